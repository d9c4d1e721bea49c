"""Build the class models.

The steps are the same for each kind. Tuning text is set aside if none is given. The rest is counted
and clustered, and the parameters are tuned. Then the text that was set aside is put back, and the
word model and the class tables are made from all the text. `kept_counts.py` says what changes when
there are cut-offs, or more n-grams than fit in memory.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ngramtools.clustering.class_sets import Material
from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.counts import Counts
from ngramtools.core.errors import UsageError
from ngramtools.core.memory import release_freed
from ngramtools.core.parameters import Parameter, Values
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.threads import at_most_threads, chunks
from ngramtools.estimation.tuning import maximise_likelihood
from ngramtools.formats.class_maps import ClassList
from ngramtools.formats.models.class_tables import class_tables
from ngramtools.jobs.building.class_kinds import (
    ClassKind,
    Discounting,
    Refinement,
    TrainedCompanion,
    Tuning,
)
from ngramtools.jobs.building.fitness import check_complete
from ngramtools.jobs.building.kept_counts import KeptCounts, Smoothing, select
from ngramtools.jobs.building.request import BuildRequest, BuiltModel, ClassFiles
from ngramtools.jobs.building.settings import cutoff_settings, fixed_values, value_settings
from ngramtools.jobs.building.training import training_data
from ngramtools.jobs.loading.class_models import top_weight
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_interpolation import LookedUp
from ngramtools.models.classes.class_model import Combine
from ngramtools.models.classes.class_set import ClassSet
from ngramtools.models.interface import Queries
from ngramtools.sharding.models.store import InMemoryModel

_SETS_AT_A_TIME = 4
_BYTES_PER_TUNING_TOKEN = 2500  # so that the tuning text takes about a quarter of the memory
_BYTES_PER_CLUSTERED_TOKEN = 80  # to count the 4-grams of a text, and cluster its bigrams


class _Fit(NamedTuple):
    discounting: Discounting
    values: dict[str, float]
    perplexity: float | None = None
    refinement: Refinement | None = None


def _free(parameters: Sequence[Parameter], fixed: Values) -> list[Parameter]:
    """Return the parameters that are left to tune.

    The two weights of `top` may not sum to more than 1, so a fixed one lowers the other's bound.
    """
    room = max(1 - top_weight(fixed), 0)
    return [
        each._replace(high=room, start=each.start * room)
        if each.name.startswith("lambda")
        else each
        for each in parameters
        if each.name not in fixed
    ]


def _check(kind: ClassKind, request: BuildRequest) -> dict[str, float]:
    """Refuse flags that this kind cannot obey, and return the values that -set fixes."""
    if request.order < 2:
        raise UsageError("a class model needs -order 2 or more")
    if kind.is_ensemble and request.class_files:
        raise UsageError(
            "best finds its own classes",
            remedy=Advice("use ", Option("model", "pol0"), " with ", Option("classes")),
        )
    if not kind.is_ensemble and request.class_sets:
        raise UsageError(
            "-class-sets is for -model best",
            remedy=Advice("repeat ", Option("classes"), " for an ensemble"),
        )
    if request.event_power is not None and (request.class_files or not kind.takes_events):
        raise UsageError(
            "-events is for top, dr, polkn, pol0 and ibm when they cluster by themselves"
        )
    fixed = fixed_values(kind.all_parameters(), request.fixed)
    if top_weight(fixed) > 1 + 1e-9:
        raise UsageError("lambda_uni and lambda_bi sum to more than 1")
    return fixed


def _read_lists(files: ClassFiles, layout: str) -> tuple[ClassList, ClassList]:
    return ClassList.of_words(files.predicted, layout), ClassList(files.histories, layout)


def _given_set(predicted: ClassList, histories: ClassList, counts: Counts) -> ClassSet:
    """Make a class set of the user's files. Histories without a file take the words' classes."""
    words = predicted.over(counts)
    histories.over(counts)  # fails if the files are of no use
    for order in (1, 2):
        if not histories.has_order(order):
            histories.adopt(predicted, order)
    return ClassSet.complete(counts.vocabulary, words, histories.over(counts))


def _look_up(
    kind: ClassKind,
    kept: KeptCounts,
    events: Mask,
    sets: Sequence[ClassSet],
    power: float,
    queries: Queries,
) -> Combine:
    """Look the queries up in the class tables. Of an ensemble, few tables exist at a time."""

    def in_tables(own: slice) -> Combine:
        tree = kind.form.tables(kept.counts, events, sets[own], power, kept.workspace())
        return kind.form.part(kept.counts.table, tree).look_up(queries)

    found = []
    for own in chunks(len(sets), _SETS_AT_A_TIME if kind.is_ensemble else len(sets)):
        found.append(in_tables(own))
        release_freed()
    return LookedUp.joined(found) if kind.is_ensemble else found[0]


def _tune(
    kind: ClassKind,
    kept: KeptCounts,
    events: Mask,
    sets: Sequence[ClassSet],
    queries: Queries,
    fixed: Values,
    companion: Floats | None,
) -> _Fit:
    """Choose the power, the discounting and all free values. `companion` scores the queries."""
    counts, smoothing = kept.counts, Smoothing(kept, events)
    held_out, closed_form = smoothing.held_out(queries), smoothing.closed_form(counts.table.orders)
    del smoothing
    counts.table.forget_all_links()
    release_freed()

    def probabilities(combine: Combine, discounting: Discounting, values: Values) -> Floats:
        found = combine(held_out.word_terms(discounting.by_order(values, closed_form)), values)
        if companion is None or kind.companion is None:
            return found
        return found + values[kind.companion.weight.name] * (companion - found)

    best: _Fit | None = None
    for power in [fixed["power"]] if "power" in fixed else kind.powers:
        combine, before = _look_up(kind, kept, events, sets, power, queries), best
        # A choice that lacks a parameter which was set is not what was asked for.
        for discounting in kind.discountings:
            parameters, held = kind.all_parameters(discounting), {**fixed, "power": power}
            if not set(fixed) <= {each.name for each in parameters}:
                continue
            free = _free(parameters, held)
            if before:
                free = [each._replace(start=before.values[each.name]) for each in free]
            tuned = maximise_likelihood(partial(probabilities, combine, discounting), free, held)
            if best is None or tuned.perplexity < (best.perplexity or 0):
                best = _Fit(discounting, *tuned)
        if best is before:  # the likelihood has one peak over the power
            break
    assert best is not None
    if kind.refine:
        assert isinstance(combine, LookedUp)
        estimates = combine.estimates(best.values)
        del combine
        release_freed()
        words = held_out.word_terms(best.discounting.by_order(best.values, closed_form))
        found = kind.refine(
            Tuning(kept, events, sets, queries, estimates, words, companion, best.values)
        )
        if found and found.perplexity < (best.perplexity or 0):
            return best._replace(perplexity=found.perplexity, refinement=found)
    return best


def _word_model(kept: KeptCounts, events: Mask, fit: _Fit) -> BackoffModel:
    smoothing = Smoothing(kept, events)
    # The pure polynomial does not use Kneser-Ney's discounts, so faults in them need no warning.
    quiet_orders = kept.counts.table.orders if fit.discounting.name == "polynomial" else ()
    closed_form = smoothing.closed_form(quiet_orders)
    return smoothing.word_model(fit.discounting.by_order(fit.values, closed_form))


def _finished(
    kind: ClassKind,
    kept: KeptCounts,
    events: Mask,
    sets: Sequence[ClassSet],
    fit: _Fit,
    companion: TrainedCompanion | None,
) -> BuiltModel:
    """Estimate the word model, and gather all that goes into the header."""
    release_freed()
    words = _word_model(kept, events, fit)
    refinement = fit.refinement or Refinement({}, 0, 0)
    counts_order = max(kind.form.stored_order(words), refinement.counts_order)
    stored, tables = class_tables(words, kept.counts, counts_order, sets)
    if companion:
        more_settings, more_tables = companion.stored(words)
        stored |= more_settings
        tables |= more_tables
    settings = value_settings(kind.all_parameters(fit.discounting), fit.values)
    settings |= {"discounts": fit.discounting.name, **stored, **refinement.settings}
    settings |= cutoff_settings(kept.least)
    return BuiltModel(InMemoryModel(words), settings, tables, fit.perplexity)


def build(kind: ClassKind, request: BuildRequest) -> BuiltModel:
    """Take the steps that the module describes. Large arrays are let go as early as they can be."""
    fixed = _check(kind, request)
    free = _free(kind.all_parameters(), fixed)
    lists = [_read_lists(files, request.class_layout) for files in request.class_files]
    companion = kind.companion
    if companion and fixed.get(companion.weight.name) == 0:
        companion = None

    # Set the tuning text aside, and count the rest.
    training = training_data(request)
    events, text, step = training.events, training.tuning_text(), 0
    memory = training.workers.budget.memory
    tuning_tokens = kind.tuning_tokens
    if kind.is_ensemble:
        tuning_tokens = min(tuning_tokens, memory // _BYTES_PER_TUNING_TOKEN)
    needs_text = text is None and not all(each.has_default for each in free)
    if needs_text and (step := training.held_out_step(tuning_tokens)):
        text = training.held_out(step)
    corpus = None
    if kind.clusters_text and request.order == 3 and not lists:
        corpus = training.sample(memory // _BYTES_PER_CLUSTERED_TOKEN, step)
    store = training.store(step)
    if request.count_files:
        check_complete(store, request.count_files[0])
    queries = None if text is None else training.tuning_queries(text, store, tuning_tokens)
    selection = select(request, store, memory, share=1 - 1 / step if step else 1)
    kept = KeptCounts(store, selection)
    del store
    release_freed()

    with at_most_threads(selection.threads):
        # Find the classes.
        power = 1 if request.event_power is None else request.event_power
        material = Material(kept.counts, corpus, power, request.seed, request.class_sets)
        sets = [_given_set(*pair, kept.counts) for pair in lists] or kind.cluster(material)
        material = material._replace(corpus=None)
        del corpus
        release_freed()

        # Tune.
        fit = _Fit(kind.discountings[0], {each.name: each.start for each in free} | fixed)
        trained = None
        if companion and request.tune:
            trained = companion.train(training, kept, material, queries)
        elif companion:  # tuning its weight on held-out sentences would mean training it twice
            fixed.setdefault(companion.weight.name, companion.weight.start)
        if queries is not None:
            by_companion = trained.probabilities if trained else None
            fit = _tune(kind, kept, events, sets, queries, fixed, by_companion)

        # Put the held-out sentences back, and carry the bigrams' classes over to the larger table.
        if step:
            bigrams = kept.counts.table.ngrams[2]
            kept.store.close()
            del kept, material
            kept = KeptCounts(training.store(), selection)
            material = Material(kept.counts, None, power, request.seed, request.class_sets)
            rows = bigrams.find(*kept.counts.table.spell(2))
            given = [_given_set(*pair, kept.counts) for pair in lists]
            sets = given or [each.moved(rows) for each in sets]
            del bigrams, rows
        if companion is None or not fit.values[companion.weight.name]:
            trained = None
        elif trained is None:
            trained = companion.train(training, kept, material, None)
        built = _finished(kind, kept, events, sets, fit, trained)
        return built._replace(workspace=kept.workspace_for_writing(request.job))
