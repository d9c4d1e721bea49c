"""Preparing raw text and filtering documents, beside plain Python and datatrove."""

import json
import random
import re
import sys
import sysconfig
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from benchmarks.harness import Bench, Job
from ngramtools.formats.documents.rules import Tokeniser
from ngramtools.formats.documents.settings import RawTextRules

_PEER = f"python {Path(__file__).with_name('filter_peers.py')}"
_LETTERS = "abcdefghijklmnopqrstuvwxyz"
_DEVANAGARI = str.maketrans(
    _LETTERS + ".", "\u093eबचद\u0947फगह\u093fजकलमन\u094bप\u094dरसत\u0941वशषयझ।"
)
_WIDE = {".": "。", ",": "，", "?": "？", "!": "！", ";": "；"}


def _raw(sentence: str) -> str:
    """Capitals and punctuation, roughly as they were."""
    text = re.sub(r" (?=[,.;:!?)])", "", sentence.strip()).replace(" i ", " I ")
    return text[:1].upper() + text[1:].replace("mr ", "Mr. ")


def _documents(path: Path, sentences: int = 20) -> Iterator[str]:
    with open(path) as file:
        while lines := [_raw(line) for line in islice(file, sentences)]:
            lines[0] = f"“{lines[0]}”"
            yield "\n".join(" ".join(lines[i : i + 4]) for i in range(0, len(lines), 4))


def _in_han(text: str) -> str:
    def word(found: re.Match[str]) -> str:
        code = int.from_bytes(found[0].lower().encode(), "little")
        return _WIDE.get(found[0]) or chr(0x4E00 + code % 4999) + chr(0x4E00 + code % 2003)

    return re.sub(r"\w+|[.,?!;]", word, text).replace(" ", "")


def _write(path: Path, documents: Iterable[tuple[str, str]]) -> None:
    with open(path, "w") as file:
        for number, (kind, text) in enumerate(documents):
            print(
                json.dumps({"id": number, "kind": kind, "text": text}, ensure_ascii=False),
                file=file,
            )


def _preparing(bench: Bench, name: str, least: float) -> None:
    """The plain rules run on the first two megabytes alone."""
    bench.measure({f"prep, {name}": Job(f"ngram-prep -lower {name} > {name}.out", f"{name}.out")})
    with open(bench.folder / name) as file:
        sample = "".join(file.readlines(2 << 20))
    started = time.perf_counter()
    wanted = "".join(
        f"{each}\n" for each in Tokeniser(RawTextRules(lowercase=True)).sentences(sample)
    )
    seconds = (
        (time.perf_counter() - started)
        * (bench.folder / name).stat().st_size
        / len(sample.encode())
    )
    with open(bench.folder / f"{name}.out") as file:
        if file.read(len(wanted)) != wanted:
            sys.exit(f"benchmarks: ngram-prep and the plain rules differ on {name}")
    speed = seconds / bench.timings[f"prep, {name}"].wall
    bench.target(f"prep, {name}: speed against the plain rules", speed, "x", least=least)


