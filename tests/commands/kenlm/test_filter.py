import shutil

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
    if shutil.which("filter"):
        sh("filter single model:lm theirs < words; cmp a theirs")
