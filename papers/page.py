"""The page of results: tables, plots, and a verdict on each claim."""

import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from papers.lab import Lab

Listings = Mapping[str, str]  # by the name of the model
_SIGNIFICANT = 0.05
_OPENING = """\
# The five papers, rerun

    make papers DATA=folder
    make papers DATA=folder CORPORA=mine OTHER=another PAGE=mine.md

That writes this page, but for its last section.
The folder holds tokenised text as `NAME.train`, `NAME.valid` and
`NAME.test`; [Performance](performance.md) describes the default corpora. `OTHER` names a second
domain, or is empty. Each step is kept in `build/papers`, so a run that was stopped goes on.

Figures are test perplexities, and all tuning is on the validation text. The papers used other and
mostly larger texts, so compare gains rather than levels. Each claim gets two sign tests. One has
48 bins of like words, as in Schütze (2011) but with induced classes for parts of speech. The other,
by sentence, is far more sensitive. A claim holds if perplexity falls and both give p < 0.05."""


class Claim(NamedTuple):
    """That one model is better than another."""

    better: str
    worse: str


def _table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(heading), *lines[1:]])


def _wins(test: Mapping[str, Any]) -> str:
    exponent = math.floor(test["log10_p_value"])
    p = f"{test['p_value']:.2g}" if exponent > -4 else f"< 1e{exponent + 1}"
    return f"{test['wins_b']:,} of {test['wins_a'] + test['wins_b']:,}, p {'= ' * (p[0] != '<')}{p}"


def _verdict(by_bin: Mapping[str, Any], by_sentence: Mapping[str, Any]) -> str:
    if by_bin["ratio"] >= 1:
        return "no"
    bins, sentences = (
        each["wins_b"] > each["wins_a"] and each["p_value"] < _SIGNIFICANT
        for each in (by_bin, by_sentence)
    )
    if bins == sentences:
        return "yes" if bins else "not significant"
    return "by bin only" if bins else "by sentence only"


class Page:
    def __init__(self, path: Path, labs: Sequence[Lab]) -> None:
        self._path, self._labs = path, labs
        self._parts: list[str] = []
        self._source = ""
        self._doubtful: list[list[str]] = []

    def section(self, source: str, topic: str) -> None:
        self._source = source
        self._parts.append(f"## {source}: {topic}")

    def text(self, text: str) -> None:
        self._parts.append(textwrap.fill(" ".join(text.split()), 100, break_on_hyphens=False))

    def table(self, heading: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        self._parts.append(_table(heading, rows))

    def results(
        self, paper: Mapping[str, float], listings: Sequence[Listings], claims: Sequence[Claim]
    ) -> None:
        """`listings` are those of each corpus. The rows follow the first one's."""
        pairs = list(zip(self._labs, listings, strict=True))
        self.table(
            ["Model", "Paper", *(lab.name for lab in self._labs)],
            (
                [model, f"{paper[model]:g}" if model in paper else ""]
                + [f"{lab.perplexity(own[model]):.2f}" for lab, own in pairs]
                for model in listings[0]
            ),
        )
        self.table(
            ["Claim", "Paper's gain", "Corpus", "Gain", "Bins won", "Sentences won", "Holds"],
            [row for claim in claims for row in self._judged(claim, paper, pairs)],
        )

    def _judged(
        self, claim: Claim, paper: Mapping[str, float], pairs: Sequence[tuple[Lab, Listings]]
    ) -> list[list[str]]:
        wording, rows = f"{claim.better} beats {claim.worse}", []
        for lab, own in pairs:
            tests = [lab.sign_test(own[claim.worse], own[claim.better], by) for by in (True, False)]
            gain = f"{1 - tests[0]['ratio']:.1%}"
            rows.append(["", "", lab.name, gain, *map(_wins, tests), _verdict(*tests)])
        rows[0][:2] = wording, f"{1 - paper[claim.better] / paper[claim.worse]:.1%}"
        self.finding(wording, [row[-1] for row in rows])
        return rows

    def finding(self, wording: str, verdicts: Sequence[str]) -> None:
        """One verdict for each corpus. Any but "yes" is shown at the top of the page."""
        if any(verdict != "yes" for verdict in verdicts):
            self._doubtful.append([self._source, wording, *verdicts])

    def picture(self, name: str, description: str) -> Path:
        """Where to put it."""
        relative = Path("figures", re.sub(r"[^\w.-]", "_", f"{self._path.stem}-{name}.png"))
        self._parts.append(f"![{description}]({relative})")
        (self._path.parent / "figures").mkdir(parents=True, exist_ok=True)
        return self._path.parent / relative

    def panels(self, x: str, y: str) -> tuple[Figure, list[Any]]:
        """One for each corpus."""
        figure = Figure(figsize=(4.5 * len(self._labs), 3.6), layout="constrained")
        panels = list(figure.subplots(1, len(self._labs), squeeze=False)[0])
        for panel, lab in zip(panels, self._labs, strict=True):
            panel.set(title=lab.name, xlabel=x, ylabel=y)
            panel.grid(alpha=0.3)
        return figure, panels

    def write(self) -> None:
        summary = "Every claim below holds on every corpus."
        if self._doubtful:
            heading = ["Paper", "Claim", *(f"Holds on {lab.name}" for lab in self._labs)]
            summary = f"The other claims below hold.\n\n{_table(heading, self._doubtful)}"
        parts = [_OPENING, "## What does not reproduce", summary, *self._parts]
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.write_text("\n\n".join(parts) + "\n", errors="surrogateescape")
