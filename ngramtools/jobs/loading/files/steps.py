"""The steps of loading that several formats share."""

import numpy as np

from ngramtools.core.errors import NgramError, warn
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.vocabulary import END, START, UNKNOWN
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.header import Header
from ngramtools.formats.suspicions import MAP_UNK_REMEDY
from ngramtools.jobs.loading.files.description import unknown_spelling
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.registry import ModelKind
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import LanguageModel


def zero_start(ngrams: BackoffModel) -> None:
    """Give <s> probability zero if it has KenLM's placeholder of 1, which would spoil sums."""
    start = ngrams.vocabulary.id(START)
    if ngrams.logprobs[1][start] == 0:
        ngrams.logprobs[1] = ngrams.logprobs[1].copy()  # the original may be mapped
        ngrams.logprobs[1][start] = -np.inf


def warn_of_surprises(
    model: LanguageModel, order: int, file_order: int, rules: WordRules, path: str
) -> None:
    if file_order > order:
        cause = f"the model has order {file_order}, but only order {order} is read"
        warn(
            cause,
            file=path,
            remedy=Advice("give ", Option("order", file_order), " to use the whole model"),
        )
    if not model.lists(END):
        warn("the model has no </s>, so sentence ends have probability zero", file=path)
    if not model.lists(rules.unknown) and (other := unknown_spelling(model.lists)):
        remedy = Advice("give ", Option("map-unk", other.decode()))
        if other != UNKNOWN:  # with another -map-unk, the user has chosen that
            cause = f"{other.decode()} is read as an ordinary word"
            warn(cause, file=path, remedy=MAP_UNK_REMEDY if other == b"<UNK>" else remedy)


def finish_reading(
    ngrams: BackoffModel, file_order: int, rules: WordRules, options: LoadOptions, path: str
) -> None:
    """Treat <s> and warn, as the options ask."""
    if not options.keep_start:
        zero_start(ngrams)
    if options.warn:
        warn_of_surprises(ngrams, ngrams.order, file_order, rules, path)


def scores_with_classes(kind: ModelKind, ngrams: BackoffModel, options: LoadOptions) -> bool:
    """Classes stand for the words of a history, so a model that is read as unigrams uses none."""
    return not kind.is_plain_arpa and ngrams.order > 1 and not options.skip_classes


def respelling_error(rules: WordRules, path: str | None) -> NgramError:
    flag = Option("tolower" if rules.lowercase else "vocab-aliases")
    remedy = Either(Advice("leave out ", flag), Advice("build the model with ", flag))
    cause = "the classes of this model do not fit its words once they are respelt"
    return NgramError(cause, file=path, remedy=remedy)


def derive_class_model(
    kind: ModelKind, header: Header, ngrams: BackoffModel, rules: WordRules
) -> LanguageModel:
    """Work out a class model's tables from the counts and classes in its header."""
    form = kind.find_form()
    try:
        model: LanguageModel = form.assemble(header, ngrams, form.tabulate(header, ngrams))
    except NgramError as error:
        if not rules.lowercase and not rules.aliases:
            raise
        raise respelling_error(rules, error.file) from None
    header.forget_tables()
    return model
