"""Write a model in one of the named formats, or say how large it would be."""

from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import NamedTuple

from ngramtools.core.arrays import Tree
from ngramtools.core.errors import UsageError
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.formats.models.header import Header
from ngramtools.jobs.registry import DEFAULT_KIND, MODEL_KINDS
from ngramtools.models.backoff import BackoffModel
from ngramtools.sharding.models.store import InMemoryModel, ModelStore
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.outputs import ByteCounter, Output


class ModelFormat(Enum):
    ARPA = "arpa"
    PORTABLE_ARPA = "portable"  # with all that the fussier decoders need
    BINARY = "binary"
    KENLM_PROBING = "probing"
    KENLM_TRIE = "trie"

    @classmethod
    def chosen_by(
        cls, portable: bool = False, binary: bool = False, kenlm: str | None = None
    ) -> "ModelFormat":
        """Return the format that the flags, or Python's keywords, ask for."""
        if kenlm:
            return cls(kenlm)
        if binary:
            return cls.BINARY
        return cls.PORTABLE_ARPA if portable else cls.ARPA


class _Contents(NamedTuple):
    model: ModelStore
    header: bytes  # the text of the extended header, which may be empty
    order: int | None  # ARPA gets empty sections up to this order

    def parsed_header(self, name: str) -> Header:
        return Header.of_text(self.header, Source(name, MODEL))


def check_for_kenlm(kind: str) -> None:
    """Refuse a kind of model that KenLM's files cannot hold."""
    if not MODEL_KINDS[kind].is_plain_arpa:
        remedy = Either(
            "`ngram-distill` keeps much of their gain",
            Advice("give ", Option("size")),
            Advice(Option("plain", True), " to drop them"),
        )
        raise UsageError(f"KenLM's files cannot hold the classes of {kind}", remedy=remedy)


def _write_arpa(contents: _Contents, output: Output, portable: bool) -> None:
    kind = (
        contents.parsed_header(output.name).settings.get("model", DEFAULT_KIND) if portable else ""
    )
    if not (portable and MODEL_KINDS[kind].is_plain_arpa):  # NeMo wants \data\ on the first line
        output.write(contents.header)
        output.write(b"\n")
    model = contents.model.with_suffixes() if portable else contents.model
    model.write_arpa(output, contents.order, portable)


def _write_binary(contents: _Contents, output: Output) -> None:
    def tabulate(ngrams: BackoffModel) -> Tree | None:
        """Derive the tables as a reader of the text form would, so that both forms score alike."""
        header = contents.parsed_header(output.name)
        kind = MODEL_KINDS[header.settings.get("model", DEFAULT_KIND)]
        return None if kind.is_plain_arpa else kind.find_form().tabulate(header, ngrams)

    contents.model.write_binary(contents.header, output, tabulate)


def _write_kenlm(contents: _Contents, output: Output, is_trie: bool) -> None:
    from ngramtools.formats.kenlm.layout import Variant
    from ngramtools.formats.kenlm.ngram_streams import ModelStream
    from ngramtools.formats.kenlm.writer import write_kenlm

    check_for_kenlm(contents.parsed_header(output.name).settings.get("model", DEFAULT_KIND))
    write_kenlm(ModelStream(contents.model.in_memory()), output, Variant(is_trie))


_WRITERS: dict[ModelFormat, Callable[[_Contents, Output], None]] = {
    ModelFormat.ARPA: partial(_write_arpa, portable=False),
    ModelFormat.PORTABLE_ARPA: partial(_write_arpa, portable=True),
    ModelFormat.BINARY: _write_binary,
    ModelFormat.KENLM_PROBING: partial(_write_kenlm, is_trie=False),
    ModelFormat.KENLM_TRIE: partial(_write_kenlm, is_trie=True),
}


def write_model(
    model: BackoffModel | ModelStore,
    output: Output,
    form: ModelFormat = ModelFormat.ARPA,
    header: bytes = b"",
    order: int | None = None,
) -> None:
    """Write the model after its extended header. ARPA gets empty sections up to `order`."""
    store = InMemoryModel(model) if isinstance(model, BackoffModel) else model
    _WRITERS[form](_Contents(store, header, order), output)


def size_in_bytes(model: BackoffModel | ModelStore, form: ModelFormat, header: bytes = b"") -> int:
    """Return the size before compression, by running the writer and keeping nothing."""
    counter = ByteCounter()
    write_model(model, counter, form, header)
    return counter.size
