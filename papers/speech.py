"""python -m papers.speech FOLDER: word errors after lattice rescoring, beside Chen's (2009)."""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path

HEADING = "## Chen (2009): word errors"
_BUILD = "ngram-build -vocab words.txt -write-binary-lm"
_BEST = f"{_BUILD} -model best -tune tune"
# The title, the paper's rate, the file, the order, and the command that the file's name completes.
_MODELS = (
    ("`kn`", "22.6%", "kn3.bin", 3, f"{_BUILD} -text train -lm"),
    ("`kn`, order 4", "22.3%", "kn4.bin", 4, f"{_BUILD} -text train -order 4 -lm"),
    ("`model-m`", "21.5%", "m3.bin", 3, f"{_BUILD} -text train -model model-m -lm"),
    ("`best`", "", "best3.bin", 3, f"{_BEST} -text train -lm"),
    ("`best`, order 4", "", "best4.bin", 4, f"{_BEST} -text train -order 4 -lm"),
    (
        "`best` as a small class model of 25 MB, the size of `kn` in a quantised trie",
        "",
        "small3.bin",
        3,
        f"{_BEST} -text train -size 25MB -keep-classes -lm",
    ),
    (
        "`best`, distilled to the size of `kn`",
        "",
        "distilled3.arpa",
        3,
        "ngram-distill -lm best3.bin -write-lm",
    ),
    ("`kn` on `all`", "", "knall.bin", 3, f"{_BUILD} -text all -lm"),
    ("`best` on `all`", "", "bestall.bin", 3, f"{_BEST} -text all -lm"),
)
_INTRODUCTION = """\
    python -m papers.speech folder

That writes this section. The folder holds the texts `train`, `all` and `tune`, the decoder's
`words.txt`, and for the sets `dev` and `test` a `.list` of lattices and a `.ref` of transcripts.
Models stay there, and are used again.

The paper has the Wall Street Journal, with 900,000 training sentences. We have read English from
Mini LibriSpeech (Panayotov, Chen, Povey and Khudanpur; CC BY 4.0), without chapters that occur in
our novels, in lattices by PocketSphinx 5. `train` is 10 million words of the novels, and `all` is
all of them. The weights are chosen on `dev` by `-tune-ref`, and p is from `ngram-wer`, against the
first row. Models are trigrams unless stated. `dev` is small, and other weights that are about as
good there change a model's errors on `test` by up to 50, so do not rank rows that are closer.

| Model | Paper | Scale, penalty | Errors in {words:,} words | Rate | p |
|---|---|---|---|---|---|
"""


def _run(folder: Path, command: str) -> str:
    print(command, file=sys.stderr)
    done = subprocess.run(command.split(), cwd=folder, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit("papers: that failed")
    return done.stdout


def section(folder: Path) -> str:
    chosen = []
    for _, _, model, order, command in _MODELS:
        if not (folder / model).exists():
            _run(folder, f"{command} {model}")
        decode = f"lattice-tool -read-htk -lm {model} -order {order} -in-lattice-list"
        weights = _run(folder, f"{decode} dev.list -tune-ref dev.ref").strip()
        heard = _run(folder, f"{decode} test.list -viterbi-decode {weights}")
        (folder / f"{model}.out").write_text(heard)
        chosen.append(", ".join(weights.split()[1::2]))
    outputs = " ".join(f"{model[2]}.out" for model in _MODELS)
    lines = _run(folder, f"ngram-wer -format json test.ref {outputs}").splitlines()
    results = [json.loads(line) for line in lines]
    text = f"{HEADING}\n\n{_INTRODUCTION.format(words=results[0]['words'])}"
    for (title, paper, *_), weights, found in zip(_MODELS, chosen, results, strict=True):
        p = "" if found["p_value"] is None else f"{found['p_value']:.1g}"
        text += (
            f"| {title} | {paper} | {weights} | {found['errors']:,} | {found['wer']:.1%} | {p} |\n"
        )
    return text


def split_off(page: Path) -> tuple[str, str]:
    """The page before this section, which is its last, and the section."""
    text = page.read_text() if page.exists() else ""
    before, heading, rest = text.partition(HEADING)
    return re.sub(r"\n+\Z", "\n", before), heading + rest


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m papers.speech", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--page", type=Path, default=Path("docs/papers.md"))
    given = parser.parse_args()
    text = section(given.folder)
    given.page.write_text(f"{split_off(given.page)[0]}\n{text}")
