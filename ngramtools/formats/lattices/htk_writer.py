"""Write HTK's Standard Lattice Format: as SRILM does, or with words on nodes as HTK needs it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids
from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.strings import Strings
from ngramtools.core.threads import chunks
from ngramtools.decoding.graph import arrange
from ngramtools.decoding.lattice import LANGUAGE, Lattice
from ngramtools.formats import columns
from ngramtools.formats.lattices.htk import SCALE_NAMES, SCORE_NAMES, from_base_ten
from ngramtools.formats.lattices.htk_fields import quote

_PLAIN_LOG_RANGE = (-300, 38)  # base 10; a plain probability outside it would not be read back


def _with_words_on_nodes(lattice: Lattice) -> tuple[Lattice, Ids]:
    """Return an equal lattice in which all links into a node have one word, and each node's word.

    The links with one word into one node get a new node, from which an empty link leads on.
    """
    count, sources, targets = lattice.graph
    worded = np.flatnonzero(lattice.words != NO_ROW)
    keys = targets[worded].astype(np.uint64) << np.uint64(32) | lattice.words[worded]
    pairs, groups = np.unique(keys, return_inverse=True)
    old_nodes = (pairs >> np.uint64(32)).astype(np.uint32)
    targets = targets.copy()
    targets[worded] = count + groups
    graph, nodes, links = arrange(
        count + len(pairs),
        np.append(sources, np.arange(count, count + len(pairs), dtype=np.uint32)),
        np.append(targets, old_nodes),
        0,
        count - 1,
    )
    origins = np.append(np.arange(count, dtype=np.uint32), old_nodes)[nodes]
    new = lattice.remade(graph, origins, np.where(links < len(sources), links, np.uint32(NO_ROW)))
    return new, np.append(np.full(count, NO_ROW, np.uint32), pairs.astype(np.uint32))[nodes]


def _check_plain_scores(lattice: Lattice) -> None:
    least, most = _PLAIN_LOG_RANGE
    if any(((each > -np.inf) & (each < least) | (each > most)).any() for each in lattice.scores):
        cause = "a score is too far from 1 to be written as a plain probability"
        raise NgramError(cause, remedy=Advice("leave out ", Option("htk-logbase", 0)))


def htk_text(
    lattice: Lattice, base: float, quotes: bool, words_on_nodes: bool = False
) -> Iterator[bytes | memoryview]:
    """Yield the text of a lattice in pieces, with scores as logarithms to `base`.

    Base 0 gives plain probabilities. With `quotes`, words are escaped by HTK's rules.
    """
    spellings = lattice.spellings
    node_words = None
    if quotes:
        spellings = Strings.of(map(quote, spellings))
    elif blanks := [word for word in (lattice.name, *spellings) if len(word.split()) != 1]:
        cause = f"{quoted(blanks[0])} cannot be written without quotes"
        raise NgramError(cause, remedy=Advice("use ", Option("htk-quotes")))
    if not base:
        _check_plain_scores(lattice)
    if words_on_nodes:
        lattice, node_words = _with_words_on_nodes(lattice)
    graph = lattice.graph
    spellings = Strings.concatenate([spellings, Strings.of([b"!NULL"])])

    def word_column(words: Ids) -> Any:
        return columns.texts(spellings, np.minimum(words, len(spellings) - 1), b"\tW=")

    penalty = from_base_ten(np.array(lattice.weights.per_word), base)
    scales = dict(zip(SCALE_NAMES, lattice.weights, strict=False))
    settings = {"base": base, **scales, "wdpenalty": penalty}
    yield b"VERSION=1.1\nUTTERANCE=%s\n" % (quote(lattice.name) if quotes else lattice.name)
    yield "".join(f"{name}={value:.10g}\n" for name, value in settings.items()).encode()
    yield b"start=0\nend=%d\n" % (graph.node_count - 1)
    sizes = b"N=%d L=%d\n" if words_on_nodes else b"NODES=%d LINKS=%d\n"
    yield sizes % (graph.node_count, len(graph.sources))
    for part in chunks(graph.node_count):
        yield columns.Rows(
            columns.numbers(np.arange(part.start, part.stop), b"I="),
            columns.reals(lattice.times[part], b"\tt=", digits=10),
            *([] if node_words is None else [word_column(node_words[part])]),
        ).text()
    kinds = [kind for kind, scores in enumerate(lattice.scores) if kind <= LANGUAGE or scores.any()]
    for part in chunks(len(graph.sources)):
        yield columns.Rows(
            columns.numbers(np.arange(part.start, part.stop), b"J="),
            columns.numbers(graph.sources[part], b"\tS="),
            columns.numbers(graph.targets[part], b"\tE="),
            *([] if words_on_nodes else [word_column(lattice.words[part])]),
            *(
                columns.reals(
                    from_base_ten(lattice.scores[kind][part], base),
                    f"\t{SCORE_NAMES[kind]}=".encode(),
                    digits=9,
                )
                for kind in kinds
            ),
        ).text()
