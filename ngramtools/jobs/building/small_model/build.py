"""The steps of building a small class model.

Model M is trained whole. Then the features that are worth least for their bits are dropped, and
the others are trained again, so that they take over what they can. Pruning in several steps gained
less than 0.2%, and is not done. Only the bigrams and the finished model must fit in memory.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ngramtools.core.arrays import Ids, Tree, exp10
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.memory import ByteSize, check_fits
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.estimation.exponential.objective import Penalty
from ngramtools.estimation.exponential.training import PARAMETERS
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.formats.models.binary_small_model import write_small_model
from ngramtools.jobs.building.model_m import read_inputs
from ngramtools.jobs.building.model_m_blocks import Blocks
from ngramtools.jobs.building.request import BuildRequest, BuiltModel
from ngramtools.jobs.building.settings import cutoff_settings, fixed_values
from ngramtools.jobs.building.small_model.candidates import CLASS_TREE, WORD_TREE, Layout, Round
from ngramtools.jobs.building.small_model.packing import Candidates
from ngramtools.jobs.preparation import described
from ngramtools.models.classes.small_model import MOST_CLASSES, SmallModel
from ngramtools.sharding.counts.dealing import WORD_BEFORE, consecutive_groups
from ngramtools.sharding.counts.frequent import cutoffs_within, frequent_counts, rising
from ngramtools.sharding.counts.store import CountStore
from ngramtools.streams.outputs import ByteCounter

_HEADER_BYTES = 256  # room for the settings, beside those of cut-offs and of preparing the text
_CUTOFF_BYTES = 32  # for each order
_AIM = 0.995  # of the budget, when the estimate of the bits has proved too low
_MOST_UNDERESTIMATE = 1.5  # of the bits of a large model
_BYTES_PER_BIGRAM = 110  # while the words are clustered
_BYTES_PER_RANGE_NGRAM = 400  # while a range is priced
_MOST_RANGE_NGRAMS = 1 << 20
_PACKING_BYTES = {True: 0.6, False: 14}  # of memory, for each bit of the model or for each feature


def _bigrams_that_fit(store: CountStore, memory: int) -> Counts:
    least, _ = cutoffs_within(store, memory // _BYTES_PER_BIGRAM, {}, order=2)
    if least:
        report(f"words are clustered on the bigrams of count {least[2]:g} or more, to save memory")
    return frequent_counts(store, least, order=2)


def _layout(blocks: Blocks, classes: Ids) -> Layout:
    """Cut the trees into ranges. The model does not depend on where."""
    budget, by_word = blocks.workers.budget, blocks.by_word[WORD_BEFORE]
    most = min(_MOST_RANGE_NGRAMS, budget.memory // budget.threads // _BYTES_PER_RANGE_NGRAM)
    sizes = {WORD_TREE: by_word, CLASS_TREE: np.bincount(classes, by_word).astype(np.int64)}
    ranges = {tree: consecutive_groups(own, most) for tree, own in sizes.items()}
    return Layout.of(blocks.order, classes, ranges)


def _size_of(vocabulary: Vocabulary, in_bits: bool, header_bytes: int, tree: Tree) -> int:
    """Return the bits of a model's file, or the number of its features."""
    model = SmallModel(vocabulary, tree)
    if not in_bits:
        return sum(model.feature_counts())
    write_small_model(model, bytes(header_bytes), counter := ByteCounter())
    return 8 * counter.size


def _pruned(blocks: Blocks, plan: Round, size: int, size_of: Callable[[Tree], int]) -> Tree:
    """Choose the features that fit, train them again, and pack them."""
    in_bits = isinstance(size, ByteSize)
    most = 8 * size if in_bits else size
    candidates = Candidates(blocks, plan, in_bits)
    least = size_of(candidates.packed(candidates.price_within(0)))
    if least > most:
        shown = f"{least // 8}B" if in_bits else least
        raise NgramError(
            "this size is too small to hold even the vocabulary",
            remedy=f"the least size is {shown}",
        )
    budget: float = most - least
    price = candidates.price_within(budget)
    check_fits(
        _PACKING_BYTES[in_bits] * candidates.costs[price],
        "packing a model of this size",
        Either(Advice("give a smaller ", Option("size")), Advice("more ", Option("memory"))),
        blocks.workers.budget.memory,
    )
    if in_bits and _MOST_UNDERESTIMATE * candidates.costs[1] > budget:
        # The bits of a choice are estimates, so the budget is corrected once by a real file.
        real = size_of(candidates.packed(price)) - least
        budget *= candidates.costs[price] / real if real > 0 else 1
    chosen = candidates.choose(candidates.price_within(budget))
    candidates = Candidates(blocks, plan._replace(chosen=chosen), in_bits)
    while True:
        price = candidates.price_within(budget)
        tree = candidates.packed(price)
        if (found := size_of(tree)) <= most:
            return tree
        del tree
        budget = _AIM * candidates.costs[price] * (most - least) / (found - least)


def build(request: BuildRequest) -> BuiltModel:
    """The tuning text only gives a perplexity, since Model M's defaults need no tuning."""
    if request.size is None:
        raise UsageError("-keep-classes needs a size", remedy=Advice("give ", Option("size")))
    penalty = Penalty(**fixed_values(PARAMETERS, request.fixed))
    least = rising(request.cutoffs, request.order)
    training, store, queries, classes_of = read_inputs(request)
    memory = training.workers.budget.memory
    bigrams = _bigrams_that_fit(store, memory)
    classes, unigrams = classes_of(bigrams), bigrams.values[1]
    del bigrams
    if classes.max() >= MOST_CLASSES:
        raise UsageError(f"a small model can have at most {MOST_CLASSES - 2} classes")
    preparation = described(request.text_layout.documents) or ""
    header_bytes = _HEADER_BYTES + _CUTOFF_BYTES * len(least) + len(preparation.encode())
    size_of = partial(_size_of, store.vocabulary, isinstance(request.size, ByteSize), header_bytes)
    with Blocks(training, store, unigrams, classes, memory) as blocks:
        store.close()
        del store
        plan = Round(penalty, least, _layout(blocks, classes))
        model = SmallModel(training.vocabulary, _pruned(blocks, plan, request.size, size_of))
    perplexity = None if queries is None else perplexity_of(exp10(model.score(queries).logprobs))
    settings = {"classes": str(classes.max() - 1), "small": "yes"} | cutoff_settings(least)
    summary = (
        f"kept {sum(model.feature_counts())} features, in a binary file that keeps its classes"
    )
    return BuiltModel(model, settings, {}, perplexity, summary)
