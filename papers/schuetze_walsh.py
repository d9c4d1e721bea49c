"""Schütze and Walsh (2011): half-context classes in the exemplar-theoretic model."""

import csv
from collections.abc import Sequence

from papers.lab import Lab
from papers.page import Claim, Listings, Page

_PAPER = {
    "KN-2": 165.13,
    "Half-2": 171.58,
    "Whole-2": 171.21,
    "Brown-2": 192.24,
    "KN-Half-2": 161.82,
    "KN-Whole-2": 162.13,
    "KN-Brown-2": 164.28,
    "KN-3": 94.94,
    "Half-3": 105.65,
    "Whole-3": 108.33,
    "KN-Half-3": 89.15,
    "KN-Whole-3": 89.63,
}
_CLAIMS = [
    Claim("Half-2", "Brown-2"),
    Claim("KN-Half-2", "KN-Brown-2"),
    Claim("KN-Half-2", "KN-2"),
    Claim("Half-3", "Whole-3"),
    Claim("KN-Half-3", "KN-Whole-3"),
    Claim("KN-Half-3", "KN-3"),
]
# KN-Half's lead over KN in each stratum. Of strata 2 to 9 only the sign is given here.
_PAPER_LEADS = "0.02 - - + + - - - - -0.18 0.48 -0.10 0.42 0.14 0.09 0.04 0.01".split()


def _class_flags(lab: Lab, kind: str, order: int) -> str:
    if kind == "Brown":
        return f"-classes {lab.exchange('brown', '-text train -numclasses 512 -min-count 11')}"
    histories = f"-history-classes {kind}-{order}.histories"
    command = f"hc-cluster -text train -order {order} -context {kind.lower()} {histories}"
    return f"-classes {lab.make(f'{kind}-{order}.classes', f'{command} -classes -')} {histories}"


def _listings(lab: Lab) -> Listings:
    found = {}
    for order in (2, 3):
        found[f"KN-{order}"] = lab.kneser_ney(order)
        for prefix, model in (("", "et"), ("KN-", "kn-et")):
            for kind in ("Half", "Whole", "Brown"):
                flags = f"-model {model} -order {order} -text train -tune valid -set add=0.1"
                name = f"{prefix}{kind}-{order}"
                found[name] = lab.score(name, f"{flags} {_class_flags(lab, kind, order)}")
    return found


def _strata(lab: Lab, listings: Listings) -> list[list[str]]:
    models = " ".join(listings[name] for name in ("KN-Half-3", "KN-3", "KN-Whole-3"))
    table = lab.read(lab.make("strata", f"ngram-strata -text train {models}"))
    return list(csv.reader(table.splitlines()[1:], delimiter="\t"))


def run(page: Page, labs: Sequence[Lab]) -> None:
    page.section("Schütze and Walsh (2011)", "half contexts")
    page.text(
        """The exemplar-theoretic model with 512 half-context, whole-context or Brown classes of
        the items seen 11 times or more, alone and mixed with KN. The digit is the order. Brown
        classes are of single words, so Brown-3 uses no longer history than Brown-2."""
    )
    listings = [_listings(lab) for lab in labs]
    page.results(_PAPER, listings, _CLAIMS)
    page.text(
        """The 17 strata, by the length of the history that the model uses and by the training
        counts of the word and the trigram. The figures are the lead of KN-Half-3, in log10 a token,
        over KN and over KN-Whole."""
    )
    by_lab = [_strata(lab, own) for lab, own in zip(labs, listings, strict=True)]
    page.table(
        ["Stratum", "History", "Word", "Trigram", "Paper: over KN"]
        + [title for lab in labs for title in (f"{lab.name}: tokens", "over KN", "over KN-Whole")],
        (
            [*rows[0][:4], lead, *(row[column] for row in rows for column in (4, 9, 11))]
            for lead, *rows in zip(_PAPER_LEADS, *by_lab, strict=True)
        ),
    )
    agreeing = [
        sum(
            (row[9][0] == "-") == (lead[0] == "-")
            for lead, row in zip(_PAPER_LEADS, rows, strict=True)
        )
        for rows in by_lab
    ]
    verdicts = ["yes" if count == len(_PAPER_LEADS) else f"in {count} of 17" for count in agreeing]
    page.finding("The strata in which KN-Half-3 wins and loses", verdicts)
