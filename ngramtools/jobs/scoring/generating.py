"""Print random sentences."""

from collections.abc import Iterable
from itertools import pairwise

from ngramtools.core.arrays import offsets_of
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.sampling import Sentences
from ngramtools.formats.columns import Rows, joined_fields, texts
from ngramtools.streams.inputs import TEXT, Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.outputs import Output


def read_prefixes(path: str, rules: WordRules, vocabulary: Vocabulary) -> list[list[int]]:
    """Return the word ids of each line that is not blank and does not start with ##."""
    prefixes = []
    with Source(path, TEXT) as source:
        for lines in map(Lines.split, source.blocks()):
            lines = lines.without(lines.hashed())
            words = rules.ids(lines.all_fields(), vocabulary).tolist()
            ends = offsets_of(lines.sizes)
            prefixes += [words[first:stop] for first, stop in pairwise(ends.tolist())]
    return prefixes


def write_sentences(batches: Iterable[Sentences], vocabulary: Vocabulary, output: Output) -> None:
    for words, sizes in batches:
        output.write(Rows(texts(joined_fields(vocabulary.words.take(words), sizes))).text())
