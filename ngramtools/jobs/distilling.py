"""Distil any model, the teacher, into a backoff model of a given size, the student.

One sample of the teacher's text gives the candidate n-grams, a second fits the student, and a third
measures how near it came. The steps are explained in `editing/distilling`.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Ids, Mask, take
from ngramtools.core.corpus import BOUNDARY, Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.memory import check_room
from ngramtools.core.progress import progress
from ngramtools.core.threads import chunks, on_one_thread, parallel_map
from ngramtools.core.vocabulary import END, START
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import add_counts, with_ngrams_of
from ngramtools.counting.from_text import count_corpus
from ngramtools.editing.distilling.candidates import find_candidates
from ngramtools.editing.distilling.student import fit_student
from ngramtools.evaluation.perplexity import event_queries
from ngramtools.evaluation.sampling import sample_chains, sample_corpus
from ngramtools.formats.text import read_corpus
from ngramtools.jobs.saving import ModelFormat
from ngramtools.jobs.sizing import made_to_size
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import LanguageModel, Needs, Queries

_LEAST_TOKENS, _MOST_TOKENS = 100_000, 14_000_000  # of each sample
_MOST_GUESSES = 16_000_000  # for each order
_MOST_GROWTH = 30  # past this many times its own n-grams, a teacher has nothing more to say
# A teacher up to this many times the student's size has all its n-grams asked about. Of a larger
# one, the sample shows all that could stay.
_MOST_SHRINKAGE = 4
_MOST_TEXT_WEIGHT = 10
_TRIALS = 200  # sentences or chains, which tell how long those of the teacher are
_LONG_SENTENCE = 50  # tokens on average; the longest of a batch then takes hundreds of rounds
_CHECKED_TOKENS = 100_000


class _Effort(NamedTuple):
    """How much the teacher is asked. All but the last go by the number of the student's n-grams."""

    first_sample: float  # tokens
    short_guesses: float  # at orders 2 and 3 each, where guesses pay best
    long_guesses: float  # at order 4; at order 5 half as many, and so on
    least_history: float  # a long n-gram is ignored if its history is rarer than this
    second_sample: float  # as a share of the first


_FULL_EFFORT = _Effort(2, 4, 1, 0, 2 / 3)
# Above order 3, a model that is not plain is slow to ask. This takes a third of the time, and costs
# under 1% in perplexity.
_SPARING_EFFORT = _Effort(0.5, 1.5, 0.3, 0.3, 1)


class Teacher(NamedTuple):
    model: LanguageModel
    events: Mask
    word_models: Sequence[BackoffModel]  # inside it, whose n-grams are worth asking about


class Distilled(NamedTuple):
    model: BackoffModel
    divergence: float  # in bits a token, on a fresh sample

    def summary(self) -> str:
        sizes = {n: self.model.size(n) for n in self.model.table.orders}
        by_order = ", ".join(f"{size} {n}-grams" for n, size in sizes.items())
        divergence = f"divergence from the teacher {self.divergence:.4f} bits a token"
        return f"{sum(sizes.values())} n-grams ({by_order}); {divergence}"


