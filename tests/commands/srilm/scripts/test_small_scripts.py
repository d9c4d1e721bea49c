import pytest

ARPA = "x\n\\data\\\nngram 1=3\nngram 2=2\n"
ARPA += "\\1-grams:\n-1\tb\n-99\t<s>\t-2\n-0.50\ta\n\\2-grams:\n-1\tb a\n-2\ta b\n\\end\\\n"


@pytest.mark.parametrize(
    ("command", "given", "wanted"),
    [
        ("add-dummy-bows", ARPA, ARPA.replace("\tb\n", "\tb\t0\n").replace("\ta\n", "\ta\t0\n")),
        ("sort-lm | grep '^-' | cut -f 2", ARPA, "<s>\na\nb\na b\nb a\n"),
        ("get-unigram-probs", ARPA, "b -1\n<s> -infinity\na -0.50\n"),
        ("get-unigram-probs linear=1", ARPA, "b 0.1\n<s> 0\na 0.316228\n"),
        ("continuous-ngram-count order=2", "a b\n\nc", "a 1\nb 1\na b 1\nc 1\nb c 1\n"),
        ("reverse-text", "<s> a  b </s>\n\nc d\n", "<s> b a </s>\n\nd c\n"),
        ("reverse-ngram-counts", "<s> a\t1.50\n</s> 2\na\t3\n", "a </s> 1.50\n<s> 2\na\t3\n"),
        ("replace-unk-words vocab=<(echo a 7)", "<s> a 7\n\n", "<s> a <unk>\n\n"),
        ("uniform-classes", "C a\nC 0.9 b c\n", "C 0.5 a\nC 0.9 b c\n"),
        ("make-abs-discount", "1 6\n2 1\n", "0.75\n"),
        (
            "select-vocab -scale 8 -heldout - <(echo a a a b) <(echo a a a b)",
            "c",
            "a\t 4\nc\t 2.66666666666667\nb\t 1.33333333333333\n",
        ),
    ],
    ids=lambda each: each.split()[0][:20],
)
def test_output(sh, command, given, wanted):
    assert sh(command, given.encode()) == wanted


def test_a_cut_model_is_refused(sh):
    assert "line 11: the file ends before" in sh.run("sort-lm", 1, ARPA[:-6].encode()).err
