"""A picture of the documents' scores, to choose limits by."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ngramtools.core.errors import NgramError
from ngramtools.formats.scores.pictures import picture
from ngramtools.jobs.filtering.selection import Limits, score_at, stored_scores

_BINS, _TAIL = 80, 0.005


def histogram(paths: Sequence[str], is_perplexity: bool, limits: Limits, suffix: str) -> bytes:
    """The outermost scores go into the end bins."""
    if not (count := sum(map(len, stored_scores(paths)))):
        raise NgramError("no document has a score, so there is nothing to plot")
    low, high = (score_at(round(share * (count - 1)), paths)[0] for share in (_TAIL, 1 - _TAIL))
    if is_perplexity:
        edges = np.geomspace(max(low, 1e-3) / 1.02, max(high, 1e-3) * 1.02, _BINS + 1)
    else:
        edges = np.linspace(low - 0.01, high + 0.01, _BINS + 1)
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
