"""Build a model of a named kind, and save it."""

from ngramtools.core.errors import UsageError
from ngramtools.core.remedies import Advice, Option
from ngramtools.formats.models.header import header_text
from ngramtools.formats.models.on_disk import ModelOnDisk
from ngramtools.jobs.building.request import BuildRequest, BuiltModel
from ngramtools.jobs.building.settings import LISTED
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.jobs.saving import write_model
from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.outputs import Output


def build_model(kind: str, request: BuildRequest) -> BuiltModel:
    names_classes = request.class_files or request.class_sets or request.event_power is not None
    if names_classes and MODEL_KINDS[kind].is_plain_arpa:
        raise UsageError(
            f"the model {kind} uses no classes",
            remedy=Advice("try ", Option("model", "pol0"), " or best"),
        )
    if request.prior is not None and not MODEL_KINDS[kind].has_prior:
        raise UsageError(
            f"the model {kind} has no prior", remedy=Advice("try ", Option("model", "mdi"))
        )
    if request.cutoffs and not MODEL_KINDS[kind].has_cutoffs:
        raise UsageError(f"the model {kind} keeps every n-gram", remedy="try `ngram -prune`")
    built: BuiltModel = MODEL_KINDS[kind].find_builder()(request)
    settings = {"model": kind, "order": str(built.words.order)} | built.settings
    if request.rules.listed is not None:
        settings[LISTED] = "yes"
    return built._replace(settings=settings)


def save_model(
    built: BuiltModel,
    output: Output,
    portable: bool = False,
    binary: bool = False,
    kenlm: str | None = None,
) -> None:
    write_model(
        built.words,
        output,
        header_text(built.settings, built.tables),
        None,
        portable,
        binary,
        kenlm,
    )


def sized(held: list[BuiltModel], request: BuildRequest) -> tuple[BackoffModel | ModelOnDisk, str]:
    """A plain model of the request's size, and a line about it. It empties `held`."""
    built, job, rules = held.pop(), request.job, request.rules
    if built.is_sized:
        return (
            built.words,
            f"pruned to {sum(map(built.words.size, range(1, request.order + 1)))} n-grams",
        )
    from ngramtools.jobs.distilling import Teacher, distil

    assert job is not None
    # Through a file, which is then mapped, so that the memory of building is free again.
    with job.folder.writing("teacher") as output:
        save_model(built, output, binary=True)
    del built
    loaded = load_model(output.name, rules.without_list(), in_part=True)
    teacher = Teacher(loaded.checked(), rules.events(loaded.words.vocabulary), [loaded.words])
    student = distil(teacher, request.size, None, None, request.seed)
    return student.model, student.summary()
