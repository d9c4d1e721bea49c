"""Brown et al. (1992): a model of words, a model of classes, and their interpolation."""

from collections.abc import Sequence

from papers.lab import Lab
from papers.page import Claim, Listings, Page
from papers.schuetze import base_sets, classes

_PAPER = {"words": 244, "classes": 271, "interpolated": 236}


def _listings(lab: Lab) -> Listings:
    ibm = f"-model ibm -text train -classes {classes(lab, 1, base_sets(lab)[-1], 'all')}"
    return {
        "words": lab.kneser_ney(),
        "classes": lab.score("classes-alone", f"{ibm} -set weight=0"),
        "interpolated": lab.score("ibm", f"{ibm} -tune valid"),
    }


def run(page: Page, labs: Sequence[Lab]) -> None:
    page.section("Brown et al. (1992)", "class n-grams")
    page.text(
        """Trigrams, with 512 word classes, or 256 below ten million words. The paper has 1,000
        classes and Jelinek-Mercer smoothing, where these models have Kneser-Ney's."""
    )
    claims = [Claim("words", "classes"), Claim("interpolated", "words")]
    page.results(_PAPER, [_listings(lab) for lab in labs], claims)
