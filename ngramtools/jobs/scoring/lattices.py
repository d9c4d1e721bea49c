"""Prune, rescore and decode lattices on all threads, and write the results in their order."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, quoted, warn
from ngramtools.core.remedies import Advice, Either, Option, Remedy
from ngramtools.core.threads import parallel_map
from ngramtools.decoding import weights
from ngramtools.jobs.scoring.lattice_inputs import Pending, batches
from ngramtools.jobs.scoring.lattice_steps import LatticeOutcome, Work, Writer, work_on
from ngramtools.streams.outputs import Output, identity

_MOST_MISSING_WORDS = 0.75  # a larger share points to another case or language
_LONGEST_NAME = 200  # bytes; file systems commonly allow 255
_MOST_UNSUMMED_COUNTS = 1000  # lattices whose counts may wait to be added up
_BATCH_SIZE = 32
_SMALL_BATCH_SIZE = 4  # where outcomes hold whole lattices or counts, which take much memory


class Tuned(NamedTuple):
    """The best language model scale and word penalty, and the word errors that they leave."""

    scale: float
    penalty: float
    errors: int
    words: int
    is_at_edge: bool


def _claim(name: str, taken: set[str]) -> NgramError | None:
    """Reserve a file name, or return an error if it is taken or is no plain name of a file."""
    shown = quoted(os.fsencode(name))
    if "/" in name or "\0" in name or len(os.fsencode(name)) > _LONGEST_NAME:
        return NgramError(f"{shown} cannot be the name of a file")
    if name in taken:
        return NgramError(f"an earlier lattice was written as {shown}", remedy="rename one")
    taken.add(name)
    return None


def _list_name(outcome: LatticeOutcome) -> str:
    return os.fsdecode(outcome.name) + ".gz"


def _with_own_files(inputs: Iterable[Pending], writer: Writer) -> Iterator[Pending]:
    """Pass the lattices on, marking as failed any that cannot have an output file to itself."""
    taken: set[str] = set()
    for pending in inputs:
        error = _claim(writer.file_name(pending), taken) if pending.name else None
        yield pending.failing(error) if error else pending


class _Collector:
    """Writes the lattices' outcomes in order, and sums their counts and errors."""

    def __init__(self, work: Work, outputs: ExitStack) -> None:
        self.work = work
        self.done = 0
        self.is_exact = True
        self.printed = outputs.enter_context(Output("-"))
        paths = work.mesh_path, work.counts_path, work.writer and work.writer.path
        self.meshes, self.counts_file, self.lattices = (
            outputs.enter_context(Output(path)) if path else None for path in paths
        )
        self.nbest_names: set[str] = set()
        self.counts: list[Counts] = []
        self.errors = np.zeros(weights.PENALTIES.shape, np.int64)
        self.words = 0
        self.acoustic_scales: set[float] = set()
        self.overlap = Counter[str]()
        self.reference_ids = set[bytes]()

    def refusal(self, outcome: LatticeOutcome) -> NgramError | None:
        """Return the error that keeps this outcome from being written, if there is one."""
        if self.lattices and self.work.writer and self.done and not self.work.writer.holds_many:
            return NgramError(
                "-out-lattice holds one lattice", remedy=Advice("use ", Option("out-lattice-dir"))
            )
        return _claim(_list_name(outcome), self.nbest_names) if self.work.nbest else None

    def add(self, outcome: LatticeOutcome) -> None:
        """Write one lattice's results, and warn of what went amiss with it."""
        work, path = self.work, outcome.pending.path
        if work.nbest_folder:
            with Output(os.path.join(work.nbest_folder, _list_name(outcome))) as file:
                file.write(outcome.nbest)
        if not outcome.has_path:
            remedy: Remedy = Either(
                Advice("if the model lacks its words, give ", Option("unk")),
                Option("zeroprob-word"),
            )
            cause = f"no path is left in {quoted(outcome.name)}"
            warn(cause, file=path, remedy=remedy if work.rescorer else None)
        if work.references is not None and outcome.reference is None:
            warn(f"there is no reference for {quoted(outcome.pending.name)}", file=path)
        if outcome.reference_id in self.reference_ids:
            cause = (
                f"an earlier lattice has the reference {quoted(outcome.reference_id or b'')} too"
            )
            warn(cause, file=path, remedy="put the folders into the IDs")
        self.reference_ids.update(filter(None, [outcome.reference_id]))
        self.overlap += outcome.overlap
        if self.is_exact and not outcome.is_exact:
            self.is_exact = False
            cause = (
                f"{quoted(outcome.name)} would grow beyond {work.limits.exact_links} links, so a "
                "beam is used to prune it; this warning is not repeated for other lattices"
            )
            remedy = Advice(
                Option("exact-links"),
                " changes that limit, and ",
                Option("beam"),
                " widens the search",
            )
            warn(cause, file=path, remedy=remedy)
        self.done += 1
        self._keep(outcome)

    def _keep(self, outcome: LatticeOutcome) -> None:
        """Append an outcome to the shared outputs, and add it to the running sums."""
        self.printed.write(outcome.printed)
        if self.meshes:
            self.meshes.write(outcome.mesh)
        if self.lattices:
            for piece in outcome.written:
                self.lattices.write(piece)
        if outcome.errors is not None:
            self.errors += outcome.errors
            self.words += outcome.spoken
            self.acoustic_scales.add(outcome.acoustic_scale)
        if outcome.counts:
            from ngramtools.counting.from_rows import add_counts

            # Adding up whenever the new parts outweigh the sum keeps time and memory linear.
            self.counts.append(outcome.counts)
            first, *rest = (sum(map(len, each.values.values())) for each in self.counts)
            if sum(rest) > first or len(rest) > _MOST_UNSUMMED_COUNTS:
                self.counts = [add_counts(self.counts)]

    def warn_of_mismatches(self) -> None:
        remedy = Advice("if they differ in case, give ", Option("tolower"))
        for part, whole, cause in (
            ("in_model", "in_lattices", "the model lacks {:.0%} of the lattices' words"),
            ("offered", "said", "{:.0%} of the references' words are not in their lattices"),
        ):
            missing = 1 - self.overlap[part] / max(self.overlap[whole], 1)
            if self.overlap[whole] and missing > _MOST_MISSING_WORDS:
                warn(cause.format(missing), remedy=remedy)

    def write_counts(self) -> None:
        if self.counts_file and self.counts:
            from ngramtools.counting.from_rows import add_counts
            from ngramtools.formats.counts.writer import write_counts

            counts = add_counts(self.counts)
            for n, values in counts.values.items():
                counts.stored[n] = (values > 0) & (values >= self.work.least_count)
            write_counts(counts, counts.table.orders, self.counts_file, sort=True)

    def tuned(self) -> Tuned:
        """Choose the scale and penalty from the grid of errors summed over all lattices."""
        if not self.acoustic_scales:
            raise NgramError("no lattice has a reference", remedy="its lines are `ID words`")
        unit, *others = self.acoustic_scales
        if others or unit <= 0:
            cause = "tuning needs one acoustic scale above 0 for all lattices"
            raise NgramError(cause, remedy=Advice("give ", Option("htk-acscale")))
        place = row, column = weights.best_place(self.errors)
        is_at_edge = row in (0, len(self.errors) - 1) or column in (0, self.errors.shape[1] - 1)
        chosen = weights.SCALES[row] * unit, weights.PENALTIES[place] * unit
        return Tuned(*chosen, self.errors[place], self.words, is_at_edge)


