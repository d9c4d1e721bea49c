"""Build Model M."""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ngramtools.clustering.class_sets import Material, few_word_classes
from ngramtools.core.arrays import Floats, Ids
from ngramtools.core.class_map import ClassMap
from ngramtools.core.counts import Counts
from ngramtools.core.errors import UsageError
from ngramtools.core.memory import room_for
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.table import Spelt
from ngramtools.estimation.exponential.objective import Penalty, Summary
from ngramtools.estimation.exponential.training import PARAMETERS, train_and_tune
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.formats.class_maps import ClassList
from ngramtools.formats.models.model_m_tables import model_m_tables
from ngramtools.jobs.building.exponential_models import MOST_TUNING_TOKENS, described, train_ngrams
from ngramtools.jobs.building.kept_counts import KeptCounts, Smoothing, select
from ngramtools.jobs.building.model_m_blocks import BlockLoader, Blocks, Task, numbered_classes
from ngramtools.jobs.building.request import BuildRequest, BuiltModel
from ngramtools.jobs.building.settings import cutoff_settings, fixed_values
from ngramtools.jobs.building.training import TrainingData, training_data
from ngramtools.models.classes.class_set import ClassSet
from ngramtools.models.classes.model_m import BY_CLASS, BY_WORD, NGRAMS, FeatureKey
from ngramtools.models.classes.model_m_tables import (
    Codes,
    ModelMCodes,
    codes_of,
    tables_of_features,
)
from ngramtools.models.interface import Queries
from ngramtools.sharding.counts.frequent import Cutoffs
from ngramtools.sharding.counts.store import CountStore
from ngramtools.sharding.models.store import InMemoryModel

_HELD_PER_NGRAM = 24  # the bytes of the kept counts, the features and their codes


class _Trial(NamedTuple):
    """How all blocks are to be trained once."""

    penalty: Penalty
    haste: float  # multiplies the tolerance at which training stops
    least: Cutoffs
    queries: Queries | None
    start: str | None  # the name of the weights to start from
    name: str | None  # under which the new weights are remembered


class _TrainedBlock(NamedTuple):
    outcomes: Ids
    outcome_weights: Floats
    features: dict[FeatureKey, tuple[Spelt, Codes]]  # those whose code is not 0
    summary: Summary
    events: float
    own_queries: Ids
    probabilities: Floats


class TrainedModelM(NamedTuple):
    codes: ModelMCodes
    penalty: Penalty
    summary: Summary
    probabilities: Floats | None  # of the tuning text
    name: str | None  # under which its weights are remembered

    @property
    def perplexity(self) -> float | None:
        return None if self.probabilities is None else perplexity_of(self.probabilities)


def _train_block(trial: _Trial, loader: BlockLoader, task: Task) -> _TrainedBlock:
    block = loader.load(task)
    if trial.least:
        block.keep_only(block.frequent(trial.least))
    variables = loader.train(task, block, trial.penalty, trial.haste, trial.start)
    if trial.name:
        loader.remember(task, block, variables, trial.name)
    weights, features = block.objective.by_template(variables), {}
    for key, codes in zip(block.keys, map(codes_of, weights[1:]), strict=True):
        rows = np.flatnonzero(codes).astype(np.uint32)
        features[key] = block.spell(key, rows), codes[rows]
    own, probabilities = np.zeros(0, np.uint32), np.zeros(0)
    if trial.queries is not None and len(own := loader.own_queries(task, trial.queries)):
        probabilities = block.probabilities(weights, trial.queries.select(own))
    summary = block.objective.summary(variables, trial.penalty)
    events = block.objective.likelihood.event_count
    return _TrainedBlock(block.outcomes, weights[0], features, summary, events, own, probabilities)


def _train(blocks: Blocks, counts: Counts, tokens: float, trial: _Trial) -> TrainedModelM:
    """Train all blocks, and lay their weights out by the n-grams of `counts`."""
    classes, lengths = blocks.loader.classes, list(counts.table.histories)
    tables = tables_of_features(counts.table, classes)
    codes = {
        (kind, length): np.zeros(len(table.ngrams[length + 1]), np.int16)
        for kind, table in tables.items()
        for length in lengths
    }
    class_weights, word_weights = np.zeros(classes.max() + 1), np.zeros(len(classes))
    summary = Summary(0, 0, 0)
    probabilities = np.ones(0 if trial.queries is None else len(trial.queries.words))
    results = blocks.map("training Model M", partial(_train_block, trial))
    for found, task in zip(results, blocks.tasks, strict=True):
        outcome_weights = class_weights if task.is_class_part else word_weights
        outcome_weights[found.outcomes] = found.outcome_weights
        for key, (spelt, own) in found.features.items():
            codes[key][tables[key[0]].find(spelt)] = own
        summary = summary.plus(found.summary, found.events / tokens)
        probabilities[found.own_queries] *= found.probabilities
    class_part = [codes[kind, length] for length in lengths for kind in (BY_CLASS, BY_WORD)]
    word_part = [codes[NGRAMS, length] for length in lengths]
    return TrainedModelM(
        ModelMCodes(
            classes, [codes_of(class_weights), *class_part], [codes_of(word_weights), *word_part]
        ),
        trial.penalty,
        summary,
        None if trial.queries is None else probabilities,
        trial.name,
    )


