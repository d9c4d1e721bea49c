import re

from hypothesis import given
from hypothesis import strategies as st

from ngramtools.core.strings import PADDING, Strings
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.text.fields import count_lines, split_fields

PIECES = [b" ", b"\t", b"\r", b"\n", b"\x0b", b"\x0c", b"a", b"\xff", b"x" * 31, b" " * 33]


@given(st.lists(st.sampled_from(PIECES), max_size=120))
def test_fields_end_at_blank_tab_cr_and_lf_only(pieces):
    text = b"".join(pieces) + b"\n"
    spans, firsts, ends = split_fields(text + PADDING)
    fields = [text[start:end] for start, end in spans]
    lines = [fields[firsts[i] : firsts[i + 1]] for i in range(len(ends))]
    assert lines == [re.findall(rb"[^ \t\r]+", line) for line in text.split(b"\n")[:-1]]
    assert count_lines(text + PADDING) == len(lines)


@given(st.lists(st.tuples(st.integers(0, 30), st.binary(max_size=3)), max_size=400))
def test_words_are_numbered_in_byte_order(shapes):
    words = [b"p" * length + tail for length, tail in shapes]
    vocabulary, [ids] = Vocabulary.collect([Strings.of(words)])
    assert list(vocabulary.words) == sorted(set(words))
    assert [vocabulary.words[i] for i in ids] == words
    assert vocabulary.ids(Strings.of(words)).tolist() == ids.tolist()
    assert b"q" * 40 not in vocabulary


def test_the_index_grows():
    words = [b"a-long-common-prefix-%d" % i for i in range(20_000)]
    assert list(Vocabulary.of(words + words).words) == sorted(words)
