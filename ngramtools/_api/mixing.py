"""`mix` and `compare`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ngramtools._api.arguments import (
    Path,
    Text,
    WrongType,
    amount,
    path_of,
    whole_number,
    word_bytes,
)
from ngramtools._api.model import Model
from ngramtools._api.training import one_file
from ngramtools.core.errors import UsageError
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.word_lists import read_vocabulary
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.mixing import mix as mixing
from ngramtools.jobs.mixing.compare import Entrant, compare_models
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.jobs.saving import ModelFormat
from ngramtools.sharding.job import Job
from ngramtools.streams.outputs import Output


def file_of(source: Model | Text, name: str, job: Job) -> str:
    """Return the path of a model or text, which is written to the job's folder if need be."""
    if isinstance(source, Model):
        source.save(path := job.folder.file(name), binary=True)
        return path
    found = one_file(source, name, job)
    if found is None:
        raise WrongType("a model, a path or sentences", source)
    return found


def mix(
    sources: Sequence[Model | Text],
    *,
    tune: Text | None = None,
    weights: Sequence[float] | None = None,
    order: int = 3,
    model: str = "kn",
    vocab: Path | Iterable[str] | None = None,
    vocab_size: int | None = None,
    min_count: int = 1,
    phrases: Iterable[str] | Mapping[str, float] = (),
    size: int | str | None = None,
    linear: bool = False,
    seed: int = 1,
) -> Model:
    """Make one model, as ngram-mix does. A source is a model, a path, or a list of sentences.

    A size in bytes is that of `save(path, portable=True)`.
    """
    if not isinstance(sources, list | tuple) or not sources or isinstance(phrases, str):
        raise WrongType("a list", phrases if isinstance(phrases, str) else sources)
    if model not in MODEL_KINDS:
        raise UsageError(f"there is no model {model!r}", remedy=f"choose {', '.join(MODEL_KINDS)}")
    listed = phrases if isinstance(phrases, Mapping) else dict.fromkeys(phrases, 1.0)
    with Job(None, None) as job:
        words = one_file(vocab, "vocab", job)
        build = BuildRequest(
            [],
            [],
            WordRules(listed=None if words is None else read_vocabulary(words)),
            order=whole_number("order", order, 1),
            min_count=whole_number("min_count", min_count, 0),
            tune=one_file(tune, "tune", job),
            seed=whole_number("seed", seed, 0),
            job=job,
            size=amount("size", size),
        )
        request = mixing.MixRequest(
            [file_of(each, f"source-{number}", job) for number, each in enumerate(sources, 1)],
            build,
            model,
            weights and list(weights),
            None if vocab_size is None else whole_number("vocab_size", vocab_size, 1),
            {word_bytes(phrase): weight for phrase, weight in listed.items() if phrase.strip()},
            linear,
        )
        with Output(job.folder.file("mixture")) as output:
            mixing.mix(request, output, ModelFormat.BINARY)
        return Model(output.name)


def compare(
    models: Sequence[Model | Path] | Mapping[str, Model | Path], test: Text
) -> list[dict[str, Any]]:
    """Return the rows of ngram-compare's table, as `pandas.DataFrame` takes them."""
    if not isinstance(models, list | tuple | Mapping) or not models:
        raise WrongType("a list of models, or a mapping from names to models", models)
    named = (
        models.items()
        if isinstance(models, Mapping)
        else (
            (path_of(each) if isinstance(each, str | os.PathLike) else f"model {number}", each)
            for number, each in enumerate(models, 1)
        )
    )
    with Job(None, None) as job:
        entrants = [
            Entrant(name, file_of(each, f"model-{n}", job)) for n, (name, each) in enumerate(named)
        ]
        request = BuildRequest([], [], WordRules())
        return [
            row._asdict() for row in compare_models(entrants, file_of(test, "test", job), request)
        ]
