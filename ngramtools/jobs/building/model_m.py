"""Build Model M."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ngramtools.clustering.class_sets import Material, few_word_classes
from ngramtools.core.arrays import Floats, Ids, Mask
from ngramtools.core.class_map import ClassMap
from ngramtools.core.counts import Counts
from ngramtools.core.errors import UsageError
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.vocabulary import END
from ngramtools.estimation.exponential.parts import (
    class_part_objective,
    event_counts,
    word_part_objective,
)
from ngramtools.estimation.exponential.training import PARAMETERS, Trained
from ngramtools.formats.class_maps import ClassList
from ngramtools.formats.models.model_m_tables import model_m_tables
from ngramtools.jobs.building.exponential_models import (
    MOST_TUNING_TOKENS,
    described,
    fit,
    train_ngrams,
)
from ngramtools.jobs.building.request import BuildRequest, BuiltModel
from ngramtools.jobs.building.settings import fixed_values
from ngramtools.jobs.building.training import Training
from ngramtools.models.classes.class_set import ClassSet
from ngramtools.models.classes.model_m import ModelM, ModelMFeatures, ModelMWeights
from ngramtools.models.exponential import Weights
from ngramtools.models.interface import Queries
from ngramtools.sharding.models.store import InMemoryModel


def features_under(predicted: Ids, counts: Counts, events: Mask) -> ModelMFeatures:
    """Number the classes from 0. </s> gets one of its own, and the non-events share the last."""
    labels = np.where(counts.vocabulary.mask([END]), -1, predicted.astype(np.int64))
    used, numbers = np.unique(labels[events], return_inverse=True)
    classes = np.full(len(events), len(used), np.uint32)
    classes[events] = numbers
    return ModelMFeatures(counts.table, classes)


def train_model_m(
    counts: Counts,
    events: Mask,
    features: ModelMFeatures,
    fixed: Mapping[str, float],
    queries: Queries | None = None,
    haste: float = 1,
) -> Trained:
    """Train the part that predicts a class and the part that predicts its word.

    `queries` are tuning text for the penalties. `haste` multiplies the tolerance at which training
    stops.
    """
    seen = event_counts(counts, events)
    makers = {
        "the class part": partial(class_part_objective, features, seen),
        "the word part": partial(word_part_objective, features, seen, events),
    }

    def probabilities(queries: Queries, parts: Sequence[Weights]) -> Floats:
        return ModelM(features, ModelMWeights(*parts)).probabilities(queries)

    return fit(makers, fixed, queries, probabilities, haste)


def _check(request: BuildRequest) -> None:
    if request.order < 2:
        raise UsageError("a class model needs -order 2 or more")
    if (
        request.class_sets
        or request.class_files[1:]
        or any(f.histories for f in request.class_files)
    ):
        raise UsageError(
            "this model has one map of words to classes",
            remedy=Advice("give one ", Option("classes"), ", or none"),
        )
    if request.class_files and request.event_power is not None:
        raise UsageError("-events is for a model that clusters by itself")


def read_and_cluster(request: BuildRequest) -> tuple[Counts, Mask, ModelMFeatures, Queries | None]:
    """Return the counts, the events, the features under the words' classes, and the tuning text."""
    _check(request)
    given = [
        ClassList.of_words(each.predicted, request.class_layout) for each in request.class_files
    ]
    training = Training(request)
    text, counts, events = training.tuning_text(), training.count_all(), training.events
    training.check_room("model-m", counts)
    queries = None if text is None else training.tuning_queries(text, counts, MOST_TUNING_TOKENS)
    if given:
        found = given[0].over(counts)
        predicted = ClassSet.complete(counts.vocabulary, found, ClassMap(found.labels)).predicted
    else:
        power = 1 if request.event_power is None else request.event_power
        predicted = few_word_classes(Material(counts, None, power, request.seed, None))
    return counts, events, features_under(predicted, counts, events), queries


def build(request: BuildRequest) -> BuiltModel:
    """Build Model M, with an exponential word model as the ARPA part for other toolkits."""
    fixed = fixed_values(PARAMETERS, request.fixed)
    counts, events, features, queries = read_and_cluster(request)
    trained = train_model_m(counts, events, features, fixed, queries)
    words, _ = train_ngrams(counts, events, trained.penalty._asdict())
    stored, tables = model_m_tables(words, features, ModelMWeights(*trained.parts))
    settings = {"classes": str(features.class_count - 2), **described(trained), **stored}
    return BuiltModel(InMemoryModel(words), settings, tables, trained.perplexity)
