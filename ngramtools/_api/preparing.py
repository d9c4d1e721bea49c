"""`prepare`."""

import os
from collections.abc import Iterable, Mapping, Sequence

from ngramtools._api.arguments import Path, WrongType, path_of, word_bytes, word_text
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.formats.ctc.label_files import read_labels
from ngramtools.formats.documents.batches import check_text
from ngramtools.formats.documents.settings import (
    NORMALISERS,
    PIECE_FORMATS,
    DocumentRules,
    RawTextRules,
    Respelling,
)
from ngramtools.formats.documents.tokens import DocumentTokeniser
from ngramtools.jobs.preparation import alphabet_of, check_rules


def prepare(
    text: str | Iterable[str],
    *,
    alphabet: Sequence[str] | Path | None = None,
    spoken: str | None = None,
    replace: Mapping[str, str] | None = None,
    lower: bool = False,
    upper: bool = False,
    no_punctuation: bool = False,
    pieces: Path | None = None,
    piece_format: str = "text",
    normalize: str = "prep",
    keep_lines: bool = False,
) -> list[str]:
    """Cut raw text, or several documents, into sentences as ngram-prep does with these flags.

    `alphabet` is a recogniser's labels, or their file.
    """
    if not isinstance(text, Iterable) or isinstance(text, bytes):
        raise WrongType("a string, or several", text)
    if normalize not in NORMALISERS or piece_format not in PIECE_FORMATS:
        raise UsageError(
            f"normalize is one of {NORMALISERS}, and piece_format one of {PIECE_FORMATS}"
        )
    labels = read_labels(path_of(alphabet)) if isinstance(alphabet, str | os.PathLike) else alphabet
    rules = DocumentRules(
        normaliser=normalize,
        raw_text=RawTextRules(lowercase=lower, keep_lines=keep_lines),
        pieces=None if pieces is None else path_of(pieces),
        piece_format=piece_format,
        respelling=Respelling(
            alphabet=None if labels is None else alphabet_of(list(labels)),
            spoken=spoken,
            replacements=tuple(item for item in (replace or {}).items() if item[0]),
            upper=upper,
            no_punctuation=no_punctuation,
        ),
    )
    documents = list(map(word_bytes, [text] if isinstance(text, str) else text))
    if any(check_text(each, len(each)) for each in documents):
        raise NgramError("the text is not Unicode")
    lines = DocumentTokeniser(check_rules(rules)).sentences(documents).lines
    return [word_text(line[:-1]) for line in lines]
