"""`cluster`, `check` and `error_rate`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ngramtools._api.arguments import (
    Path,
    Sentence,
    Text,
    WrongType,
    path_of,
    sentence_bytes,
    whole_number,
    word_bytes,
    word_text,
)
from ngramtools._api.mixing import file_of
from ngramtools._api.model import Model
from ngramtools.clustering.merging import bit_strings
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.class_files import Members
from ngramtools.formats.transcripts.reader import (
    OUTPUT_FIELDS,
    REFERENCE_FIELDS,
    Entry,
    Transcript,
    read_transcript,
)
from ngramtools.jobs.inspecting.description import describe
from ngramtools.jobs.inspecting.problems import find_problems
from ngramtools.jobs.inspecting.spelling import spelling_problems
from ngramtools.jobs.preparation import read_alphabet
from ngramtools.jobs.preparing.class_induction import EXCHANGE_PASSES, Induction, Request
from ngramtools.jobs.preparing.counting import counts_up_to
from ngramtools.jobs.scoring.pairing import have_ids, pair_up
from ngramtools.jobs.scoring.word_errors import Comparison, align, tally
from ngramtools.sharding.job import Job

Utterances = Path | Iterable[Sentence] | Mapping[str, Sentence]


def cluster(text: Text, classes: int, *, min_count: int = 1) -> dict[str, str]:
    """Put the words into classes by their neighbours, as `ngram-class -method exchange` does.

    Each word maps to its class's path in a hierarchy, such as "0110", so shorter prefixes are
    larger classes. `train` takes the result as `classes`.
    """
    request = Request(
        whole_number("classes", classes, 1),
        by_exchange=True,
        passes=EXCHANGE_PASSES,
        min_count=whole_number("min_count", min_count, 0),
    )
    with Job(None, None) as job:
        counts = counts_up_to(file_of(text, "text", job), None, WordRules(), 2)
    induction = Induction(counts, request)
    found = induction.run()
    members = Members.of(counts, induction.class_map(found))
    paths = [each.decode() for each in bit_strings(induction.events, found)]
    labels = map(paths.__getitem__, members.classes.tolist())
    return dict(zip(map(word_text, members.spellings), labels, strict=True))


def check(model: Model | Path, *, alphabet: Path | None = None) -> list[dict[str, Any]]:
    """Return what `ngram-info -check` finds, each with a `text`, a `remedy` and `is_error`.

    `alphabet` is a recogniser's file of labels, which should be able to spell the model's words.
    """
    if not isinstance(model, Model | str | os.PathLike):
        raise WrongType("a model or a path", model)
    letters = None if alphabet is None else read_alphabet(path_of(alphabet))
    with Job(None, None) as job:
        path = file_of(model, "model", job)
        found, problems = describe(path)
        if not problems and found.ngrams is None:
            raise NgramError(f"this is {found.kind.description}, not a model", file=path)
        if not problems:
            name = "MODEL" if isinstance(model, Model) else path
            problems += find_problems(path, name, found) if found.can_be_listed else []
            problems += spelling_problems(path, letters) if letters else []
    return [each._asdict() for each in problems]


def _transcript(given: Utterances, name: str, fields: tuple[str, ...]) -> Transcript:
    if isinstance(given, str | os.PathLike):
        return read_transcript(path_of(given), None, fields)
    if not isinstance(given, Iterable) or isinstance(given, bytes):
        raise WrongType("a path, sentences, or a mapping from IDs to sentences", given)
    if isinstance(given, Mapping):
        named = [(word_bytes(str(key)), sentence) for key, sentence in given.items()]
    else:
        named = [(None, sentence) for sentence in given]  # type: ignore[misc]
    entries = [
        Entry(line, key, sentence_bytes(sentence).split())
        for line, (key, sentence) in enumerate(named, 1)
    ]
    return Transcript(name, "json", entries)  # as in a manifest, no word can be taken for an ID


def error_rate(
    references: Utterances, outputs: Utterances, *, normalize: bool = False, chars: bool = False
) -> dict[str, Any]:
    """Count a recogniser's errors, and return them under the keys of `ngram-wer -format json`.

    Each argument is a file, a list of sentences, or a mapping from IDs to sentences.
    """
    if isinstance(references, Mapping) != isinstance(outputs, Mapping) and not any(
        isinstance(each, str | os.PathLike) for each in (references, outputs)
    ):
        raise UsageError("only one side has IDs", remedy="give two lists, or two mappings")
    said = _transcript(references, "references", REFERENCE_FIELDS)
    heard = _transcript(outputs, "outputs", (*OUTPUT_FIELDS, *REFERENCE_FIELDS))
    pairs = pair_up(said, heard, have_ids(said, [heard]), is_guess=True)
    found = tally(align(said, heard, pairs, Comparison(characters=chars, normalises=normalize)))
    if not found.words:
        raise NgramError("the reference has no words", file=said.path)
    return found.record()
