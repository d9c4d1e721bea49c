import shutil

import pytest

from tests.formats.kenlm.samples import TEXT, arpa


def test_filter(sh):
    sh.write("lm", model := arpa(3, "whole", "open"))
    sh.write("words", words := TEXT[:60])
    sh("ngramtools filter single model:lm a < words; ngramtools filter single vocab:words b < lm")
    allowed = {*words.split(), "<s>", "</s>", "<unk>"}
    wanted = [
        line
        for line in model.splitlines()
        if "\t" in line and set(line.split("\t")[1].split()) <= allowed
    ]
    assert [line for line in sh.read("a").splitlines() if "\t" in line] == wanted
    assert sum([int(line[8:]) for line in sh.read("a").splitlines()[2:5]]) == len(wanted)
    assert sh.read("a") == sh.read("b")


@pytest.mark.skipif(not shutil.which("filter"), reason="KenLM's filter is not installed")
def test_filter_gives_kenlms_bytes(sh):
    sh.write("lm", arpa(3, "whole", "open"))
    sh.write("words", TEXT[:60])
    sh("ngramtools filter single model:lm ours < words; filter single model:lm theirs < words")
    assert sh.read("ours") == sh.read("theirs")
