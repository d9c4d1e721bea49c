"""Whatever the size of the shards, the files equal those that are made in memory."""

import random
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ngramtools.cli.parsing import parse
from ngramtools.commands.catalogue import find_command
from ngramtools.core.errors import NgramError, NgramWarning
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.binary_file import ArrayFile
from ngramtools.jobs.building import kept_counts, model_m_blocks
from ngramtools.jobs.building.small_model import build as small_model
from ngramtools.jobs.inspecting.description import describe
from ngramtools.jobs.inspecting.problems import find_problems
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.models.classes import cell_sums
from ngramtools.sharding.budget import Budget, Sizes
from ngramtools.sharding.cuts import Cuts
from ngramtools.streams import unwrapping
from tests.corpora import generate, parse_arpa, write_text
from tests.model_checks import assert_sums_to_one

METHODS = [
    "",
    "-kndiscount -discount-fallback",
    "-ukndiscount -discount-fallback",
    "-kndiscount -discount-fallback -kn-modify-counts-at-end",
    "-wbdiscount",
    "-cdiscount 0.4",
    "-ndiscount",
    "-addsmooth 0.1",
    "-wbdiscount -kndiscount2 -discount-fallback",
]
VARIATIONS = [
    "-interpolate",
    "-unk",
    "-vocab words",
    "-gt3min 1 -gt4min 1",
    "-gt2min 3",
    "-gt1min 2",
    "-nonevents nonevents",
    "-no-sos",
    "-no-eos",
    "-sort",
    "-portable",
    "-write-binary-lm",
]


def examples(count):
    return settings(max_examples=count, suppress_health_check=list(HealthCheck))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()
    Path("temp").mkdir()


def run(line):
    """All that the command writes to out/, its warnings and its error."""
    name, *arguments = line.split()
    command, error = find_command(name), None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NgramWarning)
        try:
            command.run(parse(command, [*arguments, "-temp-dir", "temp"]))
        except NgramError as refusal:
            error = str(refusal)
    found = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    for name in found:
        Path("out", name).unlink()
    assert not list(Path("temp").iterdir())
    return found, sorted(str(each.message) for each in caught), error


def assert_same(line, rows):
    wanted, cut, of_samples = run(line), [], Cuts.of_samples
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Budget, "sizes", lambda *_: Sizes(rows, rows * 2))
        patch.setattr(Budget, "tokens_in_memory", lambda *_: 1)
        patch.setattr(Budget, "lines_in_memory", lambda *_: 1)
        patch.setattr(Sizes, "lines", lambda *_: rows * 2)
        patch.setattr(unwrapping, "CHUNK_BYTES", 600)
        patch.setattr(Cuts, "of_samples", lambda *all: cut.append(1) or of_samples(*all))
        assert run(line) == wanted
    assert cut
    return wanted


def write_corpus(seed, skewed):
    """If skewed, one word ends most histories."""
    draw, sentences = random.Random(seed), generate(seed, 110, 60)
    if skewed:
        sentences = [
            [each for word in words for each in [word] + ["w3"] * draw.randrange(4)]
            for words in sentences
        ]
    write_text(Path("text"), sentences[:90])
    write_text(Path("tune"), sentences[90:])
    write_text(Path("words"), [[f"w{i}"] for i in range(70) if i % 7 != 6])
    Path("nonevents").write_text("w4\n")


def write_counts(seed, order, gaps, flags=""):
    lines = run(f"ngram-count -text text -order {order} -write out/c {flags}")[0]["c"]
    draw = random.Random(seed)
    kept = [line for line in lines.splitlines(True) if not gaps or draw.random() < 0.8]
    Path("counts").write_bytes(b"".join(kept))


corpora = {"seed": st.integers(0, 999), "skewed": st.booleans(), "rows": st.integers(40, 400)}
orders = st.sampled_from([3, 4, 2, 5, 1])


def some(flags):
    return st.sets(st.sampled_from(flags)).map(lambda chosen: " ".join(sorted(chosen)))


