"""Train the blocks of Model M, and send their features to the ranges of histories that hold them.

A small model has two trees of histories, one of words and one of classes. Each is cut into
*ranges* by the history's last word or class, so that no task needs all the features.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, take
from ngramtools.estimation.exponential.blocks import Block, WordBlock
from ngramtools.estimation.exponential.objective import Penalty
from ngramtools.estimation.exponential.pruning import context_totals, worths
from ngramtools.jobs.building.model_m_blocks import BlockLoader, Task
from ngramtools.models.classes.model_m import BY_CLASS, BY_WORD, NGRAMS, FeatureKey
from ngramtools.models.classes.small_model import ranked
from ngramtools.models.exponential import Weights
from ngramtools.sharding.counts.frequent import Cutoffs

WORD_TREE, CLASS_TREE = "histories", "class_histories"
TREE_OF = {BY_CLASS: CLASS_TREE, BY_WORD: WORD_TREE, NGRAMS: WORD_TREE}
WHOLE = "whole"  # the name under which the weights before pruning are remembered
_HASTE = 20  # the last steps of training gain less than quantising loses


class Layout(NamedTuple):
    """How the features of all kinds are arranged.

    In a tree, a feature's *outcome* is its class, or else `class_count` plus its word's rank.
    """

    order: int
    class_count: int
    ranks: Ids  # of each word, when the words are sorted by class
    ranges: dict[str, Ids]  # for each tree, the range of each last word or class

    @classmethod
    def of(cls, order: int, classes: Ids, ranges: dict[str, Ids]) -> "Layout":
        class_count = int(classes.max()) + 1
        return cls(order, class_count, ranked(classes, class_count)[2], ranges)

    def range_count(self, tree: str) -> int:
        return int(self.ranges[tree][-1]) + 1

    def width(self, tree: str) -> int:
        """Return a number above all the words, classes and outcomes of a tree."""
        return self.class_count + (len(self.ranks) if tree == WORD_TREE else 0)


class Round(NamedTuple):
    """One training of all blocks."""

    penalty: Penalty
    least: Cutoffs
    layout: Layout
    # In the second round, the files that name the features which were chosen after the first.
    chosen: dict[FeatureKey, list[str]] | None = None


class Sent(NamedTuple):
    """What a block's task reports."""

    outcomes: Ids
    outcome_weights: Floats
    names: dict[FeatureKey, str]  # of the files with its features


def _log_odds(block: WordBlock, weights: Weights) -> Iterator[Floats]:
    """Turn each weight a into the odds P(w|c,h') (exp(a) - 1). Only odds above 0 can stay."""
    features = block.features
    contexts = [features.roots, *(level.parents() for level in features.features)]
    shorter = zip(features.sums(weights), contexts, features.parents, weights[1:], strict=False)
    for (masses, totals), owners, parents, own in shorter:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(take(masses / take(totals, owners), parents) * np.expm1(own))
        yield logs


def _drop_features(plan: Round, loader: BlockLoader, task: Task, block: Block) -> None:
    if plan.chosen is not None:
        masks = [np.zeros(len(level), np.bool_) for level in block.levels]
        for mask, key in zip(masks, block.keys, strict=True):
            mask[loader.arrays.receive(plan.chosen[key], task.number)[0]] = True
        block.keep_only(masks)
    elif plan.least:
        block.keep_only(block.frequent(plan.least))


def train_and_send(plan: Round, loader: BlockLoader, task: Task) -> Sent:
    """Send the features that are worth anything, in the columns that `prices.price_range` takes."""
    block, layout, is_first = loader.load(task), plan.layout, plan.chosen is None
    objective = block.objective
    totals = context_totals(objective, block.levels)
    _drop_features(plan, loader, task, block)
    variables = loader.train(task, block, plan.penalty, _HASTE, None if is_first else WHOLE)
    if is_first:
        loader.remember(task, block, variables, WHOLE)
    objective.value(variables, plan.penalty)  # brings the expected counts up to date
    weights = objective.by_template(variables)
    expected = objective.likelihood.by_template(objective.likelihood.expected)
    logs = _log_odds(block, weights) if isinstance(block, WordBlock) else weights[1:]
    names = {}
    for template, (key, own_logs) in enumerate(zip(block.keys, logs, strict=True), 1):
        worth = worths(weights[template], expected[template], totals[template - 1])
        rows = np.flatnonzero((worth > 0) & np.isfinite(own_logs)).astype(np.uint32)
        *history, outcomes = block.spell(key, rows)
        if key[0] == NGRAMS:
            outcomes = take(layout.ranks, outcomes) + np.uint32(layout.class_count)
        values = (
            take(each, rows).astype(np.float32) for each in (worth, own_logs, expected[template])
        )
        columns = [*history, outcomes, *values, rows, np.full(len(rows), task.number, np.uint32)]
        tree = TREE_OF[key[0]]
        names[key] = f"features{is_first:d}-{task.number}-{template}"
        ranges = take(layout.ranges[tree], history[-1])
        loader.arrays.send(names[key], columns, ranges, layout.range_count(tree))
    return Sent(block.outcomes, weights[0], names)
