"""Random sentences from any model, many at once.

All the sentences of a batch grow in step. In each round the model proposes a word for each of them.
A proposal may be turned down, by the model or because it is no event, and that sentence then tries
again in the next round. After PATIENCE tries it draws from its whole distribution.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from itertools import chain, count, islice, repeat
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Indices, Mask, offsets_of, take
from ngramtools.core.corpus import BOUNDARY, Markers, mark_sentences
from ngramtools.core.draws import Random
from ngramtools.core.errors import NgramError
from ngramtools.core.level import bucket
from ngramtools.core.threads import chunks, on_one_thread, parallel_map
from ngramtools.core.vocabulary import END, START
from ngramtools.models.interface import PATIENCE, LanguageModel, Queries

MOST_WORDS = 50_000  # in one sentence
# The sizes of the first batches, and then of all the others. The first are small, so that a model
# whose sentences never end is found out cheaply.
_BATCHES = (1, 255), 1 << 15
# Stable batches are drawn whole even if only a part is wanted, so they grow more gently.
_STABLE_BATCHES = (1, 31, 480, 4096), 1 << 14
_LONGEST_SENTENCE = 1000  # in a corpus; a longer one is cut off and gets no </s>
_SHORTEST_CHAIN, _LONGEST_CHAIN = 40, 100  # in tokens
_CHAINS_PER_BATCH = 1 << 14
_FEW_CHAINS = 1000  # are drawn in one batch


class Sentences(NamedTuple):
    """Consecutive sentences without their markers, and the number of words in each."""

    words: Ids
    sizes: Indices


def _is_sequential(model: LanguageModel) -> bool:
    """Whether the sentences must be drawn one at a time."""
    return not model.is_thread_safe or model.sees_whole_sentence


def _continue(
    model: LanguageModel,
    events: Mask,
    histories: Ids,
    random: Random,
    cut_at: int | None,
    in_chains: bool,
) -> Sentences:
    """Draw what follows each row of `histories`, up to </s> or to `cut_at` words.

    Or else draw a chain, with each </s> in it.
    """
    end, first_history = model.vocabulary.id(END), histories[:1].copy()
    total = len(histories)
    event_flags = events.astype(np.uint32)
    owners = np.arange(total, dtype=np.uint32)  # the sentences that have not ended yet
    sizes = np.zeros(total, np.int32)
    waits = np.zeros(total, np.int32)  # proposals in a row that were turned down
    drawn: list[tuple[Ids, Ids]] = []  # for each round, the words and the sentences that got them
    while len(owners):
        queries = Queries.after(histories)
        words = model.propose(queries, random)
        if len(stuck := np.flatnonzero(waits >= PATIENCE)):
            words[stuck] = model.draw_exactly(queries.select(stuck), random, events)
        is_drawn = take(event_flags, words) > 0
        waits = np.where(is_drawn, 0, waits + 1)
        sizes = sizes + is_drawn
        if model.has_memory:
            model.score(queries._replace(words=words).select(is_drawn))
        if sizes.max() > MOST_WORDS:
            raise NgramError(
                f"a sentence has not ended within {MOST_WORDS} words",
                remedy="was the model trained on one sentence a line?",
            )
        goes_on = ~is_drawn | (words != end)
        drawn.append((np.where(is_drawn & (goes_on | in_chains), owners, np.uint32(NO_ROW)), words))
        if model.sees_whole_sentence:
            histories = np.column_stack([histories, words]) if is_drawn[0] else histories
        else:
            for place in range(1, model.order):
                newer = histories[:, place + 1] if place + 1 < model.order else words
                np.copyto(histories[:, place], newer, where=is_drawn)
        if in_chains:
            if not model.sees_whole_sentence:
                histories[~goes_on] = first_history
            elif not goes_on[0]:
                histories = first_history
            goes_on |= sizes < _SHORTEST_CHAIN
        if cut_at is not None:
            goes_on &= sizes < cut_at
        if not goes_on.all():
            owners, sizes, waits, histories = (
                each.compress(goes_on, axis=0) for each in (owners, sizes, waits, histories)
            )
    starts, places = bucket(np.concatenate([each[0] for each in drawn]), total)
    words = take(np.concatenate([each[1] for each in drawn]), places)
    return Sentences(words, np.diff(starts).astype(np.int64))


def _as_histories(model: LanguageModel, prefixes: Sequence[Sequence[int]]) -> Ids:
    width = len(prefixes[0]) + 1 if model.sees_whole_sentence else model.order
    rows = [[*[BOUNDARY] * width, *each][-width:] for each in prefixes]
    histories = np.array(rows, np.uint32)
    histories[:, 0] = BOUNDARY
    return histories


def _batches(model: LanguageModel, total: int, stable: bool = False) -> Iterator[slice]:
    """Cut the sentences into batches. If those are `stable`, the last may reach past the total."""
    early, later = _STABLE_BATCHES if stable else _BATCHES
    first = 0
    sizes = repeat(1) if _is_sequential(model) else chain(early, repeat(later))
    while first < total:
        stop = first + next(sizes)
        yield slice(first, stop if stable else min(stop, total))
        first = stop


def _sample(
    model: LanguageModel,
    events: Mask,
    batches: Iterable[Ids],
    seed: int | None,
    cut_at: int | None = None,
    in_chains: bool = False,
) -> Iterator[Sentences]:
    """Each batch has a stream of random numbers of its own, so threads change nothing."""
    entropy = np.random.SeedSequence(seed).entropy

    def draw(task: tuple[int, Ids]) -> Sentences:
        number, histories = task
        random = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[number]))
        # The first batch runs alone, and makes the model's sampling tables on all threads.
        with on_one_thread() if number else nullcontext():
            return _continue(model, events, histories, random, cut_at, in_chains)

    tasks = zip(count(), batches)
    yield from map(draw, islice(tasks, 0 if in_chains else 1))  # chains have no small first batch
    yield from map(draw, tasks) if _is_sequential(model) else parallel_map(draw, tasks, ahead=2)


def sample_sentences(
    model: LanguageModel,
    events: Mask,
    total: int,
    seed: int | None,
    stable: bool = False,
) -> Iterator[Sentences]:
    """Draw `total` sentences. If `stable`, a larger total only adds sentences at the end."""
    start = _as_histories(model, [[model.vocabulary.id(START)]])
    batches = (
        start.repeat(part.stop - part.start, axis=0) for part in _batches(model, total, stable)
    )
    for words, sizes in _sample(model, events, batches, seed):
        yield Sentences(words[: sizes[:total].sum()], sizes[:total])
        total -= len(sizes)


def sample_corpus(model: LanguageModel, events: Mask, total: int, seed: int) -> Iterator[Ids]:
    """Draw `total` sentences, and yield them in pieces as the tokens of a corpus."""
    start = _as_histories(model, [[model.vocabulary.id(START)]])
    batches = (start.repeat(part.stop - part.start, axis=0) for part in _batches(model, total))
    for words, sizes in _sample(model, events, batches, seed, _LONGEST_SENTENCE):
        tokens = mark_sentences(words, sizes, model.vocabulary, Markers()).tokens
        ends = np.flatnonzero(tokens == model.vocabulary.id(END))
        yield np.delete(tokens, ends[sizes == _LONGEST_SENTENCE])


def sample_chains(model: LanguageModel, events: Mask, total: int, seed: int) -> Iterator[Ids]:
    """Draw `total` chains, and yield them in pieces as the tokens of a corpus.

    A chain is several sentences in a row. It stops at the first </s> after _SHORTEST_CHAIN tokens,
    or is cut off at _LONGEST_CHAIN. So the number of rounds does not depend on how long the
    model's sentences are, and most rounds have a full batch.
    """
    start, end = (model.vocabulary.id(each) for each in (START, END))
    batch_count = 2 * -(-total // (2 * _CHAINS_PER_BATCH)) if total > _FEW_CHAINS else 1
    size = 1 if _is_sequential(model) else -(-total // batch_count)
    history = _as_histories(model, [[start]])
    batches = (history.repeat(part.stop - part.start, axis=0) for part in chunks(total, size))
    for words, sizes in _sample(model, events, batches, seed, _LONGEST_CHAIN, in_chains=True):
        openings = np.union1d(offsets_of(sizes), np.flatnonzero(words == end) + 1)[:-1]
        markers = np.tile(np.array([BOUNDARY, start], np.uint32), len(openings))
        yield np.insert(words, openings.repeat(2), markers)


def sample_continuations(
    model: LanguageModel, events: Mask, prefixes: Sequence[Sequence[int]], seed: int | None
) -> Iterator[Sentences]:
    """Draw what follows each prefix. No <s> is added to a prefix."""
    batches = (_as_histories(model, prefixes[part]) for part in _batches(model, len(prefixes)))
    return _sample(model, events, batches, seed)
