"""Warn of input that is probably not what its user thinks.

The checks are heuristics. Most look only at a sample from the start of a file, and so warn once.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Mask, Numbers
from ngramtools.core.errors import quoted, warn
from ngramtools.core.remedies import Advice, Either, Option, Remedy
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, UNKNOWN, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.streams.inputs import Block
from ngramtools.streams.lines import Lines
from ngramtools.streams.notes import Tally
from ngramtools.streams.signatures import FileKind

_DECODER_SYMBOL = re.compile(rb"#\d+|<(eps|blk|blank|pad|sos/eos)>")
MAP_UNK_REMEDY = Either(
    Advice("give ", Option("map-unk", "<UNK>")), "respell it with `sed 's/<UNK>/<unk>/g'`"
)
JSON = FileKind(
    "json",
    "JSON",
    Either(
        Advice("name its field with ", Option("field")), "extract the text, as with `jq -r .text`"
    ),
)
COUNT_FILE = FileKind("counts", "a count file", "give counts to `ngram-build -read`")
# The limits of the sample that the checks look at.
_MOST_LINES = 100
_MOST_FIELDS = 4000
_MOST_BYTES = 1 << 15
_MOST_FIELD_BYTES = 999
# The limits of the sample in which out-of-vocabulary words are counted one by one.
_SAMPLED_LINES = 1000
_SAMPLED_TOKENS = 100 * _SAMPLED_LINES
_SAMPLED_UNIGRAMS = 100  # the most frequent ones of each block of counts
# An out-of-vocabulary word is frequent if it has this count, and is one in so many sampled tokens.
_FREQUENT_COUNT = 5
_FREQUENT_ONE_IN = 50
_FEWEST_TOKENS = 50  # a shorter input says too little about the vocabulary
_LONG_FIELD_BYTES = 20  # only a longer field can be a phrase without blanks
_CHARACTER_BYTES = 3  # in UTF-8, for all the scripts of `_UNSPACED`
_DIGITS = b"0123456789"
# Scripts without blanks, and the number of characters that few of their words reach.
_UNSPACED = (("\u3040", "\u9fff", 7), ("\u0e00", "\u109f", 20), ("\u1780", "\u17ff", 20))

Rows = Sequence[Sequence[bytes]]


class _Suspicion(NamedTuple):
    cause: str
    remedy: Remedy | None


def first_rows(lines: Lines) -> list[list[bytes]]:
    """Return the fields of the first lines that are not empty, as a sample of bounded size."""
    rows: list[list[bytes]] = []
    room = _MOST_FIELDS
    for first, size in zip(lines.firsts[:_MOST_LINES], lines.sizes[:_MOST_LINES], strict=True):
        if size and room and (size <= room or not rows):
            spans = lines.fields.spans[first : first + min(size, room)].tolist()
            rows.append(
                [
                    lines.block.padded[start : min(stop, start + _MOST_FIELD_BYTES)]
                    for start, stop in spans
                ]
            )
            room -= len(spans)
    return rows


def _mostly(test: Callable[[Sequence[bytes]], object], rows: Rows, least: int = 5) -> bool:
    """Tell whether there are at least `least` rows, and nine tenths of them pass the test."""
    return len(rows) >= least and 10 * sum(bool(test(row)) for row in rows) >= 9 * len(rows)


def _has_digit(field: bytes) -> bool:
    return len(field.translate(None, _DIGITS)) < len(field)


def _is_number(field: bytes) -> bool:
    return field.replace(b".", b"", 1).isdigit() and not field.endswith(b".")


def _are_words(rows: Rows) -> bool:
    """Tell whether the fields are words: fewer than a quarter of them may have a digit.

    This rules out the ids of word pieces, and phones with digits for their stress.
    """
    fields = [field for row in rows for field in row]
    return 4 * sum(map(_has_digit, fields)) < len(fields)


def is_json(block: Block) -> bool:
    """Tell whether the block opens with a bracket, and half its lines start as JSON does."""
    head = block.padded[: min(block.size, _MOST_BYTES)]
    if b'":' not in head and b'["' not in head:
        return False
    lines = [line for line in map(bytes.strip, head.split(b"\n")) if line.strip(b"[]{},")]
    opening = re.compile(rb'[\[{ ]*"(?:\\.|[^"\\])*":|\["')
    is_wrapped = head.lstrip()[:1] in (b"{", b"[")
    return is_wrapped and 2 * sum(bool(opening.match(line)) for line in lines) >= max(len(lines), 1)


def are_counts(rows: Rows, least: int = 5) -> bool:
    return _mostly(lambda row: len(row) > 1 and _is_number(row[-1]), rows, least)


def _last_field_is_a_column(lines: Lines) -> bool:
    """Tell whether most of the first lines have just one tab, and only a number after it."""
    spans = lines.fields.spans
    columns = [
        lines.block.padded[spans[first, 0] : spans[first + size - 1, 1]].split(b"\t", 2)
        for first, size in zip(lines.firsts[:_MOST_LINES], lines.sizes[:_MOST_LINES], strict=True)
        if 0 < size <= _MOST_FIELDS
    ]
    return _mostly(lambda row: len(row) == 2 and _is_number(row[1]), columns)


def _ids(rows: Rows, place: int) -> _Suspicion | None:
    """Suspect the first (`place` 0) or last (-1) field of being an id or a count.

    Such a field nearly always has a digit, and is either a number or new on nearly every line.
    """
    column = [row[place] for row in rows]
    rest = [row[1:] if place == 0 else row[:-1] for row in rows]
    if not _mostly(lambda row: len(row) > 1 and _has_digit(row[place]), rows):
        return None
    is_new = 10 * len(set(column)) >= 9 * len(column)
    if not _are_words(rest) or not (is_new or all(map(_is_number, column))):
        return None
    where, command = (
        ("first", r"awk '{ $1 = x } 1'") if place == 0 else ("last", "awk '{ NF-- } 1'")
    )
    cause = f"the {where} field, as {quoted(column[0])}, looks like an id or a count, but is a word"
    return _Suspicion(cause, f"drop it with `{command}`")


def _words_after_the_end(rows: Rows) -> _Suspicion | None:
    for row in rows:
        if END in row[:-1] and (after := row[row.index(END) + 1]) not in (START, END):
            cause = (
                f"words such as {quoted(after)} follow </s>, and are read as part of the sentence"
            )
            return _Suspicion(cause, "drop them with `sed 's|</s>.*|</s>|'`")
    return None


def _unspaced(rows: Rows) -> _Suspicion | None:
    """Suspect untokenised text if over half its bytes are long runs of a script without blanks."""
    words = [
        field.decode(errors="ignore")
        for row in rows
        for field in row
        if len(field) > _LONG_FIELD_BYTES
    ]
    size = sum(len(field) for row in rows for field in row)
    for low, high, longest in (
        _UNSPACED if _CHARACTER_BYTES * sum(map(len, words)) > size // 2 else ()
    ):
        runs = [sum(low <= char <= high for char in word) for word in words]
        if _CHARACTER_BYTES * sum(run for run in runs if run > longest) > size // 2:
            cause = "the text has no blanks between its words, so whole phrases are read as words"
            return _Suspicion(cause, "tokenise it with ngram-prep")
    return None


def _capitals_beyond_z(rows: Rows) -> _Suspicion | None:
    """Look for a capital outside ASCII, which -tolower would leave as it is."""
    for field in (field for row in rows for field in row if not field.isascii()):
        word = field.lower().decode(errors="ignore")
        if word != word.lower():
            cause = f"-tolower changes only A to Z, and leaves capitals in {quoted(field)}"
            return _Suspicion(cause, "use `ngram-prep -lower`")
    return None


def _of_another_kind(kind: FileKind, expected: str) -> _Suspicion:
    return _Suspicion(f"this looks like {kind.description}, but is read as {expected}", kind.remedy)


def _say(block: Block, *suspicions: _Suspicion | None) -> None:
    for cause, remedy in filter(None, suspicions):
        block.source.notes.add(cause, 1, remedy=remedy)


def _is_first(block: Block) -> bool:
    return block.first_line == 1


def check_raw_text(block: Block) -> None:
    if _is_first(block) and is_json(block):
        _say(block, _of_another_kind(JSON, "text"))


def check_text(lines: Lines, rules: WordRules) -> None:
    """Warn if a file's first block does not look like tokenised text.

    `lines` must have been cut down to their words, without any weights.
    """
    if not _is_first(lines.block):
        return
    rows = first_rows(lines)
    if is_json(lines.block):
        suspicion: _Suspicion | None = _of_another_kind(JSON, "text")
    elif are_counts(rows) and (
        # Sorted counts begin with the words that are numbers, so the tab must tell.
        _are_words([row[:-1] for row in rows]) or _last_field_is_a_column(lines)
    ):
        suspicion = _of_another_kind(COUNT_FILE, "text")
    else:
        suspicion = _words_after_the_end(rows) or _ids(rows, 0) or _ids(rows, -1) or _unspaced(rows)
    _say(lines.block, suspicion, _capitals_beyond_z(rows) if rules.lowercase else None)


def check_counts(lines: Lines, rules: WordRules) -> None:
    """Warn if a count file's first block has a further column of numbers among the words.

    It also warns of capitals that -tolower leaves.
    """
    if not _is_first(lines.block):
        return
    rows = first_rows(lines)
    head = lines.block.padded[: min(lines.block.size, _MOST_BYTES)].split(b"\n")[:-1]
    cells = [line.strip().split(b"\t") for line in head[:_MOST_LINES] if line.strip()]
    has_column = _mostly(lambda row: any(map(_is_number, row[:-1])) and len(row) > 2, cells)
    ranks = [int(row[0]) for row in rows if len(row) > 2 and row[0].isdigit() and len(row[0]) < 10]
    is_ranked = len(ranks) == len(rows) >= 5 and (np.diff(ranks) == 1).all()
    is_all_numbers = _mostly(lambda row: all(map(_has_digit, row)), rows)
    if (has_column or is_ranked) and not is_all_numbers:
        cause = "a column of numbers, such as ranks or years, is read as a word of each n-gram"
        _say(lines.block, _Suspicion(cause, "keep the words and the count, as with `cut -f 2,3`"))
    _say(lines.block, _capitals_beyond_z(rows) if rules.lowercase else None)


def check_word_list(block: Block) -> None:
    if _is_first(block) and is_json(block):
        keys = JSON._replace(remedy="list its words one a line, as with `jq -r 'keys[]'`")
        _say(block, _of_another_kind(keys, "a list of words"))


def check_vocabulary(words: Strings, path: str) -> None:
    """Warn of pronunciation variants and decoder symbols among the distinct `words`."""
    last_bytes = words.data.take(words.spans[:, 1] - 1)
    bracketed = words.take(np.flatnonzero(last_bytes == ord(")"))[:_MOST_LINES])
    for word in bracketed if len(bracketed) else ():
        stem, _, number = word[:-1].rpartition(b"(")
        if number.isdigit() and stem in set(words):
            cause = f"pronunciation variants such as {quoted(word)} are read as words"
            warn(cause, file=path, remedy="drop their numbers with `sed 's/([0-9]*)//'`")
            break
    marked = words.take(np.flatnonzero(np.isin(words.data.take(words.spans[:, 0]), list(b"#<"))))
    if symbols := sorted(
        filter(_DECODER_SYMBOL.fullmatch, marked), key=lambda s: (s[:1] == b"#", len(s), s)
    ):
        cause = f"a decoder's symbols are read as words: {', '.join(map(quoted, symbols[:8]))}"
        warn(cause, file=path, remedy="remove them, or else they get a share of the probability")


def check_tags(words: Vocabulary, rules: WordRules) -> None:
    """Warn of <S>, </S> and <UNK> in capitals, as Google's counts and many word lists have them."""
    if markers := [tag for tag in (b"<S>", b"</S>") if tag in words]:
        cause = (
            f"{markers[0].decode()} is read as an ordinary word, since markers are in lower case"
        )
        respell = "sed 's|<S>|<s>|g; s|</S>|</s>|g; s|<UNK>|<unk>|g'"
        warn(cause, remedy=f"respell the tags with `{respell}`")
    elif rules.unknown == UNKNOWN and b"<UNK>" in words:
        warn("<UNK> is read as an ordinary word", remedy=MAP_UNK_REMEDY)


