"""Made-up models, and digests of what KenLM's own programs make of them.

With those programs on PATH, `python -m tests.formats.kenlm.samples` prints digests.json.
"""

import hashlib
import itertools
import json
import random
import subprocess
import tempfile
from pathlib import Path

VARIANTS = (
    "probing", "-p 2.1 -v probing", "trie", "-a 22 trie", "-q 8 trie", "-a 255 -q 8 -b 7 -v trie",
    "-a 3 -q 14 -b 2 -u -33 trie",
)  # fmt: skip
SHAPES = list(itertools.product(range(2, 7), ("whole", "pruned"), ("open", "closed")))


def sentences(seed, count):
    draw = random.Random(seed)
    return [
        [f"w{int(60 * draw.random() ** 3)}" for _ in range(int(12 * draw.random()))]
        for _ in range(count)
    ]


TEXT = "".join(" ".join(words) + "\n" for words in [*sentences(1, 40), *sentences(2, 40)])
TEXT += "w1 never w0 <unk> <s> w2 </s> w0\n"


def arpa(order, pruning, vocabulary):
    """Its lines are in no order. Pruning takes n-grams that are no history, so suffixes too."""
    draw, rare = random.Random(order), "<unk>" if vocabulary == "open" else "w59"
    rows = [
        ["<s>", *(rare if w == "w9" else w for w in words), "</s>"] for words in sentences(1, 300)
    ]
    sections, histories = {}, set()
    for n in range(order, 0, -1):
        seen = sorted({tuple(row[i : i + n]) for row in rows for i in range(len(row) - n + 1)})
        share = 0.25 * (pruning == "pruned" and n > 1)
        kept = [each for each in seen if each in histories or draw.random() >= share]
        sections[n], histories = (
            sorted(kept, key=lambda _: draw.random()),
            {each[:-1] for each in kept},
        )
    lines = ["\\data\\", *(f"ngram {n}={len(sections[n])}" for n in range(1, order + 1))]
    for n in range(1, order + 1):
        lines += ["", f"\\{n}-grams:"]
        for ngram in sections[n]:
            logprob = f"{-0.5 - 3 * draw.random():.7f}"
            logprob = ("0", "-99")[order % 2] if ngram == ("<s>",) else logprob
            weight = ("", "\t0", *[f"\t{0.1 - draw.random():.6f}"] * 4)[int(6 * draw.random())]
            lines.append(f"{logprob}\t{' '.join(ngram)}{weight * (n < order)}")
    return "\n".join([*lines, "", "\\end\\", ""])


def digest(data):
    return hashlib.sha256(data).hexdigest()[:12]


def _theirs(shape, folder):
    Path(folder, "lm").write_text(arpa(*shape))
    for variant in VARIANTS:
        run = {"cwd": folder, "capture_output": True, "check": True}
        subprocess.run(["build_binary", *variant.split(), "lm", "bin"], **run)
        printed = subprocess.run(["query", "bin"], input=TEXT.encode(), **run).stdout
        yield f"{digest(Path(folder, 'bin').read_bytes())} {digest(printed)}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        found = {" ".join(map(str, shape)): list(_theirs(shape, folder)) for shape in SHAPES}
    print(json.dumps(found, indent=0))
