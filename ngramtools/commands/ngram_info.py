"""ngram-info."""

import json
import os
from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags.document_flags import ALPHABET
from ngramtools.core.errors import NgramError, UsageError, printable, warn
from ngramtools.core.memory import size_text
from ngramtools.core.remedies import as_flag, worded
from ngramtools.formats.models.header import GATE
from ngramtools.jobs.inspecting.description import Problem, describe
from ngramtools.jobs.inspecting.problems import find_problems
from ngramtools.jobs.loading.files.description import Description
from ngramtools.jobs.preparation import read_alphabet
from ngramtools.streams.inputs import rereadable
from ngramtools.streams.outputs import Output

_BOOKKEEPING = ("model", "order", "fingerprints")


def _as_text(name: str, found: Description, problems: list[Problem], is_checked: bool) -> str:
    lines = [f"{printable(name)}: {found.kind.description}"]
    if found.ngrams is None:
        # This says how the commands that read such a file take it, so it keeps their flags.
        use = worded(found.kind.remedy, as_flag)
        lines += [f"  {use}"] if use else []
    else:
        settings = (
            f"{k} = {v}"
            for k, v in found.settings.items()
            if k not in _BOOKKEEPING and not k.startswith(GATE)
        )
        hidden = ", of which other toolkits see only the part without classes" * found.has_classes
        hidden = ", which other toolkits cannot read" if found.is_binary_only else hidden
        hidden = f" (a small class model){hidden}" if "small" in found.settings else hidden
        facts = {
            "order": len(found.ngrams),
            "n-grams": ", ".join(map(str, found.ngrams)),
            "kind": f"{found.model_kind}{hidden}",
            "settings": "; ".join(settings),
            "unknown word": found.unknown.decode() if found.unknown else "none",
            "memory": f"about {size_text(found.memory or 0)}",
        }
        lines += [f"  {key:14}{printable(str(fact))}" for key, fact in facts.items() if fact]
    for text, remedy, is_error in problems:
        lines += [f"  {'wrong' if is_error else 'trouble':14}{text}"]
        lines += [f"  {'':14}{remedy}"] if remedy else []
    if is_checked and not problems:
        lines += [f"  {'checked':14}nothing is wrong"]
    return "\n".join(lines) + "\n"


def _as_json(name: str, found: Description, problems: list[Problem], _: bool) -> str:
    record = {
        "file": name,
        "format": found.kind.name,
        "description": found.kind.description,
        "order": None if found.ngrams is None else len(found.ngrams),
        "ngrams": found.ngrams or [],
        "kind": found.model_kind,
        "settings": found.settings,
        "unknown": found.unknown and found.unknown.decode(),
        "memory": found.memory,
        "problems": [each._asdict() for each in problems],
    }
    return json.dumps(record) + "\n"


def _class_lines(name: str, options: Options) -> list[str]:
    from ngramtools.jobs.inspecting.classes import class_of, read_classes, tree_lines

    with rereadable(name) as path:
        kind = describe(path)[0].kind
        if kind.name not in ("classes", "paths"):
            raise NgramError(f"this is {kind.description}, not word classes", file=name)
        classes = read_classes(path, is_hierarchy=kind.name == "paths")
    if "class-of" in options:
        classes = class_of(classes, options["class-of"], name)
    if options["format"] == "json":
        return [json.dumps(each._asdict()) for each in classes]
    if kind.name == "paths" and "class-of" not in options:
        return list(tree_lines(classes))
    return [f"{each.label}  {each.summary()}" for each in classes]


def run(options: Options) -> None:
    names, wrong = options.arguments or ["-"], []
    check_inputs(names)
    if options["classes"] or "class-of" in options:
        if options["check"]:
            raise UsageError("-check is for models, not for classes")
        with Output("-") as output:
            for name in names:
                output.write("".join(f"{line}\n" for line in _class_lines(name, options)).encode())
        return
    if "alphabet" in options and not options["check"]:
        raise UsageError("-alphabet needs -check")
    alphabet = read_alphabet(options["alphabet"]) if "alphabet" in options else None
    with Output("-") as output:
        for name in names:
            with ExitStack() as stack:
                path = stack.enter_context(rereadable(name)) if options["check"] else name
                found, problems = describe(path)
                is_checked = False
                if options["check"] and not found.can_be_listed:
                    warn(
                        "this file's n-grams cannot be listed, so only its words are checked",
                        file=name,
                    )
                elif is_checked := bool(options["check"] and found.ngrams and not problems):
                    problems += find_problems(path, name, found)
                    if alphabet:
                        from ngramtools.jobs.inspecting.spelling import spelling_problems

                        problems += spelling_problems(path, alphabet)
            show = _as_json if options["format"] == "json" else _as_text
            output.write(os.fsencode(show(name, found, problems, is_checked)))
            wrong += [name] * any(each.is_error for each in problems)
    if wrong:
        others = f", and with {len(wrong) - 1} more" if wrong[1:] else ""
        raise NgramError(f"something is wrong with this file{others}", file=wrong[0])


COMMAND = Command(
    name="ngram-info",
    purpose="tell what a file is, and check a model",
    synopsis="[-check] [-format text|json] [FILE...]",
    description="""\
ngram-info names the format of each FILE, or of standard input. It knows the formats that the other
commands read, and also those that they recognise but refuse. The format of a text file is guessed
from its first lines. For a model it gives the order, the number of n-grams of each order, the kind
of model and its settings, the spelling of the unknown word, and the memory needed for scoring. It
reads only the start of the file for this.

-check reads the whole model and lists its errors, marked "wrong": distributions that do not sum to
1, missing contexts or sentence markers, repeated lines, incorrect n-gram counts and file damage. It
also lists things that only some decoders object to, marked "trouble", such as unigrams without a
backoff weight. Each finding is followed by the command that fixes it. The exit status is 1 if
anything is wrong, and 0 if there is only trouble.

JSON output has one object on each line, with the keys file, format, description, order, ngrams,
kind, settings, unknown, memory (in bytes) and problems. Each problem has the keys text, remedy and
is_error.""",
    groups={
        "Output": (
            Flag("check", Kind.SWITCH, "read each model in full, and list its problems"),
            ALPHABET._replace(
                help="with -check, find the words that these recogniser labels cannot spell; it is "
                "an error if they have over 5% of the unigram probability"
            ),
            Flag(
                "classes",
                Kind.SWITCH,
                "show the most frequent words of each class in a class file, or draw a class "
                "hierarchy as a tree",
            ),
            Flag("class-of", Kind.TEXT, "show only the class of this word", placeholder="WORD"),
            Flag("format", Kind.TEXT, "the output format", "text", choices=("text", "json")),
        )
    },
    examples=(
        ("Identify a file", "ngram-info lm.arpa.gz"),
        ("Check that a decoder will read a model correctly", "ngram-info -check lm.arpa.gz"),
    ),
    run=run,
    see_also=("ngram(1)", "ngram-arpa(5)"),
    takes_arguments=True,
)