@pytest.mark.slow
@examples(25)
@given(
    **corpora,
    order=orders,
    flags=some(VARIATIONS),
    method=st.sampled_from(METHODS),
    pruning=st.sampled_from(["1e-5", "1e-4", "1e-3", "1e-3 -minprune 3", "1"]),
)
def test_pruning(method, pruning, seed, skewed, rows, order, flags):
    write_corpus(seed, skewed)
    assert_same(
        f"ngram-count -text text -order {order} {method} {flags} -prune {pruning} -lm out/lm", rows
    )


def write_model(seed, order, flags, roughened):
    """If roughened, as other toolkits might leave it: shuffled, with weights missing or idle."""
    text = run(f"ngram-count -text text -order {order} {flags} -lm out/lm")[0]["lm"].decode()
    draw, sections = random.Random(seed), text.split("\n\n")
    for index, section in enumerate(sections if roughened else ()):
        heading, *lines = section.split("\n")
        if heading.endswith("-grams:"):
            draw.shuffle(lines)
            for number in range(0, 0 if heading == f"\\{order}-grams:" else len(lines), 7):
                lines[number] = "\t".join(lines[number].split("\t")[:2]) + draw.choice(
                    ["", "\t-0.1"]
                )
            sections[index] = "\n".join([heading, *lines])
    Path("model").write_text("\n\n".join(sections))


@pytest.mark.slow
@examples(40)
@given(
    **corpora,
    order=st.integers(2, 5),
    built=some(["-interpolate", "-unk", "-gt3min 1 -gt4min 1 -gt5min 1", "-prune 1e-4", "-no-sos"]),
    roughened=st.booleans(),
    pruning=st.sampled_from(["1e-5", "1e-4", "1e-3", "1e-3 -minprune 3", "1"]),
    read=st.integers(2, 6),
    flags=some(
        [
            "-unk",
            "-portable",
            "-write-bin-lm out/bin",
            "-write-vocab out/words",
            "-vocab words",
            "-nonevents nonevents",
        ]
    ),
)
def test_pruning_a_file(seed, skewed, rows, order, built, roughened, pruning, read, flags):
    write_corpus(seed, skewed)
    write_model(seed, order, f"-wbdiscount {built}", roughened)
    assert_same(f"ngram -lm model -order {read} -prune {pruning} {flags} -write-lm out/lm", rows)


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "-vocab words -limit-vocab -memory 1G", "-write-kenlm trie"])
def test_pruning_a_rough_file(flags):
    write_corpus(seed=1, skewed=True)
    write_model(1, 4, "-wbdiscount -gt3min 1 -gt4min 1", roughened=True)
    found, _, _ = assert_same(f"ngram -lm model -order 4 -prune 1e-4 {flags} -write-lm out/lm", 90)
    assert 2000 < len(found["lm"]) < Path("model").stat().st_size * 0.8


@pytest.mark.slow
def test_contexts_without_n_grams_go_even_if_no_n_gram_does():
    write_corpus(seed=0, skewed=False)
    write_model(0, 3, "-wbdiscount -gt3min 1 -interpolate -unk", roughened=True)
    assert_same("ngram -lm model -prune 1e-5 -unk -write-bin-lm out/bin", 40)


