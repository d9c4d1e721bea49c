"""ngram -classes: let the labels in some models stand for their words."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import islice

import numpy as np

from ngramtools.core.errors import NgramError, quoted, warn
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.class_files import Expansion, parse_expansions
from ngramtools.jobs.loading.files.interface import ModelFile, ModelInMemory
from ngramtools.jobs.loading.plan import Plan
from ngramtools.models.classes.class_labels import AmbiguousClasses, Rule, SimpleClasses
from ngramtools.models.interface import LanguageModel
from ngramtools.models.mixture import over


def _is_simple(rules: Sequence[Rule]) -> bool:
    members = {rule.words for rule in rules}
    return len(members) == len(rules) and all(len(words) == 1 for words in members)


def _warn_of_sums(rules: Sequence[Rule], vocabulary: Vocabulary, path: str) -> None:
    sums: dict[int, float] = defaultdict(float)
    for rule in rules:
        sums[rule.label] += rule.probability
    if wrong := [label for label, total in sums.items() if abs(total - 1) > 1e-3]:
        name = quoted(vocabulary.words[wrong[0]])
        cause = f"the probabilities of {len(wrong)} classes do not sum to 1"
        warn(f"{cause}: those of {name} sum to {sums[wrong[0]]:g}", file=path)


def trailing_expansions(loaded: Sequence[ModelFile]) -> list[Expansion]:
    """Return the class definitions that stand after \\end\\ in the models' files."""
    return [each for model in loaded for block in model.trailer for each in parse_expansions(block)]


def _rules(
    loaded: Sequence[ModelFile],
    expansions: Sequence[Expansion],
    plan: Plan,
    word_rules: WordRules,
) -> tuple[Vocabulary, list[Rule]]:
    """Return a vocabulary of all the models and classes, and the expansions in its ids."""
    path, simple = plan.classes or "", plan.simple_classes
    fields = word_rules.spell(
        Strings.of(word for each in expansions for word in (each.label, *each.words))
    )
    vocabulary, [ids, *_] = Vocabulary.collect(
        [fields, *(each.model.vocabulary.words for each in loaded)]
    )
    stream = iter(ids.tolist())
    rules = [
        Rule(next(stream), each.probability, tuple(islice(stream, len(each.words))))
        for each in expansions
    ]
    rules = list({(rule.label, rule.words): rule for rule in rules}.values())
    if simple and not _is_simple(rules):
        cause = "a word is in several classes, or a class expands to several words"
        raise NgramError(cause, file=path, remedy=Advice("leave out ", Option("simple-classes")))
    _warn_of_sums(rules, vocabulary, path)
    return vocabulary, rules


def expanded(
    loaded: ModelFile, expansions: Sequence[Expansion], plan: Plan, word_rules: WordRules
) -> tuple[ModelFile, list[bytes]]:
    """Replace a model of class labels by one of words. Also return the labels that are gone."""
    from ngramtools.editing.expanding import expand_classes
    from ngramtools.editing.mixing import rebuilt

    vocabulary, rules = _rules([loaded], expansions, plan, word_rules)
    if not rules:
        return loaded, []
    labelled = loaded.editable_ngrams("-expand-classes")
    labelled = rebuilt(labelled, vocabulary, vocabulary.ids(labelled.vocabulary.words))
    labels = [vocabulary.words[label] for label in {rule.label for rule in rules}]
    events = word_rules.events(vocabulary) & ~vocabulary.mask(labels)
    words = expand_classes(labelled, rules, events, plan.expanded_order or None, plan.exact_from)
    return ModelInMemory.replacing(loaded, words), labels


def with_classes(
    loaded: Sequence[ModelFile],
    expansions: Sequence[Expansion],
    plan: Plan,
    word_rules: WordRules,
) -> tuple[list[LanguageModel], list[bytes]]:
    """Wrap each model so that it scores the words of its classes. Also return all the labels."""
    vocabulary, rules = _rules(loaded, expansions, plan, word_rules)
    path, simple = plan.classes, plan.simple_classes
    models: list[LanguageModel] = []
    labels: set[int] = set()
    for each in loaded:
        model = over(vocabulary, each.watched_model())
        known = (model.distribution(np.zeros(0, np.uint32)) > -np.inf).tolist()
        its_rules = [rule for rule in rules if known[rule.label]]
        labels |= {rule.label for rule in its_rules}
        # A member that is no word of the model has one reading, which is much faster to score.
        if simple or (
            _is_simple(its_rules) and not any(known[rule.words[0]] for rule in its_rules)
        ):
            models.append(SimpleClasses(model, its_rules))
        else:
            models.append(AmbiguousClasses(model, its_rules))
    if not labels:
        warn("no class occurs in the model", file=path, remedy="lines must be `CLASS [p] word...`")
    return models, [vocabulary.words[label] for label in labels]
