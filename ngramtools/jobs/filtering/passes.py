"""One pass over one file of documents, which scores them, or writes them, or both."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.errors import NgramError
from ngramtools.core.threads import is_worker, parallel_map
from ngramtools.evaluation.documents import Scored
from ngramtools.formats.documents.batches import Batch, Complaints, Problems
from ngramtools.formats.documents.lines import PLAIN_TEXT
from ngramtools.formats.documents.reading import DocumentWriter, batches
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.jobs.filtering.judging import Models
from ngramtools.jobs.filtering.selection import BROKEN, Limits
from ngramtools.streams.inputs import Source, Span

DOCUMENTS = "documents"
_SCORE_BYTES = 8  # scores are stored as float64


class FileTask(NamedTuple):
    file: Span
    score_file: str | None = None
    is_scored: bool = False  # if so, `score_file` is read, and else it is written
    limits: Limits = Limits()
    targets: Sequence[str] = ()  # files of its own, for the documents that pass and for the rest


class FileOutcome(NamedTuple):
    tally: Counter[str]
    complaints: Complaints
    error: NgramError | None  # if the file could not be read to its end


class _CutShort(Exception):
    """The input has failed, not an output."""


def _batches(task: FileTask, models: Models) -> Iterator[Batch]:
    try:
        with Source(task.file, DOCUMENTS) as source:
            yield from batches(source, models.rules, promptly=True)
    except NgramError as error:
        raise _CutShort(error) from None


def _scored(
    models: Models, task: FileTask, outcome: FileOutcome, file: BinaryIO | None
) -> Iterator[tuple[Batch, Floats]]:
    """Yield each batch with its scores, which are also written to `file` if there is one."""

    def score(batch: Batch) -> tuple[Batch, Problems, Scored, int]:
        texts, problems = batch.texts()
        scored = models.score(texts)
        scored.scores[list(problems)] = BROKEN
        first_with_nul = next((i for i, text in enumerate(texts) if b"\0" in text), -1)
        return batch, problems, scored, first_with_nul

    for batch, problems, scored, nul in parallel_map(score, _batches(task, models), ahead=2):
        outcome.tally.update(words=scored.words, unknown=scored.unknown_words)
        outcome.complaints.add(batch.first, problems)
        if nul >= 0:
            # An escaped NUL is sound JSON, so it breaks nothing.
            cause = "the text holds a NUL, which is dropped here and from now on"
            outcome.complaints.note_once(batch.first + nul, cause)
        if batch.form == PLAIN_TEXT and models.rules.field != DocumentRules().field:
            cause = f"this is read as plain lines, which have no field {models.rules.field!r}"
            outcome.complaints.note_once(1, cause)
        if not is_worker():
            outcome.complaints.report()
        if file:
            file.write(scored.scores.tobytes())
        yield batch, scored.scores


def _recalled(models: Models, task: FileTask, file: BinaryIO) -> Iterator[tuple[Batch, Floats]]:
    """Yield each batch with the scores that an earlier pass wrote to `file`."""
    changed = NgramError("the file has changed since it was scored", file=task.file.name)
    for batch in _batches(task, models):
        if (
            len(scores := np.frombuffer(file.read(_SCORE_BYTES * batch.size), np.float64))
            < batch.size
        ):
            raise changed
        yield batch, scores
    if file.read(1):
        raise changed


def _write(
    found: Iterator[tuple[Batch, Floats]],
    task: FileTask,
    name: str | None,
    writers: Sequence[DocumentWriter],
    tally: Counter[str],
) -> None:
    """Write the documents that pass to the first writer and the rest to the second, if given.

    They are counted in `tally`. `name` is the annotation's.
    """
    limits = task.limits
    for batch, scores in found:
        passes, limits = limits.passing(scores)
        is_scored: Mask = np.isfinite(scores)
        tally.update(
            documents=batch.size,
            kept=int(passes.sum()),
            dropped=int((is_scored & ~passes).sum()),
            unscored=int((np.isnan(scores) & ~passes).sum()),
            kept_unscored=int((np.isnan(scores) & passes).sum()),
            broken=int((scores == BROKEN).sum()),
        )
        for writer, choose, which in zip(
            writers, (batch.chosen, batch.rejected), (passes, ~passes), strict=False
        ):
            writer.write(
                batch.form, batch.opening(name), choose(which, name, scores), task.file.name
            )


def run_task(
    models: Models, name: str | None, writers: Sequence[DocumentWriter], task: FileTask
) -> FileOutcome:
    """Make one pass over a file. An error in the input is returned in the outcome, not raised.

    `name` is the annotation's. `writers` serve a task that has no targets of its own.
    """
    outcome = FileOutcome(Counter(), Complaints(task.file.name), None)
    try:
        with ExitStack() as stack:
            writers = [
                stack.enter_context(DocumentWriter(each)) for each in task.targets
            ] or writers
            file: Any = task.score_file and stack.enter_context(
                open(task.score_file, "rb" if task.is_scored else "wb")
            )
            found = (
                _recalled(models, task, file)
                if task.is_scored
                else _scored(models, task, outcome, file)
            )
            _write(found, task, name, writers, outcome.tally)
    except _CutShort as failure:
        return outcome._replace(error=failure.args[0])
    return outcome
