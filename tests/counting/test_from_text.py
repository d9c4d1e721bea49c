import random

import pytest

from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import add_counts
from ngramtools.counting.from_text import count_corpus
from ngramtools.formats.counts.reader import CountLayout, read_counts
from ngramtools.formats.counts.writer import write_counts
from ngramtools.formats.text import TextLayout, read_corpus
from ngramtools.streams.outputs import Output
from tests.corpora import counts_as_dict, generate, write_text
from tests.reference.backoff import count

pytestmark = pytest.mark.usefixtures("tiny_pieces")


def counted(path, sentences, order, layout=None):
    return count_corpus(read_corpus([write_text(path, sentences)], WordRules(), layout), order)


@pytest.mark.parametrize("order", [1, 2, 3, 5, 12])
def test_counts_equal_the_reference(tmp_path, order):
    sentences = [*generate(order, 300, 700), ["<s>", "a", "</s>", "<s>", "b"], ["</s>"], ["a"] * 50]
    assert counts_as_dict(counted(tmp_path / "t", sentences, order)) == count(sentences, order)


def test_weights_beyond_32_bits_stay_exact(tmp_path):
    sentences = generate(1, 100, 30)
    weights = [i % 3 * (2**53 + 1) // 16 for i in range(100)]
    lines = [[str(weight), *words] for weight, words in zip(weights, sentences, strict=True)]
    counts = counted(tmp_path / "t", lines, 3, TextLayout(weight_field="first"))
    assert counts_as_dict(counts) == count(sentences, 3, weights)


@pytest.mark.parametrize("orders", [[1, 2, 3, 4], [3]])
def test_sorted_counts_are_in_tuple_order(tmp_path, orders):
    sentences = generate(2, 200, 60)
    with Output(str(tmp_path / "c")) as output:
        write_counts(counted(tmp_path / "t", sentences, 4), orders, output, sort=True)
    wanted = sorted(each for each in count(sentences, 4).items() if len(each[0]) in orders)
    assert (tmp_path / "c").read_text() == "".join(f"{' '.join(g)}\t{c}\n" for g, c in wanted)


def test_shuffled_and_repeated_lines_read_back_with_their_prefixes(tmp_path):
    wanted = {g: c for g, c in count(generate(3, 200, 60), 4).items() if len(g) == 4}
    lines = [[*ngram, "1"] for ngram, c in wanted.items() for _ in range(c)]
    random.Random(1).shuffle(lines)
    counts = read_counts([write_text(tmp_path / "c", lines)], WordRules(), CountLayout(4))
    assert counts_as_dict(counts) == wanted | {g[:n]: 0 for g in wanted for n in (1, 2, 3)}


def test_counts_over_different_words_add_up(tmp_path):
    first, second = generate(4, 50, 20), generate(5, 50, 200)
    parts = [counted(tmp_path / "a", first, 3), counted(tmp_path / "b", second, 3)]
    assert counts_as_dict(add_counts(parts)) == count(first + second, 3)
