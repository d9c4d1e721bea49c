"""How often each n-gram occurs in a lattice, with every path weighed by its posterior."""

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, take
from ngramtools.core.counts import Counts
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.counting.from_rows import count_rows
from ngramtools.decoding.lattice import Lattice
from ngramtools.decoding.search import Limits, SearchModel, SearchTask, split


def _shift(states: Ids, words: Ids) -> tuple[Floats, Ids]:
    """Advance a model that scores nothing, and whose state is a BOUNDARY and the last words."""
    following = np.column_stack([states[:, 1:], words])
    following[:, 0] = NO_ROW
    return np.zeros(len(words)), following


def expected_counts(
    lattice: Lattice, order: int, divisor: float, limits: Limits
) -> tuple[Counts, bool]:
    """Return the expected counts, and whether they are exact.

    The search splits the nodes by their last `order - 1` words. Each link then ends one n-gram,
    whose count is the link's posterior.
    """
    vocabulary, (ids, markers) = Vocabulary.collect([lattice.spellings, Strings.of([START, END])])
    start = _shift(np.full((1, order), NO_ROW, np.uint32), markers[:1])[1][0]
    # No model can change which of two paths is better, so the beam is in their log posteriors.
    log_weights, words = lattice.log_weights(divisor), take(ids, lattice.words)
    task = SearchTask(lattice.graph, words, lattice.is_scored, log_weights, np.log(10))
    (found,) = split([task], SearchModel(start, _shift, int(markers[1])), limits)
    posteriors = found.graph.posteriors(take(log_weights, found.origins))
    rows, was_asked = found.all_questions(), found.questions != NO_ROW
    sums = np.bincount(found.questions[was_asked], posteriors[was_asked], len(rows)).astype(float)
    listed = {}
    for n in range(1, order + 1):
        kept = (sums > 0) & (rows[:, -n] != NO_ROW)
        listed[n] = np.ascontiguousarray(rows[kept, -n:].T), sums[kept]
    if sums.any():
        listed[1] = np.hstack([listed[1][0], markers[None, :1]]), np.append(listed[1][1], 1)
    return count_rows(vocabulary, listed), found.is_exact
