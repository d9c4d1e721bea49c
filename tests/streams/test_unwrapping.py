import gzip
import random
import zlib

from ngramtools.streams.unwrapping import decompressed


def test_a_gzip_header_may_come_in_pieces():
    plain = gzip.compress(b"second\n")
    header = plain[:3] + b"\x1e" + plain[4:10] + b"\4\0xy\0\0name\0comment\0"
    member = header + (zlib.crc32(header) & 0xFFFF).to_bytes(2, "little") + plain[10:]
    data = gzip.compress(random.Random(1).randbytes(600)) + member
    for cut in range(len(data) - len(member), len(data)):
        content = decompressed(iter([data[:cut], data[cut:]]), "file")[1]
        assert b"".join(content) == gzip.decompress(data)
