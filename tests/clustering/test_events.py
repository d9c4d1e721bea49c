from collections import Counter

from ngramtools.clustering.events import two_sided_events
from ngramtools.clustering.items import base_set
from tests.clustering.samples import counted, listed
from tests.corpora import generate, ngrams_of
from tests.reference.backoff import count


def test_bigram_events_are_the_halves_of_4grams(tmp_path):
    sentences = generate(3, 60, 20)
    counts = counted(tmp_path, sentences)
    items = base_set(counts, 2, size=15)
    names = ngrams_of(counts.vocabulary, counts.table.spell(2, items.rows))
    plain = count(sentences, 4)
    bigrams = [g for g in plain if len(g) == 2 and g[1] != "</s>"]
    assert names == sorted(bigrams, key=lambda g: (-plain[g], g))[:15]

    def node(bigram):
        return names.index(bigram) if bigram in names else 15 + (bigram[1] == "</s>")

    wanted = Counter((node(g[:2]), node(g[2:]), c) for g, c in plain.items() if len(g) == 4)
    assert Counter(listed(two_sided_events(counts, items))) == wanted
