"""python -m papers DATA: rerun the experiments, and write their page."""

import argparse
import sys
from pathlib import Path

from papers import brown, chen, durrett_klein, schuetze, schuetze_walsh, speech
from papers.lab import PARTS, Lab
from papers.page import Page

PAPERS = {
    "brown": brown,
    "schuetze": schuetze,
    "schuetze-walsh": schuetze_walsh,
    "durrett-klein": durrett_klein,
    "chen": chen,
}

parser = argparse.ArgumentParser("python -m papers", description=__doc__)
parser.add_argument("data", type=Path, help="a folder of NAME.train, NAME.valid and NAME.test")
parser.add_argument("--corpora", nargs="+", default=["ptb", "novels"], metavar="NAME")
parser.add_argument("--other", default="sotu", metavar="NAME", help="another domain, or ''")
parser.add_argument("--only", nargs="+", default=list(PAPERS), choices=PAPERS)
parser.add_argument("--work", type=Path, default=Path("build/papers"), help="keeps each step")
parser.add_argument("--page", type=Path, default=Path("docs/papers.md"))
given = parser.parse_args()

for name in filter(None, [*given.corpora, given.other]):
    for path in (given.data / f"{name}.{part}" for part in PARTS):
        if not path.is_file():
            sys.exit(f"papers: {path} is missing; give DATA=FOLDER CORPORA='NAME...' OTHER=NAME")
try:
    labs = [Lab(given.work, given.data, name, given.other) for name in given.corpora]
    page = Page(given.page, labs)
    for name in given.only:
        PAPERS[name].run(page, labs)
    word_errors = speech.split_off(given.page)[1]
    page.write()
    if word_errors:  # that section has a command of its own
        given.page.write_text(f"{given.page.read_text()}\n{word_errors}")
except KeyboardInterrupt:
    sys.exit("papers: interrupted; the same command goes on from here")
