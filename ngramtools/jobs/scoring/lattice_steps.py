"""The steps done to each lattice, in their fixed order: pruning, rescoring, decoding, writing."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import islice, repeat
from typing import NamedTuple

from ngramtools.core.arrays import NO_ROW, Ids, Indices
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.strings import Strings
from ngramtools.core.threads import in_turn
from ngramtools.decoding import weights
from ngramtools.decoding.consensus import MeshEntry, consensus
from ngramtools.decoding.lattice import Fillers, Lattice
from ngramtools.decoding.nbest import best_paths
from ngramtools.decoding.rescoring import Rescorer
from ngramtools.decoding.search import Limits
from ngramtools.formats.lattices import results
from ngramtools.jobs.scoring.lattice_inputs import Pending
from ngramtools.streams.names import as_column
from ngramtools.streams.outputs import Output

Text = bytes | memoryview
References = Mapping[bytes, Sequence[bytes]] | Sequence[Sequence[bytes]]  # by name, or by place

_FEW_LATTICES = 3  # a batch of more than this is taken to hold small ones


class Writer(NamedTuple):
    """How lattices are printed, and whether to one file, to a folder, or to both."""

    render: Callable[[Lattice], Iterator[Text]]
    path: str | None
    folder: str | None
    file_name: Callable[[Pending], str]  # in the folder
    holds_many: bool


class Work(NamedTuple):
    """What is done to each lattice."""

    weights: Mapping[str, float]  # those that override the lattice's own
    fillers: Fillers
    lowercase: bool
    prune: float
    divisor: float
    rescorer: Rescorer | None
    limits: Limits
    best_path: bool
    consensus: bool
    as_ctm: bool
    nbest: int
    nbest_folder: str | None
    mesh_path: str | None
    counts_path: str | None
    count_order: int
    least_count: float
    references: References | None
    tunes: bool  # on the references, in place of finding the closest paths
    writer: Writer | None

    @property
    def needs_best_only(self) -> bool:
        further = self.consensus, self.nbest, self.mesh_path, self.counts_path, self.writer
        return not (self.tunes or any(further))


@dataclass
class LatticeOutcome:
    """All that the steps made of one lattice, kept until it can be written in its turn."""

    pending: Pending
    reference: Strings | None = None
    error: NgramError | None = None
    name: bytes = b""
    has_path: bool = True
    is_exact: bool = True
    printed: bytes = b""
    closest: bytes = b""
    nbest: bytes = b""
    mesh: bytes = b""
    written: list[Text] = field(default_factory=list)
    counts: Counts | None = None
    errors: Indices | None = None
    acoustic_scale: float = 1
    spoken: int = 0
    reference_id: bytes | None = None
    overlap: Counter[str] = field(default_factory=Counter)


def _names_of(pending: Pending) -> Iterator[bytes]:
    """Yield the IDs that a lattice may have: its name under ever fewer of its folders."""
    folders = os.fsencode(os.path.dirname(pending.path)).split(b"/")
    for first in range(len(folders) + 1):
        yield b"/".join([*folders[first:], pending.name])
    yield as_column(pending.name)


def _find_reference(work: Work, place: int, outcome: LatticeOutcome) -> Strings | None:
    """Return a lattice's reference words, found by its name or by its index `place`, or None."""
    if isinstance(work.references, Mapping):
        names = [*_names_of(outcome.pending), *[outcome.name] * work.tunes]
        outcome.reference_id = next((name for name in names if name in work.references), None)
        words = None if outcome.reference_id is None else work.references[outcome.reference_id]
    else:
        words = work.references[place] if work.references and place < len(work.references) else None
    if words is None:
        return None
    return Strings.of(words).lowercase() if work.lowercase else Strings.of(words)


def _compare_words(work: Work, lattice: Lattice, outcome: LatticeOutcome) -> None:
    """Count how many words the model, the lattice and the reference have in common."""
    if work.rescorer:
        words = work.fillers.spoken(lattice.spellings)
        is_known = work.rescorer.model.vocabulary.ids(words) != NO_ROW
        outcome.overlap.update(in_lattices=len(words), in_model=int(is_known.sum()))
    if outcome.reference is not None:
        said = work.fillers.spoken(outcome.reference)
        offered = set(lattice.spellings)
        outcome.overlap.update(said=len(said), offered=sum(word in offered for word in said))


