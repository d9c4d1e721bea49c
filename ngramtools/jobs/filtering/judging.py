"""Models and a tokeniser, together: from raw documents to their scores."""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ngramtools.core.errors import warn
from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.conventions import KENLM, RAW_TEXT
from ngramtools.evaluation.documents import DocumentScorer, Scored, is_lower_case
from ngramtools.evaluation.sentences import SentenceScorer
from ngramtools.formats.documents.settings import CRAWL_TOOLS, DocumentRules
from ngramtools.formats.documents.tokens import DocumentTokeniser
from ngramtools.jobs.filtering.manifest import FileVersion
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.preparation import warn_if_prepared_otherwise
from ngramtools.models.interface import LanguageModel

_loading = threading.Lock()


class Judge:
    """Tokenises and scores documents. Under "prep", a lower-case first model lowers the text."""

    def __init__(self, models: Sequence[tuple[LanguageModel, bytes]], rules: DocumentRules) -> None:
        """Take the models as pairs of a model and its spelling of the unknown word."""
        as_crawl_tools = rules.normaliser in CRAWL_TOOLS
        conventions = KENLM if as_crawl_tools else RAW_TEXT
        scorers = [SentenceScorer(model, unknown, conventions) for model, unknown in models]
        if rules.normaliser == "prep":
            first, *others = (is_lower_case(each.model.vocabulary) for each in scorers)
            if set(others) - {first}:
                warn("one model is in lower case and the other is not", remedy="build them alike")
            rules = rules.lowered(first)
        self._tokeniser = DocumentTokeniser(rules)
        self._scorer = DocumentScorer(scorers, as_crawl_tools)

    def score(self, documents: Sequence[bytes]) -> Scored:
        return self._scorer.score(*self._tokeniser.sentences(documents), len(documents))


class Models(NamedTuple):
    """Describes the models and the rules for text. Each process loads them once, to score."""

    paths: tuple[str, ...]
    # The versions of the models' files and of the piece model, which a worker may outlive.
    versions: tuple[FileVersion, ...]
    rules: DocumentRules
    unknown: bytes
    plain: bool

    def score(self, documents: Sequence[bytes]) -> Scored:
        with _loading:
            judge, watches = _load(self)
        for watch in watches:
            watch()
        return judge.score(documents)


@lru_cache(1)
def _load(models: Models) -> tuple[Judge, list[Callable[[], None]]]:
    """Load the models. Return their judge, and the checks that their files have not changed."""
    rules = WordRules(unknown=models.unknown)
    options = LoadOptions(plain=models.plain, keep_start=True)
    loaded = [load_model(path, rules, options) for path in models.paths]
    for each in loaded:
        warn_if_prepared_otherwise(each.header, models.rules, each.path)
    judge = Judge([(each.model, models.unknown) for each in loaded], models.rules)
    return judge, [each.watch for each in loaded if each.watch]
