"""Feed each reader mutated files: `make fuzz`. Any outcome but a result or a refusal is a finding.

python -m tests.fuzz SECONDS [READER...] runs in the current folder, and keeps the last input there.
The seconds are processor time, so a busy machine does not shorten the search.
"""

import bz2
import gzip
import json
import lzma
import os
import random
import sys
import time
import traceback
import warnings
from pathlib import Path

import numpy as np
import pyarrow

from ngramtools.cli.parsing import parse
from ngramtools.commands.catalogue import find_command
from ngramtools.core.errors import NgramError, NgramWarning
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.binary_file import ArrayFile, write_arrays
from ngramtools.formats.models.header import Header, header_text
from ngramtools.streams.compression import zstd_module
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.mapping import contents_of
from ngramtools.streams.outputs import Output
from ngramtools.streams.signatures import BINARY_MODEL, KENLM_MODEL
from tests.corpora import generate, wet_record, write_text
from tests.formats.test_srilm_binary import srilm_model
from tests.reference import lattices

_CLASS_MODEL = "ngram-build -text text -model dr -set alpha_uni=0.5 -set alpha_bi=0.5 -lm out"
_LATTICE = """lattice-tool -in-lattice input -viterbi-decode -posterior-decode -nbest-decode 5
-out-nbest-dir lists -write-ngrams expected -ref-list said"""
_KALDI = "-read-kaldi -words symbols"
SEEDS = (
    "ngram-count -text text -sort -write counts -write-vocab words -write-binary srilm-counts",
    "ngram-count -text text -wbdiscount -gt3min 1 -lm arpa",
    "ngram-count -text text -gt2 parameters",
    "ngram-count -text text -kndiscount2 -discount-fallback -kn2 discounts",
    "ngram -lm arpa -write-bin-lm binary",
    "ngram-class -text text -numclasses 3 -classes classes -paths paths",
    "ngram-build -model best -class-sets 2 -text text -lm header",
    "ngram-build -model kn-et -text text -lm exemplars",
    "ngram-build -model ibm -text text -write-binary-lm -lm class-binary",
    "ngram-build -model model-m -text text -lm model-m",
    "ngram-build -model best -class-sets 2 -text text -write-binary-lm -lm best-binary",
    "ngram-mix best-binary arpa -weights 2,1 -lm mixture",
    "ngram-build -model best -text text -size 1MB -keep-classes -lm small-binary",
    "build_binary arpa probing",
    "build_binary trie arpa trie",
    "build_binary -q 3 -a 9 trie arpa small-trie",
    "build_binary -v trie arpa bare-trie",
    "get-gt-counts out=s counts",
    "lattice-tool -read-htk -in-lattice lattice -write-kaldi -words symbols -out-lattice archive",
)
# For each reader, its cases: a seed, and a command that reads the mutated copy.
READERS = {
    "text": [
        ("text", "ngram-build -text input -lm out"),
        ("counts", "ngram-count -text input -text-has-weights-last -sort -lm out"),
        ("text", "ngram -lm arpa -ppl input -debug 2 -escape w1 -reverse"),
    ],
    "arpa": [("arpa", "ngram -lm input -mix-lm arpa -prune 1e-3 -ppl text -write-lm out")],
    "binary": [
        ("binary", "ngram -lm input -ppl text -write-lm out"),
        ("binary", "ngram -lm input -prune 1e-3 -ppl text -debug 3 -tolower"),
        ("class-binary", "ngram-ppl -lm input text"),
        ("best-binary", "ngram -lm input -ppl text"),
    ],
    "binary-only": [
        ("mixture", "ngram -lm input -ppl text"),
        ("small-binary", "ngram -lm input -ppl text -debug 3"),
        ("small-binary", "ngram -lm input -plain -write-lm out"),
    ],
    "kenlm": [
        *(
            (seed, "ngram -lm input -ppl text -debug 3")
            for seed in ("probing", "trie", "small-trie")
        ),
        *((seed, "ngram -lm input -prune 1e-3 -write-lm out") for seed in ("trie", "small-trie")),
        ("bare-trie", "ngram-ppl -lm input text"),
        ("arpa", "build_binary -i input out"),
        ("arpa", "build_binary -s -q 4 -a 9 trie input out"),
    ],
    "srilm": [
        ("srilm-model", "ngram -lm input -ppl text -prune 1e-3 -write-lm out"),
        ("srilm-counts", "ngram-count -read input -wbdiscount -lm out"),
    ],
    "maps": [
        ("pairs", "disambig -lm arpa -map input -text text -fb"),
        ("nbest", "hidden-ngram -lm arpa -text-map input -logmap -nbest 2"),
    ],
    "header": [(seed, "ngram-ppl -lm input text") for seed in ("header", "exemplars", "model-m")],
    "counts": [
        ("counts", "ngram-count -read input -kndiscount -discount-fallback -lm out -write out"),
        ("counts", "ngram-merge input counts"),
    ],
    "classes": [
        ("classes", "ngram -lm arpa -classes input -ppl text"),
        ("classes", f"{_CLASS_MODEL} -classes input"),
        ("paths", f"{_CLASS_MODEL} -classes input -class-format paths"),
        ("pairs", f"{_CLASS_MODEL} -classes input -class-format map"),
    ],
    "listing": [
        ("listing", "compute-best-mix input listing"),
        ("listing", "sign-test input listing"),
        ("listing", "add-ppls input listing"),
    ],
    "lists": [
        ("words", "ngram-count -text text -vocab input -nonevents input -lm out"),
        ("pairs", "ngram-count -text text -vocab-aliases input -lm out"),
        ("pairs", "sign-test listing listing -bins input"),
        ("models", "ngram -read-mix-lms -lm input -ppl text"),
        ("files", "ngram -lm arpa -nbest-files input"),
    ],
    "parameters": [
        ("parameters", "ngram-count -text text -gt2 input -lm out"),
        ("discounts", "ngram-count -text text -kndiscount2 -interpolate -kn2 input -lm out"),
        ("s.gt2counts", "make-kn-discounts input"),
    ],
    "htk": [
        ("lattice", f"{_LATTICE} -read-htk -lm arpa -unk -write-htk -out-lattice out"),
        ("lattice", f"{_LATTICE} -read-htk -htk-quotes -posterior-prune 0.1 -output-ctm"),
        ("lattice", "lattice-tool -read-htk -in-lattice input -tune-ref said"),
    ],
    "kaldi": [
        ("archive", f"{_LATTICE} {_KALDI} -lm arpa -old-lm header -write-kaldi -out-lattice out"),
        ("archive", f"{_LATTICE} {_KALDI} -frame-shift 0.01 -output-ctm"),
        ("symbols", "lattice-tool -read-kaldi -in-lattice archive -words input -viterbi-decode"),
    ],
    "transcript": [
        ("said", "ngram-wer input said -align out"),
        ("text", "ngram-wer -chars text input"),
        ("trn", "ngram-wer -forgive -normalize input said -align out"),
        ("stm", "ngram-wer input ctm -align out"),
        ("ctm", "ngram-wer stm input"),
        ("mlf", "ngram-wer said input"),
        ("records", "ngram-wer input input"),
    ],
    "ctc": [
        ("scores.npy", "ngram-decode -lm arpa -labels labels -nbest 3 -format json input"),
        ("scores.npz", "ngram-decode -lm header -labels labels -closed -format ctm input"),
        ("labels", "ngram-decode -lm arpa -labels input scores.npz"),
        ("tokens", "ngram-decode -lm arpa -labels input scores.npz"),
        ("phrases", "ngram-decode -lm arpa -labels labels -hotwords input scores.npz"),
    ],
    "nbest": [("nbest", "ngram -lm arpa -nbest input -rescore input")],
    "compressed": [
        (f"text.{suffix}", "ngram-count -text input") for suffix in ("gz", "bz2", "xz", "zst")
    ],
    "raw-text": [("raw", f"ngram-prep {flags} input") for flags in ("-unwrap", "-lower -chars")],
    "documents": [
        ("records", "ngram-filter -lm arpa -annotate id -longest 200 -rejects out input"),
        ("csv", "ngram-filter -lm arpa -annotate id -longest 200 -rejects out input"),
        ("wet", "ngram-filter -lm arpa -annotate s -longest 40 -rejects out input"),
        ("arrow", "ngram-filter -lm arpa -annotate s -write out input"),
        ("raw", "ngram-filter -lm arpa -normalize datatrove -keep 0.5 input"),
        ("records", "ngram-build -field text -normalize none -text input -lm out"),
    ],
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
                place = draw.randrange(len(fields))
                name, sign, _ = fields[place].rpartition(draw.choice([b"=", b",", b" "]))
                fields[place] = name + sign + draw.choice(PIECES)
                data = b"\n".join([*lines[:line], b" ".join(fields), *lines[line + 1 :]])
    return data


def mutate_arrays(arrays, draw):
    arrays = {name: values.copy() for name, values in arrays.items()}
    for name in draw.choices(list(arrays), k=draw.choice([1, 1, 3])):
        values = arrays[name]
        if not len(values) or draw.random() < 0.1:
            arrays[name] = np.resize(values, draw.randrange(len(values) + 3))
            continue
        odd = [np.nan, np.inf, -np.inf, 3e38, 50] if values.dtype.kind == "f" else [2**31, -1, -2]
        chosen = draw.choice([*odd, 0, 1, draw.randrange(2 * len(values)), draw.choice(values)])
        values[draw.randrange(len(values))] = np.array(chosen).astype(values.dtype)
    return arrays


def write_mutant(seed, draw):
    """Half the mutants of a file with checksums get valid ones, to reach the checks behind."""
    data = Path(seed).read_bytes()
    with Output("input") as output:
        if data.startswith((KENLM_MODEL, b"SRILM")) and draw.random() < 0.8:  # its length must stay
            words = np.frombuffer(data[: len(data) & -4], np.uint32)
            changed = mutate_arrays({"all": words}, draw)["all"]
            output.write(changed.tobytes() + data[words.nbytes :])
            return
        if draw.random() < 0.5 or not data.startswith((BINARY_MODEL, b"# ngramtools")):
            output.write(mutate(data, draw))
            return
        with Source(seed, MODEL) as source:
            if data.startswith(BINARY_MODEL):
                write_arrays(
                    mutate_arrays(ArrayFile(source.name, contents_of(source)).arrays, draw),
                    output,
                    version=data[24],
                )
                return
            header = Header(ArpaSections(source).preamble)
            tables = {name: header.table(name) for name in header._tables}
            output.write(header_text(header.settings, mutate_arrays(tables, draw)))
            output.write(data[data.index(b"\n\\data\\") :])


def make_seeds():
    sentences = generate(seed=1, sentences=25, words=12)
    write_text(Path("text"), sentences)
    write_text(Path("nbest"), [["-1.5", "0", "1", *words] for words in sentences])
    Path("text.gz").write_bytes(gzip.compress(Path("text").read_bytes(), mtime=0))
    Path("text.bz2").write_bytes(bz2.compress(Path("text").read_bytes()))
    Path("text.xz").write_bytes(lzma.compress(Path("text").read_bytes()))
    Path("text.zst").write_bytes(zstd_module().compress(Path("text").read_bytes()))
    Path("raw").write_text(
        "Dr. Éa, am 3. Mai (z. B. « ça ! »).\n\n今天。好 घर <a> ΟΣ\n" * 3, "utf-8"
    )
    Path("records").write_text(
        "".join(f'{{"id": [1], "text": "{" ".join(s)}"}}\n' for s in sentences)
    )
    Path("pairs").write_text("".join(f"w{word}\tc{word % 3}\n" for word in range(12)))
    Path("models").write_text("arpa -weight 2 -order 2\narpa\n")
    Path("files").write_text("nbest\nnbest nbest\n")
    words = [f"w{word}" for word in range(8)]
    Path("lattice").write_text(lattices.htk(lattices.random_links(1, words), 1))
    Path("symbols").write_text("".join(f"{w} {n}\n" for n, w in enumerate([*words, "-pau-"], 1)))
    Path("said").write_text("input w1 w2\nlattice w3 w1\n")
    labels = ["<pad>", "|", "w", *"0123456789"]
    Path("labels").write_text(json.dumps({each: n for n, each in enumerate(labels)}))
    Path("tokens").write_text("".join(f"{each} {n}\n" for n, each in enumerate(labels)))
    Path("phrases").write_text("w1 w2\t3\nw77\n")
    np.save("scores.npy", scores := np.random.default_rng(1).normal(0, 3, (30, 13)).astype("f4"))
    np.savez("scores.npz", one=scores, two=scores[:9])
    Path("trn").write_text(";; c\nw1 { w2 / @ } (uh) w- (input)\nw3 (lattice)\n")
    Path("stm").write_text("f A s 0.5 1.5 <o,f0> w1 { w2 / w3 }\nf A s 2.0 3.0 w2\n")
    Path("ctm").write_text("f A 0.6 0.2 w1 0.9\nf A 1.0 0.2 w3 1\nf A 2.5 0.2 w1 1\n")
    Path("mlf").write_text('#!MLF!#\n"*/input.lab"\n0 9 w1 -1\nw2\n.\n"*/lattice.lab"\nw3\n.\n')
    Path("csv").write_text('id,text\r\n1,"w1 ""w2""\nw3"\r\n2,w2 w1\r\n' + "3,w1\r\n" * 9)
    Path("wet").write_text("".join(wet_record(" ".join(each)) for each in sentences[:6]))
    table = pyarrow.table({"text": [" ".join(each) for each in sentences], "id": range(25)})
    with pyarrow.ipc.new_stream("arrow", table.schema) as writer:
        writer.write_table(table)
    for line in SEEDS:
        run(line)
    Path("srilm-model").write_bytes(srilm_model(Path("arpa").read_text(), 3))
    with open("listing", "wb") as listing:
        os.dup2(listing.fileno(), 1)
        run("ngram -lm arpa -ppl text -debug 2")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def fuzz(name, seconds):
    """Return how many kinds of finding there were. The input of each is kept."""
    draw, kinds, runs = random.Random(name), set(), 0
    deadline = time.process_time() + seconds
    while time.process_time() < deadline:
        seed, command = draw.choice(READERS[name])
        write_mutant(seed, draw)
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
                place = f"{frame.filename}:{frame.lineno}"
                print(f"{kept}: `{command}`: {error!r} at {place}", file=sys.stderr)
    print(f"{name}: {runs} inputs, {len(kinds)} kinds of finding", file=sys.stderr)
    return len(kinds)


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", NgramWarning)
    make_seeds()
    sys.exit(sum(fuzz(name, float(sys.argv[1])) for name in sys.argv[2:] or READERS) > 0)
