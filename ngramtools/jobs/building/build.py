"""Build a model of a named kind, and save it."""

from ngramtools.core.errors import UsageError
from ngramtools.core.memory import release_freed
from ngramtools.core.remedies import Advice, Option
from ngramtools.formats.models.header import PREPARED, UnwrittenHeader, header_text
from ngramtools.jobs.building.request import BuildRequest, BuiltModel
from ngramtools.jobs.building.settings import LISTED
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.preparation import described
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.jobs.saving import ModelFormat, write_model
from ngramtools.sharding.models.store import InMemoryModel, ModelStore, without_unlisted_rows
from ngramtools.streams.outputs import Output


def _run_builder(kind: str, request: BuildRequest) -> BuiltModel:
    """Refuse what this kind cannot do, and call its builder."""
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
    if request.keeps_classes and not MODEL_KINDS[kind].small_builder:
        remedy = Advice("give ", Option("model", "best"))
        raise UsageError(f"the model {kind} has no small form with classes", remedy=remedy)
    built: BuiltModel = MODEL_KINDS[kind].find_builder(request.keeps_classes)(request)
    settings = {"model": kind, "order": str(built.words.order)} | built.settings
    if request.rules.listed is not None:
        settings[LISTED] = "yes"
    if preparation := described(request.text_layout.documents):
        settings[PREPARED] = preparation
    return built._replace(settings=settings)


def _distilled(kind: str, request: BuildRequest) -> BuiltModel:
    """Build the whole model, and distil it to the request's size."""
    from ngramtools.jobs.distilling import Teacher, distil_to_size

    assert request.job is not None
    # The teacher goes through a file, which is then mapped, so that its memory is free again.
    with request.job.folder.writing("teacher") as output:
        whole = _run_builder(kind, request)
        save_model(whole, output, ModelFormat.BINARY)
    settings, perplexity = whole.settings, whole.tuning_perplexity
    del whole
    file = load_model(output.name, request.rules.without_list(), LoadOptions(warn=False))
    teacher = Teacher(file.model, request.rules.events(file.model.vocabulary), [file.ngrams()])
    student = distil_to_size(
        teacher, request.size, request.form, seed=request.seed, memory=request.job.memory
    )
    return BuiltModel(InMemoryModel(student.model), settings, {}, perplexity, student.summary())


def build_model(kind: str, request: BuildRequest) -> BuiltModel:
    """Build a model of this kind, and bring it to the request's size if that has one."""
    if request.size is None or request.keeps_classes or MODEL_KINDS[kind].prunes_itself:
        return _run_builder(kind, request)
    return _distilled(kind, request)


def _save_with_class_tables(built: BuiltModel, words: ModelStore, output: Output) -> None:
    """The tables are made first, so that the header's long text is not in memory beside them."""
    from ngramtools.formats.models.binary_model import write_binary

    ngrams, kind = without_unlisted_rows(words.in_memory()), MODEL_KINDS[built.settings["model"]]
    ngrams.table.forget_all_links()
    header = UnwrittenHeader(built.settings, built.tables)
    tables = kind.find_form().tabulate(header, ngrams, built.workspace)
    release_freed()
    write_binary(ngrams, header_text(built.settings, built.tables), output, tables)


def save_model(built: BuiltModel, output: Output, form: ModelFormat = ModelFormat.ARPA) -> None:
    """Write the model. A small class model has only one format."""
    if not isinstance(built.words, ModelStore):
        from ngramtools.formats.models.binary_small_model import write_small_model

        write_small_model(built.words, header_text(built.settings, {}), output)
    elif built.workspace and form is ModelFormat.BINARY:
        _save_with_class_tables(built, built.words, output)
    else:
        header = b"" if built.size_report else header_text(built.settings, built.tables)
        write_model(built.words, output, form, header)
