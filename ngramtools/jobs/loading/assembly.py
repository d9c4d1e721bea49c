"""Carry out a plan: from model files to the one model that is used."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.table import MOST_ORDER
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.jobs.loading.files.interface import (
    ModelFile,
)
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.loading.plan import Component, Plan
from ngramtools.models.adapted import Adapted
from ngramtools.models.cache import Cached
from ngramtools.models.interface import LanguageModel
from ngramtools.models.mixture import Mixture, over

if TYPE_CHECKING:
    from ngramtools.formats.class_files import Expansion


class Assembled(NamedTuple):
    model: LanguageModel
    events: Mask
    stored: ModelFile  # the model itself, unless it mixes, adapts or expands at query time
    parts: Sequence[ModelFile] = ()
    expansions: Sequence["Expansion"] = ()  # of the labels in `stored`


def _unigrams(model: LanguageModel) -> Floats:
    return model.distribution(np.zeros(0, np.uint32))


def _load(component: Component, plan: Plan, rules: WordRules) -> ModelFile:
    return load_model(component.path, rules, plan.load_options(component.order))


def with_servers(plan: Plan, rules: WordRules) -> LanguageModel:
    """Mix the plan's servers and files at query time. Its other steps are not taken."""
    from ngramtools.models.remote import OpenVocabulary, RemoteModel

    vocabulary = OpenVocabulary(rules.given_words.words)
    models = [
        RemoteModel(each.path, vocabulary, each.order or MOST_ORDER, plan.remembers_answers)
        if each.is_server
        else over(vocabulary, _load(each, plan, rules).watched_model())
        for each in plan.components
    ]
    return Mixture(models, [each.weight for each in plan.components]) if models[1:] else models[0]


def assemble(plan: Plan, rules: WordRules, only: ModelFile | None = None) -> Assembled:
    """Take the plan's steps in order. `only` is its one model, if that is loaded already."""
    expansions = []
    if plan.classes:
        from ngramtools.formats.class_files import read_expansions
        from ngramtools.jobs.loading import class_expansion

        expansions = read_expansions(plan.classes)
        if plan.edit_name and not plan.limit_vocabulary:
            rules = rules.with_words(word for each in expansions for word in each.words)
    loaded = [only] if only else [_load(each, plan, rules) for each in plan.components]
    if plan.classes:
        expansions += class_expansion.trailing_expansions(loaded)
        if plan.expands:
            loaded[0], gone = class_expansion.expanded(loaded[0], expansions, plan, rules)
            rules, expansions = rules.with_words(gone, are_events=False), []
    if plan.edit_name:
        from ngramtools.jobs.loading.editing import edited

        count = 1 if plan.mix_at_query_time else len(loaded)
        loaded[:count] = [edited(loaded[:count], plan, rules)]
    only_unigrams = LoadOptions(1, plan.limit_vocabulary, plain=True, warn=False)
    marginals = [
        load_model(path, rules, only_unigrams).model
        for path in (plan.marginals, plan.base_marginals)
        if path
    ]
    models = [each.watched_model() for each in loaded]
    labels: list[bytes] = []
    if plan.classes and not plan.expands:
        models, labels = class_expansion.with_classes(loaded, expansions, plan, rules)
    vocabulary = models[0].vocabulary
    if len(models) > 1 or marginals:
        word_lists = [each.vocabulary.words for each in (*models, *marginals)]
        vocabulary = Vocabulary.collect(word_lists)[0]
    models = [over(vocabulary, each) for each in models]
    events = rules.events(vocabulary) & ~vocabulary.mask(labels)

    model = Mixture(models, [each.weight for each in plan.components]) if models[1:] else models[0]
    if marginals:
        target, *base = (_unigrams(over(vocabulary, each)) for each in marginals)
        model = Adapted(
            model, events, target, base[0] if base else _unigrams(model), plan.marginals_power
        )
    if plan.cache_size:  # last, since adaptation needs probabilities that never change
        model = Cached(model, events, plan.cache_size, plan.cache_weight)
    if plan.rescore:
        from ngramtools.jobs.loading.editing import rescored

        stored = rescored(plan.rescore, model, plan, rules)
        return Assembled(stored.model, rules.events(stored.model.vocabulary), stored)
    return Assembled(model, events, loaded[0], loaded, expansions)
