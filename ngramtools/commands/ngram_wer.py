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
        raise UsageError(
            "the command needs a reference and a recogniser's output",
            remedy="ngram-wer REFERENCE OUTPUT",
        )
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
    purpose="compute word error rates, and test their differences",
    synopsis="[-chars] [-normalize] [-format text|json] [-align FILE] REFERENCE OUTPUT...",
    description="""\
ngram-wer counts the substitutions, deletions and insertions that turn each reference utterance into
the matching utterance of a recogniser's output. Words match only if they are spelt identically,
unless -normalize is given. Sentence markers, !NULL and -pau- are skipped, and an utterance that an
output lacks counts as deleted.

Each file's format is detected from its content. A plain file has either lines `ID words`, in any
order, or lines of words alone, which are paired by position. The first field of each line is taken
as an ID in two cases: if every first field in the reference has a digit or an underscore; or if the
first fields are distinct, occur nowhere else, and come in a different order in an output. If most
other words look like the IDs too, as digits do, the first case also needs first fields that are
distinct and occur nowhere else.

ngram-wer also reads sclite's trn, CTM and STM, HTK's label files, and JSON manifests. Against an
STM reference, a word belongs to the first segment that ends after the word's midpoint. A reference
may offer alternatives, as in `{ colour / color / @ }`, where @ stands for no word.

With -costs equal, the alignment has the fewest possible errors, as in Kaldi and jiwer. With -costs
sclite, the counts match those of sclite, which prefers a deletion and an insertion to two
substitutions. -costs sclite is the default with CTM, STM, alternatives or -forgive. Unlike sclite,
ngram-wer is case-sensitive.

Each output after the first is compared with the first by a paired permutation test. p is the
probability of a difference in errors at least this large, if each utterance's difference were
equally likely to have either sign.

JSON output has one object on each line, with the keys file, words, substitutions, deletions,
insertions, errors, utterances, wer as a fraction, and p_value, which is null for the first
output.""",
    groups={
        "Input": (
            Flag(
                "ref-format",
                Kind.TEXT,
                "the format of the reference; by default, detected",
                choices=FORMATS,
            ),
            Flag(
                "hyp-format",
                Kind.TEXT,
                "the format of the outputs; by default, detected",
                choices=FORMATS,
            ),
            Flag(
                "ids",
                Kind.TEXT,
                "whether each line starts with an utterance ID; by default, guessed",
                choices=("yes", "no"),
            ),
            Flag(
                "field",
                Kind.TEXT,
                "the JSON field that holds the transcript; by default text, or another usual name "
                "such as sentence or transcript",
                placeholder="NAME",
            ),
            Flag(
                "hyp-field",
                Kind.TEXT,
                "the JSON field that holds the transcript in the outputs; by default pred_text, "
                "hypothesis or prediction, or else the same field as for the reference",
                placeholder="NAME",
            ),
        ),
        "Errors": (
            Flag("normalize", Kind.SWITCH, "ignore case, punctuation and Unicode form"),
            Flag("chars", Kind.SWITCH, "count character errors, with one space between words"),
            Flag("no-blanks", Kind.SWITCH, "with -chars, ignore spaces, as for Chinese"),
            Flag(
                "costs",
                Kind.TEXT,
                "the alignment costs: equal for every kind of error, or sclite's",
                choices=("equal", "sclite"),
            ),
            Flag(
                "forgive",
                Kind.SWITCH,
                "allow a word in parentheses, such as (uh), to be left out, and let a fragment "
                "such as th- match any word that starts with it",
            ),
        ),
        "Output": (
            Flag("format", Kind.TEXT, "the output format", "text", choices=("text", "json")),
            Flag(
                "align",
                Kind.OUTPUT,
                "write the alignments: each utterance under its reference, with the errors marked",
            ),
        ),
    },
    examples=(("Test whether the second output is better", "ngram-wer test.ref kn.out best.out"),),
    run=run,
    takes_arguments=True,
    see_also=("lattice-tool(1)", "ngram-lattices(5)"),
)
