"""Load a model of any kind, from ARPA, from our binary format or from another toolkit's."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.memory import check_room
from ngramtools.core.progress import report
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.arpa_reader import read_arpa
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.header import PLAIN_REMEDY, Header
from ngramtools.formats.suspicions import MAP_UNK_REMEDY
from ngramtools.jobs.registry import DEFAULT_KIND, MODEL_KINDS, ModelKind
from ngramtools.models.backoff import BackoffModel, WordModel
from ngramtools.models.interface import LanguageModel
from ngramtools.models.watched import Watched
from ngramtools.streams.inputs import MODEL, Block, Source
from ngramtools.streams.signatures import BINARY_MODEL, KENLM_MODEL, SRILM_MODEL

if TYPE_CHECKING:
    from ngramtools.evaluation.sentences import SentenceScorer


class LoadedModel(NamedTuple):
    path: str
    whole: LanguageModel
    lists_unknown: bool
    get_words: Callable[
        [], BackoffModel
    ]  # the ARPA part, which a binary file checks or lists first
    header: Header | None = None  # as long as it still describes the model
    has_classes: bool = False
    trailer: Sequence[Block] = ()
    watch: Callable[[], None] | None = None  # fails if the file is mapped, and has changed
    whole_header: Callable[[], Header] | None = None  # if `header` lacks its tables
    in_place: WordModel | None = None  # of a KenLM file, which scores without being listed
    contents: Callable[[], bytes] | None = None  # of that file

    def checked(self) -> LanguageModel:
        """The whole model, for a caller that watches the file by itself."""
        self.word_model()
        return self.whole.model if isinstance(self.whole, Watched) else self.whole

    def sentence_scorer(self, unknown: bytes) -> "SentenceScorer":
        from ngramtools.evaluation.sentences import SentenceScorer

        return SentenceScorer(
            self.word_model(), self.checked() if self.has_classes else None, unknown
        )

    def word_model(self) -> WordModel:
        """The ARPA part, for scoring."""
        return self.in_place or self.get_words()

    @property
    def words(self) -> BackoffModel:
        return self.get_words()

    def for_editing(self, edit: str) -> BackoffModel:
        if self.has_classes:
            raise _voids_tables(edit, self.path)
        return self.words.writable()

    def replaced_by(self, words: BackoffModel) -> "LoadedModel":
        return LoadedModel(
            self.path, words, self.lists_unknown, lambda: words, trailer=self.trailer
        )

    def header_text(self, order: int) -> bytes:
        """For writing the model at this order."""
        if self.header and self.header.settings.get("order") == str(order):
            return (self.whole_header() if self.whole_header else self.header).text()
        if self.has_classes:
            raise _voids_tables(f"writing it at -order {order}", self.path)
        return b""


def _voids_tables(edit: str, path: str) -> NgramError:
    return NgramError(
        f"{edit} would void the tables of this class model", file=path, remedy=PLAIN_REMEDY
    )


def kind_of(header: Header) -> str:
    name = header.settings.get("model", DEFAULT_KIND)
    if name not in MODEL_KINDS:
        raise header.error("model", f"this version of ngramtools knows no model {name!r}")
    return name


def _kind(header: Header, limit_vocabulary: bool, path: str) -> ModelKind:
    kind = MODEL_KINDS[kind_of(header)]
    if limit_vocabulary and not kind.is_plain_arpa:
        raise _voids_tables("limiting the vocabulary", path)
    return kind


def is_arpa(source: Source) -> bool:
    """Or at least no binary model."""
    return not source.head.startswith((BINARY_MODEL, KENLM_MODEL, SRILM_MODEL))


def _needs_new_ids(model: BackoffModel, rules: WordRules, limit: bool) -> bool:
    """Whether reading the ARPA file under these rules would give another vocabulary."""
    stored, given = model.vocabulary, rules.given_words
    unlisted = stored.words.take(np.flatnonzero(np.isnan(model.logprobs[1])))
    if limit or NO_ROW in stored.ids(given.words) or NO_ROW in given.ids(unlisted):
        return True
    respelt = rules.lowercase or bool(rules.aliases)
    return respelt and (stored.ids(rules.spell(stored.words)) != np.arange(len(stored))).any()


def _under_rules(model: BackoffModel, rules: WordRules, limit: bool) -> BackoffModel:
    from ngramtools.editing.mixing import rebuilt
    from ngramtools.editing.subsets import subset

    spellings, vocabulary = rules.spell(model.vocabulary.words), rules.given_words
    if limit:
        known, table = vocabulary.ids(spellings) != NO_ROW, model.table
        model = subset(
            model,
            lambda length, rows: known[table.histories[length].words[rows]],
            lambda order, rows: known[table.ngrams[order].words[rows]],
        )
    else:
        check_room("rereading", model.table.row_count)
        used = ~np.isnan(model.logprobs[1])
        for level in list(model.table.ngrams.values())[1:]:
            used[level.words] = True
        vocabulary = Vocabulary.collect([spellings.take(np.flatnonzero(used)), vocabulary.words])[0]
    return rebuilt(model, vocabulary, vocabulary.ids(spellings))


def zero_start(words: BackoffModel) -> None:
    """KenLM's log probability of 0 for <s> is a placeholder that would spoil sums."""
    if words.logprobs[1][start := words.vocabulary.id(START)] == 0:
        words.logprobs[1] = words.logprobs[1].copy()
        words.logprobs[1][start] = -np.inf


