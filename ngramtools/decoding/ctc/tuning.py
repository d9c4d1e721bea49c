"""Choose the weights with which the decoder makes the fewest word errors."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Logs
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.progress import progress
from ngramtools.core.threads import parallel_map
from ngramtools.decoding.ctc.decoder import CtcDecoder, SearchSettings
from ngramtools.decoding.ctc.language import in_case
from ngramtools.decoding.weights import best_place
from ngramtools.evaluation.word_errors import distance

_ALPHAS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.25, 1.6)
_BETAS = (-4.0, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.5)
_BONUS_STEPS = (-6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0)
_BETA_STEPS = (-1.0, -0.5, 0.0, 0.5, 1.0)
_MOST_ERRORS = 0.9  # a higher rate means that the references do not belong to these scores


class TunedWeights(NamedTuple):
    settings: SearchSettings
    errors: int
    words: int


def _folded(words: Sequence[bytes]) -> list[bytes]:
    return in_case(b" ".join(words), str.lower).split()


def tune_weights(
    decoder: CtcDecoder, settings: SearchSettings, examples: Sequence[tuple[Logs, Sequence[bytes]]]
) -> TunedWeights:
    """Search a grid of alpha and beta, and then one of the bonus and beta. Case is ignored."""
    if decoder.language.model is None:
        raise NgramError("without a model there are no weights to tune")
    pairs = [(scores, _folded(said)) for scores, said in examples]
    if not (words := sum(len(said) for _, said in pairs)):
        raise NgramError("there are no reference words to tune on")

    @cache
    def errors(tried: SearchSettings) -> int:
        heard = (_folded([decoder.decode(scores, tried)[0].text()]) for scores, _ in pairs)
        return sum(distance(said, own) for (_, said), own in zip(pairs, heard, strict=True))

    def best_of(
        grid: list[list[SearchSettings]], advance: Callable[[int], object]
    ) -> SearchSettings:
        counts = []
        for row in grid:
            counts.append(list(parallel_map(errors, row)))
            advance(len(row))
        row_number, column = best_place(np.array(counts))
        return grid[row_number][column]

    bonus = settings.unknown_bonus
    bonus = round(decoder.language.usual_unknown_bonus, 1) if bonus is None else bonus
    best = settings._replace(unknown_bonus=bonus, nbest=1)
    with progress(
        "tuning", len(_ALPHAS) * len(_BETAS) + len(_BONUS_STEPS) * len(_BETA_STEPS)
    ) as advance:
        best = best_of([[best._replace(alpha=a, beta=b) for b in _BETAS] for a in _ALPHAS], advance)
        finer = [
            [best._replace(unknown_bonus=bonus + up, beta=best.beta + step) for step in _BETA_STEPS]
            for up in _BONUS_STEPS
        ]
        best = best_of(finer, advance)
    if errors(best) > _MOST_ERRORS * words:
        warn(
            f"{errors(best) / words:.0%} of the words stay wrong",
            remedy="are these the right references?",
        )
    return TunedWeights(best._replace(nbest=settings.nbest), errors(best), words)
