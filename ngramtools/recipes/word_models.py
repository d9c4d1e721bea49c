"""Models that differ only in their discounts, and so are plain ARPA."""

from ngramtools.core.errors import UsageError
from ngramtools.estimation.held_out import HeldOutText
from ngramtools.estimation.kneser_ney import (
    KneserNeyDiscount,
    closed_form_discounts,
    use_all_continuation_counts,
)
from ngramtools.estimation.recursion import estimate_interpolated
from ngramtools.estimation.tuning import Parameter, Values, maximise_likelihood
from ngramtools.recipes.building import BuiltModel, fixed_values, value_settings
from ngramtools.recipes.training import Request, Training


def _parameters(order: int, starts: tuple[float, ...] = (0.5, 1, 1.5)) -> list[Parameter]:
    return [
        Parameter(f"order{order}.{count}", start, 0.001, count, allowed=(0, count))
        for count, start in enumerate(starts, 1)
    ]


def build(kind: str, request: Request) -> BuiltModel:
    if request.class_files or request.class_sets or request.event_power is not None:
        raise UsageError(f"the model {kind} uses no classes", remedy="try -model pol0 or best")
    orders = range(1, request.order + 1)
    fixed = fixed_values([each for n in orders for each in _parameters(n)], request.fixed)
    training = Training(request)
    text, counts, events = training.tuning_text(), training.count_all(), training.events
    queries = None if text is None else training.tuning_queries(text, counts)
    use_all_continuation_counts(counts, events)
    replaced = [n for n in orders if text is not None or f"order{n}" in request.fixed]
    closed_form = closed_form_discounts(counts, events, quiet_orders=replaced)
    by_order = {n: _parameters(n, closed_form[n].parameters) for n in orders}
    parameters = [each for own in by_order.values() for each in own]

    def discounts(values: Values) -> dict[int, KneserNeyDiscount]:
        return {n: KneserNeyDiscount(*(values[each.name] for each in by_order[n])) for n in orders}

    values, perplexity = {each.name: each.start for each in parameters} | fixed, None
    if queries is not None:
        held_out = HeldOutText(counts, events, queries)
        values, perplexity = maximise_likelihood(
            lambda values: held_out.word_terms(discounts(values)).probabilities[request.order],
            [each for each in parameters if each.name not in fixed],
            fixed,
        )
    model = estimate_interpolated(counts, events, discounts(values))
    return BuiltModel(model, value_settings(parameters, values), tuning_perplexity=perplexity)