def _prepare(work: Work, place: int, outcome: LatticeOutcome) -> Lattice:
    """Read, weigh and prune a lattice, and compare it with its reference, before any rescoring."""
    lattice = outcome.pending.read()
    if work.lowercase:
        lattice = lattice.respelt(lattice.spellings.lowercase())
    scales = lattice.weights._replace(**work.weights)
    lattice = replace(lattice, weights=scales, fillers=work.fillers)
    if work.prune:
        lattice = lattice.pruned(work.prune, work.divisor)
    outcome.name = lattice.name
    outcome.reference = reference = _find_reference(work, place, outcome)
    _compare_words(work, lattice, outcome)
    if reference is not None and not work.tunes:
        errors = lattice.fewest_errors(reference)
        line = b"sub %d ins %d del %d wer %d words %d\n"
        outcome.closest = line % (*errors, sum(errors), len(reference))
    return lattice


def _entries_of(path: Ids, words: Ids) -> list[MeshEntry]:
    """Return an entry, with the posterior 1, for each link of a path that has a spoken word."""
    links = path[words[path] != NO_ROW]
    return list(map(MeshEntry, repeat(1), words[links].tolist(), links.tolist()))


def _decode(work: Work, lattice: Lattice, outcome: LatticeOutcome) -> None:
    """Put into `outcome` every result that is asked for, and write the lattice to its folder."""
    totals = lattice.totals()
    words = lattice.spoken_words()
    path = lattice.graph.best_path(totals)
    outcome.has_path = path is not None
    if work.best_path:
        entries = None if path is None else _entries_of(path, words)
        outcome.printed = results.hypothesis_text(lattice, entries, work.as_ctm)
    if work.nbest:
        paths = islice(best_paths(lattice.graph, totals, words), work.nbest)
        outcome.nbest = results.nbest_text(lattice, paths)
    outcome.printed += outcome.closest
    if work.consensus or work.mesh_path:
        slots = consensus(lattice, work.divisor)
        outcome.mesh = b"" if slots is None else results.mesh_text(lattice, slots)
        if work.consensus:
            winners = None if slots is None else [slot[0] for slot in slots]
            outcome.printed += results.hypothesis_text(lattice, winners, work.as_ctm)
    if work.counts_path:
        from ngramtools.decoding.expected_counts import expected_counts

        counts, is_exact = expected_counts(lattice, work.count_order, work.divisor, work.limits)
        outcome.counts = counts
        outcome.is_exact = outcome.is_exact and is_exact
    if work.tunes and outcome.reference is not None:
        outcome.errors = weights.error_grid(lattice, outcome.reference)
        outcome.acoustic_scale = lattice.weights.acoustic
        outcome.spoken = len(work.fillers.spoken(outcome.reference))
    if work.writer and work.writer.folder:
        with Output(
            os.path.join(work.writer.folder, work.writer.file_name(outcome.pending))
        ) as file:
            for piece in work.writer.render(lattice):
                file.write(piece)
    if work.writer and work.writer.path:
        outcome.written = list(work.writer.render(lattice))


def work_on(work: Work, batch: list[tuple[int, Pending]]) -> list[LatticeOutcome]:
    """Take a batch of lattices through all steps. A bad lattice's error goes into its outcome."""
    outcomes = [LatticeOutcome(pending) for _, pending in batch]
    lattices = []
    with ExitStack() as turn:
        if len(batch) > _FEW_LATTICES:
            turn.enter_context(in_turn())
        for (place, _), outcome in zip(batch, outcomes, strict=True):
            try:
                lattices.append(_prepare(work, place, outcome))
            except NgramError as error:
                outcome.error = error
        if not work.needs_best_only or (work.rescorer and not work.rescorer.scorer.kernel):
            turn.close()  # the further steps are then large ones
        rescored = ((each, True) for each in lattices)
        new = work.rescorer.rescore(lattices, work.needs_best_only) if work.rescorer else rescored
        for outcome in [each for each in outcomes if not each.error]:
            lattice, outcome.is_exact = next(new)
            try:
                _decode(work, lattice, outcome)
            except NgramError as error:
                outcome.error = error
            del lattice
    return outcomes