def test_faults_in_a_file_that_is_pruned_in_shards(monkeypatch):
    def prune(bigrams, trigrams):
        sections = [["-0.5 a -0.1", "-0.5 b -0.1", "-0.5 </s>"], bigrams, trigrams]
        lines = ["\\data\\", *(f"ngram {n}={len(own)}" for n, own in enumerate(sections, 1))]
        for n, own in enumerate(sections, 1):
            lines += [f"\\{n}-grams:", *own]
        Path("model").write_text("\n".join([*lines, "\\end\\\n"]))
        return run("ngram -lm model -prune 1e-9 -write-lm out/lm")

    faulty = ["-0.9 a b", "-0.2 a b", "0 b a", "0 b b"], ["-0.1 a b a"]
    wanted = prune(*faulty)[0]
    without_history = ["-0.2 a b", "-0.6 a a"], ["-0.1 b a b", "-0.1 a b a"]
    wanted_without_history = prune(*without_history)[0]
    monkeypatch.setattr(Budget, "lines_in_memory", lambda *_: 1)
    found, [overfull, repeats], _ = prune(*faulty)
    assert found == wanted
    assert "1 2-grams are repeats" in repeats
    assert "after 1 histories the n-grams sum to more than 1" in overfull
    found, [dropped], _ = prune(*without_history)
    assert "1 n-grams, such as 'b a b', are dropped" in dropped
    assert found == wanted_without_history


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "size"), [("", 500), ("-gt2min 2 -model jm", 150), ("-write-binary-lm", 9999)]
)
def test_pruning_to_a_size(flags, size):
    write_corpus(seed=1, skewed=True)
    found, _, _ = assert_same(
        f"ngram-build -text text -order 4 {flags} -size {size} -lm out/lm", 200
    )
    Path("lm").write_bytes(found["lm"])
    description, _ = describe("lm")
    assert min(0.9 * size, 1000) < sum(description.ngrams) <= size
    assert not find_problems("lm", "lm", description)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@examples(6)
@given(**corpora, order=orders, flags=some(VARIATIONS))
def test_each_smoothing_method(method, seed, skewed, rows, order, flags):
    write_corpus(seed, skewed)
    outputs = "-lm out/lm -write out/counts -write-vocab out/words"
    found, _, error = assert_same(
        f"ngram-count -text text -order {order} {method} {flags} {outputs}", rows
    )
    assert len(found) == 3, error


@pytest.mark.slow
@examples(20)
@given(
    **corpora,
    order=orders,
    gaps=st.booleans(),
    method=st.sampled_from(METHODS),
    flags=some(
        [*VARIATIONS, "-text tune", "-read-with-mincounts", "-meta-tag __m", "-limit-vocab"]
    ),
)
def test_count_files(seed, skewed, rows, order, gaps, method, flags):
    write_corpus(seed, skewed)
    write_counts(seed, order, gaps, "-sort")
    assert_same(
        f"ngram-count -read counts -order {order} {method} {flags} -lm out/lm -write out/c", rows
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", ["kn", "ukn", "gdlm", "gdlm-lin", "jm"])
@examples(4)
@given(
    **corpora,
    order=orders,
    flags=some(["-tune tune", "-min-count 3", "-read counts", "-write-binary-lm", "-gt3min 2"]),
)
def test_each_discount_model(model, seed, skewed, rows, order, flags):
    write_corpus(seed, skewed)
    write_counts(seed, order, gaps=skewed)
    found, _, error = assert_same(
        f"ngram-build -model {model} -text text -order {order} {flags} -lm out/lm", rows
    )
    assert found, error


@pytest.mark.parametrize(
    "method", ["", "-kndiscount -interpolate -discount-fallback", "-wbdiscount"]
)
@examples(3)
@given(**corpora, order=orders, flags=some(["-unk", "-vocab words", "-gt2min 2"]))
@pytest.mark.slow
def test_make_big_lm(method, seed, skewed, rows, order, flags):
    write_corpus(seed, skewed)
    write_counts(seed, order, gaps=False)
    line = f"make-big-lm -read counts -order {order} {method} {flags} -name out/big -lm out/lm"
    found, _, error = assert_same(line, rows)
    assert "lm" in found, error


@pytest.mark.parametrize(
    "flags",
    [
        "-text weighted -text-has-weights -wbdiscount",
        "-text weighted -text-has-weights -float-counts -wbdiscount -write out/c",
        "-text text -wbdiscount -prune 1e-4",
        "-text text -order 4 -unk -wbdiscount -interpolate -gt3min 1 -prune 1e-3",
    ],
)
def test_weights_and_pruning(flags):
    write_corpus(1, skewed=False)
    lines = Path("text").read_text().splitlines(True)
    Path("weighted").write_text("".join(f"{i % 5 * 0.75} {line}" for i, line in enumerate(lines)))
    assert assert_same(f"ngram-count {flags} -lm out/lm", 100)[0]


def test_a_size_that_holds_everything_gives_kneser_ney():
    write_corpus(seed=2, skewed=False)
    build = "ngram-build -text text -portable -lm out/lm" + "".join(
        f" -set order{n}=0.5,1,1.5" for n in (1, 2, 3)
    )
    whole, sized = (
        parse_arpa(run(f"{build} {flags}")[0]["lm"].decode()) for flags in ("", "-size 1M")
    )
    for own, wanted in zip(sized, whole, strict=True):
        assert own == pytest.approx(wanted, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "-model best -class-sets 2 -text text",
        "-model best -class-sets 2 -text text -tune tune -gt3min 2 -write-binary-lm",
        "-model model-m -text text -order 4 -gt2min 2 -tune tune",
        "-model model-m -read counts -gt3min 2",
        "-model best -text text -order 4 -size 21kB -keep-classes",
        "-model best -read counts -size 400 -keep-classes -gt3min 2",
        "-model pol0 -text text -write-binary-lm",
        "-model kn-et -read counts -tune tune -gt3min 2",
        "-model ibm -text text -order 4 -gt4min 2",
    ],
)
def test_class_models(monkeypatch, flags):
    monkeypatch.setattr(model_m_blocks, "_MOST_IN_ONE_BLOCK", 0)
    monkeypatch.setattr(model_m_blocks, "_BLOCK_NGRAMS", 400)
    monkeypatch.setattr(small_model, "_MOST_RANGE_NGRAMS", 300)
    write_corpus(1, skewed=True)
    write_counts(1, 3, gaps=True)
    files, _, error = assert_same(f"ngram-build {flags} -memory 1G -lm out/lm", 150)
    assert error is None
    Path("lm").write_bytes(files["lm"])
    assert_sums_to_one(load_model("lm", WordRules()).model, WordRules(), generate(1, 8, 60))


