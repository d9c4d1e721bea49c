"""Class tables and Model M as the kernel scores them, and the way to draw from them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, exp10, take
from ngramtools.core.draws import Random, choose, grouped
from ngramtools.kernels.classes.class_search import ClassSearch
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_tables import SET_TERMS, ClassTables
from ngramtools.models.classes.model_m_tables import FACTORS, ModelMTables
from ngramtools.models.classes.terms import FURTHER_WEIGHT
from ngramtools.models.interface import CompiledModel, Queries

_LEAST_PROBABILITY = 1e-99  # as in the kernel


class Recipe(NamedTuple):
    """How the class tables join the word model."""

    is_at_top: bool  # or else inside the recursion
    weights: Sequence[float]  # of the class sets' estimates from one word and from two
    add: float
    prior_count: float  # the setting `doubt`
    further_terms: int = 0
    gates: Floats | None = None  # as in estimation/gates.py

    @property
    def smoothing(self) -> list[tuple[float, float]]:
        return [(self.add, 0), (self.add, self.prior_count), *[(0, 0)] * self.further_terms]


class CompiledClassModel(CompiledModel):
    def __init__(
        self,
        words: BackoffModel,
        classes: tuple[ClassTables, Recipe] | None,
        model_m: tuple[ModelMTables, float] | None = None,
    ) -> None:
        """Model M comes with its weight."""
        self.words, self.classes, self.model_m = words, classes, model_m
        self.vocabulary, self.order = words.vocabulary, words.order
        self.search  # noqa: B018  (tables that do not fit must be refused now)

    @cached_property
    def search(self) -> ClassSearch:
        search = ClassSearch(self.words.search)
        if self.classes:
            tables, recipe = self.classes
            search.use_tables(
                tables.tree, recipe.smoothing, recipe.is_at_top, recipe.weights, FURTHER_WEIGHT
            )
            if recipe.gates is not None:
                search.use_gates(recipe.gates)
        if self.model_m:
            search.use_model_m(self.model_m[0].tree, FACTORS, self.model_m[1])
        return search

    def listed_words(self) -> Mask:
        return self.words.listed_words()

    @cached_property
    def _unigrams(self) -> Floats:
        return np.nan_to_num(exp10(self.words.logprobs[1]))

    def _weighted_orders(self, history: Ids, weights: Sequence[float]) -> Floats:
        """Sum the terms of the word model's orders. Above the unigrams, each has few words."""
        sums, lower, scale = weights[0] * self._unigrams, self._unigrams.copy(), 1.0
        for length, (words, logprobs, backoff) in enumerate(self.words.continuations(history), 1):
            # `scale * lower` is the distribution of the order below, times this backoff weight.
            probabilities, scale = exp10(logprobs), max(scale * 10**backoff, _LEAST_PROBABILITY)
            sums[words] += weights[length] * (probabilities - scale * lower[words])
            lower[words] = probabilities / scale
        return sums

    def distribution(self, history: Ids) -> Floats:
        """Sum the terms as whole vectors, with the weights that the kernel gives them."""
        query = Queries.after_history(history, np.zeros(1, np.uint32))
        weights = self.search.weights(query.tokens, query.positions)[0].tolist()
        sums = self._weighted_orders(history, weights)
        if self.classes:
            tables, recipe = self.classes
            shares = [1 / tables.set_count] * SET_TERMS + [1] * recipe.further_terms
            by_term = zip(weights[self.order :], shares, recipe.smoothing, strict=False)
            tables.add_estimates(query, [(w * share, *rest) for w, share, rest in by_term], sums)
        if self.model_m:
            by_class = self.search.class_distribution(query.tokens, len(query.tokens))
            sums += self.model_m[0].distribution(query, weights[-1] * by_class)
        result: Floats = np.log10(np.clip(sums, _LEAST_PROBABILITY, 1, out=sums), out=sums)
        result[self._unigrams == 0] = -np.inf
        return result

    def _from_words(self, order: int, queries: Queries, rows: Ids, random: Random) -> Ids:
        """Draw from one order's term. An n-gram stays by its own share of its probability."""
        words = self.words.draws[order].draw(rows, random)
        if order == 1:
            return words
        whole, lower = (
            self.words.search.score(queries.tokens, queries.positions, words, n)[0]
            for n in (order, order - 1)
        )
        with np.errstate(invalid="ignore"):
            owed = exp10(take(self.words.backoffs[order - 1], rows) + lower - whole)
        return np.where(random.random(len(words)) >= owed, words, np.uint32(NO_ROW))

    def _from_term(self, term: int, queries: Queries, random: Random) -> Ids:
        """Draw from a class term: pick one of its tables, which may turn the draw down."""
        assert self.classes
        (tables, recipe), words = self.classes, np.full_like(queries.words, NO_ROW)
        own = [number for number, each in enumerate(tables.terms) if each == term]
        add, prior_count = recipe.smoothing[term]
        count = tables.set_count if term < SET_TERMS else 1
        for index, which in grouped(
            random.integers(count, size=len(words), dtype=np.uint32), len(own)
        ):
            rows, cells = (
                tables.contexts(queries.select(which))(own[index]),
                tables.cells[own[index]],
            )
            totals = take(cells.totals, rows, -1)
            smoothed = totals + cells.width * add
            is_kept = (totals >= 0) & (
                random.random(len(rows)) * (smoothed + prior_count) <= smoothed
            )
            words[which[is_kept]] = tables.draw(own[index], rows[is_kept], add, random)
        return words

    def propose(self, queries: Queries, random: Random) -> Ids:
        """Pick a term by its weight, and draw from it: in most terms a class, and then a word."""
        weights = self.search.weights(queries.tokens, queries.positions).T
        rows = {0: np.zeros_like(queries.words), **queries.history_rows(self.words.table)}
        for length, own in rows.items() if self.classes else ():
            weights[length] *= take(self.words.draws[length + 1].totals, own)
        words = np.full_like(queries.words, NO_ROW)
        for part, which in choose(np.nan_to_num(weights), random):
            own_queries = queries.select(which)
            if part < self.order:
                words[which] = self._from_words(part + 1, own_queries, rows[part][which], random)
            elif part < len(weights) - 1:
                words[which] = self._from_term(part - self.order, own_queries, random)
            elif self.model_m:
                points = random.random(len(which))
                classes = self.search.pick_classes(
                    own_queries.tokens, own_queries.positions, points
                )
                words[which] = self.model_m[0].draw(own_queries, classes, random)
        return words
