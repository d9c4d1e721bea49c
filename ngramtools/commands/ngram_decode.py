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
        raise UsageError("CTM has room for one text, so -nbest needs another -format")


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
    report(f"{errors} errors in {words} words")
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
language model. Without -lm it takes the best label of each frame.

SCORES are NumPy's matrices of frames by labels: an .npz file with one for each ID, .npy files named
by their IDs, or folders of those. They may be logits, log probabilities or probabilities. A bad one
is reported and skipped, and the status is then 1.

-labels is a vocab.json, a tokenizer.json, a SentencePiece model, a symbol table, or a label on each
line. Labels are letters or word pieces. The blank and the word separator are known by their usual
names, such as <pad> and |. If no label is the blank, it has one more column at the end. Special
labels such as <unk> spell nothing. If no label marks the end of a word, as in Chinese, a word may
end after any label.

The model is one of words, or of the labels themselves: as they are spelt, by number, or as NeMo's
characters. If model and labels differ only in case, they are matched, and labels of one case are
printed in the model's.

A text's score is its acoustic log probability, summed over alignments, plus alpha times the model's
natural logarithm, plus beta for each word. A word that the model lacks has the probability of <unk>
times that of its spelling, which is learnt from the model's own words. -unknown-bonus is added to
the logarithm of that. By default it is 0, or enough to raise a rarer <unk> to 1%.

A word of a hot phrase is taken to have a probability of at least 1 in 1,000, even if the model
lacks it, and the whole phrase adds its weight to the score. A negative weight discourages it.

JSON is one object a text, with id, rank, text, score, acoustic_score and words. Each word has word,
start_frame, end_frame, start and end in seconds, and confidence. That is the recogniser's own
probability for the word's frames, so it is low where the model has overruled it.""",
    groups={
        "Recogniser": (
            Flag("labels", Kind.TEXT, "its labels, or a folder that has them", placeholder="FILE"),
            Flag(
                "blank",
                Kind.TEXT,
                "the blank: a label, its number from 0, or last",
                placeholder="LABEL",
            ),
            Flag("separator", Kind.TEXT, "the label between words", placeholder="LABEL"),
            Flag("frame-shift", Kind.REAL, "the seconds from frame to frame", 0.02),
        ),
        "Model": (
            Flag("lm", Kind.INPUT, "the model"),
            Flag(
                "decoder",
                Kind.TEXT,
                "in place of labels and model, a folder of -save or of pyctcdecode",
                placeholder="FOLDER",
            ),
            Flag(
                "model-of",
                Kind.TEXT,
                "what its tokens are; by default, it tells",
                choices=("words", "labels"),
            ),
            common.order_flag("use only n-grams up to this length", default=None),
            common.PLAIN,
            common.NO_VERIFY,
            common.MAP_UNK,
        ),
        "Mixing": tuple(flag for flag in model_flags.MIXING if not flag.name.startswith("cache")),
        "Search": (
            _weight("alpha", "the weight of the model", _USUAL.alpha, least=0),
            _weight("beta", "the score of each word", _USUAL.beta),
            _weight("unknown-bonus", "makes words outside the model likelier", None),
            Flag("closed", Kind.SWITCH, "allow only the model's words, and hot words"),
            Flag(
                "hotwords",
                Kind.INPUT,
                "a word or phrase on each line, and perhaps a tab and a weight",
            ),
            _weight("hotword-weight", "the weight of those that have none", DEFAULT_WEIGHT),
            Flag(
                "beam-size",
                Kind.WHOLE,
                "the most hypotheses that are kept",
                _USUAL.beam_size,
                least=1,
                most=10**9,
            ),
            Flag("beam", Kind.REAL, "drop those that are this far below the best", _USUAL.beam),
        ),
        "Output": (
            Flag("write", Kind.OUTPUT, "write the transcripts here", "-"),
            Flag("format", Kind.TEXT, "text is `ID words`", "text", choices=FORMATS),
            Flag(
                "nbest",
                Kind.WHOLE,
                "print this many texts of each recording",
                1,
                least=1,
                most=10**6,
            ),
            Flag(
                "tune-ref",
                Kind.INPUT,
                "lines `ID words`: print the best weights as flags, in place of transcripts",
            ),
            Flag(
                "save",
                Kind.TEXT,
                "write labels, model and weights to this folder",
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
            "Tune the weights, and keep all in a folder",
            "ngram-decode -lm lm.bin -labels vocab.json \\\n"
            "  -tune-ref dev.ref -save decoder dev.npz",
        ),
        (
            "Use it, with names to listen for",
            "ngram-decode -decoder decoder -hotwords names.txt scores/",
        ),
    ),
    run=run,
    see_also=("ngram-wer(1)", "ngram-prep(1)", "ngram-build(1)", "lattice-tool(1)"),
    takes_arguments=True,
)
