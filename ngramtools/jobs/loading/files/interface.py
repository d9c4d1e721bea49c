"""What every loaded model offers, whatever the format of its file."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ngramtools.core.errors import NgramError
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.header import PLAIN_REMEDY, Header
from ngramtools.jobs.loading.files.description import Description
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.registry import DEFAULT_KIND, MODEL_KINDS, ModelKind
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import LanguageModel
from ngramtools.models.watched import Watched
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.outputs import Output

if TYPE_CHECKING:
    from ngramtools.jobs.saving import ModelFormat


class HashedNgramsError(NgramError):
    """The file can score n-grams, and so be mixed at query time, but cannot list them."""


class ModelFile(ABC):
    """A model that is ready to score, with what else its file holds.

    Reading an attribute costs nothing and never fails. What may do either is a method.
    """

    path: str
    # The model that scores, with its classes if it has any.
    model: LanguageModel
    # Whether the file gave the unknown word a probability.
    lists_unknown: bool
    has_classes = False
    # Whether the model has no text form, so that it can be written only as `verbatim` gives it.
    is_binary_only = False
    # The extended header, as long as it describes the model.
    header: Header | None = None
    # The text after the \end\ of an ARPA file.
    trailer: Sequence[Block] = ()
    # If the file is mapped into memory, this raises an error once the file has changed.
    watch: Callable[[], None] | None = None

    @abstractmethod
    def ngrams(self) -> BackoffModel:
        """Return the n-grams of the word model. Some formats must list them first, or cannot."""

    def watched_model(self) -> LanguageModel:
        """Return the model, made to look for a change of its file before each batch."""
        return Watched(self.model, self.watch) if self.watch else self.model

    def editable_ngrams(self, edit: str) -> BackoffModel:
        """Return n-grams whose values may be changed. `edit` names the change, for an error."""
        if self.has_classes:
            raise voids_class_tables(edit, self.path)
        return self.ngrams().writable()

    def header_text(self, order: int) -> bytes:
        """Return the extended header to write with the model at this order, if one is true."""
        if self.is_binary_only:
            remedy = Either(
                "copy its file",
                "make a plain one with `ngram-distill`",
                Advice(Option("plain", True), " drops the classes"),
            )
            raise NgramError(
                "this model cannot be written in another format", file=self.path, remedy=remedy
            )
        if self.header and self.header.settings.get("order") == str(order):
            return self._text_of(self.header)
        if self.has_classes:
            raise voids_class_tables(f"writing it at -order {order}", self.path)
        return b""

    def _text_of(self, header: Header) -> bytes:
        return header.text()

    def write(self, output: Output, form: "ModelFormat") -> None:
        """Write the whole model, with its header if that is still true."""
        from ngramtools.jobs.saving import ModelFormat, write_model

        if self.is_binary_only and form is ModelFormat.BINARY:
            output.write(self.verbatim() or b"")
        else:
            header = self.header_text(self.model.order)
            write_model(self.ngrams(), output, form, header)

    def verbatim(self) -> bytes | None:
        """Return the file's own bytes, if only they are sure to give the same model again."""
        return None


class StoredModel(ModelFile):
    """A model as one format stores it. `model_files.format_of` chooses the class."""

    @abstractmethod
    def __init__(self, source: Source, rules: WordRules, options: LoadOptions) -> None:
        """Load the model, and verify it as far as the format allows."""

    @staticmethod
    @abstractmethod
    def describe(source: Source, found: Description) -> None:
        """Fill in the description, reading as little of the file as the format allows."""


class ModelInMemory(ModelFile):
    """A backoff model that an edit has made from the file at `path`."""

    def __init__(
        self, path: str, ngrams: BackoffModel, lists_unknown: bool, trailer: Sequence[Block] = ()
    ) -> None:
        self.path = path
        self.model = self._ngrams = ngrams
        self.lists_unknown = lists_unknown
        self.trailer = trailer

    @classmethod
    def replacing(cls, original: ModelFile, ngrams: BackoffModel) -> "ModelInMemory":
        return cls(original.path, ngrams, original.lists_unknown, original.trailer)

    def ngrams(self) -> BackoffModel:
        return self._ngrams


def voids_class_tables(edit: str, path: str) -> NgramError:
    cause = f"{edit} would invalidate the tables of this class model"
    return NgramError(cause, file=path, remedy=PLAIN_REMEDY)


def kind_of(header: Header) -> str:
    """Return the name of the kind of model that the header declares."""
    name = header.settings.get("model", DEFAULT_KIND)
    if name not in MODEL_KINDS:
        raise header.error("model", f"this version of ngramtools knows no model {name!r}")
    return name


def loadable_kind(header: Header, options: LoadOptions, path: str) -> ModelKind:
    """Return the header's kind of model, and refuse options that this kind cannot obey."""
    kind = MODEL_KINDS[kind_of(header)]
    if options.limit_vocabulary and not kind.is_plain_arpa:
        raise voids_class_tables("limiting the vocabulary", path)
    return kind
