"""Models that differ only in their discounts, and so are plain ARPA."""

from collections.abc import Mapping, Sequence

import numpy as np

from ngramtools.core.arrays import Mask
from ngramtools.core.counts import Counts
from ngramtools.core.errors import warn
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.held_out import HeldOutText
from ngramtools.estimation.kneser_ney import use_all_continuation_counts
from ngramtools.estimation.recursion import estimate_interpolated
from ngramtools.estimation.successors import Successors, counts_of_counts, largest_total
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.recipes.building import BuiltModel, fixed_values
from ngramtools.recipes.discount_kinds import DISCOUNT_KINDS, DiscountKind, OrderFacts
from ngramtools.recipes.training import Request, Training

MOST_TUNING_TOKENS = 400_000  # a few parameters an order gain nothing from more


def order_facts(counts: Counts, events: Mask, with_totals: bool = False) -> dict[int, OrderFacts]:
    return {
        n: OrderFacts(
            counts_of_counts(counts, n, events, 4).tolist(),
            largest_total(counts, n, events) if with_totals else 0,
        )
        for n in counts.table.orders
    }


def _fixed_orders(kind: DiscountKind, request: Request) -> dict[int, Sequence[float]]:
    by_order = {n: kind.parameters(n) for n in range(1, request.order + 1)}
    given = fixed_values([each for own in by_order.values() for each in own], request.fixed)
    return {
        n: [given[each.name] for each in own] for n, own in by_order.items() if own[0].name in given
    }


def _warn_of_zeros(discounts: Mapping[int, InterpolatingDiscount]) -> None:
    counts = np.geomspace(1, 2**20, 41).round()
    alone = Successors(np.arange(41, dtype=np.uint32), counts, np.ones(41), 41)
    for order, discount in discounts.items():
        if not discount.back(alone, counts).all():
            cause = (
                f"order {order}: some counts keep all their mass, so words may get probability 0"
            )
            warn(cause, remedy="-set discounts above 0, or weights below 1")


def build(name: str, request: Request) -> BuiltModel:
    kind = DISCOUNT_KINDS[name]
    values, perplexity = _fixed_orders(kind, request), None
    training = Training(request)
    events, text, corpus = training.events, training.tuning_text(), training.corpus
    if text is None and len(values) < request.order and not kind.has_closed_form:
        text, corpus = training.hold_out(MOST_TUNING_TOKENS)
    is_whole = corpus is training.corpus
    counts = training.count_all() if is_whole else training.count(corpus)
    del corpus
    queries = None if text is None else training.tuning_queries(text, counts, MOST_TUNING_TOKENS)
    facts = order_facts(use_all_continuation_counts(counts, events), events, kind.needs_totals)
    if queries is None:
        for n in sorted(set(facts) - set(values)):
            values[n] = kind.at(kind.start(n, facts[n], f"order {n}"))
    else:
        held_out = HeldOutText.under(counts, events, queries)
        tuned = kind.tuned(held_out, facts, values)
        values = {n: [float(f"{value:.7g}") for value in own] for n, own in tuned.items()} | values
        perplexity = perplexity_of(held_out.probabilities(kind.discounts(values, facts)))
        del held_out
    if not is_whole:  # put the held-out sentences back
        del counts
        counts = use_all_continuation_counts(training.count_all(), events)
        facts = order_facts(counts, events, kind.needs_totals)
    discounts = kind.discounts(values, facts)
    _warn_of_zeros(discounts)
    settings = {f"order{n}": ",".join(f"{value:.7g}" for value in values[n]) for n in facts}
    model = estimate_interpolated(counts, events, discounts)
    return BuiltModel(model, settings, tuning_perplexity=perplexity)
