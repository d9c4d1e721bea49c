"""Turn a model file into one of KenLM's, line by line if it is ARPA."""

import os
from collections.abc import Callable
from typing import TypeVar

from ngramtools.core.word_rules import WordRules
from ngramtools.formats.kenlm.layout import Variant, size_of
from ngramtools.formats.kenlm.ngram_streams import ArpaStream, ModelStream, NgramStream
from ngramtools.formats.kenlm.writer import write_kenlm
from ngramtools.formats.models.arpa_entries import MissingHistoryError, Repeats
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.header import Header
from ngramtools.jobs.loading.files.interface import kind_of
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import is_arpa, read_model
from ngramtools.jobs.saving import check_for_kenlm
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.outputs import Output

Result = TypeVar("Result")

# The table of sizes assumes these where -q, -b and -a are not given.
_USUAL_VALUE_BITS = 8
_USUAL_POINTER_BITS = 22


def _use_stream(
    source: Source, sections: ArpaSections | None, use: Callable[[NgramStream], Result], clips: bool
) -> Result:
    if sections:
        return use(ArpaStream(sections, clips))
    options = LoadOptions(skip_classes=True, warn=False, keep_start=True, repeats=Repeats.FIRST)
    loaded = read_model(source, WordRules(), options)
    check_for_kenlm(kind_of(loaded.header or Header([])))
    return use(ModelStream(loaded.ngrams()))


def with_ngram_stream(
    source: Source, sections: ArpaSections | None, use: Callable[[NgramStream], Result], clips: bool
) -> Result:
    """Call `use` with the n-grams of a model file, whose `sections` are given if it is ARPA.

    ARPA is streamed. If a history then proves to be missing, the file is read again into memory,
    where its n-grams can be dropped.
    """
    try:
        return _use_stream(source, sections, use, clips)
    except MissingHistoryError:
        if not sections or not os.path.isfile(source.name) or source.name == "-":
            raise
    with Source(source.name, MODEL) as again:
        return _use_stream(again, None, use, clips)


def _with_stream_of(path: str, use: Callable[[NgramStream], Result], clips: bool) -> Result:
    with Source(path, MODEL) as source:
        sections = ArpaSections(source) if is_arpa(source) else None
        if sections:
            check_for_kenlm(kind_of(Header(sections.preamble)))
        return with_ngram_stream(source, sections, use, clips)


def convert_to_kenlm(path: str, variant: Variant, clips: bool, output: Output) -> None:
    _with_stream_of(path, lambda stream: write_kenlm(stream, output, variant), clips)


def size_estimates(path: str, trie: Variant) -> str:
    """Tabulate the size of each variant, with the settings of `trie` or else with usual ones."""
    counts = _with_stream_of(path, lambda stream: stream.counts, clips=True)
    bits = trie.logprob_bits or _USUAL_VALUE_BITS
    weight_bits = trie.weight_bits or _USUAL_VALUE_BITS
    pointer_bits = _USUAL_POINTER_BITS if trie.pointer_bits is None else trie.pointer_bits
    quantised, short = f"-q {bits} -b {weight_bits}", f"-a {pointer_bits}"
    variants = {
        f"assuming -p {trie.space:g}": Variant(space=trie.space),
        "without quantization": Variant(True),
        f"assuming {quantised}": Variant(True, 1, bits, weight_bits),
        f"assuming {short}": Variant(True, pointer_bits=pointer_bits),
        f"assuming {short} {quantised}": Variant(True, 1, bits, weight_bits, pointer_bits),
    }
    rows = (
        f"{'trie' if each.is_trie else 'probing':7} {size_of(each, counts) >> 10:9} {remark}"
        for remark, each in variants.items()
    )
    return "\n".join(["Memory estimate for binary LM:", f"type {'kB':>12}", *rows])
