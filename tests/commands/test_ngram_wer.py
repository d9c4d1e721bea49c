import json
import random
import re
import shutil

import jiwer
import pytest


def figures(sh, arguments):
    return [json.loads(line) for line in sh(f"ngram-wer -format json {arguments}").splitlines()]


@pytest.mark.slow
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


SCLITE = shutil.which("sclite") or shutil.which("sclite", path="/usr/lib/sctk/bin")
KINDS = ("substitutions", "deletions", "insertions")


def generated(draw, extras):
    """Return a reference, and an output with many errors."""
    said = draw.choices([*"abcde", *extras], k=draw.randrange(9))
    return " ".join(said), draw.choices([*"abcde", "ab", "uh"], k=draw.randrange(9))


def sclites_counts(sh, arguments):
    scores = re.findall(r"#I\) (\d+) (\d+) (\d+) (\d+)", sh(f"{SCLITE} {arguments} -o pra stdout"))
    correct, *errors = (sum(map(int, column)) for column in zip(*scores, strict=True))
    return [correct + errors[0] + errors[1], *errors]


def our_counts(sh, arguments):
    (found,) = figures(sh, arguments)
    return [found[kind] for kind in ("words", *KINDS)]


@pytest.mark.skipif(not SCLITE, reason="sclite is not installed")
@pytest.mark.parametrize(
    ("extras", "ours", "theirs"),
    [
        ([], "-costs sclite", ""),
        (["{ a / b }", "{ c d / e }"], "", ""),
        (["{ a / @ }", "{ a / { b / c d } }"], "", ""),
        (["(uh)", "a-", "-b"], "-forgive", "-D -F"),
    ],
)
def test_trn_counts_equal_sclites(sh, extras, ours, theirs):
    draw = random.Random(1)
    pairs = [generated(draw, extras) for _ in range(400)]
    sh.write("r", "".join(f"{said} (s_{n})\n" for n, (said, _) in enumerate(pairs)))
    sh.write("h", "".join(f"{' '.join(heard)} (s_{n})\n" for n, (_, heard) in enumerate(pairs)))
    wanted = sclites_counts(sh, f"-r r trn -h h trn -i spu_id {theirs}")
    assert our_counts(sh, f"{ours} r h") == wanted


@pytest.mark.skipif(not SCLITE, reason="sclite is not installed")
def test_stm_and_ctm_counts_equal_sclites(sh):
    draw, segments, words = random.Random(2), [], []
    for track in ("one A", "one B", "two A"):
        for n in range(60):
            said, heard = generated(draw, ["{ a / b }"])
            said = "IGNORE_TIME_SEGMENT_IN_SCORING" if n % 17 == 5 else said
            segments.append(f"{track} s{n % 2} {10 * n + 1}.0 {10 * n + 8}.0 <o,f0> {said}\n")
            words += [f"{track} {10 * n + 1.1 * i:.2f} 0.85 {w} 0.9\n" for i, w in enumerate(heard)]
    sh.write("r", ";; a comment\n" + "".join(segments))
    sh.write("h", "".join(words))
    assert our_counts(sh, "r h") == sclites_counts(sh, "-r r stm -h h ctm")
    assert sh("ngram-info r h").count("file of") == 2


@pytest.mark.parametrize(
    "heard",
    [
        ";; take two\nthe fog lifts(U2)\nthe fairy waits(U1)\n",
        "u2 1 0.0 0.5 the\nu2 1 0.5 0.5 fog\nu2 1 1.0 0.5 lifts\n"
        "u1 1 0.5 0.5 fairy 0.9\nu1 1 0.0 0.5 the 1\nu1 1 1.0 0.5 waits 1\n",
        '#!MLF!#\n"*/u1.rec"\n0 100 the -1.5\n100 200 fairy -2\n200 300 waits -3\n///\nno\n.\n'
        '"*/u2.rec"\nthe\nfog\nlifts\n.\n',
        '{"audio_filepath":"a/u2.wav","text":"x","pred_text":"the fog lifts"}\n'
        '{"audio_filepath":"a/u1.wav","text":"x","pred_text":"the fairy waits"}\n',
    ],
)
def test_every_format_gives_the_same_words(sh, heard):
    sh.write("said", "u1 the ferry waits\nu2 the fog lifts\n")
    sh.write("heard", heard)
    assert our_counts(sh, "said heard") == [6, 1, 0, 0]
    assert not sh.run("ngram-wer said heard").err


def test_normalising_and_characters_without_blanks(sh):
    sh.write("said", "u1 ПАРОМ, don\u2019t re-use cafe\u0301 3.5!\n")
    sh.write("heard", "u1 паром don't re use caf\u00e9 3.5\n")
    assert our_counts(sh, "-normalize said heard") == [6, 0, 0, 0]
    sh.write("said", "u1 ПАРОМ ЖДЁТ\n")
    sh.write("heard", "u1 паром ждёт\n")
    assert "-normalize" in sh.run("ngram-wer said heard").err
    sh.write("said", "u1 今天 很好\n")
    sh.write("heard", "u1 今 天很 号\n")
    assert our_counts(sh, "-chars -no-blanks said heard") == [4, 1, 0, 0]


def test_ids_are_not_taken_for_words_nor_words_for_ids(sh):
    sh.write("said", "ni3 hao3\nwo3 lai2 le5\nni3 qu4\n")
    assert our_counts(sh, "said said") == [7, 0, 0, 0]
    sh.write("said", "a cat\nno dog\n")
    sh.write("heard", "first <s> a cat </s>\nsecond <s> no dog </s>\n")
    assert our_counts(sh, "said heard") == [4, 0, 0, 0]