def warn_of_surprises(
    model: WordModel, order: int, file_order: int, rules: WordRules, path: str
) -> None:
    if file_order > order:
        cause = f"the model has order {file_order}, but only order {order} is read"
        warn(cause, file=path, remedy=f"give -order {file_order} to use all of it")
    if not model.lists(END):
        warn("the model has no </s>, so sentence ends have probability zero", file=path)
    if not model.lists(rules.unknown) and model.lists(b"<UNK>"):
        warn("<UNK> is read as an ordinary word", file=path, remedy=MAP_UNK_REMEDY)


def announce(sections: ArpaSections, order: int) -> None:
    for n, size in sections.claimed_sizes.items():
        report(f"{'reading' if n <= order else 'skipping'} {size} {n}-grams", bare=True)


def _load_kenlm(
    source: Source,
    rules: WordRules,
    order: int | None,
    limit: bool,
    in_part: bool,
    keep_start: bool,
) -> LoadedModel:
    from ngramtools.formats.kenlm.reader import KenlmFile
    from ngramtools.jobs.loading.kenlm import open_kenlm

    file = KenlmFile(source)
    model, listed = open_kenlm(file, rules, order, limit, keep_start)
    if not in_part:
        warn_of_surprises(model, model.order, file.order, rules, source.name)
    whole = Watched(model, lambda _: watch()) if (watch := file.watch) else model
    loaded = LoadedModel(source.name, whole, model.lists(rules.unknown), listed, watch=watch)
    return loaded._replace(in_place=model, contents=file.contents)


def load_source(
    source: Source,
    rules: WordRules,
    order: int | None = None,
    *,
    limit_vocabulary: bool = False,
    plain: bool = False,
    words_only: bool = False,
    in_part: bool = False,
    keep_start: bool = False,
    announces: bool = False,
    sections: ArpaSections | None = None,
) -> LoadedModel:
    """`order` defaults to the file's. `plain` ignores the extended header, and `words_only`
    just its tables.

    `in_part` says that the lower orders are all that is wanted, so that nothing draws a warning.
    `keep_start` leaves out `zero_start`.
    `announces` prints SRILM's line for each section, which some wrappers wait for.
    `sections` are the source's, if the caller has already looked at its header.
    """
    binary, path = None, source.name
    if source.head.startswith(KENLM_MODEL):
        return _load_kenlm(source, rules, order, limit_vocabulary, in_part, keep_start)
    if is_arpa(source):
        sections = sections or ArpaSections(source)
        header = Header([] if plain else sections.preamble)
        kind = _kind(header, limit_vocabulary, path)
        words = read_arpa(sections, rules, order, limit_vocabulary)
        file_order = sections.order
        loaded = LoadedModel(path, words, False, lambda: words, trailer=sections.trailer)
        if announces:
            announce(sections, words.order)
    elif source.head.startswith(SRILM_MODEL):
        from ngramtools.formats.models.srilm_reader import read_srilm_model

        header, kind = Header([]), MODEL_KINDS[DEFAULT_KIND]
        words, file_order = read_srilm_model(source, rules, order, limit_vocabulary)
        loaded = LoadedModel(path, words, False, lambda: words)
    else:
        from ngramtools.formats.models.binary_model import BinaryModel

        binary = BinaryModel(source, order)
        header = Header([]) if plain else binary.header(with_tables=False)
        kind = _kind(header, limit_vocabulary, path)
        words, file_order = binary.unchecked, binary.file_order
        loaded = LoadedModel(path, words, False, binary.checked, watch=binary.watch)
        loaded = loaded._replace(whole_header=binary.header)
        if _needs_new_ids(words, rules, limit_vocabulary):
            words = _under_rules(binary.checked(), rules, limit_vocabulary)
            loaded = loaded.replaced_by(words)._replace(whole_header=binary.header)
    if not keep_start:
        zero_start(words)
    if not in_part:
        warn_of_surprises(words, words.order, file_order, rules, path)
    whole, is_mapped = loaded.whole, binary is not None and words is binary.unchecked
    if not kind.is_plain_arpa and words.order > 1 and not words_only:
        form = kind.find_form()
        if binary and is_mapped and binary.has_tables:
            whole = binary.with_tables(partial(form.assemble, header, words))
        else:
            tree = form.tabulate(binary.header() if binary else header, loaded.words)
            whole = form.assemble(header, words, tree)
            header.forget_tables()
    return loaded._replace(
        whole=Watched(whole, partial(binary.check_for, whole)) if binary and is_mapped else whole,
        lists_unknown=words.lists(rules.unknown),
        header=None if limit_vocabulary else header,
        has_classes=not kind.is_plain_arpa,
    )


def load_model(
    path: str, rules: WordRules, order: int | None = None, **options: Any
) -> LoadedModel:
    """With the options of `load_source`."""
    with Source(path, MODEL) as source:
        return load_source(source, rules, order, **options)