def class_arrays(contents):
    arrays = ArrayFile("lm", contents).arrays
    return {name: each.tobytes() for name, each in arrays.items() if name.startswith("classes")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "flags"),
    [
        (4, "-model best -class-sets 6 -text text -tune tune"),
        (3, "-model best -class-sets 2 -text text -gt2min 2 -gt3min 3"),
        (3, "-model best -class-sets 2 -read counts -tune tune"),
        (3, "-model dr -text text -gt3min 2"),
        (3, "-model model-m -text text"),
    ],
)
def test_class_tables_from_shards_equal_those_of_the_text_form(monkeypatch, order, flags):
    write_corpus(1, skewed=True)
    write_counts(1, 3, gaps=True)
    monkeypatch.setattr(cell_sums, "_MOST_DENSE_CELLS", 2000)
    monkeypatch.setattr(cell_sums, "_ROWS_A_TASK", 200)
    line = f"ngram-build {flags} -order {order} -memory 1G -lm out/lm"
    Path("lm").write_bytes(run(line)[0]["lm"])
    wanted = run(f"ngram -order {order} -unk -lm lm -write-bin-lm out/lm")[0]
    monkeypatch.setattr(kept_counts, "_PER_NGRAM_WITH_TABLES", 1 << 30)
    found, _, error = assert_same(f"{line} -write-binary-lm", 150)
    assert error is None
    assert class_arrays(found["lm"]) == class_arrays(wanted["lm"]) != {}


@pytest.mark.slow
def test_a_class_model_that_does_not_fit_gets_cutoffs(monkeypatch):
    write_corpus(1, skewed=False)
    line = "ngram-build -model top -text text -memory 200M -lm out/lm"
    wanted = run(f"{line} -gt3min 2")[0]
    monkeypatch.setattr(kept_counts, "_AMPLE_PER_NGRAM", (200 << 20) // 600)
    found, warned, _ = run(line)
    assert found == wanted
    assert any("fit into 200M, so the model has -gt3min 2;" in each for each in warned)
