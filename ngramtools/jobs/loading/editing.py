"""Edits that make a new backoff model from finished ones."""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Mask
from ngramtools.core.errors import quoted, warn
from ngramtools.core.memory import check_room
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.editing.mixing import merged, rebuilt
from ngramtools.editing.pruning import least_rise, prune_by_entropy, prune_low_probabilities
from ngramtools.editing.renormalising import renormalise, rescore
from ngramtools.jobs.loading.files.interface import (
    HashedNgramsError,
    ModelFile,
    ModelInMemory,
)
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.loading.plan import Plan
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import LanguageModel
from ngramtools.models.mixture import over


def _mixed(models: Sequence[BackoffModel], plan: Plan, rules: WordRules) -> BackoffModel:
    weights = [component.weight for component in plan.components]
    check_room("mixing", sum(each.table.row_count for each in models))
    if plan.merge_at_once:
        model = merged(models, weights, contexts=False)
        renormalise(model, rules.events(model.vocabulary))
        return model
    model, so_far = models[0], weights[0]
    for other, weight in zip(models[1:], weights[1:], strict=True):
        share = so_far / (so_far + weight) if weight else 1
        model, so_far = merged([model, other], [share, 1 - share], contexts=True), so_far + weight
        renormalise(model, rules.events(model.vocabulary))
    return model


def _keep_listed_words(model: BackoffModel, rules: WordRules, subset: bool) -> BackoffModel:
    """Even the unknown word goes unless it is listed. With `subset`, no listed word is added."""
    listed = rules.spell(Strings.of([]) if rules.listed is None else rules.listed)
    wanted = Vocabulary.collect([listed, Strings.of([START, END])])[0]
    kept, vocabulary = wanted.ids(model.vocabulary.words) != NO_ROW, model.vocabulary
    if subset:
        own = vocabulary.words.take(np.flatnonzero(kept & ~np.isnan(model.logprobs[1])))
        vocabulary = Vocabulary.collect([own, rules.without_list().given_words.words])[0]
    new_ids = np.where(kept, vocabulary.ids(model.vocabulary.words), np.uint32(NO_ROW))
    return rebuilt(model, vocabulary, new_ids)


def _warn_of_zeros(model: BackoffModel, added: Mask) -> None:
    if len(zeros := np.flatnonzero(added & (model.logprobs[1] == -np.inf))):
        example = quoted(model.vocabulary.words[zeros[0]])
        cause = (
            f"{len(zeros)} listed words, such as {example}, get probability zero: no mass is left"
        )
        remedy = "mix in a model that has those words, or adapt with `ngram-build -model mdi`"
        warn(cause, remedy=remedy)


def _editable(file: ModelFile, plan: Plan, is_mixed: bool) -> BackoffModel:
    try:
        return file.editable_ngrams(plan.edit_name)
    except HashedNgramsError as error:
        if is_mixed and error.advice:
            at_query_time = Advice("mix it at query time with ", Option("bayes", 0))
            error.advice = Either(at_query_time, error.advice)
        raise


def edited(loaded: Sequence[ModelFile], plan: Plan, rules: WordRules) -> ModelFile:
    """Change the vocabulary, merge, renormalise and prune, as far as the plan says."""
    models = [_editable(each, plan, len(loaded) > 1) for each in loaded]
    if plan.new_vocabulary:
        models[0] = _keep_listed_words(models[0], rules, plan.new_vocabulary == "subset")
    model = _mixed(models, plan, rules) if len(models) > 1 or plan.merge_at_once else models[0]
    events = rules.events(model.vocabulary)
    had_none = events & ~(model.logprobs[1] > -np.inf) & ~model.vocabulary.mask([rules.unknown])
    had_none &= rules.given_words.ids(model.vocabulary.words) != NO_ROW
    if plan.renormalise:
        renormalise(model, events)
    if plan.prune:
        check_room("pruning", model.table.row_count)
        histories: LanguageModel | None = None
        if plan.history_model:
            order = max(model.order - 1, 1)
            other = load_model(
                plan.history_model, rules, LoadOptions(order, plain=True, warn=False)
            )
            histories = over(model.vocabulary, other.watched_model())
        prune_by_entropy(model, events, least_rise(plan.prune), plan.shortest_pruned, histories)
        renormalise(model, events)
    if plan.prune_low:
        prune_low_probabilities(model, events, plan.shortest_pruned)
    _warn_of_zeros(model, had_none)
    return ModelInMemory.replacing(loaded[0], model)


def rescored(path: str, source: LanguageModel, plan: Plan, rules: WordRules) -> ModelFile:
    """Give the n-grams of the file at `path` the probabilities of `source`."""
    file_rules = rules if plan.limit_vocabulary else rules.without_list()
    options = LoadOptions(plan.order, plan.limit_vocabulary, plain=True)
    loaded = load_model(path, file_rules, options)
    model = loaded.editable_ngrams("-rescore-ngram")
    rescore(model, over(model.vocabulary, source), rules.events(model.vocabulary))
    return ModelInMemory.replacing(loaded, model)
