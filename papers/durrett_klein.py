"""Durrett and Klein (2011): discounts that grow across domains."""

import json
import shutil
from collections.abc import Sequence

from papers.lab import Lab
from papers.page import Claim, Listings, Page

_MODELS = {"KNLM": "ukn", "MKNLM": "kn", "JMLM": "jm", "GDLM-LIN": "gdlm-lin", "GDLM": "gdlm"}
_PAPER = {
    f"{model} {domain}": figure
    for domain, figures in (
        ("within", (159, 152, 165, 151, 151)),
        ("across", (300, 273, 274, 259, 258)),
    )
    for model, figure in zip(_MODELS, figures, strict=True)
}


def _domains(lab: Lab) -> dict[str, str]:
    """With the prefix of their texts."""
    return {"within": "", "across": "other."} if lab.other else {"within": ""}


def _listings(lab: Lab) -> Listings:
    return {
        f"{model} {domain}": lab.score(
            f"{model}-{domain}",
            f"-model {kind} -text train -min-count 5 -tune {prefix}valid",
            f"{prefix}test",
        )
        for domain, prefix in _domains(lab).items()
        for model, kind in _MODELS.items()
    }


def _curves(page: Page, lab: Lab) -> list[list[str]]:
    texts = " ".join(f"{prefix}test" for prefix in _domains(lab).values())
    found = lab.make("curves", f"ngram-discounts -format jsonl -plot curves.png train {texts}")
    picture = page.picture(f"discounts-{lab.name}", f"Empirical discounts of {lab.name}")
    shutil.copyfile(lab.folder / "curves.png", picture)
    rows = []
    for domain, line in zip(_domains(lab), lab.read(found).splitlines(), strict=True):
        text = json.loads(line)
        [curve] = text["curves"]
        discounts = dict(zip(curve["counts"], curve["discounts"], strict=True))
        row = [f"{lab.name}, {domain}", f"{text['unknown_share']:.1%}", f"{text['divergence']:.2f}"]
        row += [f"{discounts[count]:.2f}" if count in discounts else "" for count in (1, 2, 10, 30)]
        rows.append([*row, "{offset:.2f} + {scale:.3f} c".format(**curve["line"])])
    return rows


def run(page: Page, labs: Sequence[Lab]) -> None:
    page.section("Durrett and Klein (2011)", "growing discounts")
    across = f", and *across* on `{labs[0].other}`" if labs[0].other else ""
    page.text(
        f"""Trigrams, with the words seen fewer than five times as `<unk>`. *Within* is tuned and
        tested on the corpus itself{across}. The paper finds the empirical discount d(c) flat
        within a domain, with d(10) = 1.5, and growing across domains, with d(10) = 4."""
    )
    rows = [row for lab in labs for row in _curves(page, lab)]
    page.table(["Texts", "`<unk>`", "Divergence", "d(1)", "d(2)", "d(10)", "d(30)", "Line"], rows)
    claims = [Claim("MKNLM within", "KNLM within")]
    if labs[0].other:
        claims += [Claim("GDLM across", f"{model} across") for model in ("MKNLM", "JMLM")]
        claims += [Claim("GDLM-LIN across", "MKNLM across")]
    page.results(_PAPER, [_listings(lab) for lab in labs], claims)
