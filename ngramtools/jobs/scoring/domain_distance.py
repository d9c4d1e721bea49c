"""How far other texts lie from a training text, and what growing discounts gain on them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Mask
from ngramtools.core.corpus import Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.vocabulary import END, START, UNKNOWN
from ngramtools.counting.from_text import count_corpus
from ngramtools.estimation.held_out import HeldOutText
from ngramtools.estimation.kneser_ney import use_all_continuation_counts
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.evaluation.discount_curves import DiscountCurve, TextComparison
from ngramtools.evaluation.jackknife import jackknife
from ngramtools.evaluation.perplexity import event_queries
from ngramtools.jobs.building.discount_kinds import GDLM, KN, UKN
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.building.training import Training
from ngramtools.jobs.building.word_models import MOST_TUNING_TOKENS, order_facts
from ngramtools.sharding.counts.store import InMemory


class _Counter(NamedTuple):
    """Makes Kneser-Ney counts of a corpus, and reduces a text to what its score needs of them."""

    order: int
    events: Mask

    def counts(self, corpus: Corpus) -> Counts:
        return use_all_continuation_counts(count_corpus(corpus, self.order), self.events)

    def reduce(self, counts: Counts, text: Corpus) -> HeldOutText:
        return HeldOutText.under(counts, self.events, event_queries(text, self.events))


def _cut_to(corpus: Corpus, other: Corpus) -> Corpus:
    """Cut `corpus` at the first sentence end at which it is as long as `other`, if it has one."""
    offsets = corpus.offsets()
    lengths = offsets - np.arange(len(offsets))
    wanted = len(other.tokens) - other.sentence_count
    stop = offsets[min(int(np.searchsorted(lengths, wanted)), len(offsets) - 1)]
    return corpus._replace(tokens=corpus.tokens[:stop])


def _divergence(training: Corpus, other: Corpus, counter: _Counter) -> float:
    """Measure how far `other` lies from the training text, in nats a token.

    The result is the mean ln p of `other` under a model of the training text, minus its mean ln p
    under a jackknife of itself. The two texts are first cut to about the same size.
    """
    training, other = _cut_to(training, other), _cut_to(other, training)
    logs = []
    for source in (training, other):
        counts = counter.counts(source)
        facts = order_facts(InMemory(counts), counter.events)
        text = counter.reduce(counts, other)
        values = {n: UKN.start(n, each, None) for n, each in facts.items()}
        if source is other:
            probabilities = jackknife(text, {n: of_order[0] for n, of_order in values.items()})
        else:
            probabilities = text.probabilities(UKN.discounts(values, facts))
        logs.append(float(np.log(probabilities).mean()))
    return logs[0] - logs[1]


def _tuned_perplexities(counts: Counts, other: Corpus, counter: _Counter) -> dict[str, float]:
    """Return the perplexities of "kn" and "gdlm" on half of `other`, tuned on the other half."""
    halves = other.thinned(MOST_TUNING_TOKENS).every(2)
    tuning, test = (counter.reduce(counts, half) for half in halves)
    facts = order_facts(InMemory(counts), counter.events)
    found = {}
    for name, kind in (("kn", KN), ("gdlm", GDLM)):
        discounts = kind.discounts(kind.tuned(tuning, facts, {}), facts)
        found[name] = perplexity_of(test.probabilities(discounts))
    return found


def compare_texts(
    request: BuildRequest, paths: Sequence[str], orders: Sequence[int]
) -> Iterator[TextComparison]:
    """Compare the text in each path with the training text, with a discount curve per order."""
    training = Training(request)
    counter = _Counter(request.order, training.events)
    vocabulary = training.vocabulary
    counts = counter.counts(training.corpus)
    is_word = ~vocabulary.mask([START, END, UNKNOWN])
    for path in paths:
        other = training.read_other(path)
        other_counts = counter.counts(other)
        words = event_queries(other, training.events).words
        if other.sentence_count < 2 or not (counts.values[1] * is_word)[words].any():
            cause = f"this needs two sentences or more, with words of {request.texts[0]}"
            raise NgramError(
                cause, file=path, remedy=Either("add text", Advice("lower ", Option("min-count")))
            )
        yield TextComparison(
            path,
            {n: DiscountCurve(counts, other_counts, n, training.events) for n in orders},
            float((words[words != vocabulary.id(END)] == vocabulary.id(UNKNOWN)).mean()),
            _divergence(training.corpus, other, counter),
            _tuned_perplexities(counts, other, counter),
        )