def _respelling(bench: Bench) -> None:
    """Addresses have many numbers. They are repeated up to 200 MB."""
    text = "".join(f"{each}\n" for each in _documents(bench.folder / "sotu.train"))
    (bench.folder / "addresses").write_text(text * (200_000_000 // len(text)))
    (bench.folder / "labels").write_text(json.dumps(["<pad>", "|", "'", *_LETTERS.upper()]))
    jobs = {
        "prep, spoken": Job("ngram-prep -alphabet labels -spoken en addresses > out", "out"),
        "prep, lower": Job("ngram-prep -lower addresses > out", "out"),
    }
    bench.measure(jobs)
    bench.target("prep -alphabet -spoken: time against -lower", bench.ratio(*jobs), "x", most=2)


def write_raw_documents(bench: Bench) -> None:
    documents = _documents(bench.folder / "novels.train")
    _write(bench.folder / "raw.jsonl", (("novel", text) for text in documents))


def _speed(bench: Bench) -> None:
    folder = bench.folder
    write_raw_documents(bench)
    with open(folder / "english", "w") as file:
        file.writelines(f"{text}\n" for text in _documents(folder / "novels.train"))
    with open(folder / "english") as file:
        part = "".join(file.readlines(20 << 20))
    (folder / "han").write_text(_in_han(part) * 7)
    syllabic = re.sub(r"\b(?=[aeiouq])", "k", part.lower())  # no word starts with a vowel sign
    (folder / "devanagari").write_text(syllabic.translate(_DEVANAGARI) * 4)
    for name, least in (("english", 25), ("han", 10), ("devanagari", 10)):
        _preparing(bench, name, least)
    _respelling(bench)
    build = "ngram-build -text english.out -write-kenlm probing -lm words.bin"
    bench.measure({"build on that": Job(build, "words.bin")})
    bench.target(
        "prep: time against building", bench.ratio("prep, english", "build on that"), "x", most=1
    )

    ours = "ngram-filter -annotate score -lm"
    words = {
        "a loop over kenlm": Job(f"{_PEER} loop words.bin < raw.jsonl > theirs", "theirs"),
        "filter, words": Job(f"{ours} words.bin raw.jsonl > ours", "ours"),
    }
    bench.measure(words)
    bench.target("filter, words: speed", bench.ratio(*words), "x", least=8)
    tenfold = f"for i in $(seq 10); do cat raw.jsonl; done | {ours} words.bin > /dev/null"
    bench.measure({"filter, ten times": Job(tenfold)}, rounds=1)
    for name in ("filter, words", "filter, ten times"):
        beyond = bench.timings[name].gigabytes - (folder / "words.bin").stat().st_size / 1e9
        bench.target(f"{name}: memory beyond the model", beyond, " GB", most=0.3)

    pieces = "-normalize datatrove -pieces pieces.model"
    bench.run(
        Job(f"""set -e; head -n 20000 raw.jsonl > part.jsonl
        ngram-prep -field text -normalize datatrove part.jsonl | {_PEER} train pieces
        ngram-build -field text {pieces} -text part.jsonl -order 5 -lm pieces.bin \\
          -write-kenlm probing""")
    )
    crawl = {
        "datatrove": Job(
            f"{_PEER} datatrove pieces.bin pieces.model < part.jsonl > theirs", "theirs"
        ),
        "filter, pieces": Job(f"{ours} pieces.bin {pieces} part.jsonl > ours", "ours"),
    }
    bench.measure(crawl)
    bench.run(Job("cmp ours theirs"))
    bench.target("filter, pieces: speed against datatrove", bench.ratio(*crawl), "x", least=3)


def _kept(bench: Bench, flags: str, name: str) -> int:
    bench.run(Job(f"ngram-filter {flags} {name} -write kept.jsonl"))
    return (bench.folder / "kept.jsonl").read_text().count('"kind": "address"')


def _noise(bench: Bench) -> None:
    draw, addresses = random.Random(1), list(_documents(bench.folder / "sotu.test", 10))
    code = "".join(
        path.read_text() for path in sorted(Path(sysconfig.get_path("stdlib")).glob("[a-h]*.py"))
    )
    spoilers = [
        lambda text: "".join(draw.sample(text, len(text))),
        lambda text: code[(at := draw.randrange(len(code))) : at + len(text)],
        lambda text: text.lower().translate(
            draw.choice([_DEVANAGARI, str.maketrans("aeiou", "uoaei")])
        ),
    ]
    noise = [("noise", spoilers[i % 3](text)) for i, text in enumerate(addresses)]
    _write(bench.folder / "noisy.jsonl", [*noise, *(("address", text) for text in addresses)])
    for least in (1, 2):
        bench.run(Job(f"ngram-build -text sotu.train -min-count {least} -lm sotu.arpa"))
        share = _kept(bench, "-lm sotu.arpa -keep 0.5", "noisy.jsonl") / len(addresses)
        bench.target(f"addresses kept, -min-count {least}", 100 * share, "%", least=98)


def _moore_lewis(bench: Bench) -> None:
    """The seed is sotu.valid, and the hidden addresses are from sotu.train."""
    draw, folder = random.Random(1), bench.folder
    addresses = draw.sample(list(_documents(folder / "sotu.train", 10)), 3000)
    passages = draw.sample(list(_documents(folder / "novels.train", 10)), 20 * len(addresses))
    pool = [*(("address", text) for text in addresses), *(("novel", text) for text in passages)]
    draw.shuffle(pool)
    _write(folder / "pool.jsonl", pool)
    _write(folder / "sample.jsonl", pool[:800])
    build = "ngram-build -field text -lower -vocab common"
    bench.run(
        Job(f"""set -e; ngram-count -text sotu.valid -order 1 | awk '$2 > 1 {{ print $1 }}' > common
        {build} -text sotu.valid -lm wanted.arpa; {build} -text sample.jsonl -lm any.arpa""")
    )
    found = _kept(bench, f"-lm wanted.arpa -against any.arpa -keep {1 / 21}", "pool.jsonl")
    bench.target("Moore-Lewis: precision", 100 * found / len(addresses), "%", least=50)
    size, chance = (folder / "kept.jsonl").stat().st_size, []
    while size > 0:
        chance.append(pool.pop())
        size -= len(chance[-1][1].encode()) + 45
    _write(folder / "chance.jsonl", chance)
    score = f"{build} -lm - -text {{}}.jsonl | ngram-ppl -lm - sotu.test"
    kept, any_ = (
        bench.figure(bench.run(Job(score.format(each))).printed, " ppl=")
        for each in ("kept", "chance")
    )
    bench.target("Moore-Lewis: perplexity, against a random choice", kept, "", most=round(any_, 1))


def run(bench: Bench) -> None:
    _noise(bench)
    _moore_lewis(bench)
    _speed(bench)
