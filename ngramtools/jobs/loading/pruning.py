"""Prune a model file that may be too large for memory."""

from ngramtools.core.errors import UsageError
from ngramtools.core.table import NgramTable
from ngramtools.core.word_rules import WordRules
from ngramtools.editing.pruning import least_rise
from ngramtools.formats.models.arpa_reader import ArpaLines
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.header import Header
from ngramtools.formats.models.on_disk import ModelOnDisk
from ngramtools.jobs.loading import model_files
from ngramtools.jobs.loading.editing import edited
from ngramtools.jobs.loading.model_files import LoadedModel
from ngramtools.jobs.loading.plan import Plan
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.models.backoff import BackoffModel
from ngramtools.sharding.job import Job
from ngramtools.streams.inputs import MODEL, Source


def _loaded(words: BackoffModel, path: str, rules: WordRules) -> LoadedModel:
    return LoadedModel(path, words, words.lists(rules.unknown), lambda: words)


def _needs_shards(sections: ArpaSections, plan: Plan, job: Job) -> bool:
    sizes = {n: size for n, size in sections.announced().items() if n <= (plan.order or n)}
    header = Header([] if plan.plain else sections.preamble)
    if len(sizes) < 2 or not MODEL_KINDS[model_files.kind_of(header)].is_plain_arpa:
        return False
    if plan.limit_vocabulary and not job.is_limited:  # what remains is usually small
        return False
    fits = sum(sizes.values()) <= job.workers.budget.lines_in_memory(max(sizes), sizes.get(1, 0))
    return job.workers.is_remote or not fits


def _in_shards(sections: ArpaSections, plan: Plan, rules: WordRules, job: Job) -> ModelOnDisk:
    from ngramtools.sharding.models.arpa_reader import SpilledModel

    path = sections.source.name
    lines = ArpaLines(sections, rules, plan.order, plan.limit_vocabulary)
    spilled = SpilledModel(job.workers, job.new_folder(), lines, path)
    if plan.announces:
        model_files.announce(sections, lines.order)
    vocabulary = spilled.vocabulary
    words = BackoffModel(vocabulary, NgramTable(len(vocabulary), {}, {}), {1: spilled.unigrams}, {})
    model_files.zero_start(words)
    model_files.warn_of_surprises(words, lines.order, sections.order, rules, path)
    model = spilled.in_shards(words.logprobs[1])
    # By themselves the unigrams come out as they would with the rest, and draw the same warnings.
    unigrams = edited([_loaded(words, path, rules)], plan, rules).words.logprobs[1]
    events = rules.events(vocabulary)
    return model.pruned(events, least_rise(plan.prune), plan.shortest_pruned, unigrams)


def load_pruned(plan: Plan, rules: WordRules, job: Job) -> LoadedModel | ModelOnDisk:
    """For a plan that `only_prunes`."""
    with Source(plan.components[0].path, MODEL) as source:
        sections = ArpaSections(source) if model_files.is_arpa(source) else None
        if sections and _needs_shards(sections, plan, job):
            return _in_shards(sections, plan, rules, job)
        if not sections and job.is_limited:
            cause = "-memory and -scheduler need the model as ARPA"
            raise UsageError(cause, file=source.name, remedy="convert it first, with -write-lm")
        loaded = model_files.load_source(
            source,
            rules,
            plan.order,
            limit_vocabulary=plan.limit_vocabulary,
            plain=plan.plain,
            announces=plan.announces,
            sections=sections,
        )
    return edited([loaded], plan, rules)


def in_memory(pruned: LoadedModel | ModelOnDisk, plan: Plan, rules: WordRules) -> LoadedModel:
    if isinstance(pruned, LoadedModel):
        return pruned
    return _loaded(pruned.in_memory(), plan.components[0].path, rules)