def train_model_m(
    training: TrainingData,
    kept: KeptCounts,
    classes: Ids,
    queries: Queries | None,
    fixed: dict[str, float],
    haste: float = 1,
) -> TrainedModelM:
    """Train on all counts, with features for the kept n-grams.

    If there are queries, the fields of the penalty that are not `fixed` are tuned on them.
    """
    counts, memory = kept.counts, training.workers.budget.memory
    if not training.workers.is_remote:
        memory -= min(_HELD_PER_NGRAM * counts.table.row_count, memory // 2)
    tokens = float(counts.weights(1)[training.events].sum()) or 1
    can_tune, numbers = queries is not None and len(fixed) < len(PARAMETERS), count()
    remembered: set[str] = set()

    def train(penalty: Penalty, best: TrainedModelM | None) -> TrainedModelM:
        start, name = best.name if best else None, f"trial{next(numbers)}" if can_tune else None
        for beaten in remembered - {start}:
            blocks.forget(beaten)
        remembered.update([name] if name else [])
        return _train(
            blocks, counts, tokens, _Trial(penalty, haste, kept.least, queries, start, name)
        )

    with Blocks(training, kept.store, counts.values[1], classes, memory) as blocks:
        trained = train_and_tune(train, fixed, can_tune)
        for name in remembered:
            blocks.forget(name)
    return trained


def _check(request: BuildRequest) -> None:
    if request.order < 2:
        raise UsageError("a class model needs -order 2 or more")
    if request.class_sets:
        raise UsageError(
            "this model has one map of words to classes",
            remedy=Advice("leave out ", Option("class-sets")),
        )
    if request.class_files[1:] or any(f.histories for f in request.class_files):
        raise UsageError(
            "this model has one map of words to classes",
            remedy=Advice("give one ", Option("classes"), ", or none"),
        )
    if request.class_files and request.event_power is not None:
        raise UsageError("-events is for a model that clusters by itself")


class Inputs(NamedTuple):
    training: TrainingData
    store: CountStore
    queries: Queries | None  # the tuning text
    classes_of: Callable[[Counts], Ids]  # reads the user's classes, or clusters the words


def read_inputs(request: BuildRequest) -> Inputs:
    _check(request)
    given = [
        ClassList.of_words(each.predicted, request.class_layout) for each in request.class_files
    ]
    training = training_data(request)
    text, store = training.tuning_text(), training.store()
    queries = None if text is None else training.tuning_queries(text, store, MOST_TUNING_TOKENS)

    def classes_of(counts: Counts) -> Ids:
        if given:
            found = given[0].over(counts)
            words = ClassSet.complete(counts.vocabulary, found, ClassMap(found.labels)).predicted
        else:
            power = 1 if request.event_power is None else request.event_power
            words = few_word_classes(Material(counts, None, power, request.seed, None))
        return numbered_classes(words, counts, training.events)

    return Inputs(training, store, queries, classes_of)


def build(request: BuildRequest) -> BuiltModel:
    """Build Model M, with a word model as the ARPA part for other toolkits.

    That is an exponential one if all n-grams are kept and it fits in memory, and else Kneser-Ney.
    """
    fixed = fixed_values(PARAMETERS, request.fixed)
    training, store, queries, classes_of = read_inputs(request)
    events, memory = training.events, training.workers.budget.memory
    kept = KeptCounts(store, select(request, store, memory))
    classes = classes_of(kept.counts)
    trained = train_model_m(training, kept, classes, queries, fixed)
    if kept.least or room_for("exponential", kept.counts.table.row_count) > memory:
        report("the ARPA part, which only other toolkits use, is a Kneser-Ney model")
        smoothing = Smoothing(kept, events)
        words = smoothing.word_model(smoothing.closed_form())
    else:
        words, _ = train_ngrams(kept.counts, events, trained.penalty._asdict())
    stored, tables = model_m_tables(words, trained.codes)
    settings = {"classes": str(classes.max() - 1), **described(trained), **stored}
    settings |= cutoff_settings(kept.least)
    built = BuiltModel(InMemoryModel(words), settings, tables, trained.perplexity)
    return built._replace(workspace=kept.workspace_for_writing(request.job))
