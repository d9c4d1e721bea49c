"""ngram-wer."""

import json
import os
from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.evaluation.word_errors import paired_p_value
from ngramtools.formats.transcripts.reader import (
    FORMATS,
    OUTPUT_FIELDS,
    REFERENCE_FIELDS,
    read_transcript,
)
from ngramtools.jobs.scoring.pairing import have_ids, pair_up
from ngramtools.jobs.scoring.word_errors import (
    Comparison,
    ErrorCounts,
    align,
    alignment_text,
    tally,
)
from ngramtools.streams.outputs import Output


def _summary(path: str, found: ErrorCounts, first: ErrorCounts | None, options: Options) -> str:
    """Format one output's errors, tested against those of the `first` output if it is given."""
    errors = int(found.errors.sum())
    p_value = None if first is None else paired_p_value(found.errors - first.errors)
    if options["format"] == "json":
        return json.dumps({"file": path, **found.record(), "p_value": p_value})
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
    if options["no-blanks"] and not options["chars"]:
        raise UsageError("-no-blanks needs -chars")
    first_path, *paths = options.arguments
    fields = [options["field"]] if "field" in options else REFERENCE_FIELDS
    reference = read_transcript(first_path, options["ref-format"], fields)
    fields = [options["hyp-field"]] if "hyp-field" in options else [*OUTPUT_FIELDS, *fields]
    outputs = [read_transcript(path, options["hyp-format"], fields) for path in paths]
    for name, files_read in (("field", [reference, *outputs]), ("hyp-field", outputs)):
        if name in options and all(each.format != "json" for each in files_read):
            raise UsageError(f"-{name} is for JSON manifests")
    comparison = Comparison(
        characters=options["chars"],
        blanks=not options["no-blanks"],
        normalises=options["normalize"],
        costs=options["costs"],
        forgives=options["forgive"],
    )
    by_id = options["ids"] == "yes" if "ids" in options else have_ids(reference, outputs)
    with ExitStack() as files:
        listing = files.enter_context(Output(options["align"])) if "align" in options else None
        lines = []
        first = None
        for output in outputs:
            pairs = pair_up(reference, output, by_id, is_guess="ids" not in options)
            utterances = align(reference, output, pairs, comparison)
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
    synopsis="[-chars] [-normalize] [-format text|json] [-align FILE] REFERENCE OUTPUT...",
    description="""\
ngram-wer counts the substitutions, deletions and insertions that turn each utterance of the
reference into that of an output. Words must be spelt alike to be equal, unless -normalize is given.
Sentence markers, !NULL and -pau- are skipped, and an utterance that an output lacks counts as
deleted.

Each file's format is told by its content. Plain lines are `ID words` in any order, or words alone,
which are paired by position. First fields are taken for IDs if all those of the reference have a
digit or an underscore, or if they are distinct, occur nowhere else, and come in another order in an
output. It also reads sclite's trn, CTM and STM, HTK's label files, and JSON manifests. Against an
STM reference, a word belongs to the first segment that ends after its middle. A reference may offer
alternatives, as in `{ colour / color / @ }`, where @ is no word.

With -costs equal, the errors are the fewest possible, as in Kaldi and jiwer. With -costs sclite,
the counts are sclite's, which prefers a deletion and an insertion to two substitutions. That is the
default with CTM, STM, alternatives or -forgive. Unlike sclite, ngram-wer heeds case.

Each later output is tested against the first. p is the chance of so large a difference in errors,
if each utterance's difference could as well have had the other sign.

JSON is one object a line, with file, words, substitutions, deletions, insertions, errors,
utterances, wer as a fraction, and p_value, which is null for the first output.""",
    groups={
        "Input": (
            Flag("ref-format", Kind.TEXT, "the reference's format", choices=FORMATS),
            Flag("hyp-format", Kind.TEXT, "that of the outputs", choices=FORMATS),
            Flag(
                "ids",
                Kind.TEXT,
                "whether lines have IDs; by default, a guess",
                choices=("yes", "no"),
            ),
            Flag(
                "field",
                Kind.TEXT,
                "the field of JSON with the words; by default text, or its like",
                placeholder="NAME",
            ),
            Flag(
                "hyp-field",
                Kind.TEXT,
                "the same for outputs; by default pred_text, if they have it",
                placeholder="NAME",
            ),
        ),
        "Errors": (
            Flag("normalize", Kind.SWITCH, "ignore case, punctuation and Unicode form"),
            Flag("chars", Kind.SWITCH, "count characters, with one blank between words"),
            Flag("no-blanks", Kind.SWITCH, "with -chars: leave the blanks out, as for Chinese"),
            Flag("costs", Kind.TEXT, "how words are aligned", choices=("equal", "sclite")),
            Flag(
                "forgive",
                Kind.SWITCH,
                "(uh) may be left out, and a fragment such as th- matches any word that starts so",
            ),
        ),
        "Output": (
            Flag("format", Kind.TEXT, "the layout", "text", choices=("text", "json")),
            Flag("align", Kind.OUTPUT, "write each utterance under its reference, errors marked"),
        ),
    },
    examples=(("Is the second output better?", "ngram-wer test.ref kn.out best.out"),),
    run=run,
    takes_arguments=True,
    see_also=("lattice-tool(1)", "ngram-lattices(5)"),
)
