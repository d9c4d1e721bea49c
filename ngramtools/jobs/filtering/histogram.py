"""A picture of the documents' scores, to choose limits by."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ngramtools.core.errors import NgramError
from ngramtools.formats.scores.pictures import picture
from ngramtools.jobs.filtering.selection import Limits, score_at, stored_scores

_BINS = 80
_TAIL = 0.005  # the share of scores at each end that does not stretch the axis
_LEAST_PERPLEXITY = 1e-3  # a logarithmic axis cannot reach 0
# The axis is a little wider than the scores, so that it has a width even if all are equal.
_MARGIN_FACTOR = 1.02
_MARGIN_BITS = 0.01


def histogram(paths: Sequence[str], is_perplexity: bool, limits: Limits, suffix: str) -> bytes:
    """Draw the scores stored in `paths`, with the limits. The outermost go into the end bins."""
    if not (count := sum(map(len, stored_scores(paths)))):
        raise NgramError("no document has a score, so there is nothing to plot")
    low, high = (score_at(round(share * (count - 1)), paths)[0] for share in (_TAIL, 1 - _TAIL))
    if is_perplexity:
        low, high = max(low, _LEAST_PERPLEXITY), max(high, _LEAST_PERPLEXITY)
        edges = np.geomspace(low / _MARGIN_FACTOR, high * _MARGIN_FACTOR, _BINS + 1)
    else:
        edges = np.linspace(low - _MARGIN_BITS, high + _MARGIN_BITS, _BINS + 1)
    counts = sum(
        np.histogram(np.clip(each, edges[0], edges[-1]), edges)[0] for each in stored_scores(paths)
    )

    def fill(figure: Any) -> None:
        panel = figure.subplots()
        panel.stairs(counts, edges, fill=True)
        label = "perplexity" if is_perplexity else "difference in bits a token"
        panel.set(xlabel=label, ylabel="documents", xscale="log" if is_perplexity else "linear")
        shares = panel.twinx()
        shares.plot(edges[1:], np.cumsum(counts) / count, color="C1")
        shares.set(ylabel="share with this score or less", ylim=(0, 1))
        shares.grid(alpha=0.3)
        for limit in (limits.least, limits.most, limits.cut):
            if limit is not None and edges[0] <= limit <= edges[-1]:
                panel.axvline(limit, color="black", linestyle="--")

    return picture(fill, 7, suffix)
