"""The flags that say what to make of the model files, and the plan that they give."""

import os

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.shared_flags import common
from ngramtools.core.arrays import NO_ROW
from ngramtools.core.errors import UsageError, quoted, warn
from ngramtools.core.strings import Strings
from ngramtools.core.table import MOST_ORDER
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.mixture_list import read_mixture_list
from ngramtools.jobs.loading.plan import Component, Plan
from ngramtools.models.interface import LanguageModel
from ngramtools.models.remote import names_a_server
from ngramtools.models.unknown_words import FixedUnknown, SkipUnknown, StandInForZero

_FURTHER = "23456789"
MIXING = (
    Flag(
        "mix-lm",
        Kind.INPUT,
        "a second model to interpolate with -lm; its weight is 1 minus the other models' weights",
        holds="model",
    ),
    Flag("lambda", Kind.REAL, "the interpolation weight of -lm", 0.5, most=1),
    Flag(
        "mix-lmK",
        Kind.INPUT,
        "further models to interpolate, with K from 2 to 9",
        holds="model",
        digits=_FURTHER,
    ),
    Flag(
        "mix-lambdaK", Kind.REAL, "the interpolation weight of -mix-lmK", 0, most=1, digits=_FURTHER
    ),
    Flag(
        "read-mix-lms",
        Kind.SWITCH,
        "read -lm as a list of models to interpolate, in lines `MODEL [-weight X] [-order N]`",
    ),
    Flag(
        "bayes",
        Kind.WHOLE,
        "interpolate the models at query time, with fixed weights; N must be 0",
        most=0,
    ),
    Flag("cache", Kind.WHOLE, "interpolate with a unigram cache of the last N words", 0),
    Flag("cache-lambda", Kind.REAL, "the interpolation weight of -cache", 0.05, most=1),
)
EDITING = (
    Flag("renorm", Kind.SWITCH, "recompute the backoff weights, and give new words a probability"),
    *common.PRUNING,
    Flag(
        "prune-history-lm",
        Kind.INPUT,
        "when pruning, take the probabilities of histories from this model",
        holds="model",
    ),
    Flag(
        "prune-lowprobs",
        Kind.SWITCH,
        "prune n-grams whose probability is lower than their backed-off estimate",
    ),
    Flag(
        "classes",
        Kind.INPUT,
        "a class file, which lists the words that the model's class labels stand for",
    ),
    Flag(
        "simple-classes",
        Kind.SWITCH,
        "assume that classes expand to single words, that each word is in at most one class, and "
        "that the model predicts a class member only through its class",
    ),
    Flag(
        "expand-classes",
        Kind.WHOLE,
        "expand the class model -lm into a word model, with n-grams of at most N words; 0 for no "
        "limit",
        most=MOST_ORDER,
    ),
    Flag(
        "expand-exact",
        Kind.WHOLE,
        "with -expand-classes, give n-grams of N words or more their exact probability under the "
        "class model",
        0,
    ),
    Flag(
        "adapt-marginals",
        Kind.INPUT,
        "adapt the model towards the unigram probabilities of this model",
        holds="model",
    ),
    Flag(
        "base-marginals",
        Kind.INPUT,
        "with -adapt-marginals, the model with the unadapted unigram probabilities; by default, "
        "the model that is being adapted",
        holds="model",
    ),
    Flag(
        "adapt-marginals-beta",
        Kind.REAL,
        "the strength of -adapt-marginals: the exponent on the ratio of new to old unigram "
        "probabilities",
        0.5,
        least=None,
    ),
    Flag(
        "rescore-ngram",
        Kind.INPUT,
        "recompute the probabilities of this model's n-grams with the model made so far, and use "
        "the rescored model from then on",
        holds="model",
    ),
)


def is_server(name: str, options: Options) -> bool:
    """Whether this flag, which is given, names one. A file of that name comes first."""
    if not name.startswith("mix-lm") or "use-server" not in options.flags:
        return name == "use-server"
    return names_a_server(options[name]) and not os.path.exists(options[name])


