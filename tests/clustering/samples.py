from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_text import count_corpus
from ngramtools.formats.text import read_corpus
from tests.corpora import write_text

SETTINGS = [(1, 1, None), (1, 0.5, 14), (1, 0, 14), (2, 1, 22), (2, 0, 22)]


def counted(tmp_path, sentences):
    return count_corpus(read_corpus([write_text(tmp_path / "t", sentences)], WordRules()), 4)


def listed(events):
    return list(
        zip(events.left.tolist(), events.right.tolist(), events.weights.tolist(), strict=True)
    )
