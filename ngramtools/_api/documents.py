"""Scores of raw documents, for a Python program."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import islice

import numpy as np

from ngramtools._api.arguments import Path, WrongType, path_of, word_bytes
from ngramtools.core.arrays import Floats
from ngramtools.core.errors import UsageError, warn
from ngramtools.core.threads import parallel_map
from ngramtools.formats.documents.batches import check_text
from ngramtools.formats.documents.settings import NORMALISERS, DocumentRules, RawTextRules
from ngramtools.jobs.filtering.judging import Judge
from ngramtools.models.interface import LanguageModel

_BATCH_BYTES, _BATCHES = 1 << 17, 64


def _batches(documents: Iterable[object]) -> Iterator[list[bytes]]:
    batch, size = [], 0
    for place, document in enumerate(documents):
        text = b"" if document is None else word_bytes(document)
        if check_text(text, len(text)):
            warn(f"document {place} is not Unicode, and gets no score")
            text = b""
        batch.append(text)
        if (size := size + len(text) + 20) > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch


def score_documents(
    judges: dict[Hashable, Judge],
    models: tuple[tuple[LanguageModel, bytes], ...],
    documents: Iterable[object],
    normaliser: str,
    pieces: Path | None,
    chars: bool,
) -> Floats:
    """`judges` keeps the last one that was used."""
    if isinstance(documents, str | bytes | dict) or not isinstance(documents, Iterable):
        raise WrongType("an iterable of documents", documents)
    if normaliser not in NORMALISERS:
        raise UsageError(f"normalize must be one of {', '.join(NORMALISERS)}")
    rules = DocumentRules(normaliser=normaliser, pieces=None if pieces is None else path_of(pieces))
    if chars and normaliser != "prep":
        raise UsageError(f"chars cannot go with normalize={normaliser!r}")
    rules = rules._replace(raw_text=RawTextRules(characters=bool(chars)))
    if (judge := judges.get((models, rules))) is None:
        judges.clear()
        judge = judges[models, rules] = Judge(models, rules)
    # The caller's iterable may be bound to its thread, so it is drawn on here alone.
    found, rest = [], _batches(documents)
    while several := list(islice(rest, _BATCHES)):
        found += [each.scores for each in parallel_map(judge.score, several)]
    return np.concatenate(found)
