"""The manual's commands, run page by page on small generated texts."""

import doctest
import json
import re

import numpy as np
import pytest

from tests.conftest import ROOT
from tests.corpora import generate, write_text
from tests.decoding.ctc.test_search import spoken
from tests.formats.documents.test_respelling import BYTE_LEVEL_TOKENIZER
from tests.reference import lattices

PAGES = {path.name: path for path in [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]}
# For each page with `sh` blocks: what their output must hold, and files that may not be empty.
EXPECTED = {
    "README.md": (" 0 errors", "lm.bin kept/test.jsonl.zst tools/kenlm/bin/lmplz"),
    "decoding.md": ("nothing is wrong", "heard.ctm pieces.arpa nemo.bin 2gram.arpa"),
    "tutorial.md": ("is significantly better", "kn.bin"),
    "recipes.md": (
        "OOV tokens",
        "small.arpa full.bin.out similar.jsonl restored.txt winners.txt languages.txt",
    ),
    "formats.md": ("# ngramtools-format 1", ""),
    "models.md": ("", "lm.arpa.gz"),
    "domains.md": ("for gdlm to pay", "lm.arpa.gz mdi.arpa.gz"),
    "classes.md": ("", "classes paths"),
    "scale.md": ("", "lm.bin"),
}


def commands(name):
    return "".join(re.findall(r"```sh\n(.*?)```", PAGES[name].read_text(), re.DOTALL))


def lay_out_speech(sh):
    """Write a recogniser's scores and tokenisers, for text that is all letters."""
    labels = ["<pad>", "|", *"wabcdefghij"]
    sh("tr 0-9 a-j < train > raw.txt; mkdir scores")
    sh("echo wb wc > names.txt; echo u wb wc > said.txt")
    sh.write("scores/vocab.json", json.dumps(labels))
    np.save(sh.folder / "scores/u.npy", spoken("wb wc", labels))
    sh.write("tokenizer.json", json.dumps(BYTE_LEVEL_TOKENIZER))
    sh(f"python '{ROOT}/benchmarks/filter_peers.py' train sp < raw.txt")


def test_every_page_with_commands_is_run():
    assert {name for name in PAGES if commands(name)} == set(EXPECTED)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_commands(name, texts):
    write_text(texts.folder / "other.txt", generate(seed=5, sentences=600, words=500))
    texts.write("u1.slf", lattices.htk(lattices.random_links(1, ["w1", "w2", "w3", "w4"]), 1))
    texts(f"""
        for s in tuning testing; do mkdir $s; cp u1.slf $s; echo u1 w1 w2 > $s.ref; done
        for part in train valid test; do cp $part $part.txt; done; ln -s '{ROOT}/examples' .
        cat train valid test > raw.txt; mkdir crawl
        as_json() {{ sed 's/.*/{{"text": "&"}}/' "$@"; }}; as_json train > good.jsonl
        for part in test other.txt; do as_json $part > crawl/$part.jsonl.zst; done
        seq -f 'w%g W AH N' 0 99 > lexicon.txt
        mkdir lists; for n in 1 2; do sed -n "$n,9s/^/-50 0 0 /p" test > lists/$n; done
        cp valid english.raw; tr w0-9 va-j < valid > german.raw; head -qn 2 *.raw > mixed.txt
    """)
    if name in ("README.md", "decoding.md"):
        lay_out_speech(texts)
    shown, files = EXPECTED[name]
    assert shown in texts(commands(name))
    assert all((texts.folder / file).stat().st_size for file in files.split())
    if name == "recipes.md":
        assert texts("cut -f 1 languages.txt").split() == ["english"] * 2 + ["german"] * 2
        similar, wanted = texts.read("similar.jsonl").splitlines(), texts.read("test").splitlines()
        assert sum(line[10:-2] in wanted for line in similar) > len(similar) / 2


def test_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testfile(str(PAGES["python.md"]), module_relative=False)
    assert tried and not failed


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", PAGES[name].read_text()):
        assert (PAGES[name].parent / target).exists()
