"""Turn a model file into one of KenLM's, line by line if it is ARPA."""

from collections.abc import Iterator
from contextlib import contextmanager

from ngramtools.core.word_rules import WordRules
from ngramtools.formats.kenlm.layout import Variant, size_of
from ngramtools.formats.kenlm.ngram_streams import ArpaStream, ModelStream, NgramStream
from ngramtools.formats.kenlm.writer import write_kenlm
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.header import Header
from ngramtools.jobs.loading.model_files import is_arpa, kind_of, load_source
from ngramtools.jobs.saving import check_for_kenlm
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.outputs import Output


@contextmanager
def _ngram_stream(path: str, clips: bool) -> Iterator[NgramStream]:
    with Source(path, MODEL) as source:
        if is_arpa(source):
            sections = ArpaSections(source)
            check_for_kenlm(kind_of(Header(sections.preamble)))
            yield ArpaStream(sections, clips)
        else:
            loaded = load_source(
                source, WordRules(), words_only=True, in_part=True, keep_start=True
            )
            check_for_kenlm(kind_of(loaded.header or Header([])))
            yield ModelStream(loaded.words)


def convert_to_kenlm(path: str, variant: Variant, clips: bool, output: Output) -> None:
    with _ngram_stream(path, clips) as stream:
        write_kenlm(stream, output, variant)


def size_estimates(path: str, trie: Variant) -> str:
    """For the variants that `trie` chooses, or else for usual ones."""
    with _ngram_stream(path, clips=True) as stream:
        counts = stream.counts
    bits, weight_bits = trie.logprob_bits or 8, trie.weight_bits or 8
    pointer_bits = 22 if trie.pointer_bits is None else trie.pointer_bits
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
