"""The `kn` model: interpolated modified Kneser-Ney."""

from ngramtools.estimation.kneser_ney import estimate_kneser_ney, use_continuation_counts
from ngramtools.estimation.recursion import estimate_interpolated
from ngramtools.estimation.successors import counts_of_counts
from ngramtools.recipes.training import BuiltModel, Training


def build(training: Training) -> BuiltModel:
    counts, events = training.counts, training.events
    discounts, settings = {}, {}
    for order in counts.table.orders:
        if order < counts.order:
            use_continuation_counts(counts, order, events, stored_only=False)
        found = counts_of_counts(counts, order, events, 4).tolist()
        discounts[order] = estimate_kneser_ney(found, f"order {order}", fall_back=True)
        settings[f"order{order}"] = ",".join(f"{each:.7g}" for each in discounts[order].parameters)
    return BuiltModel(estimate_interpolated(counts, events, discounts), settings)
