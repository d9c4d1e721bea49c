"""Write a model, as ARPA, in the binary format, or in one of KenLM's."""

import numpy as np

from ngramtools.core.arrays import Tree
from ngramtools.core.errors import UsageError
from ngramtools.core.memory import check_room
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.editing.mixing import rebuilt
from ngramtools.editing.suffixes import with_suffixes
from ngramtools.formats.models.arpa_writer import write_arpa
from ngramtools.formats.models.header import Header
from ngramtools.formats.models.on_disk import ModelOnDisk
from ngramtools.jobs.registry import DEFAULT_KIND, MODEL_KINDS
from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.outputs import Output


def _kind_name(header: bytes, name: str) -> str:
    return Header.of_text(header, Source(name, MODEL)).settings.get("model", DEFAULT_KIND)


def check_for_kenlm(kind: str) -> None:
    if not MODEL_KINDS[kind].is_plain_arpa:
        remedy = Either(
            "`ngram-distill` keeps much of their gain",
            Advice("give ", Option("size")),
            Advice(Option("plain", True), " to drop them"),
        )
        raise UsageError(f"KenLM's files cannot hold the classes of {kind}", remedy=remedy)


def _class_tables(model: BackoffModel, text: bytes, name: str) -> Tree | None:
    """Worked out as a reader of the text form would, so that both forms score alike."""
    header = Header.of_text(text, Source(name, MODEL))
    kind = MODEL_KINDS[header.settings.get("model", DEFAULT_KIND)]
    tree: Tree | None = None if kind.is_plain_arpa else kind.find_form().tabulate(header, model)
    return tree


def write_model(
    model: BackoffModel | ModelOnDisk,
    output: Output,
    header: bytes = b"",
    order: int | None = None,
    portable: bool = False,
    binary: bool = False,
    kenlm: str | None = None,
) -> None:
    if kenlm:
        from ngramtools.formats.kenlm.layout import Variant
        from ngramtools.formats.kenlm.ngram_streams import ModelStream
        from ngramtools.formats.kenlm.writer import write_kenlm

        check_for_kenlm(_kind_name(header, output.name))
        if isinstance(model, ModelOnDisk):
            model = model.in_memory()
        write_kenlm(ModelStream(model), output, Variant(is_trie=kenlm == "trie"))
        return
    if not binary:
        output.write(header + b"\n")
        if portable and isinstance(model, ModelOnDisk) and model.may_lack_suffixes:
            check_room("suffixes", sum(map(model.size, range(1, model.order + 1))))
            model = model.in_memory()
        if isinstance(model, ModelOnDisk):
            model.write_arpa(output, order, portable)
        else:
            write_arpa(with_suffixes(model) if portable else model, output, order, portable)
        return
    if isinstance(model, ModelOnDisk):
        model.write_binary(header, output)
        return
    from ngramtools.formats.models.binary_model import write_binary

    columns = (own[n] for own in (model.logprobs, model.backoffs) for n in own if n > 1)
    if any(np.isnan(each).any() for each in columns):
        model = rebuilt(model, model.vocabulary, np.arange(len(model.vocabulary), dtype=np.uint32))
    write_binary(model, header, output, _class_tables(model, header, output.name))
