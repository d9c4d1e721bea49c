"""The classes that a model finds for itself, in sizes that suit the corpus."""

from typing import NamedTuple

from ngramtools.clustering.events import following_words, two_sided_events
from ngramtools.clustering.exchange import exchange, exchange_histories, starting_classes
from ngramtools.clustering.half_context import ContextRules, context_classes
from ngramtools.clustering.items import Items, base_set
from ngramtools.core.arrays import NO_ROW, Ids, take
from ngramtools.core.class_map import ClassMap
from ngramtools.core.corpus import Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.progress import progress
from ngramtools.core.threads import parallel_map
from ngramtools.counting.from_text import count_corpus
from ngramtools.models.classes.class_set import ClassSet, PairClasses

_ENSEMBLE_POWER = 0.5  # between all events and unique events, and better than both
_FREQUENT_BIGRAM = 5
LARGE_TEXT = 5_000_000  # words; from here on, cells are full enough for a rough search


class Material(NamedTuple):
    counts: Counts
    corpus: Corpus | None  # the text behind the counts, or a sample of it; None for count files
    power: float  # of the events
    seed: int
    set_count: int | None

    @property
    def tokens(self) -> int:
        return int(self.counts.values[1].sum())

    def scaled(self, class_count: int, most_growth: float = 1) -> int:
        """From a number of classes that suits a million words."""
        return max(2, round(class_count * min(most_growth, (self.tokens / 9e5) ** 0.4)))


def _exchanged(
    material: Material,
    counts: Counts,
    items: Items,
    power: float,
    size: int = 256,
    passes: int = 10,
) -> Ids:
    seed = None if material.seed == 1 else material.seed
    start = starting_classes(len(items.rows), material.scaled(size, 2), seed)
    found = exchange(two_sided_events(counts, items, power), start, passes)
    return items.labels(counts, found.classes)


def _with_histories(counts: Counts, words: Ids, one_word: Ids, two_words: Ids | None) -> ClassSet:
    histories = {1: one_word} if two_words is None else {1: one_word, 2: two_words}
    return ClassSet.complete(counts.vocabulary, ClassMap({1: words}), ClassMap(histories))


def word_classes(material: Material) -> list[ClassSet]:
    """Brown et al. (1992), by exchange."""
    words = _exchanged(material, material.counts, base_set(material.counts, 1), material.power)
    return [_with_histories(material.counts, words, words, None)]


def few_word_classes(material: Material) -> Ids:
    """For Model M, whose word features leave the classes only the broad lines to learn."""
    counts = material.counts
    passes = 4 if material.tokens > LARGE_TEXT else 10
    words = _exchanged(material, counts, base_set(counts, 1), material.power, 100, passes)
    return _with_histories(counts, words, words, None).predicted


def _one_sided_bigrams(material: Material, predicted: Ids, power: float) -> Ids:
    counts = material.counts
    bigrams = base_set(counts, 2, _FREQUENT_BIGRAM)
    following = following_words(counts, bigrams, power)
    found = exchange_histories(following, predicted, material.scaled(256, 2), material.seed)
    return bigrams.labels(counts, found.classes)


def word_and_bigram_classes(material: Material) -> list[ClassSet]:
    """Schütze (2011). Without 4-grams, bigrams are clustered by the next word alone."""
    counts, [classes] = material.counts, word_classes(material)
    if counts.order < 3:
        return [classes]
    longer = counts
    if counts.order < 4 and material.corpus is not None:
        longer = count_corpus(material.corpus, 4)
    if longer.order >= 4:
        bigrams = base_set(longer, 2, size=min(400_000, material.tokens // 45 + 1))
        two_words = _exchanged(material, longer, bigrams, material.power)
        if longer is not counts:
            two_words = take(two_words, longer.table.find(counts.table.spell(2)), NO_ROW)
    else:
        two_words = _one_sided_bigrams(material, classes.predicted, material.power)
    return [classes._replace(two_words=two_words)]


def half_context_classes(material: Material) -> list[ClassSet]:
    """Schütze and Walsh (2011)."""
    least = 11 if material.tokens > 100_000 else 3
    rules = ContextRules(material.scaled(512), least, seed=material.seed)
    words, histories = (context_classes(material.counts, rules, side)[0] for side in (False, True))
    return [ClassSet.complete(material.counts.vocabulary, words, histories)]


def default_set_count(tokens: int) -> int:
    """24 up to 5 million words. Beyond, each set costs more and gains less."""
    return 2 * max(2, round(12 * min(1, (LARGE_TEXT / tokens) ** 0.4)))


def ensemble(material: Material) -> list[ClassSet]:
    """Pairs of class sets, each pair around another clustering C_i of the predicted words.

    In the first set, histories are clustered by the classes that follow them. The second takes
    one-word histories from C_(i+1), and two-word ones from the pair of C_(i+2) and C_(i+1),
    which also reaches pairs of words that were never seen together.
    """
    counts, power = material.counts, _ENSEMBLE_POWER
    set_count = material.set_count or default_set_count(material.tokens)
    if set_count == 1:
        [only] = word_classes(material._replace(power=power))
        pairs = _one_sided_bigrams(material, only.predicted, power) if counts.order > 2 else None
        return [only._replace(two_words=pairs)]
    words, count = base_set(counts, 1), (set_count + 1) // 2
    events = two_sided_events(counts, words, power)
    histories = [(words, 256)] + [(base_set(counts, 2, _FREQUENT_BIGRAM), 512)] * (counts.order > 2)
    is_large = material.tokens > LARGE_TEXT
    following = [following_words(counts, items, power) for items, _ in histories]

    def cluster(index: int) -> tuple[ClassSet, ClassSet]:
        seed, size = material.seed + index, material.scaled(256 << index % 3)
        found = exchange(events, starting_classes(len(words.rows), size, seed), 3, is_large).classes
        labels = words.labels(counts, found)
        plain = _with_histories(counts, labels, labels, None)
        one_word, *two_words = (
            items.labels(
                counts,
                exchange_histories(
                    rows, plain.predicted, material.scaled(k), seed, 3, is_large
                ).classes,
            )
            for (items, k), rows in zip(histories, following, strict=True)
        )
        return plain, _with_histories(counts, labels, one_word, two_words[0] if two_words else None)

    clustered = []
    with progress("clustering", count, " clusterings") as advance:
        for both in parallel_map(cluster, range(count)):
            clustered.append(both)
            advance(1)
    sets = []
    for index, (plain, one_sided) in enumerate(clustered):
        newer, older = (clustered[(index + step) % count][0].one_word for step in (1, 2))
        sets += [one_sided, plain._replace(one_word=newer, two_words=PairClasses(older, newer))]
    return sets[:set_count]
