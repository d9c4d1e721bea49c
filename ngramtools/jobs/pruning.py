"""Prune a model that was just estimated, whether it is in memory or on disk."""

from functools import partial

from ngramtools.core.arrays import Mask
from ngramtools.core.memory import check_room
from ngramtools.editing.pruning import least_rise, prune_by_entropy
from ngramtools.editing.renormalising import recompute_weights
from ngramtools.editing.sizing import census_of, cut_to_size, least_rise_for
from ngramtools.editing.subsets import listed_part
from ngramtools.formats.models.on_disk import ModelOnDisk
from ngramtools.models.backoff import BackoffModel

Model = BackoffModel | ModelOnDisk


def ngram_count(model: Model) -> int:
    return sum(map(model.size, range(1, model.order + 1)))


def pruned(model: Model, events: Mask, threshold: float, shortest: int) -> Model:
    if isinstance(model, ModelOnDisk):
        return model.pruned(events, least_rise(threshold), shortest)
    prune_by_entropy(model, events, least_rise(threshold), shortest)
    recompute_weights(model)
    return model


def pruned_to_size(model: Model, events: Mask, size: int, memory: int | None) -> BackoffModel:
    """Only about that many n-grams must fit in memory."""
    check_room("sizing", min(size, ngram_count(model)), memory)
    if isinstance(model, ModelOnDisk):
        rough = model.pruned(events, partial(least_rise_for, size), 2).in_memory()
    else:
        prune_by_entropy(model, events, least_rise_for(size, census_of(model, events)), 2)
        recompute_weights(model)
        rough = listed_part(model)
    return cut_to_size(rough, events, size)
