import json
import random

import jiwer
import pytest


def figures(sh, arguments):
    return [json.loads(line) for line in sh(f"ngram-wer -format json {arguments}").splitlines()]


@pytest.mark.parametrize("flag", ["", "-chars"])
def test_counts_equal_jiwers_in_every_layout(sh, flag):
    draw, words = random.Random(1), ["a", "be", "sé", "d", "日本"]
    sizes = [*range(1, 40), 20_000]
    said, heard = (
        [" ".join(draw.choices(words, k=n + draw.randrange(3))) for n in sizes] for _ in "ab"
    )
    wanted = (jiwer.process_characters if flag else jiwer.process_words)(said, heard)
    for layout in ("{1}", "u{0} <s> {1} </s>", "{1} (u{0})", "{1} (u{0} -123)"):
        for name, lines in (("said", said), ("heard", heard)):
            lines = [layout.format(*each) + "\n" for each in enumerate(lines)]
            sh.write(name, "".join(lines[:: -1 if "u" in layout and name == "heard" else 1]))
        (found,) = figures(sh, f"{flag} said heard")
        for kind in ("substitutions", "deletions", "insertions"):
            assert found[kind] == getattr(wanted, kind)
        assert found["wer"] == pytest.approx(wanted.cer if flag else wanted.wer)


def test_plain_lines_that_start_alike_keep_their_first_words(sh):
    sh.write("said", "good day\nsome more\n")
    sh.write("heard", "good way\nsome more\n")
    assert figures(sh, "said heard")[0]["words"] == 4
    assert figures(sh, "-ids yes said heard")[0]["words"] == 2


def test_alignment_and_mismatches(sh):
    sh.write("said", "u1 the old cat sat\nu2 yes\n")
    sh.write("heard", "u1 the cat sits down\n")
    sh.write("near", "u2 yes\nu1 old cat sat down\n")
    done = sh.run("ngram-wer said heard near -align -")
    assert "REF: the old cat sat *\nOUT: *   old cat sat down\n     D               I\n" in done.out
    assert "lacks 1 of the utterances" in done.err
    assert "heard: 80.00%, 4 errors in 5 words" in done.out
    assert "-2 against the first, p = 0.5" in done.out
    assert "no utterance 'u2'" in sh.run("ngram-wer heard said", status=1).err
    assert "twice" in sh.run("cat said said | ngram-wer said -", status=1).err
