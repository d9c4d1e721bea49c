"""Training from Python: the keywords of ngram-build."""

import os
from collections.abc import Iterable, Mapping

from ngramtools._api.arguments import (
    Path,
    Text,
    Word,
    WrongType,
    amount,
    files_of,
    path_of,
    whole_number,
    word_bytes,
)
from ngramtools._api.model import Model
from ngramtools.core.errors import UsageError, standing_for
from ngramtools.core.memory import parse_size
from ngramtools.core.table import MOST_ORDER
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.class_tables import MOST_CLASS_SETS
from ngramtools.formats.word_lists import read_vocabulary
from ngramtools.jobs.building.build import build_model, save_model
from ngramtools.jobs.building.request import BuildRequest, ClassFiles
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.jobs.saving import ModelFormat
from ngramtools.sharding.job import Job
from ngramtools.streams.outputs import Output


def _size(memory: object) -> int | None:
    size = parse_size(str(memory))
    if memory is not None and not size:
        raise UsageError(f"memory needs bytes, or a size such as '8G', not {memory!r}")
    return size


def _settings(parameters: object) -> dict[str, str]:
    if not isinstance(parameters, Mapping):
        raise WrongType("a mapping from names to numbers", parameters)
    return {
        name: ",".join(map(str, value))
        if isinstance(value, Iterable) and not isinstance(value, str)
        else str(value)
        for name, value in parameters.items()
    }


def _cutoffs(cutoffs: object) -> dict[int, int]:
    if not isinstance(cutoffs, Mapping):
        raise WrongType("a mapping from orders to least counts", cutoffs)
    return {
        whole_number("an order", order, 2): whole_number("a cut-off", least, 0)
        for order, least in cutoffs.items()
    }


def _class_files(classes: Path | None, histories: Path | Iterable[Path]) -> list[ClassFiles]:
    is_one = isinstance(histories, (str, os.PathLike)) or not isinstance(histories, Iterable)
    paths = [path_of(each) for each in ([histories] if is_one else histories)]  # type: ignore[union-attr]
    if classes is None and paths:
        raise UsageError("history_classes need classes")
    return [] if classes is None else [ClassFiles(path_of(classes), paths)]


def _class_file(classes: Mapping[str, object], job: Job) -> str:
    """Write a mapping from words to labels as a class file, and return its path."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(classes.values()))}
    with job.folder.writing("classes") as output:
        lines = (
            b"C%d 1 %s\n" % (numbers[label], word_bytes(word)) for word, label in classes.items()
        )
        output.write(b"".join(lines))
    job.enter_context(standing_for(output.name, "classes", "word"))
    return output.name


def _files(text: object, name: str, job: Job) -> list[str]:
    spare, are_words = job.folder.file(name), name == "vocab"
    job.enter_context(standing_for(spare, name, "word" if are_words else "sentence"))
    return files_of(text, spare, are_words)


def one_file(text: object, name: str, job: Job) -> str | None:
    if text is None:
        return None
    path, *others = _files(text, name, job)
    if others:
        raise UsageError(f"{name} takes one file")
    return path


def train(
    text: Text,
    order: int = 3,
    model: str = "kn",
    *,
    tune: Text | None = None,
    vocab: Path | Iterable[Word] | None = None,
    min_count: int = 1,
    parameters: Mapping[str, float | Iterable[float]] | None = None,
    prior: Model | Path | None = None,
    classes: Path | Mapping[str, object] | None = None,
    history_classes: Path | Iterable[Path] = (),
    class_sets: int | None = None,
    seed: int = 1,
    memory: int | str | None = None,
    temp_dir: Path | None = None,
    map_unk: Word = "<unk>",
    cutoffs: Mapping[int, int] | None = None,
    size: int | str | None = None,
    keep_classes: bool = False,
) -> Model:
    """Build a model, as ngram-build does with the flags of these names; `parameters` is -set,
    and `cutoffs={3: 2}` is -gt3min 2.

    `text` and `tune` are a path, or an iterable of sentences, which is read once. In an iterable,
    a string is a sentence, and a `pathlib.Path` stands for a file's sentences.
    """
    if not isinstance(model, str) or model not in MODEL_KINDS:
        raise UsageError(f"there is no model {model!r}", remedy=f"choose {', '.join(MODEL_KINDS)}")
    if class_sets is not None:
        class_sets = whole_number("class_sets", class_sets, 1, MOST_CLASS_SETS)
    most = amount("size", size)
    with Job(_size(memory), None if temp_dir is None else path_of(temp_dir)) as job:
        if isinstance(prior, Model):
            prior.save(path := job.folder.file("prior"), binary=True)
            prior = path
            job.enter_context(standing_for(path, "prior", "line"))
        if isinstance(classes, Mapping):
            classes = _class_file(classes, job)
        words = one_file(vocab, "vocab", job)
        request = BuildRequest(
            order=whole_number("order", order, 1, MOST_ORDER),
            min_count=whole_number("min_count", min_count, 0),
            seed=whole_number("seed", seed, 0),
            fixed=_settings({} if parameters is None else parameters),
            class_files=_class_files(classes, history_classes),
            class_sets=class_sets,
            cutoffs=_cutoffs({} if cutoffs is None else cutoffs),
            prior=None if prior is None else path_of(prior),
            rules=WordRules(
                unknown=word_bytes(map_unk),
                listed=None if words is None else read_vocabulary(words),
            ),
            tune=one_file(tune, "tune", job),
            texts=_files(text, "text", job),
            count_files=[],
            job=job,
            size=most,
            keeps_classes=keep_classes,
        )
        # Through a file, which stays mapped: the model may be larger than memory.
        with Output(job.folder.file("model")) as output:
            save_model(build_model(model, request), output, ModelFormat.BINARY)
        return Model(output.name, map_unk=map_unk)
