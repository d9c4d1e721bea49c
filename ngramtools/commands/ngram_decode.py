"""ngram-decode."""

import os

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags import common, model_flags
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.decoding.ctc.decoder import CtcDecoder, SearchSettings
from ngramtools.decoding.ctc.hot_words import DEFAULT_WEIGHT
from ngramtools.decoding.ctc.labels import interpret_labels
from ngramtools.formats.ctc.label_files import read_labels
from ngramtools.formats.ctc.results import FORMATS, result_lines
from ngramtools.formats.ctc.score_files import recordings
from ngramtools.formats.phrases import read_phrases
from ngramtools.jobs.loading.assembly import assemble
from ngramtools.jobs.transcribing.folder import load_decoder, save_decoder
from ngramtools.jobs.transcribing.job import Skipping, tuning_examples
from ngramtools.jobs.transcribing.setup import DecoderSetup
from ngramtools.streams.outputs import Output

_USUAL = SearchSettings()
_SETTINGS = ("alpha", "beta", "unknown-bonus", "beam", "beam-size", "closed", "nbest")
_NEED_A_MODEL = ("alpha", "unknown-bonus", "closed", "model-of", "tune-ref", "mix-lm")
_IN_A_FOLDER = ("lm", "labels", "blank", "separator", "mix-lm", "order", "plain", "map-unk")


def _check(options: Options) -> None:
    if "decoder" in options and (given := [name for name in _IN_A_FOLDER if name in options]):
        raise UsageError(f"-decoder has its own labels and model, so -{given[0]} cannot be given")
    if "decoder" not in options and "labels" not in options:
        remedy = Either(Advice("give ", Option("labels")), Option("decoder"))
        raise UsageError("there are no labels", remedy=remedy)
    has_model = "lm" in options or "decoder" in options
    if not has_model and (given := [name for name in _NEED_A_MODEL if name in options]):
        raise UsageError(f"-{given[0]} needs -lm")
    if options["nbest"] > 1 and options["format"] == "ctm":
        raise UsageError(
            "CTM holds only one transcript of a recording, so -nbest needs another -format"
        )


def _setup(options: Options) -> DecoderSetup:
    if "decoder" in options:
        setup = load_decoder(options["decoder"])
    else:
        names = read_labels(options["labels"])
        try:
            labels = interpret_labels(names, options["blank"], options["separator"])
        except NgramError as error:
            raise NgramError(error.cause, file=options["labels"], remedy=error.advice) from None
        setup = DecoderSetup(labels, unknown=options["map-unk"])
    if "lm" in options:
        plan = model_flags.scoring_plan(options, options["order"])
        files = assemble(plan, common.word_rules(options)).parts
        weights = [each.weight for each in plan.components]
        setup = setup._replace(models=list(zip(files, weights, strict=True)))
    given = {name.replace("-", "_"): options[name] for name in _SETTINGS if name in options}
    settings = setup.settings._replace(**given)
    return setup._replace(settings=settings, units=options["model-of"] or setup.units)


def _tuned(
    options: Options, decoder: CtcDecoder, settings: SearchSettings, skipping: Skipping
) -> SearchSettings:
    from ngramtools.decoding.ctc.tuning import tune_weights
    from ngramtools.formats.transcripts.reader import read_transcript

    references = read_transcript(options["tune-ref"]).by_id()
    examples = tuning_examples(
        decoder, recordings(options.arguments or ["-"]), references, skipping
    )
    best, errors, words = tune_weights(decoder, settings, examples)
    report(f"{errors} errors in {words} words, with the tuned weights")
    with Output("-") as output:
        output.write(
            b"-alpha %g -beta %g -unknown-bonus %g\n"
            % (best.alpha, best.beta, best.unknown_bonus or 0)
        )
    return best


def run(options: Options) -> None:
    _check(options)
    check_inputs([path for path in options.arguments if not os.path.isdir(path)])
    setup, skipping = _setup(options), Skipping()
    decoder, settings = setup.decoder(), setup.settings
    if "hotwords" in options:
        phrases = read_phrases(options["hotwords"], options["hotword-weight"])
        settings = settings._replace(hot_words=decoder.hot_words(phrases))

    def transcribe(name: bytes, scores: object) -> bytes:
        setup.watch()
        results = decoder.decode(scores, settings)
        return result_lines(name, results, options["format"], options["frame-shift"])

    if "tune-ref" in options:
        settings = _tuned(options, decoder, settings, skipping)
    if "save" in options:
        save_decoder(setup._replace(settings=settings), decoder.language, options["save"])
    if "tune-ref" not in options and (options.arguments or "save" not in options):
        with Output(options["write"]) as output:
            for lines in skipping.map(transcribe, recordings(options.arguments or ["-"])):
                output.write(lines)
    skipping.check()


def _weight(name: str, help: str, default: float | None, least: float = -1000) -> Flag:
    return Flag(name, Kind.REAL, help, default, least=least, most=1000)


