"""Tokenised text: one sentence a line, perhaps with a weight."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Appender, Ids, Indices, Numbers, offsets_of
from ngramtools.core.corpus import Corpus, Markers, mark_sentences
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.strings import PADDING, Strings
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import END, START, UNKNOWN, Vocabulary
from ngramtools.core.word_rules import DraftIds, WordCollector, WordRules
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.formats.suspicions import check_text, tally_unlisted_text
from ngramtools.streams.block_stream import BlockStream
from ngramtools.streams.inputs import TEXT, Block, Source
from ngramtools.streams.lines import Lines, reals, whole_counts
from ngramtools.streams.notes import report_all

NO_TEXT = "there is no text"
_MOST_ADDED_TOKENS = 3  # for each sentence: a boundary, <s> and </s>
_TAGS = Vocabulary.of([START, END, UNKNOWN])


class TextLayout(NamedTuple):
    """How the lines of a text are to be read as sentences."""

    markers: Markers = Markers()
    weight_field: Literal["first", "last"] | None = None
    real_weights: bool = False
    # As KenLM reads text: every line is a sentence, a NUL is a blank, and no tag is a word.
    tags: Literal["refuse", "skip"] | None = None
    documents: DocumentRules | None = None  # if the text is still to be cut into tokens

    def blocks(self, source: Source, promptly: bool = False) -> Iterator[Block]:
        if self.documents:
            from ngramtools.formats.documents.reading import tokenised_blocks

            return tokenised_blocks(source, self.documents, promptly)
        return source.blocks(promptly, keep_nuls=self.tags is not None)


def sentence_lines(lines: Lines, layout: TextLayout) -> tuple[Lines, Numbers | None]:
    """Return the lines that hold a sentence, cut down to its words, and their weights if any."""
    lines = lines.without(lines.hashed())
    if layout.weight_field is None:
        return lines, None
    is_first = layout.weight_field == "first"
    weights: Numbers = reals(lines.column(0 if is_first else -1))
    usable = np.isfinite(weights) & (weights >= 0)
    lines.note(~usable, f"a line whose {layout.weight_field} field is no weight is skipped")
    lines, weights = lines.select(usable), weights[usable]
    if not layout.real_weights:
        weights = whole_counts(lines, lines.column(0 if is_first else -1), weights, "cut")
    return lines.trimmed(is_first, not is_first), weights


def _untagged_words(block: Block, skips: bool) -> tuple[Strings, Indices]:
    """Return the words of all lines, and the number of words on each line.

    The tags <s>, </s> and <unk> are dropped if `skips` is set, and are an error otherwise.
    """
    if block.padded.find(b"\0", 0, block.size) >= 0:
        block = block._replace(padded=block.padded[: block.size].replace(b"\0", b" ") + PADDING)
    lines = Lines.split(block)
    if b"<" not in block.padded or not (is_tag := _TAGS.ids(lines.fields) != NO_ROW).any():
        return lines.fields, lines.sizes
    tags = np.diff(offsets_of(is_tag)[offsets_of(lines.sizes)])
    if not skips:
        raise lines.error(
            tags > 0, "<s>, </s> and <unk> cannot be words", Advice("give ", Option("skip_symbols"))
        )
    return lines.fields.take(np.flatnonzero(~is_tag)), lines.sizes - tags


def read_corpus(paths: Sequence[str], rules: WordRules, layout: TextLayout | None = None) -> Corpus:
    """Read the files' sentences, in order. If `rules` lists words, the vocabulary is closed."""
    layout = layout or TextLayout()
    with BlockStream(paths, TEXT, read=layout.blocks) as stream:
        corpus = corpus_of_blocks(stream.take(), rules, layout)
    report_all(stream.notes, NO_TEXT)
    return corpus


def corpus_of_blocks(blocks: Iterable[Block], rules: WordRules, layout: TextLayout) -> Corpus:
    """Turn blocks of text into a corpus, in two parallel passes.

    The first pass gives the words draft ids. Once the vocabulary is known, the second pass replaces
    them by final ids and adds the sentence markers.
    """
    collector = WordCollector(rules, closed=rules.listed is not None)

    def tokenise(block: Block) -> tuple[DraftIds, Indices, Numbers | None]:
        if layout.tags:
            block.source.notes.has_content = True
            spellings, sizes = _untagged_words(block, layout.tags == "skip")
            return collector.draft(spellings), sizes, None
        lines, weights = sentence_lines(Lines.split(block), layout)
        check_text(lines, rules)
        if lines.total:
            block.source.notes.has_content = True
        words = collector.draft(spellings := lines.all_fields())
        if rules.listed is not None:
            tally_unlisted_text(lines, spellings, words.ids == NO_ROW)
        return words, lines.sizes, weights

    drafts = list(parallel_map(tokenise, blocks))
    vocabulary = collector.finish()

    weights = None
    if layout.weight_field or layout.real_weights:
        dtype = np.float64 if layout.real_weights else np.uint64
        parts = [np.ones(len(sizes)) if given is None else given for _, sizes, given in drafts]
        weights = np.concatenate([np.zeros(0, dtype), *parts])

    def mark(draft: tuple[DraftIds, Indices, Numbers | None]) -> Ids:
        return mark_sentences(
            collector.final(draft[0]), draft[1], vocabulary, layout.markers
        ).tokens

    room = sum(len(words.ids) + _MOST_ADDED_TOKENS * len(sizes) for words, sizes, _ in drafts)
    tokens = Appender(room, np.uint32)
    drafts.reverse()
    for piece in parallel_map(mark, (drafts.pop() for _ in range(len(drafts)))):
        tokens.add(piece)
    return Corpus(vocabulary, tokens.finish(), weights)
