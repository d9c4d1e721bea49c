"""Read the inputs into memory if they fit there, and else into pieces on disk."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, count
from typing import NamedTuple

from ngramtools.core.corpus import Corpus
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.memory import free_memory, size_text
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import CountLines
from ngramtools.counting.thinning import Thinner
from ngramtools.formats.counts.reader import (
    COUNTS,
    CountLayout,
    count_blocks,
    lines_of_blocks,
    no_counts,
)
from ngramtools.formats.text import NO_TEXT, TextLayout, corpus_of_blocks
from ngramtools.sharding.budget import Budget
from ngramtools.sharding.counts.pieces import Portion, SpilledInputs, save_portion
from ngramtools.sharding.folder import Folder
from ngramtools.sharding.job import Job
from ngramtools.streams.block_stream import BlockStream
from ngramtools.streams.inputs import TEXT, Span
from ngramtools.streams.notes import Notes, report_all
from ngramtools.streams.spans import cut_into_spans, line_count, numbered

_LEAST_PER_TOKEN = 12  # bytes, to read and count a text in which few n-grams are new


class Inputs(NamedTuple):
    """The texts and count files of a job, and the rules by which they are read."""

    texts: Sequence[str]
    count_files: Sequence[str]
    rules: WordRules
    count_layout: CountLayout
    text_layout: TextLayout = TextLayout()
    min_counts: Mapping[int, float] | None = None  # below which lines of count files are dropped

    @property
    def order(self) -> int:
        return self.count_layout.order

    @property
    def thins(self) -> bool:
        """Whether the lines of count files must pass through a `Thinner`, in their order."""
        return bool(self.min_counts or self.rules.meta_tag)

    def stream(self, spans: Sequence[Span | str], is_text: bool, budget: Budget) -> BlockStream:
        if is_text:
            return BlockStream(spans, TEXT, budget.for_a_line, self.text_layout.blocks)
        return BlockStream(spans, COUNTS, budget.for_a_line, count_blocks)


class InputsInMemory(NamedTuple):
    corpus: Corpus
    lines: CountLines | None


class _Reader:
    """Turns portions of a stream into corpora or count lines, each with its own vocabulary."""

    def __init__(self, inputs: Inputs, stream: BlockStream, is_text: bool, budget: Budget) -> None:
        self.inputs, self.stream, self._is_text, self._budget = inputs, stream, is_text, budget
        limit = inputs.count_layout.limit_vocabulary and not inputs.min_counts
        self._thinner = Thinner(inputs.rules, inputs.min_counts, limit)

    def read(self, most_tokens: int) -> Corpus | CountLines:
        blocks = self.stream.take(most_tokens)
        rules, layout = self.inputs.rules, self.inputs.count_layout
        if self._is_text:
            return corpus_of_blocks(blocks, rules, self.inputs.text_layout)
        if not self.inputs.thins:
            return lines_of_blocks(blocks, rules, layout)
        layout = layout._replace(limit_vocabulary=False)
        lines = lines_of_blocks(blocks, rules.without_list(), layout)
        return self._thinner.thin(lines, self.stream.has_ended)

    def spill_rest(self, folder: Folder, name: str) -> Iterator[Portion]:
        """Save the rest of the stream to disk, portion by portion."""
        sizes = self._budget.sizes(self.inputs.order)
        for number in count():
            if self.stream.has_ended:
                return
            yield save_portion(folder, f"{name}-{number}", self.read(2 * sizes.tokens))


def _report(inputs: Inputs, is_text: bool, notes: Sequence[Notes]) -> None:
    report_all(notes, NO_TEXT if is_text else no_counts(inputs.order))


def _kinds(inputs: Inputs) -> list[tuple[bool, Sequence[str]]]:
    """List the inputs as pairs (is text, paths): count files, if any, and then always the texts."""
    return [(False, inputs.count_files)] * bool(inputs.count_files) + [(True, inputs.texts)]


def _spill_spans(
    inputs: Inputs, budget: Budget, folder: Folder, task: tuple[str, bool, Sequence[Span | str]]
) -> tuple[list[Portion], list[Notes]]:
    """Save some spans of input to disk. `task` is (name of the files, is text, spans)."""
    name, is_text, spans = task
    with inputs.stream(spans, is_text, budget) as stream:
        portions = list(_Reader(inputs, stream, is_text, budget).spill_rest(folder, name))
    return portions, stream.notes


def _read_on_cluster(inputs: Inputs, job: Job, folder: Folder) -> list[Portion]:
    """Save all inputs as portions, with the workers reading the files that they can open.

    This process reads the pipes, and the count files whose lines are thinned.
    """
    workers = job.workers
    portions = []
    spill = partial(_spill_spans, inputs, workers.budget, folder)
    for is_text, paths in _kinds(inputs):
        in_turn = inputs.thins and not is_text
        by_file = [
            [] if in_turn else cut_into_spans(path, workers.least_tasks // len(paths))
            for path in paths
        ]
        firsts = [spans[0] for spans in by_file if spans]
        workers.check_visible([each.path for each in firsts], [each.name for each in firsts])
        sizes = workers.map(
            "finding lines", line_count, [each for spans in by_file for each in spans[:-1]]
        )
        by_file = [numbered(spans, sizes) for spans in by_file]
        tasks = [
            (f"read{is_text:d}-{i}", is_text, [span]) for i, span in enumerate(chain(*by_file))
        ]
        results = workers.map("reading", spill, tasks)
        for index, spans in enumerate(by_file[:1] if in_turn else by_file):
            local_paths = paths if in_turn else paths[index : index + 1]
            found = [next(results) for _ in spans] or [
                spill((f"own{is_text:d}-{index}", is_text, local_paths))
            ]
            for _, [later] in found[1:]:
                found[0][1][0].join(later)
            _report(inputs, is_text, found[0][1])
            portions += [each for of_span, _ in found for each in of_span]
    return portions


def _in_memory(held: Sequence[Corpus | CountLines]) -> InputsInMemory:
    corpus, lines = held[-1], held[0]
    assert isinstance(corpus, Corpus)
    return InputsInMemory(corpus, lines if isinstance(lines, CountLines) else None)


def read_whole(inputs: Inputs, what: str, job: Job | None) -> InputsInMemory:
    """Read all inputs into memory, or fail. `what` names the method that cannot work on shards."""
    if job and job.workers.is_remote:
        raise UsageError(
            f"{what} works in the memory of one machine",
            remedy=Advice("leave out ", Option("scheduler")),
        )
    budget = Budget((job and job.memory) or free_memory(), 1)
    held = []
    for is_text, paths in _kinds(inputs):
        with inputs.stream(paths, is_text, budget) as stream:
            held.append(
                _Reader(inputs, stream, is_text, budget).read(budget.memory // _LEAST_PER_TOKEN)
            )
        if not stream.has_ended:
            cause = f"{what} holds all its input, which needs over {size_text(budget.memory)}"
            raise NgramError(cause, file=paths[0], remedy="use less text, or more memory")
        _report(inputs, is_text, stream.notes)
    return _in_memory(held)


def read_inputs(inputs: Inputs, job: Job) -> InputsInMemory | SpilledInputs:
    """Read the inputs into memory, moving them to disk once they exceed the job's budget.

    On a cluster they always go to disk.
    """
    budget, order = job.workers.budget, inputs.order
    if job.workers.is_remote:
        folder = job.new_folder()
        return SpilledInputs(job.workers, folder, _read_on_cluster(inputs, job, folder), order)
    held: list[Corpus | CountLines] = []
    spilled: SpilledInputs | None = None
    tokens = 0
    for is_text, paths in _kinds(inputs):
        with inputs.stream(paths, is_text, budget) as stream:
            reader = _Reader(inputs, stream, is_text, budget)
            if spilled is None:
                held.append(reader.read(budget.tokens_in_memory(order) - tokens))
                tokens = tokens + stream.tokens_taken
                words = sum(len(each.vocabulary) for each in held)
                if not stream.has_ended or tokens > budget.tokens_in_memory(order, words):
                    spilled = SpilledInputs(job.workers, job.new_folder(), [], order)
            if spilled is not None:
                while held:
                    spilled.portions.append(
                        save_portion(spilled.folder, f"held{len(held)}", held.pop(0))
                    )
                spilled.portions += reader.spill_rest(spilled.folder, f"read{is_text:d}")
        _report(inputs, is_text, stream.notes)
    return spilled or _in_memory(held)
