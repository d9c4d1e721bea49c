"""Models that differ only in their discounts, and so are plain ARPA."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ngramtools.core.arrays import Mask
from ngramtools.core.counts import Counts
from ngramtools.core.errors import warn
from ngramtools.core.remedies import Advice, Option
from ngramtools.estimation.cutoffs import Estimate
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.held_out import HeldOutText, sightings
from ngramtools.estimation.recursion import estimate_interpolated
from ngramtools.estimation.successors import Successors, largest_total
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.jobs.building.discount_kinds import DiscountKind, OrderFacts
from ngramtools.jobs.building.fitness import check_complete
from ngramtools.jobs.building.request import BuildRequest, BuiltModel
from ngramtools.jobs.building.settings import cutoff_settings, fixed_values
from ngramtools.jobs.building.training import training_data
from ngramtools.jobs.sizing import made_to_size
from ngramtools.models.backoff import BackoffModel
from ngramtools.sharding.counts.frequent import rising
from ngramtools.sharding.counts.store import CountStore
from ngramtools.sharding.models.store import InMemoryModel

MOST_TUNING_TOKENS = 400_000  # a few parameters an order gain nothing from more


def _largest_totals(events: Mask, counts: Counts) -> list[float]:
    return [largest_total(counts, n, events) for n in counts.table.orders]


def order_facts(
    counts: CountStore, events: Mask, with_totals: bool = False
) -> dict[int, OrderFacts]:
    """Gather what the discounts of each order are worked out from."""
    statistics = counts.counts_of_counts(events, dict.fromkeys(counts.orders, 4))
    totals = list(counts.map(partial(_largest_totals, events))) if with_totals else []
    return {
        n: OrderFacts(own, max((each[n - 1] for each in totals), default=0))
        for n, own in statistics.items()
    }


def interpolated(
    events: Mask, discounts: Mapping[int, InterpolatingDiscount], uses_up: bool, counts: Counts
) -> Estimate:
    return Estimate(
        estimate_interpolated(counts, events, discounts, uses_up=uses_up), dict(counts.kept)
    )


def _fixed_orders(
    kind: DiscountKind, order: int, fixed: Mapping[str, str]
) -> dict[int, Sequence[float]]:
    """Return the values of those orders that -set fixes."""
    by_order = {n: kind.parameters(n) for n in range(1, order + 1)}
    given = fixed_values([each for own in by_order.values() for each in own], fixed)
    return {
        n: [given[each.name] for each in own] for n, own in by_order.items() if own[0].name in given
    }


def _warn_of_zeros(discounts: Mapping[int, InterpolatingDiscount]) -> None:
    """Warn if a history with one successor, of any count, would pass no mass down."""
    counts = np.geomspace(1, 2**20, 41).round()
    alone = Successors(np.arange(41, dtype=np.uint32), counts, np.ones(41), 41)
    for order, discount in discounts.items():
        if not discount.lower_weights(alone, counts).all():
            cause = (
                f"order {order}: some counts keep all their mass, so words may get probability 0"
            )
            warn(cause, remedy=Advice(Option("set"), " discounts above 0, or weights below 1"))


def build(kind: DiscountKind, request: BuildRequest) -> BuiltModel:
    """Count, tune the discounts, estimate the model, and cut it to the request's size.

    Without tuning text, a kind with a closed form uses that. Any other holds sentences out for
    tuning, and puts them back for the final counts.
    """
    values, perplexity = _fixed_orders(kind, request.order, request.fixed), None
    least, training = rising(request.cutoffs, request.order, 0), training_data(request)
    events, text, step = training.events, training.tuning_text(), 0

    def adjusted_facts(counts: CountStore) -> dict[int, OrderFacts]:
        if least:
            counts.use_cutoffs(least)
        if request.size is None:  # or else the n-grams are chosen by their plain counts
            counts.use_continuation_counts(counts.orders[:-1], events, stored_only=False)
        return order_facts(counts, events, kind.needs_totals)

    needs_text = text is None and len(values) < request.order and not kind.has_closed_form
    if needs_text and (step := training.held_out_step(MOST_TUNING_TOKENS)):
        text = training.held_out(step)
    counts = training.store(step)
    if request.count_files:
        check_complete(counts, request.count_files[0])
    queries = None if text is None else training.tuning_queries(text, counts, MOST_TUNING_TOKENS)
    facts = adjusted_facts(counts)
    if queries is None:
        for n in sorted(set(facts) - set(values)):
            values[n] = kind.at(kind.start(n, facts[n], f"order {n}"))
    else:
        held_out = HeldOutText(
            events, queries, counts.map(partial(sightings, events=events, queries=queries))
        )
        tuned = kind.tuned(held_out, facts, values)
        values = {n: [float(f"{value:.7g}") for value in own] for n, own in tuned.items()} | values
        perplexity = perplexity_of(held_out.probabilities(kind.discounts(values, facts)))
        del held_out
    if step:  # put the held-out sentences back
        counts.close()
        del counts
        facts = adjusted_facts(counts := training.store())
    discounts = kind.discounts(values, facts)
    _warn_of_zeros(discounts)
    settings = {f"order{n}": ",".join(f"{value:.7g}" for value in values[n]) for n in facts}
    settings |= cutoff_settings(least)
    model = counts.estimate(partial(interpolated, events, discounts, request.size is None))
    if request.size is None:
        return BuiltModel(model, settings, tuning_perplexity=perplexity)
    from ngramtools.estimation.revised import look_up, refit

    def cut(size: int) -> BackoffModel:
        """Cutting uses the whole model up, so each further try estimates it again."""
        whole = (
            unused.pop()
            if unused
            else counts.estimate(partial(interpolated, events, discounts, False))
        )
        small = whole.cut_to_size(events, size, request.job.memory if request.job else None)
        del whole
        refit(small, events, discounts, counts.map(partial(look_up, small.table, events)))
        return small

    unused, words = [model], model.size(1)
    del model
    small = made_to_size(cut, lambda each: each, request.size, request.form, words)
    sized = InMemoryModel(small)
    return BuiltModel(sized, settings, size_report=f"pruned to {sum(sized.sizes())} n-grams")
