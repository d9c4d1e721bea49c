"""Feed each reader mutated files: `make fuzz`. Any outcome but a result or a refusal is a finding.

python -m tests.fuzz SECONDS [READER...] runs in the current folder, and keeps the last input there.
"""

import gzip
import os
import random
import sys
import time
import traceback
import warnings
from pathlib import Path

from ngramtools.cli.parsing import parse
from ngramtools.cli.runner import find_command
from ngramtools.core.errors import NgramError, NgramWarning
from tests.corpora import generate, write_text

_CLASS_MODEL = "ngram-build -text text -model dr -set alpha_uni=0.5 -set alpha_bi=0.5 -lm out"
SEEDS = (
    "ngram-count -text text -sort -write counts -write-vocab words",
    "ngram-count -text text -wbdiscount -gt3min 1 -lm arpa",
    "ngram-count -text text -gt2 parameters",
    "ngram -lm arpa -write-bin-lm binary",
    "ngram-class -text text -numclasses 3 -classes classes -paths paths",
    "ngram-build -model best -class-sets 2 -text text -lm header",
    "get-gt-counts out=s counts",
)
# For each reader: its seed, and a command that reads the mutated copy.
READERS = {
    "text": ("text", "ngram-build -text input -lm out"),
    "weighted-text": ("counts", "ngram-count -text input -text-has-weights-last -sort -lm out"),
    "scored-text": ("text", "ngram -lm arpa -ppl input -debug 2 -escape w1 -reverse"),
    "raw-text": ("text", "ngram-prep -unwrap input"),
    "gzip": ("text.gz", "ngram-count -text input"),
    "counts": (
        "counts",
        "ngram-count -read input -kndiscount -discount-fallback -lm out -write out",
    ),
    "sorted-counts": ("counts", "ngram-merge input counts"),
    "words": ("words", "ngram-count -text text -vocab input -nonevents input -lm out"),
    "parameters": ("parameters", "ngram-count -text text -gt2 input -lm out"),
    "statistics": ("s.gt2counts", "make-kn-discounts input"),
    "arpa": ("arpa", "ngram -lm input -mix-lm arpa -prune 1e-3 -ppl text -write-lm out"),
    "header": ("header", "ngram-ppl -lm input text"),
    "binary": ("binary", "ngram -lm input -ppl text -write-lm out"),
    "classes": ("classes", "ngram -lm arpa -classes input -ppl text"),
    "class-map": ("classes", f"{_CLASS_MODEL} -classes input"),
    "paths": ("paths", f"{_CLASS_MODEL} -classes input -class-format paths"),
    "listing": ("listing", "compute-best-mix input listing"),
    "nbest": ("nbest", "ngram -lm arpa -nbest input -rescore input"),
}
PIECES = b"""0 -1 -99 1e308 -1e308 1e-320 nan inf -inf 18446744073709551615 4294967296 0.5 # ## =
[ ] / <s> </s> <unk> -pau- <rest> \\data\\ \\end\\ \\1-grams: \\3-grams: table \xff
\xef\xbb\xbf""".split()


def run(line):
    name, *arguments = line.split()
    command = find_command(name)
    command.run(parse(command, arguments))


def mutate(data, draw):
    for _ in range(draw.choice([1, 1, 2, 6])):
        lines = data.split(b"\n")
        at, line = draw.randrange(len(data) + 1), draw.randrange(len(lines))
        fields = lines[line].split() or [b""]
        match draw.randrange(7):
            case 0:
                data = data[:at] + draw.randbytes(1) + data[at + 1 :]
            case 1:
                data = data[:at] + data[at + draw.choice([1, 9, 200, len(data)]) :]
            case 2:
                data = data[:at] + draw.choice([b" ", b"\n", b"\r", b"x" * 300]) + data[at:]
            case 3:
                lines[line : line + 1] = draw.choices(lines, k=draw.randrange(3))
                data = b"\n".join(lines)
            case _:
                fields[draw.randrange(len(fields))] = draw.choice(PIECES)
                data = b"\n".join([*lines[:line], b" ".join(fields), *lines[line + 1 :]])
    return data


def make_seeds():
    sentences = generate(seed=1, sentences=25, words=12)
    write_text(Path("text"), sentences)
    write_text(Path("nbest"), [["-1.5", "0", "1", *words] for words in sentences])
    Path("text.gz").write_bytes(gzip.compress(Path("text").read_bytes(), mtime=0))
    for line in SEEDS:
        run(line)
    with open("listing", "wb") as listing:
        os.dup2(listing.fileno(), 1)
        run("ngram -lm arpa -ppl text -debug 2")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def fuzz(name, seconds):
    """Return how many kinds of finding there were. The input of each is kept."""
    seed, command = READERS[name]
    data, draw, kinds, runs = Path(seed).read_bytes(), random.Random(name), set(), 0
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        Path("input").write_bytes(mutate(data, draw))
        runs += 1
        try:
            run(command)
        except NgramError:
            pass
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            if (frame.filename, frame.lineno) not in kinds:
                kinds.add((frame.filename, frame.lineno))
                kept = Path("input").rename(f"{name}-{len(kinds)}")
                print(f"{kept}: {error!r} at {frame.filename}:{frame.lineno}", file=sys.stderr)
    print(f"{name}: {runs} inputs, {len(kinds)} kinds of finding", file=sys.stderr)
    return len(kinds)


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", NgramWarning)
    make_seeds()
    sys.exit(sum(fuzz(name, float(sys.argv[1])) for name in sys.argv[2:] or READERS) > 0)
