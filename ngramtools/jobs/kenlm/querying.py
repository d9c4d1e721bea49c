"""Score a text and print what KenLM's query prints."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Logs, Mask, offsets_of, power_of_ten, take
from ngramtools.core.strings import Strings
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import END, UNKNOWN
from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.conventions import KENLM
from ngramtools.evaluation.sentences import SentenceScorer, single_sums
from ngramtools.formats.columns import Rows, numbers, singles, texts
from ngramtools.formats.kenlm.layout import Variant
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.header import Header
from ngramtools.jobs.loading.files.arpa import ArpaFile
from ngramtools.jobs.loading.files.interface import (
    ModelFile,
    kind_of,
)
from ngramtools.jobs.loading.files.kenlm import KenlmModelFile
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import is_arpa, read_model
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.models.kenlm import KenlmModel
from ngramtools.streams.inputs import MODEL, TEXT, Block, Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.outputs import Output

# KenLM prints a double in this range without an exponent.
_LEAST_POSITIONAL = 1e-6
_POSITIONAL_LIMIT = 1e21


def _as_probing(sections: ArpaSections, rules: WordRules) -> ModelFile:
    """Build KenLM's probing tables in memory, to get its ids, lengths and roundings."""
    from ngramtools.formats.kenlm.writer import kenlm_parts
    from ngramtools.jobs.kenlm.converting import with_ngram_stream

    parts = with_ngram_stream(
        sections.source, sections, lambda stream: list(kenlm_parts(stream, Variant())), clips=False
    )
    contents = np.empty(sum(part.nbytes for part in parts), np.uint8)
    used = 0
    while parts:
        part = parts.pop(0).reshape(-1).view(np.uint8)
        contents[used : (used := used + len(part))] = part
    options = LoadOptions(keep_start=True, warn=False)
    return KenlmModelFile(sections.source, rules, options, contents.data)


def _load(path: str) -> ModelFile:
    rules = WordRules()
    options = LoadOptions(keep_start=True)
    with Source(path, MODEL) as source:
        if not is_arpa(source):
            return read_model(source, rules, options)
        sections = ArpaSections(source)
        if MODEL_KINDS[kind_of(Header(sections.preamble))].is_plain_arpa:
            return _as_probing(sections, rules)
        return ArpaFile(source, rules, options, sections)


def _printed_ids(scorer: SentenceScorer) -> Ids:
    """Return the id printed for each word: the file's if it is KenLM's, and 0 if unknown."""
    if isinstance(scorer.model, KenlmModel):
        return scorer.model.file_ids
    ids = np.zeros(len(scorer.model.vocabulary), np.uint32)
    ids[scorer.known_words] = np.arange(1, len(scorer.known_words) + 1)
    return ids


def _spellings(block: Block, has_ends: bool) -> tuple[Strings, Ids]:
    """Return the block's words and </s>, and for each token its index among them."""
    lines = Lines.split(block, look_for_oddities=False)
    which = np.arange(len(lines.fields), dtype=np.uint32)
    if has_ends:
        which = np.insert(which, offsets_of(lines.sizes)[1:], len(which))
    return Strings.concatenate([lines.fields, Strings.of([END])]), which


class _Scored(NamedTuple):
    text: memoryview | bytes
    totals: Logs
    unknown_logprobs: Floats
    tokens: int


def _perplexity(total: float, tokens: int) -> str:
    """Format the perplexity of a total log10 probability as KenLM prints a double."""
    perplexity = power_of_ten(-total / tokens) if tokens else float("nan")
    if _LEAST_POSITIONAL <= perplexity < _POSITIONAL_LIMIT:
        return np.format_float_positional(perplexity, trim="-")
    return repr(perplexity).replace("e+", "e").replace("e-0", "e-").replace("nan", "NaN")


def write_query(
    model: str, text: str, levels: Container[str], has_markers: bool, output: Output
) -> None:
    """Score a text, and print the `levels` asked for: any of "word", "sentence" and "summary"."""
    file = _load(model)
    scorer = SentenceScorer(file.model, UNKNOWN, KENLM)
    ids = _printed_ids(scorer)

    def score(block: Block) -> _Scored:
        if file.watch:
            file.watch()
        sentences = block.lines()
        queries, owners = scorer.read(sentences, has_markers, has_markers)
        logprobs, (lengths, *_), _ = scorer.scores(queries)
        printed = take(ids, queries.words)
        is_unknown: Mask = printed == 0
        totals = single_sums(owners, logprobs, len(sentences))
        rows = None
        cells = []
        if "word" in levels:
            lengths = np.where(lengths == NO_ROW, 1, np.maximum(lengths, 1))
            facts = numbers(printed, b"="), numbers(lengths, b" "), singles(logprobs, b" ")
            rows = Rows(texts(*_spellings(block, has_markers)), *facts, end=b"\t")
            cells.append(
                texts(rows.strings(offsets_of(np.bincount(owners, minlength=len(totals)))))
            )
        if "sentence" in levels:
            unknown = np.bincount(owners[is_unknown], minlength=len(totals))
            rows = Rows(*cells, singles(totals, b"Total: "), numbers(unknown, b" OOV: "))
        return _Scored(rows.text() if rows else b"", totals, logprobs[is_unknown], len(logprobs))

    total = unknown_total = 0.0
    tokens = unknown = 0
    with Source(text, TEXT) as source:
        for scored in parallel_map(score, source.blocks(promptly=True)):
            output.write(scored.text)
            total = float(np.cumsum(np.append(total, scored.totals))[-1])
            unknown_total = float(np.cumsum(np.append(unknown_total, scored.unknown_logprobs))[-1])
            tokens += scored.tokens
            unknown += len(scored.unknown_logprobs)
    if "summary" in levels:
        summary = {
            "Perplexity including OOVs": _perplexity(total, tokens),
            "Perplexity excluding OOVs": _perplexity(total - unknown_total, tokens - unknown),
            "OOVs": unknown,
            "Tokens": tokens,
        }
        output.write("".join(f"{name}:\t{value}\n" for name, value in summary.items()).encode())
