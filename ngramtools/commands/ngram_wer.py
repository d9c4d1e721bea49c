"""ngram-wer."""

import json
import os
from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.evaluation.word_errors import paired_p_value
from ngramtools.formats.transcripts import read_transcript
from ngramtools.jobs.scoring.word_errors import ErrorCounts, align, alignment_text, have_ids, tally
from ngramtools.streams.outputs import Output


def _summary(path: str, found: ErrorCounts, first: ErrorCounts | None, options: Options) -> str:
    errors = int(found.errors.sum())
    p_value = None if first is None else paired_p_value(found.errors - first.errors)
    if options["format"] == "json":
        counts = {**found._asdict(), "errors": errors, "utterances": len(found.errors)}
        return json.dumps({"file": path, **counts, "wer": errors / found.words, "p_value": p_value})
    text = (
        f"{path}: {errors / found.words:.2%}, {errors} errors in {found.words} "
        f"{'characters' if options['chars'] else 'words'} ({found.substitutions} substituted, "
        f"{found.deletions} deleted, {found.insertions} inserted)"
    )
    if first is None:
        return text
    return f"{text}; {errors - first.errors.sum():+d} against the first, p = {p_value:.2g}"


def run(options: Options) -> None:
    if len(options.arguments) < 2:
        raise UsageError("it needs a reference and an output", remedy="ngram-wer REFERENCE OUTPUT")
    check_inputs(options.arguments)
    reference, *outputs = map(read_transcript, options.arguments)
    by_id = options["ids"] == "yes" if "ids" in options else have_ids(reference, outputs)
    with ExitStack() as files:
        listing = files.enter_context(Output(options["align"])) if "align" in options else None
        lines, first = [], None
        for output in outputs:
            utterances = align(reference, output, by_id, options["chars"])
            if not (found := tally(utterances)).words:
                raise NgramError("the reference has no words", file=reference.path)
            if listing:
                listing.write(b"# %s\n\n" % os.fsencode(output.path))
                listing.write(b"".join(map(alignment_text, utterances)))
            lines.append(_summary(output.path, found, first, options) + "\n")
            first = first or found
    with Output("-") as printed:
        printed.write(os.fsencode("".join(lines)))


COMMAND = Command(
    name="ngram-wer",
    purpose="word error rates, and whether they really differ",
    synopsis="[-chars] [-format text|json] [-align FILE] REFERENCE OUTPUT...",
    description="""\
ngram-wer counts the fewest substitutions, deletions and insertions that turn each utterance of the
reference into that of an output. Words must be spelt alike to be equal. Sentence markers, !NULL
and -pau- are skipped, and an utterance that an output lacks counts as deleted.

Lines are `ID words` in any order, sclite's `words (ID)`, or words alone, which are paired by
position. First fields are taken for IDs if all those of the reference have a digit or an
underscore, or if they are distinct, occur nowhere else, and come in another order in an output.

Each later output is tested against the first. p is the chance of so large a difference in errors,
if each utterance's difference could as well have had the other sign.

JSON is one object a line, with file, words, substitutions, deletions, insertions, errors,
utterances, wer as a fraction, and p_value, which is null for the first output.""",
    groups={
        "Flags": (
            Flag("chars", Kind.SWITCH, "count characters, with one blank between words"),
            Flag(
                "ids",
                Kind.TEXT,
                "whether lines have IDs; by default, a guess",
                choices=("yes", "no"),
            ),
            Flag("format", Kind.TEXT, "the layout", "text", choices=("text", "json")),
            Flag("align", Kind.OUTPUT, "write each utterance under its reference, errors marked"),
        )
    },
    examples=(("Is the second output better?", "ngram-wer test.ref kn.out best.out"),),
    run=run,
    takes_arguments=True,
    see_also=("lattice-tool(1)", "ngram-lattices(5)"),
)
