"""Every operation of lattice-tool, against a listing of all paths."""

import gzip
import math
from collections import Counter

import pytest

import ngramtools
from tests.reference import lattices as naive

WORDS = [f"w{number}" for number in range(8)]
NAMES = [f"u{number}" for number in range(20)]
LINKS = {name: naive.random_links(name, WORDS) for name in NAMES}
PATHS = {name: naive.paths(links, 7) for name, links in LINKS.items()}
TOOL = "lattice-tool -read-htk -in-lattice-list list"


@pytest.fixture
def lattices(texts):
    for name, links in LINKS.items():
        texts.write(f"{name}.slf", naive.htk(links, name))
    texts.write("list", "".join(f"{name}.slf\n" for name in NAMES))
    return texts


def build(sh, flags, name="lm"):
    sh(f"ngram-build -text train -tune valid {flags} -lm {name}")
    return ngramtools.load(sh.folder / name)


def check_lists(sh, flags, model=None, listed=PATHS, tool=TOOL):
    printed = sh(f"{tool} {flags} -viterbi-decode -nbest-decode 9999 -out-nbest-dir lists")
    for name, best in zip(NAMES, printed.splitlines(), strict=True):
        wanted = naive.ranking(listed[name], model)
        assert best.split() == [name, "<s>", *naive.spoken(wanted[0]), "</s>"]
        lines = gzip.decompress((sh.folder / f"lists/{name}.gz").read_bytes()).decode().splitlines()
        found = {}
        for acoustic, language, count, _, *words, _ in map(str.split, lines):
            words = tuple(word for word in words if word != "-pau-")
            found[words] = float(acoustic), float(language)
            assert int(count) == len(words)
        assert len(lines) == len(wanted)
        for path in wanted:
            assert found[naive.spoken(path)] == pytest.approx(naive.sums(path, model), abs=1e-4)
        scores = [a + 3 * b + 0.5 * len(words) for words, (a, b) in found.items()]
        assert scores == pytest.approx(sorted(scores, reverse=True), abs=1e-4)
    return printed


@pytest.mark.parametrize("kind", [None, "-order 4", "-model best -class-sets 2 -order 4"])
@pytest.mark.slow
def test_paths_counts_and_written_lattices(lattices, kind):
    model, flags = (build(lattices, kind), "-lm lm -order 4") if kind else (None, "-order 4")
    printed = check_lists(lattices, flags, model)
    assert lattices(f"{TOOL} {flags} -viterbi-decode -threads 1") == printed

    lines = lattices(f"{TOOL} {flags} -write-ngrams -").splitlines()
    found = {tuple(words): float(count) for *words, count in map(str.split, lines)}
    wanted = sum((naive.expected_counts(each, 4, model) for each in PATHS.values()), Counter())
    assert list(found) == sorted(found)
    assert found == pytest.approx(dict(wanted), rel=1e-4)

    lattices(f"{TOOL} {flags} -htk-logbase 2 -write-htk -out-lattice-dir new")
    lattices("sed 's|^|new/|' list > again")
    check_lists(lattices, "", model, tool="lattice-tool -read-htk -in-lattice-list again")


def test_pruning(lattices):
    kept = {name: naive.pruned(paths, 0.2) for name, paths in PATHS.items()}
    assert sum(map(len, kept.values())) < sum(map(len, PATHS.values())) / 2
    check_lists(lattices, "-posterior-prune 0.2", listed=kept)


def test_closest_paths(lattices):
    said = {
        name: [WORDS[n * len(name) % 8] for n in range(place % 7)]
        for place, name in enumerate(NAMES)
    }
    lattices.write("ref", "".join(f"{name} {' '.join(words)}\n" for name, words in said.items()))
    for name, line in zip(NAMES, lattices(f"{TOOL} -ref-list ref").splitlines(), strict=True):
        changed, inserted, deleted, total, words = map(int, line.split()[1::2])
        assert total == min(naive.distance(said[name], naive.spoken(each)) for each in PATHS[name])
        assert (changed + inserted + deleted, words) == (total, len(said[name]))


@pytest.mark.parametrize("edit", ["", "s/ t=.*//"])
def test_every_path_passes_through_the_slots(lattices, edit):
    meshes = lattices(f"sed -i '{edit}' *.slf; {TOOL} -write-mesh -").split("name ")[1:]
    for name, mesh in zip(NAMES, meshes, strict=True):
        rows = [line.split()[2:] for line in mesh.splitlines()[4:-1]]
        slots = [dict(zip(row[::2], map(float, row[1::2]), strict=True)) for row in rows]
        assert all(sum(slot.values()) == pytest.approx(1) for slot in slots)
        for (word,), count in naive.expected_counts(PATHS[name], 1).items():
            assert word not in WORDS or sum(slot.get(word, 0) for slot in slots) == pytest.approx(
                count
            )
        for path in PATHS[name]:
            later = iter(slots)
            assert all(any(word in slot for slot in later) for word in naive.spoken(path))


@pytest.mark.slow
def test_kaldi_lattices_swap_one_model_for_another(lattices):
    build(lattices, "-order 2", "old")
    new = build(lattices, "-model pol0")
    lattices.write("words", "".join(f"{w} {n}\n" for n, w in enumerate(["<eps>", *WORDS, "-pau-"])))
    kaldi = "lattice-tool -read-kaldi -words words -in-lattice"
    lattices(f"""
        {TOOL} -lm old -write-kaldi -words words -out-lattice - |
          {kaldi} - -old-lm old -lm lm -write-kaldi -out-lattice new.gz
    """)
    check_lists(lattices, "-htk-lmscale 3 -htk-wdpenalty 0.5", new, tool=f"{kaldi} new.gz")
    assert "-old-lm" in lattices.run(f"{kaldi} new.gz -lm lm -viterbi-decode", status=2).err


@pytest.mark.slow
def test_tuning_finds_weights_that_make_no_errors(lattices):
    build(lattices, "")
    decode = f"{TOOL} -lm lm -viterbi-decode"
    lattices(f"{decode} -htk-lmscale 4 -htk-wdpenalty 3.5 > ref")
    for base in (10, math.e):
        tuned = lattices.run(f"{TOOL} -lm lm -tune-ref ref -htk-logbase {base}")
        assert ": 0 errors" in tuned.err
        assert lattices(f"{decode} -htk-logbase {base} {tuned.out}") == lattices.read("ref")
    assert lattices(decode) != lattices.read("ref")


@pytest.mark.slow
def test_a_lattice_that_explodes_gets_a_beam(texts):
    """Split by histories of five words, it would have 10^11 links."""
    lines = [f"I={node}" for node in range(41)]
    lines += [f"J=0 S={n} E={n + 1} W=w{w} a={-(w * n % 7)}" for n in range(40) for w in range(40)]
    texts.write("wide.slf", "\n".join(lines))
    tool = "lattice-tool -read-htk -in-lattice-list list -exact-links 100k"
    texts("ngram-build -text train -lm lm; echo wide.slf wide.slf > list")
    done = texts.run(f"{tool} -order 6 -write-ngrams - | awk '$1 == \"</s>\" {{ print $2 }}'")
    assert float(done.out) == pytest.approx(2)
    assert done.err.count("a beam is used") == 1
    exact = texts.run(f"{tool} -lm lm -viterbi-decode -exact-links 9M")
    narrowed = texts.run(f"{tool} -lm lm -viterbi-decode -exact-links 20k")
    assert (exact.err, narrowed.out) == ("", exact.out)
    assert "a beam is used" in narrowed.err
