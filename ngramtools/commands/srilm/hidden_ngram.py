"""hidden-ngram."""

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.commands.shared_flags import common
from ngramtools.commands.srilm import tagging_flags
from ngramtools.core.corpus import Markers
from ngramtools.core.errors import quoted, warn
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.strings import Strings
from ngramtools.decoding.sequences import SequenceDecoder
from ngramtools.formats.word_lists import read_word_list
from ngramtools.jobs.tagging.problems import EventFinder


def run(options: Options) -> None:
    events = (
        read_word_list(options["hidden-vocab"]) if "hidden-vocab" in options else Strings.of([])
    )
    rules = common.word_rules(options).with_words(events)
    model = tagging_flags.load(options, rules)
    if "hidden-vocab" not in options and "text" in options:
        warn("there are no events", remedy=Advice("list them with ", Option("hidden-vocab")))
    if lacking := [each for each in rules.spell(events) if model and not model.lists(each)]:
        cause = f"the model lacks {len(lacking)} of the events, such as {quoted(lacking[0])}"
        warn(
            cause,
            file=options["hidden-vocab"],
            remedy="spell the events as in the model's training text",
        )
    tagger = EventFinder(model, rules, options["mapw"], options["keep-unk"])
    tagger.use_events(events, options["force-event"])
    decoder = SequenceDecoder(model, options["lmw"], options["unk-prob"])
    tagging_flags.tag(options, tagger, decoder, Markers(start=False, end=False), logs=False)


COMMAND = Command(
    name="hidden-ngram",
    purpose="put punctuation or other hidden events between words",
    synopsis="-lm MODEL -hidden-vocab EVENTS -text TEXT [-order N] [flags]",
    description="""\
hidden-ngram inserts at most one hidden event after each word, including the last word. The model is
an ordinary language model, trained on text in which the events appear as words. The search is
exact. No sentence markers are added, so put <s> and </s> around lines that are sentences.

A path's score is -lmw times the log probabilities of all its words and events except the first
word, plus -mapw times the logs of any likelihoods from -text-map. An event of probability zero
cannot occur.

A line of -text-map is `word event [likelihood] event [likelihood] ...`. Only those events may
follow that word, and having no event is allowed only if *noevent* is listed. -posteriors prints the
posteriors of the events after each word. Without -fb, an event's posterior is the probability of
the best path through it, normalised so that each word's posteriors sum to 1.""",
    groups={
        "Text": (*tagging_flags.TEXT_FLAGS, common.TOLOWER),
        "Events": (
            Flag("hidden-vocab", Kind.INPUT, "the list of hidden events, one on each line"),
            Flag("force-event", Kind.SWITCH, "insert an event after every word"),
        ),
        "Model": (
            *tagging_flags.model_group(order=3),
            Flag("vocab", Kind.INPUT, "add these words to the model's vocabulary"),
            Flag(
                "limit-vocab",
                Kind.SWITCH,
                "read only the n-grams made of -vocab words and hidden events",
            ),
            common.UNK,
            common.MAP_UNK,
            common.UNK_PROB._replace(
                help="the log probability to use for a word of probability zero", default=-100
            ),
        ),
        "Output": (
            Flag("keep-unk", Kind.SWITCH, "print every word as in the input, even an unknown one"),
            *tagging_flags.OUTPUT_FLAGS,
        ),
    },
    examples=(
        (
            "Restore punctuation",
            "hidden-ngram -lm lm.arpa -hidden-vocab marks -keep-unk -text words.txt",
        ),
    ),
    run=run,
    see_also=("disambig(1)",),
    is_srilm=True,
    unsupported=(*tagging_flags.REFUSED, "classes", "simple-classes"),
)
