"""Decode many recordings on all threads, in their order. A bad one spoils nothing but itself."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from ngramtools.core.arrays import Logs, Numbers
from ngramtools.core.errors import NgramError, quoted, warn
from ngramtools.core.threads import parallel_map
from ngramtools.decoding.ctc.decoder import CtcDecoder, SearchSettings
from ngramtools.decoding.ctc.matrices import as_logits
from ngramtools.formats.ctc.score_files import Recording

Result = TypeVar("Result")
_MOST_COMPLAINTS = 20


class Skipping:
    """Reports the recordings that fail, and at the end fails for them."""

    def __init__(self) -> None:
        self._done = self._skipped = 0

    def map(
        self, work: Callable[[bytes, Numbers], Result], recordings: Iterable[Recording]
    ) -> Iterator[Result]:
        def attempt(recording: Recording) -> Result | NgramError:
            try:
                return work(recording.name, recording.read())
            except NgramError as error:
                if error.file not in (None, recording.path):  # the model has failed
                    raise
                cause = f"in {quoted(recording.name)}, " * bool(recording.name) + error.cause
                return NgramError(cause, file=recording.path, remedy=error.advice)

        for result in parallel_map(attempt, recordings, ahead=16):
            if not isinstance(result, NgramError):
                self._done += 1
                yield result
                continue
            self._skipped += 1
            if self._skipped <= _MOST_COMPLAINTS:
                warn(result.cause, file=result.file, remedy=result.advice)

    def check(self) -> None:
        if self._skipped:
            raise NgramError(
                f"skipped {self._skipped} of the {self._skipped + self._done} recordings"
            )


def tuning_examples(
    decoder: CtcDecoder,
    recordings: Iterable[Recording],
    references: Mapping[bytes, Sequence[bytes]],
    skipping: Skipping,
) -> list[tuple[Logs, Sequence[bytes]]]:
    """Read the recordings that have a reference."""

    def example(name: bytes, scores: Numbers) -> tuple[Logs, Sequence[bytes]]:
        logits = as_logits(scores, len(decoder.language.labels.names))
        decoder.decode(logits, SearchSettings(beam_size=1))  # any fault shows now
        return logits, references[name]

    wanted = (each for each in recordings if each.name in references or not each.name)
    examples = list(skipping.map(example, wanted))
    if not examples:
        raise NgramError("no recording has a reference", remedy="its lines are `ID words`")
    if missing := len(references) - len(examples):
        warn(f"{missing} of the {len(references)} references have no scores, and are left out")
    return examples
