"""Files that their first bytes give away. Refusals and ngram-info both name them from here."""

from typing import NamedTuple

from ngramtools.core.remedies import Advice, Either, Option, Remedy

HEAD_BYTES = 512
BINARY_MODEL = b"ngramtools binary model\0"
KENLM_MODEL = b"mmap lm http"
SRILM_MODEL, SRILM_COUNTS = b"SRILM_BINARY_NGRAM", b"SRILM_BINARY_COUNTS"
PARQUET_TABLE = b"PAR1\x15"
ARROW_FILE, ARROW_STREAM = b"ARROW1\0", b"\xff\xff\xff\xff"
NUMPY_ARRAY, ZIP_ARCHIVE = b"\x93NUMPY", (b"PK\x03\x04", b"PK\x05\x06")
WEB_ARCHIVE = (b"WARC/1.", b"WARC/0.")


class FileKind(NamedTuple):
    name: str  # for programs
    description: str
    remedy: Remedy | None = None  # where it stands in the place of a text file


_AFTER_LM = Advice("to use it, give it to a command that reads ", Option("lm"))
OUR_BINARY = FileKind("binary", "a binary model of ngramtools", _AFTER_LM)
KENLM_BINARY = FileKind("kenlm", "a KenLM binary model", _AFTER_LM)
SRILM_BINARY = FileKind("srilm", "a binary model of SRILM", _AFTER_LM)
_FROM_ARPA = "use the ARPA file that it was made from"
_UNPACK, _EXPORT = "unpack it first", "export its text first"
_NAME_COLUMN = Either(Advice("name its column with ", Option("field")), _EXPORT)
_SPHINX = FileKind(
    "sphinx", "a binary model of Sphinx", "convert it with `sphinx_lm_convert -ofmt arpa`"
)

# The offset of a signature, its spellings, and the kind.
_SIGNATURES: list[tuple[int, bytes | tuple[bytes, ...], FileKind]] = [
    (0, BINARY_MODEL, OUR_BINARY),
    (0, KENLM_MODEL, KENLM_BINARY),
    (0, SRILM_MODEL, SRILM_BINARY),
    (
        0,
        SRILM_COUNTS,
        FileKind("srilm", "a binary count file of SRILM", Advice("give it to ", Option("read"))),
    ),
    (
        0,
        b"SRILM_BINARY",
        FileKind("srilm", "a binary file of SRILM", "have SRILM write it as text"),
    ),
    (0, b"Trie Language Model", _SPHINX),
    (4, b"Darpa Trigram LM", _SPHINX),
    (
        0,
        (b"blmt ", b"blmtI ", b"Qblmt ", b"QblmtI "),
        FileKind("irstlm", "a binary model of IRSTLM", "convert it with `compile-lm --text=yes`"),
    ),
    (
        0,
        b"\xd6\xfd\xb2\x7e",
        FileKind("fst", "an OpenFst graph, such as Kaldi's G.fst", _FROM_ARPA),
    ),
    (
        2,
        b"\n\x05<unk>\x15",
        FileKind(
            "sentencepiece",
            "a SentencePiece model",
            Either(
                Advice("it belongs after ", Option("pieces")), "give the n-gram model of its pieces"
            ),
        ),
    ),
    (
        0,
        (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"),
        FileKind(
            "pickle", "a Python pickle", "if you trust it, unpickle it and save what it holds"
        ),
    ),
    (
        0,
        ZIP_ARCHIVE,
        FileKind("zip", "a zip archive or an office document", "unzip or export it"),
    ),
    (
        257,
        (b"ustar\0", b"ustar  \0"),
        FileKind("tar", "a tar archive", "pipe it through `tar -xO`"),
    ),
    (0, b"7z\xbc\xaf\x27\x1c", FileKind("7z", "a 7-Zip archive", _UNPACK)),
    (0, b"Rar!\x1a\x07", FileKind("rar", "a RAR archive", _UNPACK)),
    (0, b"\x04\x22\x4d\x18", FileKind("lz4", "compressed with LZ4", "pipe it through `lz4 -dc`")),
    (0, b"\x1f\x9d", FileKind("compress", "a .Z file", "pipe it through `gzip -dc`")),
    (
        0,
        PARQUET_TABLE,
        FileKind("parquet", "a Parquet table", _NAME_COLUMN),
    ),
    (0, (ARROW_FILE, ARROW_STREAM), FileKind("arrow", "an Arrow table", _NAME_COLUMN)),
    (
        0,
        WEB_ARCHIVE,
        FileKind("wet", "a WET or WARC archive", Advice("give ", Option("field", "text"))),
    ),
    (0, NUMPY_ARRAY, FileKind("npy", "an array of NumPy", "give scores to `ngram-decode`")),
    (0, b"SQLite format 3\0", FileKind("sqlite", "an SQLite database", _EXPORT)),
    (0, (b"\xd0\xcf\x11\xe0", b"{\\rtf1"), FileKind("office", "an office document", _EXPORT)),
    (0, b"%PDF-", FileKind("pdf", "a PDF document", "extract its text first")),
    (
        0,
        b"version https://git-lfs",
        FileKind("lfs", "a Git LFS pointer", "fetch the real file with `git lfs pull`"),
    ),
    (
        0,
        (b"<!DOCTYPE html", b"<!DOCTYPE HTML", b"<!doctype html", b"<html", b"<HTML"),
        FileKind("html", "an HTML page", "if it is a download, that has failed"),
    ),
]


def kind_by_signature(head: bytes) -> FileKind | None:
    return next((kind for at, marks, kind in _SIGNATURES if head.startswith(marks, at)), None)


def opens_a_model(head: bytes) -> bool:
    start = head[:4096].replace(b"\r", b"")
    return b"\\data\\\nngram " in start or start.startswith(b"# ngramtools-format ")