def _components(options: Options, order: int | None) -> list[Component]:
    further = [f"mix-lm{digit}" for digit in ("", *_FURTHER)]
    given = [name for name in further if name in options]
    if options.get("read-mix-lms"):
        if given:
            raise UsageError(f"-read-mix-lms lists all models, so -{given[0]} cannot be given too")
        listed = read_mixture_list(options["lm"])
        most = MOST_ORDER if "bayes" in options or order is None else order
        return [Component(path, weight, min(own, most)) for path, weight, own in listed]
    if given != further[: len(given)]:
        missing = next(name for name in further if name not in given)
        raise UsageError(f"-{given[-1]} needs -{missing} before it")
    weights = [options["lambda"], 0, *(options[f"mix-lambda{digit}"] for digit in _FURTHER)]
    if given and sum(weights) > 1 + 1e-4:  # weights that were printed with six digits may overshoot
        raise UsageError(
            f"the weights sum to {sum(weights):g}, which leaves -mix-lm less than none"
        )
    weights[1] = max(1 - sum(weights), 0)
    weights = weights[: len(given) + 1] if given else [1]
    if not sum(weights):
        raise UsageError("all the models have weight 0")
    names = ["use-server" if "use-server" in options else "lm", *given]
    return [
        Component(options[name], weight / sum(weights), order, is_server(name, options))
        for name, weight in zip(names, weights, strict=True)
    ]


def _mixing_plan(options: Options, order: int | None) -> Plan:
    components = _components(options, order)
    return Plan(
        components,
        order,
        plain=options["plain"],
        verify=not options.get("no-verify"),
        mix_at_query_time="bayes" in options or any(each.is_server for each in components),
        merge_at_once=bool(options.get("read-mix-lms")) and "bayes" not in options,
        cache_size=options.get("cache") or 0,
        cache_weight=options.get("cache-lambda") or 0,
    )


def scoring_plan(options: Options, order: int | None) -> Plan:
    """Any mixing happens at query time."""
    return _mixing_plan(options, order)._replace(mix_at_query_time=True, merge_at_once=False)


def full_plan(options: Options) -> Plan:
    if "base-marginals" in options and "adapt-marginals" not in options:
        raise UsageError("-base-marginals needs -adapt-marginals")
    return _mixing_plan(options, options["order"] or None)._replace(
        announces=bool(options.get("debug")),
        remembers_answers=options["cache-served-ngrams"],
        expanded_order=options["expand-classes"],
        exact_from=options["expand-exact"],
        limit_vocabulary=options["limit-vocab"],
        renormalise=options["renorm"],
        prune=options["prune"] or 0,
        history_model=options["prune-history-lm"],
        prune_low=options["prune-lowprobs"],
        shortest_pruned=options["minprune"],
        classes=options["classes"],
        simple_classes=options["simple-classes"],
        marginals=options["adapt-marginals"],
        base_marginals=options["base-marginals"],
        marginals_power=options["adapt-marginals-beta"],
        rescore=options["rescore-ngram"],
    )


def with_overrides(model: LanguageModel, options: Options, rules: WordRules) -> LanguageModel:
    unknown = model.vocabulary.id(rules.unknown)
    if options.get("skipoovs"):
        model = SkipUnknown(model, unknown, min(2, (options["order"] or model.order) - 1))
    if "unk-prob" in options:
        model = FixedUnknown(model, unknown, options["unk-prob"])
    if "zeroprob-word" in options:
        word = rules.ids(Strings.of([options["zeroprob-word"]]), model.vocabulary)[0]
        if word == NO_ROW or not model.listed_words()[word]:
            cause = f"the model lacks the -zeroprob-word {quoted(options['zeroprob-word'])}"
            warn(cause, remedy="name a rare word that the model has")
        model = StandInForZero(model, int(word))
    return model
