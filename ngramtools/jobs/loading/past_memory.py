"""Prune a model file that may be too large for memory."""

from ngramtools.core.errors import UsageError
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.table import NgramTable
from ngramtools.core.word_rules import WordRules
from ngramtools.editing.pruning import least_rise
from ngramtools.formats.models.arpa_reader import ArpaLines
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.header import Header
from ngramtools.jobs.loading.editing import edited
from ngramtools.jobs.loading.files import steps
from ngramtools.jobs.loading.files.arpa import ArpaFile, announce
from ngramtools.jobs.loading.files.interface import ModelFile, ModelInMemory, kind_of
from ngramtools.jobs.loading.model_files import is_arpa, read_model
from ngramtools.jobs.loading.plan import Plan
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.models.backoff import BackoffModel
from ngramtools.sharding.job import Job
from ngramtools.sharding.models.store import ModelStore
from ngramtools.streams.inputs import MODEL, Source


def _as_file(ngrams: BackoffModel, path: str, rules: WordRules) -> ModelFile:
    return ModelInMemory(path, ngrams, ngrams.lists(rules.unknown))


def _needs_shards(sections: ArpaSections, plan: Plan, job: Job) -> bool:
    sizes = {n: size for n, size in sections.announced().items() if n <= (plan.order or n)}
    header = Header([] if plan.plain else sections.preamble)
    if len(sizes) < 2 or not MODEL_KINDS[kind_of(header)].is_plain_arpa:
        return False
    if plan.limit_vocabulary and not job.is_limited:  # what remains is usually small
        return False
    fits = sum(sizes.values()) <= job.workers.budget.lines_in_memory(max(sizes), sizes.get(1, 0))
    return job.workers.is_remote or not fits


def _prune_in_shards(sections: ArpaSections, plan: Plan, rules: WordRules, job: Job) -> ModelStore:
    from ngramtools.sharding.models.arpa_reader import SpilledModel

    path = sections.source.name
    lines = ArpaLines(sections, rules, plan.order, plan.limit_vocabulary)
    spilled = SpilledModel(job.workers, job.new_folder(), lines, path)
    if plan.announces:
        announce(sections, lines.order)
    vocabulary = spilled.vocabulary
    words = BackoffModel(vocabulary, NgramTable(len(vocabulary), {}, {}), {1: spilled.unigrams}, {})
    steps.zero_start(words)
    steps.warn_of_surprises(words, lines.order, sections.order, rules, path)
    model = spilled.in_shards(words.logprobs[1])
    # By themselves the unigrams come out as they would with the rest, and draw the same warnings.
    unigrams = edited([_as_file(words, path, rules)], plan, rules).ngrams().logprobs[1]
    events = rules.events(vocabulary)
    return model.pruned(events, least_rise(plan.prune), plan.shortest_pruned, unigrams)


def load_pruned(plan: Plan, rules: WordRules, job: Job) -> ModelFile | ModelStore:
    """Carry out a plan that `only_prunes`. The result is a store if the work went to disk."""
    options = plan.load_options(plan.order)
    loaded: ModelFile
    with Source(plan.components[0].path, MODEL) as source:
        if is_arpa(source):
            sections = ArpaSections(source)
            if _needs_shards(sections, plan, job):
                return _prune_in_shards(sections, plan, rules, job)
            loaded = ArpaFile(source, rules, options, sections)
        elif job.is_limited:
            cause = "-memory and -scheduler need the model as ARPA"
            remedy = Advice("convert it first, with ", Option("write-lm"))
            raise UsageError(cause, file=source.name, remedy=remedy)
        else:
            loaded = read_model(source, rules, options)
    return edited([loaded], plan, rules)


def in_memory(pruned: ModelFile | ModelStore, plan: Plan, rules: WordRules) -> ModelFile:
    if isinstance(pruned, ModelFile):
        return pruned
    return _as_file(pruned.in_memory(), plan.components[0].path, rules)
