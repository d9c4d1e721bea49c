"""Read the token lines of a `-debug 2` listing, ours or SRILM's."""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import Floats, Indices, Mask, Numbers
from ngramtools.core.errors import NgramError, quoted, warn
from ngramtools.core.strings import Strings
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import UNKNOWN, Vocabulary
from ngramtools.core.word_rules import DraftIds, WordCollector, WordRules
from ngramtools.evaluation.significance import Listing
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.lines import Lines, reals

_MARKS = Vocabulary.of([b"...)", b"/", b"[", b"]", b"p(", b"|"])
_FEWEST_FIELDS = 9  # of a whole token line


def _is(lines: Lines, places: Numbers, mark: bytes) -> Mask:
    """Tell which of the fields at `places` equal `mark`, which must be one of `_MARKS`."""
    found: Mask = _MARKS.ids(lines.fields.take(places)) == _MARKS.id(mark)
    return found


def _parse(
    block: Block, collector: WordCollector
) -> tuple[DraftIds, Floats, Floats, Mask, Indices]:
    """Parse a block's token lines, `p( WORD | PREVIOUS ...) = TAGS P [ LOG *COUNT ] / SUM`.

    The number of fields varies, so each line is read from both ends. The result has, for each
    token, its word, its log10 probability, its weight, whether it opens a sentence, and its line
    number.
    """
    lines = Lines.split(block, look_for_oddities=False)
    lines = lines.select(lines.sizes >= 2)
    lines = lines.select(_is(lines, lines.firsts, b"p(") & ~lines.starting_with(b"p"))
    if (short := lines.sizes < _FEWEST_FIELDS).any():
        raise lines.error(short, "a token line is cut short", "make the listing again")
    closing = lines.firsts + lines.sizes - 1
    closing -= 2 * _is(lines, closing - 1, b"/")
    counted = ~_is(lines, closing - 2, b"[")
    logprobs = reals(lines.fields.take(closing - 1 - counted))
    weights = np.ones(lines.total)
    starred = lines.fields.take(closing[counted] - 1)
    weights[counted] = reals(Strings(starred.data, starred.spans + np.array([1, 0])))
    sound = _is(lines, closing, b"]") & _is(lines, closing - 2 - counted, b"[")
    if not (sound := sound & (logprobs < np.inf) & (weights >= 0)).all():
        raise lines.error(~sound, "a token line does not end in `[ logarithm ]`")
    opens_sentence = ~_is(lines, lines.firsts + 4, b"...)")
    numbers = lines.indices + block.first_line
    return collector.draft(lines.column(1)), logprobs, weights, opens_sentence, numbers


def read_listings(paths: Sequence[str]) -> list[Listing]:
    """Read several listings, whose word ids all refer to one vocabulary."""
    collector = WordCollector(WordRules(), closed=False)
    parsed = []
    for path in paths:
        with Source(path, "a listing of scores") as source:
            parsed.append(
                list(parallel_map(lambda block: _parse(block, collector), source.blocks()))
            )
    vocabulary = collector.finish()
    listings = []
    for path, blocks in zip(paths, parsed, strict=True):
        words = np.concatenate(
            [np.zeros(0, np.uint32), *(collector.final(each[0]) for each in blocks)]
        )
        columns = [
            np.concatenate([np.zeros(0, dtype), *(each[place] for each in blocks)])
            for place, dtype in enumerate((float, float, bool, np.int64), 1)
        ]
        listings.append(Listing(path, vocabulary, words, *columns))
    return listings


def _equally_long(paths: Sequence[str]) -> list[Listing]:
    """Read listings, and refuse them unless all have the same number of tokens, above zero."""
    first, *others = listings = read_listings(paths)
    for each in listings:
        if not len(each.words):
            remedy = "make the listing with `ngram-ppl -per word -format text` or `ngram -debug 2`"
            raise NgramError("there are no token lines", file=each.name, remedy=remedy)
    for other in others:
        if len(first.words) != len(other.words):
            cause = f"there are {len(other.words)} tokens, but {len(first.words)} in {first.name}"
            raise NgramError(cause, file=other.name, remedy="score the same text")
    return listings


def read_equally_long_listings(paths: Sequence[str]) -> list[Listing]:
    """Read listings with equally many tokens, whose words may differ.

    Words differ where only some models know a word. A listing that then scores it as <unk> draws a
    warning.
    """
    listings = _equally_long(paths)
    is_unknown = listings[0].vocabulary.mask([UNKNOWN, b"<UNK>"])
    is_known_to_some = np.any([~is_unknown[each.words] for each in listings], axis=0)
    for each in listings:
        # A closed-vocabulary model gives unknown words probability zero, which flatters nothing.
        cheap = is_known_to_some & is_unknown[each.words] & (each.logprobs > -np.inf)
        if cheap.any():
            cause = (
                f"{cheap.mean():.1%} of the tokens are scored as <unk> here and as words by "
                "another model, which makes this model look better than it is"
            )
            remedy = "score each with `ngram -unk -vocab WORDS -debug 2`, given all models' words"
            warn(cause, file=each.name, remedy=remedy)
    return listings


def read_parallel_listings(paths: Sequence[str]) -> list[Listing]:
    """Read listings of one text, and refuse them unless they agree token for token."""
    first, *others = listings = _equally_long(paths)
    for other in others:
        if (differs := first.words != other.words).any():
            at = int(differs.argmax())
            ours, theirs = (
                quoted(each.vocabulary.words[each.words[at]]) for each in (other, first)
            )
            cause = f"the token is {ours}, but {theirs} in {first.name}"
            remedy = "score the same text, with models of the same vocabulary"
            raise NgramError(cause, file=other.name, line=int(other.lines[at]), remedy=remedy)
    return listings
