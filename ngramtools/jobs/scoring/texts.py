"""Score a text block by block, and print the scores in SRILM's layout or as records."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, Mask, offsets_of, ranges
from ngramtools.core.corpus import MarkedText, reversing_words
from ngramtools.core.errors import warn
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.strings import Strings
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import END
from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.conventions import SRILM
from ngramtools.evaluation.out_of_vocabulary import OovTally
from ngramtools.evaluation.perplexity import ScoredText, Totals
from ngramtools.evaluation.sentences import SentenceScorer
from ngramtools.formats.columns import Rows, joined_fields
from ngramtools.formats.scores import listing, records
from ngramtools.formats.suspicions import check_text
from ngramtools.formats.text import TextLayout, sentence_lines
from ngramtools.models.interface import Expectation, LanguageModel, Queries
from ngramtools.streams.inputs import TEXT, Block, Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.outputs import Output

Result = TypeVar("Result")

_SUM_TOLERANCE = 1e-4  # how far from 1 a distribution may sum before a warning


class ScoredBlock(NamedTuple):
    lines: Lines  # the lines that were scored
    escaped: Lines  # the lines that are to be copied
    weights: Floats | None
    spellings: Strings  # of the words that were scored, in that order
    sizes: Indices  # how many of these words each sentence has
    text: MarkedText
    scored: ScoredText
    totals: Totals


class TextScorer:
    """Turns the lines of a file into sentences, as SRILM's flags say, and has them scored."""

    def __init__(
        self,
        model: LanguageModel,
        rules: WordRules,
        layout: TextLayout,
        reverse: bool = False,
        escape: bytes | None = None,
        events: Mask | None = None,
    ) -> None:
        self.model, self.rules, self.layout = model, rules, layout
        self.reverse, self.escape = reverse, escape
        self._sentences = SentenceScorer(model, rules.unknown, SRILM)
        self.end, self.unknown = self._sentences.end, self._sentences.unknown
        self._noise = [model.vocabulary.id(word) for word in rules.noise]
        self.events = rules.events(model.vocabulary) if events is None else events
        self._worst_sum = 1.0

    def split_off_escapes(self, lines: Lines) -> tuple[Lines, Lines]:
        """Return the lines to score, and the lines that start with the escape string."""
        escaped = np.zeros(lines.total, np.bool_)
        if self.escape is not None:
            escaped = lines.starting_with(self.escape) & (lines.sizes > 0) & ~lines.hashed()
        return lines.select(~escaped), lines.select(escaped)

    def score_block(self, block: Block) -> ScoredBlock:
        lines, escaped = self.split_off_escapes(Lines.split(block))
        lines, weights = sentence_lines(lines, self.layout)
        check_text(lines, self.rules)
        spellings = lines.all_fields()
        words = self.rules.ids(spellings, self.model.vocabulary)
        return self.score_words(lines, escaped, weights, spellings, words)

    def score_words(
        self, lines: Lines, escaped: Lines, weights: Floats | None, spellings: Strings, words: Ids
    ) -> ScoredBlock:
        """Score the lines' words, after dropping noise words and reversing if that is asked for."""
        sizes = lines.sizes
        noise = words == self._noise[0] if len(self._noise) == 1 else np.isin(words, self._noise)
        if noise.any():
            sizes = np.diff(offsets_of(~noise)[offsets_of(sizes)])
            spellings, words = spellings.take(np.flatnonzero(~noise)), words[~noise]
        if self.reverse:
            order = reversing_words(words, sizes, self.model.vocabulary)
            spellings, words = spellings.take(order), words[order]
        text, scored = self._sentences.score_words(words, sizes, self.layout.markers)
        totals = scored.totals(self.end, self.unknown, weights)
        return ScoredBlock(lines, escaped, weights, spellings, sizes, text, scored, totals)

    def map_blocks(self, path: str, use: Callable[[ScoredBlock], Result]) -> Iterator[Result]:
        """Score a file, and yield `use` of each block in order. Then check the OOV rate."""
        tally = OovTally(self.model, self.unknown)

        def score(block: Block) -> tuple[Totals, Result]:
            scored = self.score_block(block)
            return scored.totals, use(scored)

        with Source(path, TEXT) as source:
            for totals, result in self.map(score, self.layout.blocks(source, promptly=True)):
                tally.add(totals.words, totals.unknown_words)
                yield result
        tally.check(
            path, Either(Advice("give ", Option("unk-prob", -8)), "set a limit to their share too")
        )

    def totals(self, paths: Sequence[str]) -> Totals:
        """Score whole files, and return their totals as one unit."""
        total = Totals.zero()
        for path in paths:
            for totals in self.map_blocks(path, lambda block: block.totals):
                total = total.plus_all(totals)
        return total

    def map(self, function: Callable[[Block], Result], blocks: Iterator[Block]) -> Iterator[Result]:
        return (parallel_map if self.model.is_thread_safe else map)(function, blocks)

    @cached_property
    def _total_probability(self) -> Expectation:
        return self.model.expectation(self.events.astype(np.float64))

    def sums(self, queries: Queries) -> Floats:
        """Return the total probability after each query's history, and note the worst total."""
        sums = self._total_probability(queries)
        self._worst_sum = max([self._worst_sum, *sums], key=lambda total: abs(total - 1))
        return sums

    def warn_of_bad_sums(self) -> None:
        if abs(self._worst_sum - 1) > _SUM_TOLERANCE:
            warn(f"after some contexts the probabilities sum to as far as {self._worst_sum:.7g}")