def process(inputs: Iterable[Pending], work: Work, on_tuned: Callable[[Tuned], bytes]) -> None:
    """Do the work on all lattices. With tuning, `on_tuned` words the result for printing.

    A bad lattice is reported and skipped. The run then fails, once the others are written.
    """
    if work.writer and work.writer.folder:
        inputs = _with_own_files(inputs, work.writer)
    for folder in (work.nbest_folder, work.writer and work.writer.folder):
        if folder:
            os.makedirs(folder, exist_ok=True)
    with ExitStack() as outputs:
        collector = _Collector(work, outputs)
        skipped = 0
        is_bulky = collector.lattices or work.counts_path
        tasks = batches(inputs, _SMALL_BATCH_SIZE if is_bulky else _BATCH_SIZE)
        done: Iterator[LatticeOutcome] = chain.from_iterable(
            parallel_map(partial(work_on, work), tasks, ahead=2)
        )
        input_files: set[tuple[int, int] | None] = set()
        while outcome := next(done, None):
            if collector.lattices:
                input_files.add(identity(outcome.pending.path))
            if not (error := outcome.error or collector.refusal(outcome)):
                collector.add(outcome)
                continue
            path, cause = error.file or outcome.pending.path, error.cause
            if not (skipped or collector.done):
                if (second := next(done, None)) is None:
                    raise NgramError(cause, file=path, line=error.line, remedy=error.advice)
                done = chain([second], done)
            warn(cause, file=path, line=error.line, remedy=error.advice)
            skipped += 1
        if skipped and not collector.done:
            raise NgramError(f"none of the {skipped} lattices could be done")
        if skipped and work.writer and identity(work.writer.path or "") in input_files - {None}:
            cause = (
                f"{skipped} lattices could not be done and would be lost, so the file stays as it "
                "was"
            )
            raise NgramError(cause, file=work.writer.path, remedy="write to another file")
        collector.warn_of_mismatches()
        collector.write_counts()
        if work.tunes:
            collector.printed.write(on_tuned(collector.tuned()))
    if skipped:
        raise NgramError(f"skipped {skipped} of the {skipped + collector.done} lattices")
