from ngramtools.streams.inputs import Source

TEXT = "".join(f"上 line {i} café\n" for i in range(200))
PLAIN = TEXT.encode()


def content(path, data=None):
    if data is not None:
        path.write_bytes(data)
    with Source(str(path), "text") as source:
        return b"".join(block.padded[: block.size] for block in source.blocks())
