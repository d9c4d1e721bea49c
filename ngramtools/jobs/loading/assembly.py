"""Carry out a plan: from model files to the one model that is used."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.jobs.loading.model_files import LoadedModel, load_model
from ngramtools.jobs.loading.plan import Plan
from ngramtools.models.adapted import Adapted
from ngramtools.models.cache import Cached
from ngramtools.models.interface import LanguageModel
from ngramtools.models.mixture import Mixture, over


class Assembled(NamedTuple):
    model: LanguageModel
    events: Mask
    stored: LoadedModel  # the model itself, unless it mixes, adapts or expands at query time
    parts: Sequence[LoadedModel] = ()


def _unigrams(model: LanguageModel) -> Floats:
    return model.distribution(np.zeros(0, np.uint32))


def assemble(plan: Plan, rules: WordRules) -> Assembled:
    loaded = [
        load_model(path, rules, order, limit_vocabulary=plan.limit_vocabulary, plain=plan.plain)
        for path, _, order in plan.components
    ]
    if plan.edit_name:
        from ngramtools.jobs.loading.editing import edited

        count = 1 if plan.mix_at_query_time else len(loaded)
        loaded[:count] = [edited(loaded[:count], plan, rules)]
    marginals = [
        load_model(
            path, rules, 1, limit_vocabulary=plan.limit_vocabulary, plain=True, in_part=True
        ).whole
        for path in (plan.marginals, plan.base_marginals)
        if path
    ]
    models = [each.whole for each in loaded]
    labels: list[bytes] = []
    if plan.classes:
        from ngramtools.jobs.loading.class_expansion import with_classes

        models, labels = with_classes(loaded, plan.classes, plan.simple_classes, rules)
    vocabulary = models[0].vocabulary
    if len(models) > 1 or marginals:
        word_lists = [each.vocabulary.words for each in (*models, *marginals)]
        vocabulary = Vocabulary.collect(word_lists)[0]
    models = [over(vocabulary, each) for each in models]
    events = rules.events(vocabulary) & ~vocabulary.mask(labels)

    model = Mixture(models, [each.weight for each in plan.components]) if models[1:] else models[0]
    if plan.cache_size:
        model = Cached(model, events, plan.cache_size, plan.cache_weight)
    if marginals:
        target, *base = (_unigrams(over(vocabulary, each)) for each in marginals)
        model = Adapted(
            model, events, target, base[0] if base else _unigrams(model), plan.marginals_power
        )
    if plan.rescore:
        from ngramtools.jobs.loading.editing import rescored

        stored = rescored(plan.rescore, model, plan, rules)
        return Assembled(stored.whole, rules.events(stored.whole.vocabulary), stored)
    return Assembled(model, events, loaded[0], loaded)
