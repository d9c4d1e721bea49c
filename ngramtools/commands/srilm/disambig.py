"""disambig."""

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.commands.srilm import tagging_flags
from ngramtools.core.corpus import Markers
from ngramtools.core.errors import warn
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.word_rules import WordRules
from ngramtools.decoding.sequences import SequenceDecoder
from ngramtools.formats.candidate_maps import Candidates, read_class_map, read_map
from ngramtools.jobs.tagging.problems import Disambiguator

_LOG_OF_ZERO = -100


def run(options: Options) -> None:
    rules = WordRules(lowercase=options["tolower2"])
    lowercase = options["tolower1"]
    model = tagging_flags.load(options, rules)
    given: dict[bytes, Candidates] = {}
    if "map" in options:
        given |= read_map(options["map"], options["logmap"], lowercase)
    if "classes" in options:
        for token, labels in read_class_map(options["classes"], lowercase).items():
            given[token] = given.get(token, {}) | labels
    if not given and "text" in options:
        warn(
            "there is no map, so every token is unknown",
            remedy=Advice("give ", Option("map"), " or ", Option("classes")),
        )
    keeps_unknown = options["keep-unk"] and not tagging_flags.is_a_stream(options)
    tagger = Disambiguator(model, rules, options["mapw"], keeps_unknown)
    tagger.use_map(given, lowercase, options["scale"])
    decoder = SequenceDecoder(model, options["lmw"], _LOG_OF_ZERO)
    tagging_flags.tag(
        options, tagger, decoder, Markers(end=not options["no-eos"]), options["logmap"]
    )


COMMAND = Command(
    name="disambig",
    purpose="choose each token's capitals, accents or tag",
    synopsis="-lm MODEL -map MAP -text TEXT [-order N] [flags]",
    description="""\
disambig replaces each token by one of its candidates, choosing the sequence that scores best under
the model and the map together. The search is exact. As in SRILM, the order is 2 unless -order says
otherwise.

The map has lines `token candidate [likelihood] candidate [likelihood] ...`. A likelihood is 1 by
default, and nothing is normalised. A token that is not in the map becomes <unk>, even if the model
knows it; <s>, </s> and <unk> stand for themselves.

A path's score is -lmw times the log probabilities of all its candidates except the first, plus
-mapw times the candidates' log likelihoods. The log of a zero probability counts as -100. <s> and
</s> are added to each line of -text; with -continuous or -text-map, nothing is added and -keep-unk
has no effect. Without -fb, a candidate's posterior is the probability of the best path through it,
normalised so that each token's posteriors sum to 1.""",
    groups={
        "Text": (
            *tagging_flags.TEXT_FLAGS,
            Flag("no-eos", Kind.SWITCH, "do not add </s> after each line"),
            Flag("tolower1", Kind.SWITCH, "lower-case the letters A to Z in the input tokens"),
        ),
        "Candidates": (
            Flag("map", Kind.INPUT, "the map, which lists each token's candidates"),
            Flag(
                "classes",
                Kind.INPUT,
                "read the map from a class file: a word's candidates are the labels of its classes",
            ),
            Flag(
                "scale",
                Kind.SWITCH,
                "divide each likelihood by its candidate's unigram probability",
            ),
            Flag(
                "tolower2",
                Kind.SWITCH,
                "lower-case the letters A to Z in the candidates and the model",
            ),
        ),
        "Model": tagging_flags.model_group(order=2),
        "Output": (
            Flag("keep-unk", Kind.SWITCH, "print the token itself in place of <unk>"),
            *tagging_flags.OUTPUT_FLAGS,
        ),
    },
    examples=(
        (
            "Restore capitals",
            "disambig -lm cased.arpa -order 3 -map cases -keep-unk -text lower.txt",
        ),
    ),
    run=run,
    see_also=("hidden-ngram(1)", "ngram-classes(5)"),
    is_srilm=True,
    unsupported=tagging_flags.REFUSED,
)
