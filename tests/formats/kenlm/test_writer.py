import json
from pathlib import Path

import pytest

import ngramtools
from ngramtools.core.strings import Strings
from ngramtools.formats.kenlm import packing
from ngramtools.jobs.kenlm.querying import write_query
from ngramtools.kernels.kenlm.building import hash_words
from ngramtools.streams.outputs import Output
from tests.conftest import ROOT
from tests.formats.kenlm.samples import SHAPES, TEXT, VARIANTS, arpa, digest
from tests.fuzz import run
from tests.peers import peer


def test_hashes_of_words():
    words = Strings.of([b"<s>", b"the", b"probability"])
    wanted = [0x00758639BD217E70, 0xA43B27AC1AE5A22B, 0xF57681E937BE1FD6]
    assert hash_words(words.data, words.spans).tolist() == wanted


def recorded(shape):
    digests = json.loads((ROOT / "tests/formats/kenlm/digests.json").read_text())
    return [each.split() for each in digests[" ".join(map(str, shape))]]


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_files_and_scores_are_kenlms_to_the_byte(shape, tmp_path, monkeypatch, tiny_pieces):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(packing, "_PART", 40)
    Path("lm").write_text(arpa(*shape))
    Path("text").write_text(TEXT)
    for variant, wanted in zip(VARIANTS, recorded(shape), strict=True):
        run(f"build_binary {variant} lm bin")
        with Output("scores") as output:
            write_query("bin", "text", ("word", "sentence", "summary"), True, output)
        assert [digest(Path(name).read_bytes()) for name in ("bin", "scores")] == wanted, variant


def test_the_programs_work_through_links_and_pipes(sh):
    sh.write("lm", arpa(*(shape := (4, "pruned", "open"))))
    sh.write("text", TEXT)
    sh.write("numpy.py", "raise SystemExit(7)")
    sh("ngramtools link kenlm 'my kenlm'; ngramtools link kenlm 'my kenlm'")
    done = sh.run("gzip < lm | 'my kenlm'/build/bin/build_binary -T -s - bin.gz -w after")
    assert done.err.endswith("SUCCESS\n")
    file, scores = recorded(shape)[0]
    assert digest((sh.folder / "bin.gz").read_bytes()) == file
    for model in ("lm", "bin.gz", "<(gzip < bin.gz)"):
        assert digest(sh(f"'my kenlm'/bin/query {model} < text").encode()) == scores


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["probing", "trie"])
def test_a_table_gives_the_file_of_its_arpa_form(sh, structure):
    sh.write("made-up", arpa(5, "pruned", "open"))
    sh(f"""
        ngram -unk -order 5 -lm made-up -write-lm lm; ngram -unk -order 5 -lm lm -write-bin-lm own
        ngram -unk -order 5 -lm lm -write-kenlm {structure} -write-lm direct
        for model in lm own; do ngramtools build_binary {structure} $model - | cmp - direct; done
    """)


@pytest.mark.parametrize("variant", ["-p 1.01 probing", "trie"])
def test_n_grams_without_a_history_are_dropped_as_in_every_command(sh, variant):
    whole = arpa(4, "whole", "open").splitlines()
    kept = [line for line in whole if line.count(" ") not in (1, 2) or "w1" not in line]
    sizes = [sum("\t" in line and line.count(" ") == n for line in kept) for n in range(4)]
    sh.write(
        "lm", "\n".join([kept[0], *(f"ngram {n}={c}" for n, c in enumerate(sizes, 1)), *kept[5:]])
    )
    assert "are dropped" in sh.run(f"ngramtools build_binary {variant} lm bin").err
    piped = sh.run(f"cat lm | ngramtools build_binary {variant} - other", 1)
    assert "history is not listed" in piped.err
    with pytest.warns(ngramtools.NgramWarning, match="are dropped"):
        wanted = ngramtools.load(sh.folder / "lm")
    model = peer("kenlm").Model(str(sh.folder / "bin"))
    for line in kept[-200:-2]:
        words = line.split("\t")[1]
        assert model.score(words, False, False) == pytest.approx(wanted.score(words, False, False))


@pytest.mark.slow
def test_every_command_writes_the_same(texts):
    flags = "-write-kenlm trie"
    texts(f"""
        ngram-build -text train {flags} -lm built; ngram-build -text train -write-binary-lm -lm own
        ngram -unk -lm own {flags} -write-lm - | cmp - built
        ngram-build -text train -memory 100M -threads 1 {flags} -lm - | cmp - built
        ngram-build -text train -model exp -write-binary-lm -lm own
        ngram-distill -lm own -size 2000 {flags} -write-lm small
        ngram-build -text train -model exp -size 2000 {flags} -lm - | cmp - small
    """)
    assert "KenLM binary" in texts("ngram-info small")


@pytest.mark.slow
def test_refusals(texts):
    flags = "-write-kenlm probing"
    assert "-size" in texts.run(f"ngram-build -text train -model pol0 {flags} -lm bin", 2).err
    texts("ngram-build -text train -model pol0 -lm lm")
    error = texts.run(f"ngram -unk -lm lm {flags} -write-lm bin", 2).err
    assert "ngram-distill" in error
    assert "-plain" in error
    assert "order 2" in texts.run(f"ngram-build -text train -order 1 {flags} -lm bin", 1).err
    assert "bin" not in texts.files()
    texts(f"ngram -unk -lm lm -plain {flags} -write-lm bin")
