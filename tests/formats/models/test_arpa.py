import random

import pytest

from ngramtools.core.errors import NgramError, NgramWarning
from ngramtools.core.word_rules import WordRules
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.saving import ModelFormat, write_model
from ngramtools.streams.outputs import Output
from tests.corpora import parse_arpa

MODEL = """
\\data\\
ngram 1=4
ngram 2=3
ngram 3=1

\\1-grams:
-0.5\t</s>
-99\t<s>\t-0.25
-0.75\tfog\t-2.5e-08
-1\tpier

\\2-grams:
-0.125\t<s> fog\t-0.5
-0.25\tfog </s>
-1.5\tfog pier

\\3-grams:
-0.0625\t<s> fog pier

\\end\\
"""


def rewritten(tmp_path, text, **style):
    (tmp_path / "in").write_text(text, newline="")
    with Output(str(tmp_path / "out")) as output:
        write_model(
            load_model(str(tmp_path / "in"), WordRules()).ngrams(),
            output,
            ModelFormat.chosen_by(**style),
        )
    return (tmp_path / "out").read_text()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        MODEL,
        MODEL.replace("\n", "\r\n"),
        MODEL.replace("\t", "  ").replace("\n", " \n "),
        MODEL.replace("\n\n", "\n").rstrip(),
        MODEL.replace("-99", "-inf").replace("1=4", " 1=\t 4"),
        "It starts at \\data\\\nngram 1=N\n\\1-grams:\n" + MODEL + "and ends there",
        "\ufeff" + MODEL.lstrip(),
    ],
)
def test_layouts_of_other_writers(tmp_path, text):
    assert rewritten(tmp_path, text) == MODEL


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("1=4", "1=1000000000000", "announces 1000000000000 1-grams"),
        ("-1\tpier", "-3\tpier\n-1\tpier", "repeats, such as 'pier'|announces"),
        ("fog pier\n\n\\end", "fog pier\t-1\n\n\\end", "highest order is ignored"),
        ("\\3-grams:\n", "\\3-grams:\n-1\tpier fog fog\n", "'pier fog fog', are dropped|announces"),
    ],
)
def test_faults_that_draw_a_warning(tmp_path, old, new, warning):
    with pytest.warns(NgramWarning, match=warning):
        assert rewritten(tmp_path, MODEL.replace(old, new)) == MODEL


def test_a_context_without_a_weight_keeps_its_ngrams(tmp_path):
    text = MODEL.replace("<s> fog\t-0.5", "<s> fog")
    assert rewritten(tmp_path, text) == MODEL.replace("<s> fog\t-0.5", "<s> fog\t0")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL.replace("-0.75", "-0,75"), "line 10: a number has a decimal comma"),
        (MODEL.replace("-0.75", "nan"), "line 10: the first field is not a logarithm"),
        (MODEL.replace("fog </s>", "fog"), "line 15: a 2-gram needs 3 or 4 fields"),
        (MODEL.replace("\\3-grams", "\\4-grams"), "line 18.*nor a section"),
        (MODEL[:130], r"ends before \\end\\"),
        ("iARPA\n" + MODEL, "compile-lm"),
        ("the ferry waits\n", "looks like text"),
        ("the ferry\t3\n", "looks like a count file"),
        ("", "empty"),
        (MODEL.replace("\n", "\r"), "CR alone"),
        ("# ngramtools-format 99\n" + MODEL, "line 1.*plain=True"),
        ("# ngramtools-format 1\n# model = magic\n" + MODEL, "line 2.*magic.*plain=True"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(NgramError, match=message):
        rewritten(tmp_path, text)


def test_portable_layout(tmp_path):
    text = rewritten(tmp_path, MODEL, portable=True)
    assert "-0.75\tfog\t-0.000000025\n-1\tpier\t0\n" in text
    assert parse_arpa(text)[0] == parse_arpa(MODEL)[0]


def test_a_shuffled_model_in_small_blocks_reads_back(texts, tiny_pieces):
    text = texts("head -300 train | ngram-count -text - -order 4 -wbdiscount -lm -")
    sections = [section.split("\n") for section in text.split("\n\n")]
    for lines in sections[1:-1]:
        lines[1:] = random.Random(1).sample(lines[1:], len(lines) - 1)
    assert rewritten(texts.folder, "\n\n".join(map("\n".join, sections))) == text
