"""A small class model as a binary file: its settings, its words in gzip, and its packed lists."""

import numpy as np

from ngramtools.core.strings import PADDING, Strings
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.models.binary_file import SMALL, ArrayFile, write_arrays
from ngramtools.formats.models.binary_tables import LAYOUT, packed, tree_arrays, tree_of, unpacked
from ngramtools.kernels.text.fields import line_offsets
from ngramtools.models.classes.small_model import SmallModel
from ngramtools.streams.outputs import Output

_LARGEST_SMALL_ARRAY = 1 << 20  # bytes; these are verified even when the others are not


def write_small_model(model: SmallModel, header: bytes, output: Output) -> None:
    words = bytes(Rows(texts(model.vocabulary.words)).text())
    arrays = {"header": np.frombuffer(header, np.uint8), "word_lines": packed(words)}
    write_arrays(arrays | tree_arrays(model.tree), output, version=SMALL)


def read_small_model(file: ArrayFile, order: int | None, verify: bool) -> tuple[bytes, SmallModel]:
    """Return the header's text, and the model up to this order."""
    header, lines = file.array("header", np.uint8), file.array("word_lines", np.uint8)
    file.array(LAYOUT, np.uint8)
    small = [name for name, each in file.arrays.items() if each.nbytes <= _LARGEST_SMALL_ARRAY]
    file.verify(file.arrays if verify else {*small, "header", "word_lines", LAYOUT})
    text = unpacked(lines, file.name)
    if not text.endswith(b"\n") or not header.tobytes().endswith(b"\n"):
        raise file.damaged("its words or its header end early")
    data = np.frombuffer(text + PADDING, np.uint8)
    words = Strings.between(data, line_offsets(data))
    words.spans[:, 1] -= 1
    with file.reporting_misfits():
        return header.tobytes(), SmallModel(Vocabulary(words), tree_of(file.arrays), order)
