"""Filter documents in one pass, or in two if a share of all documents is to be kept."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import compress
from typing import NamedTuple

from ngramtools import __version__
from ngramtools.core.errors import NgramError, UsageError, warn
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.threads import thread_count
from ngramtools.formats.documents.reading import DocumentWriter, no_text
from ngramtools.jobs.filtering import folders
from ngramtools.jobs.filtering.judging import Models
from ngramtools.jobs.filtering.manifest import FileVersion, Manifest, version_of
from ngramtools.jobs.filtering.passes import FileOutcome, FileTask, run_task
from ngramtools.jobs.filtering.selection import Limits, best_share
from ngramtools.sharding.job import Job
from ngramtools.streams.inputs import Span, rereadable

_FILES_PER_THREAD = 4  # with this many files or more, each thread takes whole files
_LEAST_WORDS_TO_WARN = 100  # fewer say too little about the share that is out of vocabulary


class FilterRequest(NamedTuple):
    inputs: Sequence[str]
    models: Models
    outputs: Sequence[str]  # for what passes, and perhaps for the rest; files or folders
    annotation: str | None
    limits: Limits
    share: float | None
    keeps_scores: bool


class Filtering:
    def __init__(self, request: FilterRequest, job: Job) -> None:
        self._request, self._job = request, job
        self._errors: dict[str, NgramError] = {}
        self._words: Counter[str] = Counter()
        self.limits = request.limits
        self.score_files = list[str]()

    def _run(
        self, tasks: Sequence[FileTask], writers: Sequence[DocumentWriter] = ()
    ) -> Iterator[FileOutcome]:
        """Run the tasks and yield their outcomes in order, warning of each input's problems.

        Workers take whole files on a cluster, or if there are many files and no shared `writers`.
        """
        workers, models = self._job.workers, self._request.models
        run = partial(run_task, models, self._request.annotation, writers)
        is_spread = workers.is_remote or (
            len(tasks) >= _FILES_PER_THREAD * thread_count() and not writers
        )
        for task, outcome in zip(
            tasks,
            workers.map("filtering", run, tasks) if is_spread else map(run, tasks),
            strict=True,
        ):
            outcome.complaints.report(has_ended=True)
            if (error := outcome.error) and self._errors.setdefault(task.file.name, error) is error:
                warn(error.cause, file=error.file, line=error.line, remedy=error.advice)
            elif (
                not task.is_scored
                and outcome.tally["documents"] > outcome.tally["broken"]
                and not outcome.tally["words"]
            ):
                cause, remedy = no_text(models.rules)
                warn(cause, file=task.file.name, remedy=remedy)
            self._words.update({name: outcome.tally[name] for name in ("words", "unknown")})
            yield outcome

    def _tasks(self) -> list[FileTask]:
        """Make a task for each input, with a file for its scores if these are needed later."""
        request, job = self._request, self._job
        tasks = []
        for index, name in enumerate(request.inputs):
            path = (
                name if request.share is None else job.enter_context(rereadable(name, job.temp_dir))
            )
            path = os.path.abspath(path) if job.workers.is_remote else path
            is_stored = request.share is not None or request.keeps_scores
            score_file = job.folder.file(f"scores{index}") if is_stored else None
            self.score_files += filter(None, [score_file])
            tasks.append(FileTask(Span(name, path), score_file, limits=request.limits))
        if job.workers.is_remote:
            shared = [*request.models.paths, *filter(None, [request.models.rules.pieces])]
            job.workers.check_visible(
                [*shared, *(each.file.path for each in tasks)], [*shared, *request.inputs]
            )
        return tasks

    def _rank(self, tasks: list[FileTask], share: float) -> list[FileTask]:
        """Score all inputs, and return tasks that keep the best share of them."""
        list(self._run(tasks))
        self._check_inputs()  # without one input's scores, the limit would be wrong for all
        by_file = best_share(share, self._request.limits, self.score_files)
        self.limits = by_file[0]
        return [
            task._replace(is_scored=True, limits=limits)
            for task, limits in zip(tasks, by_file, strict=True)
        ]

    def _check_inputs(self) -> None:
        if self._errors:
            more = f", nor could {len(self._errors) - 1} more" * (len(self._errors) > 1)
            cause = f"this file could not be read to its end{more}"
            raise NgramError(
                cause,
                file=next(iter(self._errors)),
                remedy="repair the file or leave it out, and run again",
            )

    def _summarise(self, tally: Counter[str]) -> None:
        """Report what became of the documents, and warn if most words were out of vocabulary."""
        words, unknown = self._words["words"], self._words["unknown"]
        if words >= _LEAST_WORDS_TO_WARN and 2 * unknown > words:
            cause = f"{unknown / words:.0%} of the words are unknown to the model"
            warn(
                cause,
                remedy=Advice(
                    "was the model's text prepared with the same ",
                    Option("normalize"),
                    " and ",
                    Option("pieces"),
                    "?",
                ),
            )
        counts = "{documents} documents: {kept} kept, {dropped} dropped by their score, "
        counts += "{unscored} without a score, {broken} broken"
        report(counts.format_map(tally))
        if tally["kept_unscored"]:
            report(f"{tally['kept_unscored']} of the kept documents have no words, and no score")
        if self.limits.cut is not None and tally["kept"]:
            report(f"the best {self._request.share:.4g} have scores up to {self.limits.cut}")

    def _into_files(self, tasks: list[FileTask]) -> None:
        with ExitStack() as stack:
            writers = [stack.enter_context(DocumentWriter(each)) for each in self._request.outputs]
            if self._request.share is not None:
                tasks = self._rank(tasks, self._request.share)
            self._summarise(sum((each.tally for each in self._run(tasks, writers)), Counter()))
            self._check_inputs()

    def _settings(self, role: int, versions: Sequence[FileVersion]) -> str:
        """Digest all that an output depends on besides its own input.

        `role` tells what passes from the rest. Under -keep, the limit depends on every input.
        """
        request, models = self._request, self._request.models
        rules = models.rules._replace(pieces=models.rules.pieces and "given")
        ranked = versions if request.share is not None else ()
        choice = role, request.annotation, request.limits, request.share, ranked
        facts = __version__, models._replace(paths=(), rules=rules), choice
        return hashlib.sha256(ascii(facts).encode()).hexdigest()

    def _into_folders(self, tasks: list[FileTask]) -> None:
        """Write an output for each input, skipping those that the manifests show complete."""
        request = self._request
        by_folder = [folders.targets_in(each, request.inputs) for each in request.outputs]
        targets = list(zip(*by_folder, strict=True))  # for each input, one in each folder
        versions = list(map(version_of, request.inputs))
        manifests = [
            Manifest(folder, self._settings(role, versions))
            for role, folder in enumerate(request.outputs)
        ]
        for manifest, outputs in zip(manifests, by_folder, strict=True):
            manifest.plan(request.inputs, versions, outputs)
        is_due = [not all(map(Manifest.is_complete, manifests, of_input)) for of_input in targets]

        # Ranking and plotting need the scores of the complete files too.
        if request.share is not None and (any(is_due) or request.keeps_scores):
            tasks = self._rank(tasks, request.share)
        elif request.keeps_scores:
            list(self._run([task for task, due in zip(tasks, is_due, strict=True) if not due]))

        for manifest, outputs in zip(manifests, by_folder, strict=True):
            manifest.claim(list(compress(outputs, is_due)))
        tasks = [
            task._replace(targets=of_input) for task, of_input in zip(tasks, targets, strict=True)
        ]
        due = list(compress(tasks, is_due))
        tally = Counter[str]()
        for task, outcome in zip(due, self._run(due), strict=True):
            tally += outcome.tally
            if not outcome.error:
                for manifest, target in zip(manifests, task.targets, strict=True):
                    manifest.complete(target)
        if skipped := len(tasks) - len(due):
            report(f"{skipped} of {len(tasks)} files were complete, and are skipped")
        self._summarise(tally)
        self._check_inputs()

    def run(self) -> None:
        in_folders = {folders.is_folder(each) for each in self._request.outputs}
        if len(in_folders) > 1:
            raise UsageError("-write and -rejects must both be files, or both folders")
        if self._job.workers.is_remote and in_folders != {True}:
            raise UsageError("-scheduler needs a folder to write to, as in `-write out/`")
        if not self._job.workers.is_remote:
            self._request.models.score([])  # loading uses all threads, and fails early
        (self._into_folders if True in in_folders else self._into_files)(self._tasks())