class _Unlisted(Tally):
    """A tally of an input's out-of-vocabulary tokens.

    `sums` has the numbers of all tokens, of out-of-vocabulary tokens and of sampled tokens. `words`
    counts the out-of-vocabulary words of the sample.
    """

    def __init__(self, total: float, missed: float, sampled: float, words: Counter[bytes]) -> None:
        self.sums = np.array([total, missed, sampled], float)
        self.words = words

    def join(self, other: Tally) -> None:
        assert isinstance(other, _Unlisted)
        self.sums += other.sums
        self.words.update(other.words)

    def report(self, name: str) -> None:
        """Warn if the vocabulary lacks over a third of the tokens, or any frequent word."""
        total, missed, sampled = self.sums
        commonest = sorted(self.words, key=lambda word: (-self.words[word], word))[:3]
        frequent_count = max(_FREQUENT_COUNT, sampled / _FREQUENT_ONE_IN)
        has_frequent = commonest and self.words[commonest[0]] >= frequent_count
        if total >= _FEWEST_TOKENS and (3 * missed > total or has_frequent):
            cause = f"the vocabulary lacks {missed / total:.0%} of the tokens"
            cause += f", above all {', '.join(map(quoted, commonest))}" * bool(commonest)
            remedy = "give the text and the list the same case and punctuation"
            warn(f"{cause}, which become the unknown word", file=name, remedy=remedy)


def tally_unlisted_text(lines: Lines, words: Strings, missed: Mask) -> None:
    """Add a block of text to its file's tally. `missed` marks the out-of-vocabulary `words`."""
    is_sampled = lines.indices + lines.block.first_line <= _SAMPLED_LINES
    sampled = min(int(lines.sizes[is_sampled].sum()), _SAMPLED_TOKENS)
    examples = Counter(words[place] for place in np.flatnonzero(missed[:sampled]).tolist())
    lines.block.source.notes.tally(
        _Unlisted(len(missed), int(np.count_nonzero(missed)), sampled, examples)
    )


def tally_unlisted_counts(unigrams: Lines, counts: Numbers, missed: Mask) -> None:
    """Add unigram counts to their file's tally. `missed` marks the out-of-vocabulary lines."""
    places = np.flatnonzero(missed)
    examples = Counter[bytes]()
    words = unigrams.column(0)
    total = float(counts.sum(dtype=float))
    for place in places[np.argsort(counts[places], kind="stable")][-_SAMPLED_UNIGRAMS:].tolist():
        examples[words[place]] += int(counts[place])
    unigrams.block.source.notes.tally(
        _Unlisted(total, counts[places].sum(dtype=float), total, examples)
    )