def _entries(scorer: TextScorer, block: ScoredBlock, detail: int) -> Rows:
    echoes = joined_fields(block.lines.all_fields(), block.lines.sizes)
    sums = scorer.sums(block.scored.queries) if detail >= 3 else None
    tokens = listing.token_lines(scorer.model, block.scored, sums) if detail >= 2 else None
    return listing.sentence_entries(echoes, block.weights, tokens, block.totals)


def write_listing(scorer: TextScorer, path: str, detail: int, output: Output) -> Totals:
    """Write what `ngram -ppl` prints at `-debug detail`, and return the totals."""

    def render(block: ScoredBlock) -> tuple[ScoredBlock, Rows | None]:
        return block, _entries(scorer, block, detail) if detail else None

    total = section = Totals.zero()
    has_scored = has_sections = False
    for block, entries in scorer.map_blocks(path, render):
        total = total.plus_all(block.totals)
        stops = np.searchsorted(block.lines.indices, block.escaped.indices).tolist()
        copies = block.escaped.raw() if stops else None
        for index, (first, stop) in enumerate(pairwise([0, *stops, block.lines.total])):
            has_scored |= stop > first
            if entries:
                output.write(entries.text(slice(first, stop)))
            elif scorer.escape is not None:
                section = section.plus_all(block.totals.select(slice(first, stop)))
            if copies and index < len(stops):
                if has_scored and not detail:
                    output.write(listing.summaries(section, end=b"\n").text())
                    section = Totals.zero()
                    has_sections = True
                output.write(copies[index])
    if has_sections:
        output.write(listing.summaries(section, end=b"\n").text())
    output.write(listing.file_summary(os.fsencode(path), total))
    scorer.warn_of_bad_sums()
    return total


def _sentence_fields(block: ScoredBlock) -> dict[str, records.Field]:
    """Return the fields of a record for every line of the block, scored or not."""
    line_count = len(block.lines.line_ends)
    totals = np.array(Totals.zero(line_count))
    totals[:, block.lines.indices] = block.totals
    numbers = block.lines.block.numbers(np.arange(line_count))
    return {"line": numbers, **records.totals_fields(Totals(*totals))}


def _word_fields(scorer: TextScorer, block: ScoredBlock) -> dict[str, records.Field]:
    """Return the fields of a record for each scored token, </s> included."""
    queries, scores, offsets = block.scored
    sizes = np.diff(offsets)
    spelling_at = np.full(len(queries.tokens), len(block.spellings), np.uint32)
    spelling_at[ranges(block.text.first_words, block.sizes)] = np.arange(len(block.spellings))
    spellings = Strings.concatenate([block.spellings, Strings.of([END])])
    lengths = np.array(scores.ngram_lengths)
    return {
        "line": np.repeat(block.lines.block.numbers(block.lines.indices), sizes),
        "position": ranges(np.ones_like(sizes), sizes),
        "word": (spellings, spelling_at[queries.positions]),
        "oov": queries.words == scorer.unknown,
        "ngram": np.where(lengths == NO_ROW, 0, lengths).max(axis=0),
        "logprob": scores.logprobs,
    }


def write_records(scorer: TextScorer, path: str, unit: str, layout: str, output: Output) -> None:
    """Write a record of scores for each `unit`: a word, a sentence or the file."""

    def render(block: ScoredBlock) -> memoryview:
        fields = _sentence_fields(block) if unit == "sentence" else _word_fields(scorer, block)
        return records.records(unit, layout, path, fields)

    if unit != "file":
        for text in scorer.map_blocks(path, render):
            output.write(text)
        return
    output.write(records.records(unit, layout, path, records.totals_fields(scorer.totals([path]))))
