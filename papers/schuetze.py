"""Schütze (2011): classes inside the recursion, unique events and polynomial discounts."""

from collections.abc import Sequence

from papers.lab import Lab
from papers.page import Claim, Listings, Page

_SIZES, _EVENTS = ("small", "medium", "large"), ("all", "unique")
# Its Table 7. Table 3 has the smaller sets, on validation text, which scores 0.26 lower.
_PAPER = {
    "KN": 88.28,
    "TOP (all, medium)": 88.08,
    "TOP (unique, medium)": 87.35,
    "TOP (unique, large)": 86.98,
    "DR (all, medium)": 87.97,
    "DR (unique, medium)": 86.22,
    "DR (unique, medium, no bigrams)": 86.88,
    "DR (unique, large)": 85.39,
    "POLKN (unique, large)": 85.26,
    "POL0 (unique, large)": 85.22,
}
_CLAIMS = [
    Claim("TOP (unique, large)", "KN"),
    Claim("DR (unique, large)", "KN"),
    Claim("DR (unique, large)", "TOP (unique, large)"),
    Claim("TOP (unique, medium)", "TOP (all, medium)"),
    Claim("DR (unique, medium)", "DR (all, medium)"),
    Claim("DR (unique, large)", "DR (unique, medium)"),
    Claim("DR (unique, medium)", "DR (unique, medium, no bigrams)"),
    Claim("POL0 (unique, large)", "DR (unique, large)"),
]


def base_sets(lab: Lab) -> tuple[int, int, int]:
    return (20_000, 60_000, 400_000) if lab.is_large else (2_000, 6_000, 20_000)


def classes(lab: Lab, length: int, size: int, events: str) -> str:
    """Of words or of bigrams."""
    flags = f"-numclasses {512 if lab.is_large else 256} -base-set {size} -events {events}"
    return lab.exchange(f"{length}-{size}-{events}", f"-text train -item-order {length} {flags}")


def _listing(lab: Lab, model: str, events: str, size: str, with_bigrams: bool = True) -> str:
    items = base_sets(lab)[_SIZES.index(size)]
    flags = f"-model {model.lower()} -text train -tune valid -set add=1 -set power=1"
    flags += f" -classes {classes(lab, 1, items, events)}"
    flags += f" -history-classes {classes(lab, 2, items, events)}" if with_bigrams else ""
    return lab.score(f"{model}-{events}-{size}{'' if with_bigrams else '-words'}", flags)


def _listings(lab: Lab) -> Listings:
    sizes = {"TOP": _SIZES, "DR": _SIZES, "POLKN": _SIZES[-1:], "POL0": _SIZES[-1:]}
    found = {
        f"{model} ({events}, {size})": _listing(lab, model, events, size)
        for model, own in sizes.items()
        for events in _EVENTS
        for size in own
    }
    words_only = _listing(lab, "DR", "unique", "medium", with_bigrams=False)
    return {"KN": lab.kneser_ney(), **found, "DR (unique, medium, no bigrams)": words_only}


def _plot(page: Page, labs: Sequence[Lab], listings: Sequence[Listings]) -> None:
    figure, panels = page.panels("base set", "perplexity")
    for panel, lab, own in zip(panels, labs, listings, strict=True):
        panel.axhline(lab.perplexity(own["KN"]), color="grey", label="KN")
        for model, colour in (("TOP", "C0"), ("DR", "C1")):
            for events, style in zip(_EVENTS, ("o-", "s--"), strict=True):
                found = [lab.perplexity(own[f"{model} ({events}, {size})"]) for size in _SIZES]
                panel.plot(base_sets(lab), found, style, color=colour, label=f"{model}, {events}")
        panel.set_xscale("log")
        panel.minorticks_off()
        panel.set_xticks(base_sets(lab), [f"{size:,}" for size in base_sets(lab)])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(page.picture("base-sets", "Perplexity by the size of the base set"), dpi=100)


def run(page: Page, labs: Sequence[Lab]) -> None:
    page.section("Schütze (2011)", "classes and history length")
    page.text(
        """Trigrams. The most frequent words and bigrams, the base sets, are clustered by exchange
        on all events or on unique events. As in the paper there are 512 classes, and the small,
        medium and large sets have 20,000, 60,000 and 400,000 items. Below ten million words there
        are 256 classes of 2,000, 6,000 and 20,000 items."""
    )
    listings = [_listings(lab) for lab in labs]
    _plot(page, labs, listings)
    page.results(_PAPER, listings, _CLAIMS)