class Sampler:
    """Each call gives fresh tokens of the teacher, after its own histories or those of a text."""

    def __init__(
        self, teacher: Teacher, text: Corpus | None, seed: int, in_chains: bool = False
    ) -> None:
        """Text is drawn in whole sentences, unless those are long or chains are asked for."""
        self._teacher, self._seeds = teacher, np.random.default_rng(seed)
        self._text = None if text is None else event_queries(text, teacher.events)
        trial = np.concatenate([*sample_chains(teacher.model, teacher.events, _TRIALS, seed)])
        ends = np.count_nonzero(trial == teacher.model.vocabulary.id(END))
        if in_chains or len(trial) > _LONG_SENTENCE * ends:
            self._sample, self._length = sample_chains, len(trial) / _TRIALS
        else:
            self._sample = sample_corpus
            self._length = len(self._draw(_TRIALS).tokens) / _TRIALS

    def _draw(self, count: int) -> Corpus:
        """Draw this many sentences or chains."""
        model, events, _ = self._teacher
        pieces, seed = [], int(self._seeds.integers(1 << 62))
        with progress("sampling", None, " tokens") as advance:
            for tokens in self._sample(model, events, count, seed):
                pieces.append(tokens)
                advance(len(tokens))
        return Corpus(model.vocabulary, np.concatenate(pieces))

    def corpus(self, tokens: int) -> Corpus:
        """Draw a text of about this many tokens."""
        return self._draw(int(tokens / self._length) + 1)

    def after_text(self, tokens: int) -> Queries:
        """Draw a word after each of this many histories, spread evenly over the text."""
        model, events, _ = self._teacher
        text, seed = self._text, int(self._seeds.integers(1 << 62))
        assert text is not None
        asked = text.select(np.arange(tokens) * len(text.words) // tokens)

        def draw(part: slice) -> Ids:
            with on_one_thread():
                return model.draw(asked.select(part), np.random.default_rng([seed, part.start]))

        words = np.concatenate(list(parallel_map(draw, chunks(tokens))))
        return asked._replace(words=words).select(events[words])

    def queries(self, tokens: int) -> Queries:
        """Draw about this many tokens. If there is a text, half of them follow its histories."""
        if self._text is None:
            return event_queries(self.corpus(tokens), self._teacher.events)
        own = event_queries(self.corpus(tokens // 2), self._teacher.events)
        other = self.after_text(tokens // 2)
        return Queries(
            np.append(own.tokens, other.tokens),
            np.append(own.positions, other.positions + len(own.tokens)),
            np.append(own.words, other.words),
        )


def student_words(teacher: Teacher) -> Mask:
    """Mark the student's words: those that the teacher predicts, and the sentence markers."""
    vocabulary = teacher.model.vocabulary
    has_mass = teacher.model.distribution(np.zeros(0, np.uint32)) > -np.inf
    listed: Mask = has_mass & teacher.events | vocabulary.mask([START, END])
    return listed


def _teacher_size(teacher: Teacher, order: int) -> int:
    """Count the n-grams that any of the teacher's word models lists."""
    first, *others = teacher.word_models
    if not others:
        return sum(first.size(n) for n in range(1, order + 1))
    nothing = Corpus(teacher.model.vocabulary, np.zeros(0, np.uint32))
    counts = with_ngrams_of(teacher.word_models, count_corpus(nothing, order))
    longer = sum(len(counts.stored_rows(n)) for n in range(2, order + 1))
    return longer + int(student_words(teacher).sum())


def _guess_count(effort: _Effort, size: int, order: int) -> int:
    """Return how many n-grams of one order are guessed at for a student of this size."""
    count = int(size * (effort.short_guesses if order <= 3 else effort.long_guesses / (order - 3)))
    return min(count, max(_MOST_GUESSES, size // 2))


def distil(
    teacher: Teacher,
    size: int | None,
    order: int | None,
    text: Corpus | None,
    seed: int,
    memory: int | None = None,
) -> Distilled:
    """Make the student. By default it has the teacher's size and order.

    `text`, which has the teacher's vocabulary, adds histories that the student should get right.
    """
    model, events, word_models = teacher
    order, listed = order or model.order, student_words(teacher)
    model.require(Needs.NO_MEMORY, "distilling")
    if order > model.order:
        raise UsageError(f"the teacher has order {model.order}, and the student can have no more")
    own_size = _teacher_size(teacher, order)
    size, words = size or max(own_size, int(listed.sum())), int(listed.sum())
    if size < words:
        cause = f"a size of {size} n-grams is smaller than the teacher's vocabulary"
        raise NgramError(cause, remedy=f"the least size is {words}")
    events = events & listed
    is_slow = order > 3 and not isinstance(model, BackoffModel)
    effort = _SPARING_EFFORT if is_slow else _FULL_EFFORT
    wanted = min(size, _MOST_GROWTH * own_size)
    tokens = int(
        np.clip(max(effort.first_sample * wanted, own_size // 3), _LEAST_TOKENS, _MOST_TOKENS)
    )
    guesses = {n: _guess_count(effort, wanted, n) for n in range(2, order + 1)}
    takes_own = own_size <= _MOST_SHRINKAGE * size
    check_room(
        "distilling",
        own_size * takes_own + sum(guesses.values()) + tokens * (order - 1) // 2,
        memory,
    )

    sampler = Sampler(teacher._replace(events=events), text, seed, in_chains=is_slow)
    counts = count_corpus(sampler.corpus(tokens), order)
    if text is not None:
        counts = add_counts([counts, _weighed(text, tokens, order)])
    if takes_own:
        counts = with_ngrams_of(word_models, counts)
    known = find_candidates(model, events, counts, guesses, effort.least_history / wanted)
    del counts
    student = fit_student(
        known, sampler.queries(int(tokens * effort.second_sample)), model.order, size - words
    )
    result, fresh = student.model(model.vocabulary, listed), sampler.queries(_CHECKED_TOKENS)
    leads = model.score(fresh).logprobs - result.score(fresh).logprobs
    return Distilled(result, max(float(leads[np.isfinite(leads)].mean() * np.log2(10)), 0))


def distil_to_size(
    teacher: Teacher,
    size: int | None,
    form: ModelFormat,
    order: int | None = None,
    text: Corpus | None = None,
    seed: int = 1,
    memory: int | None = None,
) -> Distilled:
    """Like `distil`, but the size may also be one in bytes, of a file in that format."""
    make = partial(distil, teacher, order=order, text=text, seed=seed, memory=memory)
    if size is None:
        return make(None)
    return made_to_size(
        make, lambda each: each.model, size, form, int(student_words(teacher).sum())
    )


def _weighed(text: Corpus, tokens: int, order: int) -> Counts:
    """Count the text as if it were as long as the sample, within _MOST_TEXT_WEIGHT."""
    counts = count_corpus(text.thinned(2 * tokens), order)
    times = int(np.clip(round(tokens / max(int(counts.values[1].sum()), 1)), 1, _MOST_TEXT_WEIGHT))
    counts.values = {n: values.astype(np.uint64) * times for n, values in counts.values.items()}
    return counts


def read_text(paths: Sequence[str], rules: WordRules, teacher: Teacher) -> Corpus:
    """Read a text under the teacher's word ids. A word that it lacks ends a history."""
    text, vocabulary = read_corpus(paths, WordRules()), teacher.model.vocabulary
    if not len(text.tokens):
        raise NgramError("there is no text to take histories from", file=paths[0])
    return Corpus(
        vocabulary, take(rules.ids(text.vocabulary.words, vocabulary), text.tokens, BOUNDARY)
    )
