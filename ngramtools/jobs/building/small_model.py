"""Build a small class model, whose formula is in models/classes/small_model.py.

Model M is trained whole. Then the features that are worth least for their bits are dropped, and
the others are trained again, so that they take over what they can. Pruning in several steps gained
less than 0.2%, and is not done.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Mask, exp10, take
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.level import Level
from ngramtools.core.memory import ByteSize
from ngramtools.core.remedies import Advice, Option
from ngramtools.estimation.exponential.objective import Penalty
from ngramtools.estimation.exponential.parts import (
    class_part_objective,
    event_counts,
    word_part_objective,
)
from ngramtools.estimation.exponential.pruning import PrunedPart
from ngramtools.estimation.exponential.training import PARAMETERS
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.formats.models.binary_small_model import write_small_model
from ngramtools.jobs.building.model_m import read_and_cluster
from ngramtools.jobs.building.request import BuildRequest, BuiltModel
from ngramtools.jobs.building.settings import fixed_values
from ngramtools.jobs.building.small_tables import Candidates, Choice, Features, Key
from ngramtools.jobs.preparation import described
from ngramtools.models.classes.model_m import ModelMFeatures
from ngramtools.models.classes.small_model import MOST_CLASSES, SmallModel
from ngramtools.streams.outputs import ByteCounter

_HEADER_BYTES = 256  # room for the settings, beside that of how the text was prepared
_AIM = 0.995  # of the budget, when the estimate of the bits has proved too low


def _worthwhile(
    level: Level, worths: Floats, logs: Floats, expected: Floats, rows: Ids | None = None
) -> Features:
    """`rows` has the feature of each of the level's rows, unless they are numbered alike."""
    rows = np.arange(len(level), dtype=np.uint32) if rows is None else rows
    places = np.flatnonzero(take(worths, rows) > 0).astype(np.uint32)
    rows = rows[places]
    values = (take(each, rows) for each in (worths, logs, expected))
    return Features(rows, level.parents_of(places), level.words[places], *values)


class _Pruning:
    """Both parts of Model M, while they lose features."""

    def __init__(
        self, model: ModelMFeatures, counts: Counts, events: Mask, penalty: Penalty
    ) -> None:
        """Train both parts whole."""
        self.model = model
        self.counts = counts
        seen = event_counts(counts, events)
        levels = [each.features for each in model.class_part]
        self._classes = PrunedPart(
            class_part_objective(model, seen), levels, penalty, "the class part"
        )
        objective = word_part_objective(model, seen, events)
        self._words = PrunedPart(objective, model.word_part[0].features, penalty, "the word part")
        # The keys of the templates of each part, from 1.
        lengths = list(model.table.histories)
        self._class_keys = [(kind, n) for n in lengths for kind in ("by_class", "by_word")]
        self._word_keys = [("ngrams", n) for n in lengths]

    def _class_features(self) -> dict[Key, Features]:
        part, levels = self._classes, (each.features for each in self.model.class_part)
        columns = zip(
            levels, part.worths(), part.weights()[1:], part.expected_counts(), strict=True
        )
        return {
            key: _worthwhile(*each) for key, each in zip(self._class_keys, columns, strict=True)
        }

    def _word_features(self) -> dict[Key, Features]:
        """Turn each weight a into the odds P(w|c,h') (exp(a) - 1). Only odds above 0 can stay."""
        word_part, rows = self.model.word_part
        weights = self._words.weights()
        worths = self._words.worths()
        expected = self._words.expected_counts()
        found, sums = {}, word_part.sums(weights)
        for length in self.model.table.histories:
            masses, totals = next(sums)  # of the features with one word less of history
            contexts = word_part.features[length - 2].parents() if length > 1 else word_part.roots
            with np.errstate(divide="ignore", invalid="ignore"):
                lower = take(masses / take(totals, contexts), word_part.parents[length - 1])
                log_odds = np.log(lower * np.expm1(weights[length]))
            found["ngrams", length] = _worthwhile(
                self.model.table.ngrams[length + 1],
                worths[length - 1] * np.isfinite(log_odds),
                log_odds,
                expected[length - 1],
                rows[length],
            )
        return found

    def candidates(self, in_bits: bool) -> Candidates:
        return Candidates(self.model, self._class_features() | self._word_features(), in_bits)

    def keep_only(self, features: Mapping[Key, Features], choice: Choice) -> None:
        for part, keys in ((self._classes, self._class_keys), (self._words, self._word_keys)):
            masks = [np.zeros(size, np.bool_) for size in part.sizes]
            for mask, key in zip(masks, keys, strict=True):
                mask[features[key].rows[choice.kept[key]]] = True
            part.keep_only(masks)

    def packed(self, candidates: Candidates, choice: Choice) -> SmallModel:
        outcome_weights = [part.weights()[0] for part in (self._classes, self._words)]
        tree = candidates.packed(choice, outcome_weights, self.counts.weights(1))
        return SmallModel(self.counts.vocabulary, tree)


def _size_of(model: SmallModel, in_bits: bool, header_bytes: int) -> int:
    """Return the bits of the model's file, or the number of its features."""
    if not in_bits:
        return sum(model.feature_counts())
    write_small_model(model, bytes(header_bytes), counter := ByteCounter())
    return 8 * counter.size


def _pruned(pruning: _Pruning, size: int, header_bytes: int) -> SmallModel:
    """Choose the features that fit, train them again, and pack them."""
    in_bits = isinstance(size, ByteSize)
    size_of = partial(_size_of, in_bits=in_bits, header_bytes=header_bytes)
    most = 8 * size if in_bits else size
    candidates = pruning.candidates(in_bits)
    least = size_of(pruning.packed(candidates, candidates.within(0)))
    if least > most:
        shown = f"{least // 8}B" if in_bits else least
        raise NgramError(
            "this size cannot even hold the words", remedy=f"the least size is {shown}"
        )
    # The bits of a choice are estimates, so the budget is corrected once by a real file.
    choice = candidates.within(most - least)
    real = size_of(pruning.packed(candidates, choice)) - least
    budget = (most - least) * (choice.cost / real if real > 0 else 1)
    pruning.keep_only(candidates.features, candidates.within(budget))
    candidates = pruning.candidates(in_bits)
    while True:
        choice = candidates.within(budget)
        model = pruning.packed(candidates, choice)
        if (found := size_of(model)) <= most:
            return model
        budget = _AIM * choice.cost * (most - least) / (found - least)


def build(request: BuildRequest) -> BuiltModel:
    """The tuning text only gives a perplexity, since Model M's defaults need no tuning."""
    if request.size is None:
        raise UsageError("-keep-classes needs a size", remedy=Advice("give ", Option("size")))
    penalty = Penalty(**fixed_values(PARAMETERS, request.fixed))
    counts, events, features, queries = read_and_cluster(request)
    if features.class_count > MOST_CLASSES:
        raise UsageError(f"a small model can have at most {MOST_CLASSES - 2} classes")
    header_bytes = _HEADER_BYTES + len((described(request.text_layout.documents) or "").encode())
    model = _pruned(_Pruning(features, counts, events, penalty), request.size, header_bytes)
    perplexity = None if queries is None else perplexity_of(exp10(model.score(queries).logprobs))
    settings = {"classes": str(features.class_count - 2), "small": "yes"}
    report = (
        f"pruned to {sum(model.feature_counts())} features, in a binary file that keeps its classes"
    )
    return BuiltModel(model, settings, {}, perplexity, report)
