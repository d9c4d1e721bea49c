"""ngram."""

import os
from contextlib import ExitStack

from ngramtools.cli import common
from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.core.errors import NgramError, quoted, warn
from ngramtools.core.strings import Strings
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.outputs import Output
from ngramtools.formats.text import TextLayout
from ngramtools.formats.word_lists import write_vocabulary
from ngramtools.models.interface import LanguageModel
from ngramtools.models.unknown_words import FixedUnknown, SkipUnknown, StandInForZero
from ngramtools.recipes.loading import load_model
from ngramtools.recipes.scoring import TextScorer, write_listing
from ngramtools.recipes.scoring_counts import write_count_listing


def _with_overrides(model: LanguageModel, options: Options, rules: WordRules) -> LanguageModel:
    unknown = model.vocabulary.id(rules.unknown)
    if options["skipoovs"]:
        model = SkipUnknown(model, unknown, min(2, options["order"] - 1))
    if "unk-prob" in options:
        model = FixedUnknown(model, unknown, options["unk-prob"])
    if "zeroprob-word" in options:
        word = rules.ids(Strings.of([options["zeroprob-word"]]), model.vocabulary)[0]
        model = StandInForZero(model, int(word))
    return model


def run(options: Options) -> None:
    if "lm" not in options:
        raise NgramError("there is no model", remedy="give one with -lm")
    with ExitStack() as stack:
        outputs = {
            name: stack.enter_context(Output(options[name]))
            for name in ("write-vocab", "write-lm")
            if name in options
        }
        results = stack.enter_context(Output("-"))
        rules, order = common.word_rules(options), options["order"]
        model = load_model(
            options["lm"],
            rules,
            order,
            limit_vocabulary=options["limit-vocab"],
            plain=options["plain"],
        )
        if model.words.lists(rules.unknown) and not options["unk"]:
            cause = f"the model has {quoted(rules.unknown)}, which scores unknown words"
            warn(cause, file=options["lm"], remedy="-unk says that this is meant")

        weighted = options["text-has-weights"]
        layout = TextLayout(common.markers(options), "first" if weighted else None, True)
        escape = None if options["escape"] is None else os.fsencode(options["escape"])
        scorer = TextScorer(
            _with_overrides(model.whole, options, rules), rules, layout, options["reverse"], escape
        )
        if "ppl" in options:
            write_listing(scorer, options["ppl"], options["debug"], results)
        if "counts" in options:
            write_count_listing(
                scorer,
                options["counts"],
                options["count-order"] or order,
                options["float-counts"],
                options["debug"],
                results,
            )
        if "write-lm" in outputs:
            model.write(outputs["write-lm"], order, options["portable"])
        if "write-vocab" in outputs:
            write_vocabulary(model.words.vocabulary, rules.aliases, outputs["write-vocab"])


COMMAND = Command(
    name="ngram",
    purpose="score text with a model, and rewrite the model",
    synopsis="-lm MODEL [-order N] [-ppl TEXT] [-write-lm MODEL] [flags]",
    description="""\
ngram takes the flags of SRILM's command of that name and prints the same figures in the same
layout. As there, the order is 3 unless -order says otherwise, whatever the file holds.

A word outside the vocabulary is read as the unknown word. A model that has the unknown word
scores it, with or without -unk; in any other model it has probability zero and counts as an OOV.
ngram-scores(5) describes the output. ngram-ppl is the simpler way to score text in bulk.""",
    groups={
        "Model": (
            Flag("lm", Kind.INPUT, "the model"),
            common.order_flag("the longest n-gram that is read"),
            common.PLAIN,
        ),
        "Vocabulary": (
            Flag("vocab", Kind.INPUT, "add these words to the model's"),
            Flag("limit-vocab", Kind.SWITCH, "read only the n-grams that are made of -vocab words"),
            common.UNK,
            common.MAP_UNK,
            common.TOLOWER,
            *common.WORD_FILES,
            Flag("noise", Kind.WORD, "drop this word from the text, as -pau- always is"),
            Flag("noise-vocab", Kind.INPUT, "drop these words from the text"),
        ),
        "Scoring": (
            Flag("ppl", Kind.INPUT, "score this text, one sentence a line"),
            Flag(
                "debug",
                Kind.WHOLE,
                "1 lists each sentence, 2 each token, and 3 adds each context's total probability",
                0,
                most=3,
            ),
            *common.MARKERS,
            Flag("text-has-weights", Kind.SWITCH, "the first field of a line is its weight"),
            Flag("escape", Kind.TEXT, "copy lines that start like this, instead of scoring them"),
            Flag("reverse", Kind.SWITCH, "score each sentence from right to left"),
            Flag("skipoovs", Kind.SWITCH, "leave out unknown words and the two tokens after each"),
            Flag(
                "unk-prob", Kind.REAL, "the log probability of the unknown word", least=None, most=0
            ),
            Flag("zeroprob-word", Kind.WORD, "score this word in place of any that gets zero"),
            Flag("counts", Kind.INPUT, "score the last word of each n-gram of this count file"),
            Flag("count-order", Kind.WHOLE, "skip longer n-grams; by default, -order", most=1000),
            common.FLOAT_COUNTS,
        ),
        "Output": (
            Flag("write-lm", Kind.OUTPUT, "write the model as ARPA"),
            common.PORTABLE,
            common.WRITE_VOCAB,
            Flag("memuse", Kind.SWITCH, "has no effect, as it only adds to SRILM's messages"),
        ),
    },
    examples=(
        ("The perplexity of a text", "ngram -lm lm.arpa.gz -order 3 -unk -ppl test.txt"),
        ("The score of every word", "ngram -lm lm.arpa.gz -unk -ppl test.txt -debug 2"),
    ),
    run=run,
    see_also=("ngram-count(1)", "ngram-ppl(1)", "ngram-arpa(5)", "ngram-scores(5)"),
    is_srilm=True,
    unsupported=[
        *"""
        factored nonull df tagged skip hiddens hidden-vocab hidden-not stop-words hmm count-lm
        msweb-lm null use-server server-port server-maxclients cache-served-ngrams
        write-oldbin-lm codebook write-codebook write-with-codebook quantize bayes-scale
        context-priors loglinear-mix adapt-mix adapt-decay adapt-iters dynamic dynamic-lambda
        adapt-marginals-ratios decipher decipher-lm decipher-order decipher-nobackoff
        decipher-lmw decipher-wtw multiwords split-multiwords multi-char expand-classes
        expand-exact minbackoff counts-entropy gen-prefixes text-has-weights-last maxent
        mix-maxent maxent-convert-to-arpa write-bin-lm prune prune-lowprobs minprune
        prune-history-lm mix-lm lambda read-mix-lms bayes renorm classes simple-classes
        rescore-ngram adapt-marginals base-marginals adapt-marginals-beta gen cache cache-lambda
        nbest rescore rescore-lmw rescore-wtw max-nbest no-reorder nbest-files write-nbest-dir
        """.split(),
        *(f"mix-{name}{digit}" for name in ("lm", "lambda") for digit in range(2, 10)),
    ],
)