COMMAND = Command(
    name="ngram-decode",
    purpose="turn a CTC recogniser's scores into words",
    synopsis="(-lm MODEL -labels FILE | -decoder FOLDER) [flags] [SCORES...]",
    description="""\
ngram-decode finds the likeliest text for each recording, or line of handwriting, with the help of a
language model. Without -lm it decodes greedily, taking the best label of each frame.

SCORES are NumPy matrices with a row for each frame and a column for each label. Give an .npz file
with one matrix for each recording ID, .npy files named by their IDs, or folders of such files. The
values may be logits, log probabilities or probabilities. A bad matrix is reported and skipped, and
the exit status is then 1.

-labels is a vocab.json, a tokenizer.json, a SentencePiece model, a symbol table, or a file with one
label on each line. Labels are letters or word pieces. The CTC blank and the word separator are
recognised by their usual names, such as <pad> and |. If no label is the blank, the scores must have
one extra column for it, at the end. Special labels such as <unk> spell nothing. If no label marks
the end of a word, as in Chinese, a word may end after any label.

The language model's tokens are either words or the labels themselves, written as text, as IDs, or
as the characters that NeMo uses for them. If the model and the labels differ only in case, they are
matched. If the labels are all in one case, the output is in the model's case.

A text's score is its acoustic log probability, summed over alignments, plus alpha times its natural
log probability under the language model, plus beta for each word. The probability of an
out-of-vocabulary word is the probability of <unk> times the probability of its spelling, under a
spelling model learnt from the vocabulary. -unknown-bonus is added to such a word's log probability.
By default the bonus is 0, unless <unk> is rarer than 1%; then it is just enough to raise <unk> to
1%.

Each word of a phrase in -hotwords gets a probability of at least 1 in 1,000, even if the model
lacks it. A complete phrase also adds its weight to the score, so a negative weight discourages the
phrase.

JSON output has one object for each hypothesis, with the keys id, rank, text, score, acoustic_score
and words. Each word has the keys word, start_frame, end_frame, start and end (in seconds), and
confidence. The confidence is the recogniser's own probability for the word's frames, so it is low
where the language model has overruled the recogniser.""",
    groups={
        "Recogniser": (
            Flag(
                "labels",
                Kind.TEXT,
                "the file of the recogniser's labels, or a folder that contains it",
                placeholder="FILE",
            ),
            Flag(
                "blank",
                Kind.TEXT,
                "the CTC blank: a label, its index counting from 0, or `last`",
                placeholder="LABEL",
            ),
            Flag("separator", Kind.TEXT, "the label between words", placeholder="LABEL"),
            Flag("frame-shift", Kind.REAL, "the time between frames, in seconds", 0.02),
        ),
        "Model": (
            Flag("lm", Kind.INPUT, "the language model"),
            Flag(
                "decoder",
                Kind.TEXT,
                "load the labels and the model from a folder saved by -save or by pyctcdecode",
                placeholder="FOLDER",
            ),
            Flag(
                "model-of",
                Kind.TEXT,
                "whether the model's tokens are words or labels; by default, detected from its "
                "vocabulary",
                choices=("words", "labels"),
            ),
            common.order_flag("use only n-grams up to this length", default=None),
            common.PLAIN,
            common.NO_VERIFY,
            common.MAP_UNK,
        ),
        "Mixing": tuple(flag for flag in model_flags.MIXING if not flag.name.startswith("cache")),
        "Search": (
            _weight("alpha", "the language model weight", _USUAL.alpha, least=0),
            _weight(
                "beta", "the word insertion bonus, added to the score for each word", _USUAL.beta
            ),
            _weight(
                "unknown-bonus",
                "add this to the natural log probability of each out-of-vocabulary word",
                None,
            ),
            Flag("closed", Kind.SWITCH, "allow only the model's words, and hot words"),
            Flag(
                "hotwords",
                Kind.INPUT,
                "words or phrases to boost, one on each line, optionally followed by a tab and a "
                "weight",
            ),
            _weight(
                "hotword-weight",
                "the weight of -hotwords lines that give no weight",
                DEFAULT_WEIGHT,
            ),
            Flag(
                "beam-size",
                Kind.WHOLE,
                "the maximum number of hypotheses in the beam",
                _USUAL.beam_size,
                least=1,
                most=10**9,
            ),
            Flag(
                "beam",
                Kind.REAL,
                "drop hypotheses that score this far below the best one",
                _USUAL.beam,
            ),
        ),
        "Output": (
            Flag("write", Kind.OUTPUT, "write the transcripts here", "-"),
            Flag(
                "format",
                Kind.TEXT,
                "the output format; text gives lines `ID words`",
                "text",
                choices=FORMATS,
            ),
            Flag(
                "nbest",
                Kind.WHOLE,
                "print the N best hypotheses for each recording",
                1,
                least=1,
                most=10**6,
            ),
            Flag(
                "tune-ref",
                Kind.INPUT,
                "tune the weights on these references, in lines `ID words`, and print the best "
                "weights as flags instead of transcribing",
            ),
            Flag(
                "save",
                Kind.TEXT,
                "save the labels, model and weights in this folder, for -decoder",
                placeholder="FOLDER",
            ),
        ),
    },
    examples=(
        (
            "Transcribe, and count the errors",
            "ngram-decode -lm lm.bin -labels vocab.json test.npz | ngram-wer test.ref -",
        ),
        (
            "Tune the weights, and save the decoder in a folder",
            "ngram-decode -lm lm.bin -labels vocab.json \\\n"
            "  -tune-ref dev.ref -save decoder dev.npz",
        ),
        (
            "Use the saved decoder, and boost a list of names",
            "ngram-decode -decoder decoder -hotwords names.txt scores/",
        ),
    ),
    run=run,
    see_also=("ngram-wer(1)", "ngram-prep(1)", "ngram-build(1)", "lattice-tool(1)"),
    takes_arguments=True,
)
