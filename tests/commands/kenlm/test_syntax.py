import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("lmplz", "Usage"),
        ("lmplz -o 9", "--discount_fallback"),
        ("lmplz -o 2 --prune 1 0", "never decrease"),
        ("lmplz -o 2 --prune 0 0 0", "at most 2"),
        ("lmplz -o 2 --prune 0 ''", "numbers"),
        ("lmplz -o 2 --inter x", "could be"),
        ("lmplz -o 2 --renumber", "not supported"),
        ("lmplz -o 2 --vocab_pad 9 --interpolate_unigrams 0", "needs"),
        ("lmplz -o 2 -S much", "size"),
        ("lmplz -o 2 --arpa train", "input too"),
        ("query --help", "Usage"),
        ("query absent", "absent"),
        ("filter union model:train out", "not supported"),
    ],
)
def test_every_failure_has_status_1(text, command, message):
    assert message in text.run(f"ngramtools {command} < train", 1).err
