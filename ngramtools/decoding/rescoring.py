"""Give lattices the language scores of a model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, take
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.decoding.lattice import LANGUAGE, Lattice
from ngramtools.decoding.search import Limits, SearchModel, SearchTask, split
from ngramtools.kernels.tables.search import Scorer
from ngramtools.models.interface import LanguageModel, Queries


def search_model_of(model: LanguageModel) -> SearchModel:
    """Return the model as a search over whole sentences uses it."""
    opening = Queries.after(np.array([[NO_ROW, model.vocabulary.id(START)]], np.uint32))

    def kernel() -> Scorer:
        model.context_lengths(opening)  # a model that watches its file looks at it now
        return model.search

    start, end = model.states(opening)[0], model.vocabulary.id(END)
    return SearchModel(start, model.advance, end, kernel if model.is_compiled else None)


def _difference(
    new: SearchModel, old: SearchModel, new_ids: Ids, old_ids: Ids, last_word: int
) -> SearchModel:
    """Return a model whose score is the new model's less the old one's.

    Its state is both states side by side. A zero in either model loses the path.
    """
    width = len(new.start)

    def advance(states: Ids, words: Ids) -> tuple[Floats, Ids]:
        gains, new_states = new.advance(states[:, :width].copy(), new_ids.take(words))
        losses, old_states = old.advance(states[:, width:].copy(), old_ids.take(words))
        differences = np.subtract(gains, losses, losses.copy(), where=losses > -np.inf)
        return differences, np.hstack([new_states, old_states])

    return SearchModel(np.concatenate([new.start, old.start]), advance, last_word)


class Rescorer:
    """Replaces the language scores of lattices, or with an old model adds the difference.

    Words that the new model lacks become `unknown` if `maps_unknown`, and are otherwise impossible.
    The old model always reads them as `unknown`, as its decoder did.
    """

    def __init__(
        self,
        model: LanguageModel,
        old_model: LanguageModel | None,
        unknown: bytes,
        maps_unknown: bool,
        limits: Limits,
    ) -> None:
        self.model, self.old_model, self.limits = model, old_model, limits
        self.unknown, self.maps_unknown = unknown, maps_unknown
        self.vocabulary, self.scorer = model.vocabulary, search_model_of(model)
        self.missing = model.vocabulary.id(unknown) if maps_unknown else NO_ROW
        if old_model:
            self.vocabulary = Vocabulary.collect(
                [model.vocabulary.words, old_model.vocabulary.words]
            )[0]
            # One more id stands for the words that both lack.
            new_ids, old_ids = (
                np.append(each.vocabulary.ids(self.vocabulary.words), np.uint32(NO_ROW))
                for each in (model, old_model)
            )
            new_ids[new_ids == NO_ROW] = self.missing
            old_ids[old_ids == NO_ROW] = old_model.vocabulary.id(unknown)
            self.missing, end = len(self.vocabulary), self.vocabulary.id(END)
            self.scorer = _difference(
                self.scorer, search_model_of(old_model), new_ids, old_ids, end
            )

    def _task(self, lattice: Lattice) -> SearchTask:
        ids = self.vocabulary.ids(lattice.spellings)
        ids[ids == NO_ROW] = self.missing
        words, scale = take(ids, lattice.words), lattice.weights.language
        return SearchTask(lattice.graph, words, lattice.is_scored, lattice.totals(), scale)

    def _with_unknown(self, lattice: Lattice) -> Lattice:
        spellings = lattice.spellings
        is_lacking = self.model.vocabulary.ids(spellings) == NO_ROW
        for fillers in lattice.fillers:
            is_lacking &= fillers.ids(spellings) == NO_ROW
        which = np.where(is_lacking, len(spellings), np.arange(len(spellings)))
        return lattice.respelt(
            Strings.concatenate([spellings, Strings.of([self.unknown])]).take(which)
        )

    def rescore(
        self, lattices: Sequence[Lattice], best_only: bool
    ) -> Iterator[tuple[Lattice, bool]]:
        """Yield each new lattice, and whether its search was exact."""
        if not self.old_model:
            lattices = [_with_language(each, np.zeros(len(each.words))) for each in lattices]
        splits = split([self._task(each) for each in lattices], self.scorer, self.limits, best_only)
        for lattice in lattices:
            found = next(splits)
            new, is_exact = lattice.remade(found.graph, found.nodes, found.origins), found.is_exact
            new.scores[LANGUAGE][:] += found.logprobs
            del found  # it holds the whole search
            yield self._with_unknown(new) if self.maps_unknown else new, is_exact


def _with_language(lattice: Lattice, language: Floats) -> Lattice:
    scores = list(lattice.scores)
    scores[LANGUAGE] = language
    return replace(lattice, scores=scores)
