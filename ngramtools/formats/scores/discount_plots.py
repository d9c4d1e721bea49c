"""The figures of Durrett and Klein (2011), drawn with matplotlib."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ngramtools.core.errors import printable
from ngramtools.evaluation.discount_curves import TextComparison
from ngramtools.formats.scores.pictures import picture

_PANEL_INCHES = 4  # the width of each panel
_DRAWN_COUNTS = 40  # the highest training count on the discount curves
_CANONICAL_COUNT = 30  # the training count whose discount is drawn against divergence


def _label(path: str) -> str:
    return printable(os.fsencode(os.path.basename(path)).decode(errors="replace"))


def _draw_one(panels: Any, found: TextComparison, colour: str, count: int) -> None:
    """Draw one text's results for the highest order into each of the panels."""
    curve = found.curves[max(found.curves)]
    drawn = curve.counts <= _DRAWN_COUNTS
    panels[0].plot(curve.counts[drawn], curve.discounts[drawn], ".", color=colour)
    counts = np.linspace(3, _DRAWN_COUNTS)
    panels[0].plot(counts, curve.fit(linear=False)(counts), color=colour)
    sizes = curve.histogram(count)
    shares = np.append(sizes, np.zeros(2 * count))[: 2 * count + 1] / max(sizes.sum(), 1)
    panels[1].plot(shares, ".-", color=colour)
    if len(panels) > 2:
        [at] = np.nonzero(curve.counts == _CANONICAL_COUNT)
        panels[2].plot([found.divergence] * len(at), curve.discounts[at], "o", color=colour)


def draw(training: str, texts: Sequence[TextComparison], count: int, suffix: str) -> bytes:
    """Return a picture, in the file format `suffix`, that compares texts with the training text.

    Its panels show the discount curves with their fits, the histograms for the training count
    `count`, and, if there are several texts, discount against divergence.
    """
    from matplotlib.ticker import MaxNLocator

    order = max(texts[0].curves)
    labels = [
        (f"Discounts of {order}-grams", f"count in {_label(training)}", "empirical discount"),
        (f"{order}-grams of training count {count}", "count in the other text", "share"),
        ("Discount and divergence", "jackknife divergence", f"discount at {_CANONICAL_COUNT}"),
    ][: 2 + (len(texts) > 1)]

    def fill(figure: Any) -> None:
        panels = figure.subplots(1, len(labels))
        for panel, (title, x, y) in zip(panels, labels, strict=True):
            panel.set(title=title, xlabel=x, ylabel=y)
            panel.grid(alpha=0.3)
        for index, found in enumerate(texts):
            _draw_one(panels, found, f"C{index}", count)
        panels[0].legend(panels[0].lines[1::2], [_label(each.name) for each in texts])
        panels[1].xaxis.set_major_locator(MaxNLocator(integer=True))

    return picture(fill, _PANEL_INCHES * len(labels), suffix)
