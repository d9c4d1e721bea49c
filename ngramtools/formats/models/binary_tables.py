"""A class model's tables as arrays of a binary file, ready to be mapped."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ngramtools.core.arrays import Numbers, Tree
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.formats.models.binary_file import Pieces
from ngramtools.streams.compression import codec_for
from ngramtools.streams.unwrapping import decompressed

LAYOUT, TEXT_TABLES = "classes", "header_tables"


def tree_arrays(tree: Tree) -> dict[str, Any]:
    """The layout is JSON, with each array's name in its place. An array may be `Pieces`."""
    arrays: dict[str, Any] = {}

    def named(part: Any, name: str) -> Any:
        if isinstance(part, dict):
            return {key: named(each, f"{name}.{key}") for key, each in part.items()}
        if isinstance(part, list):
            return [named(each, f"{name}.{index}") for index, each in enumerate(part)]
        if isinstance(part, np.ndarray | Pieces):
            arrays[name] = part
            return name
        return int(part)

    return {LAYOUT: np.frombuffer(json.dumps(named(tree, LAYOUT)).encode(), np.uint8), **arrays}


def tree_of(arrays: Mapping[str, Any]) -> Tree:
    def filled(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: filled(each) for key, each in part.items()}
        if isinstance(part, list):
            return list(map(filled, part))
        return arrays[part] if isinstance(part, str) else int(part)

    tree: Tree = filled(json.loads(arrays[LAYOUT].tobytes()))
    return tree


def packed(text: bytes | memoryview) -> Numbers:
    """The header's tables are needed only to write ARPA again, so they are kept as gzip."""
    codec, view = codec_for(".gz"), memoryview(text)
    assert codec
    pieces = [
        codec.opening(),
        *parallel_map(codec.encode, [view[part] for part in chunks(len(text), 1 << 22)]),
    ]
    codec.in_turn(text, b"")
    return np.frombuffer(b"".join([*pieces, codec.closing()]), np.uint8)


def unpacked(data: Numbers, name: str) -> bytes:
    pieces = (data[part].tobytes() for part in chunks(len(data), 1 << 20))
    return b"".join(decompressed(pieces, name)[1])
