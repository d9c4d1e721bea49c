"""Build the class models.

The steps are the same for each kind. Tuning text is set aside if none is given. The rest is counted
and clustered, and the parameters are tuned. Then the text that was set aside is put back, and the
word model and the class tables are made from all counts.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ngramtools.clustering.class_sets import Material
from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.counts import Counts
from ngramtools.core.errors import UsageError
from ngramtools.core.parameters import Parameter, Values
from ngramtools.core.remedies import Advice, Option
from ngramtools.estimation.held_out import HeldOutText
from ngramtools.estimation.kneser_ney import closed_form_discounts, use_all_continuation_counts
from ngramtools.estimation.recursion import estimate_interpolated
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
from ngramtools.jobs.building.request import BuildRequest, BuiltModel, ClassFiles
from ngramtools.jobs.building.settings import fixed_values, value_settings
from ngramtools.jobs.building.training import Training
from ngramtools.jobs.loading.class_models import top_weight
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_model import Combine
from ngramtools.models.classes.class_set import ClassSet
from ngramtools.models.interface import Queries
from ngramtools.sharding.counts.store import InMemory
from ngramtools.sharding.models.store import InMemoryModel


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


def _tune(
    kind: ClassKind,
    counts: Counts,
    events: Mask,
    sets: Sequence[ClassSet],
    queries: Queries,
    fixed: Values,
    companion: Floats | None,
) -> _Fit:
    """Choose the power, the discounting and all free values. `companion` scores the queries."""
    adjusted = use_all_continuation_counts(counts.copy(), events)
    held_out = HeldOutText.under(adjusted, events, queries)
    closed_form = closed_form_discounts(adjusted, events, quiet_orders=adjusted.table.orders)

    def probabilities(combine: Combine, discounting: Discounting, values: Values) -> Floats:
        found = combine(held_out.word_terms(discounting.by_order(values, closed_form)), values)
        if companion is None or kind.companion is None:
            return found
        return found + values[kind.companion.weight.name] * (companion - found)

    best: _Fit | None = None
    for power in [fixed["power"]] if "power" in fixed else kind.powers:
        part = kind.form.part(counts.table, kind.form.tables(counts, events, sets, power))
        combine, before = part.look_up(queries), best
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
        del combine
        words = held_out.word_terms(best.discounting.by_order(best.values, closed_form))
        found = kind.refine(
            Tuning(counts, events, sets, queries, part, words, companion, best.values)
        )
        if found and found.perplexity < (best.perplexity or 0):
            return best._replace(perplexity=found.perplexity, refinement=found)
    return best


def _word_model(counts: Counts, events: Mask, fit: _Fit) -> BackoffModel:
    adjusted = use_all_continuation_counts(counts.copy(), events)
    # The pure polynomial does not use Kneser-Ney's discounts, so faults in them need no warning.
    quiet_orders = adjusted.table.orders if fit.discounting.name == "polynomial" else ()
    closed_form = closed_form_discounts(adjusted, events, quiet_orders=quiet_orders)
    discounts = fit.discounting.by_order(fit.values, closed_form)
    return estimate_interpolated(adjusted, events, discounts)


def _finished(
    kind: ClassKind,
    counts: Counts,
    events: Mask,
    sets: Sequence[ClassSet],
    fit: _Fit,
    companion: TrainedCompanion | None,
) -> BuiltModel:
    """Estimate the word model, and gather all that goes into the header."""
    words = _word_model(counts, events, fit)
    refinement = fit.refinement or Refinement({}, 0, 0)
    counts_order = max(kind.form.stored_order(words), refinement.counts_order)
    stored, tables = class_tables(words, counts, counts_order, sets)
    if companion:
        more_settings, more_tables = companion.stored(words)
        stored |= more_settings
        tables |= more_tables
    settings = value_settings(kind.all_parameters(fit.discounting), fit.values)
    settings |= {"discounts": fit.discounting.name, **stored, **refinement.settings}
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
    training = Training(request)
    events, text, corpus = training.events, training.tuning_text(), training.corpus
    needs_text = text is None and not all(each.has_default for each in free)
    if needs_text and (step := training.held_out_step(kind.tuning_tokens)):
        text, corpus = corpus.every(step)
    has_held_out = corpus is not training.corpus
    counts = training.count(corpus)
    if request.count_files:
        check_complete(InMemory(counts), request.count_files[0])
    training.check_room(companion.memory_use if companion else "classes", counts)
    queries = None if text is None else training.tuning_queries(text, counts, kind.tuning_tokens)

    # Find the classes.
    power = 1 if request.event_power is None else request.event_power
    material = Material(
        counts, corpus if training.is_all_text else None, power, request.seed, request.class_sets
    )
    sets = [_given_set(*pair, counts) for pair in lists] or kind.cluster(material)
    material = material._replace(corpus=None)
    del corpus
    if not has_held_out:
        training.drop_text()

    # Tune.
    fit = _Fit(kind.discountings[0], {each.name: each.start for each in free} | fixed)
    trained = None
    if companion and request.tune:
        trained = companion.train(material, events)
    elif companion:  # tuning its weight on held-out sentences would mean training it twice
        fixed.setdefault(companion.weight.name, companion.weight.start)
    if queries is not None:
        by_companion = trained.probabilities(queries) if trained else None
        fit = _tune(kind, counts, events, sets, queries, fixed, by_companion)

    # Put the held-out sentences back, and carry the classes of bigrams over to the larger table.
    if has_held_out:
        smaller, counts = counts.table, training.count_all()
        rows = smaller.find(counts.table.spell(2))
        sets = [_given_set(*pair, counts) for pair in lists] or [each.moved(rows) for each in sets]
        del smaller
    material = material._replace(counts=counts)
    del training
    if companion is None or not fit.values[companion.weight.name]:
        trained = None
    elif trained is None:
        trained = companion.train(material, events)
    return _finished(kind, counts, events, sets, fit, trained)
