"""ngram."""

import os
from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.commands.shared_flags import common, model_flags
from ngramtools.core.arrays import Mask
from ngramtools.core.errors import NgramError, UsageError, quoted, warn
from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.sampling import sample_continuations, sample_sentences
from ngramtools.formats.text import TextLayout
from ngramtools.formats.word_lists import read_file_names, write_vocabulary
from ngramtools.jobs.loading.assembly import assemble
from ngramtools.jobs.loading.plan import Plan
from ngramtools.jobs.saving import write_model
from ngramtools.jobs.scoring.counted_ngrams import write_count_listing
from ngramtools.jobs.scoring.generating import read_prefixes, write_sentences
from ngramtools.jobs.scoring.nbest import Weights, rerank, rescore_stream
from ngramtools.jobs.scoring.texts import TextScorer, write_listing
from ngramtools.models.interface import LanguageModel
from ngramtools.streams.outputs import Output


def _check_writable(plan: Plan, options: Options) -> None:
    if "write-kenlm" in options and "write-lm" not in options:
        raise UsageError("-write-kenlm needs -write-lm", remedy="that names the file")
    if plan.rescore or ("write-lm" not in options and "write-bin-lm" not in options):
        return
    remedy = "-rescore-ngram MODEL gives that model's n-grams these probabilities"
    if plan.classes:
        raise UsageError("-write-lm together with -classes is not supported", remedy=remedy)
    if (plan.mix_at_query_time and plan.components[1:]) or plan.cache_size or plan.marginals:
        raise NgramError(
            "a model that is mixed or adapted at query time cannot be written", remedy=remedy
        )


def _rescore_lists(scorer: TextScorer, options: Options, results: Output) -> None:
    weights = Weights(options["rescore-lmw"], options["rescore-wtw"])
    limits, folder = (options["max-nbest"], not options["no-reorder"]), options["write-nbest-dir"]
    if "nbest" in options:
        rerank(scorer, weights, options["nbest"], *limits, results)
    for path in read_file_names(options["nbest-files"]) if "nbest-files" in options else ():
        if folder is None:
            rerank(scorer, weights, path, *limits, results)
            continue
        os.makedirs(folder, exist_ok=True)
        with Output(
            os.path.join(folder, os.path.basename(path).removesuffix(".gz") + ".gz")
        ) as output:
            rerank(scorer, weights, path, *limits, output)
    if "rescore" in options:
        rescore_stream(scorer, weights, options["rescore"], results)


def _score(scorer: TextScorer, options: Options, results: Output) -> None:
    if "ppl" in options:
        write_listing(scorer, options["ppl"], options["debug"], results)
    if "counts" in options:
        order, real = options["count-order"] or options["order"], options["float-counts"]
        write_count_listing(scorer, options["counts"], order, real, options["debug"], results)
    _rescore_lists(scorer, options, results)


def _generate(
    model: LanguageModel, events: Mask, rules: WordRules, options: Options, results: Output
) -> None:
    seed, words = options["seed"], model.vocabulary
    write_sentences(
        sample_sentences(model, events, options["gen"], seed, stable=True), words, results
    )
    if "gen-prefixes" in options:
        prefixes = read_prefixes(options["gen-prefixes"], rules, words)
        write_sentences(sample_continuations(model, events, prefixes, seed), words, results)


def run_plan(plan: Plan, options: Options) -> None:
    _check_writable(plan, options)
    with ExitStack() as stack:
        names = [name for name in ("write-vocab", "write-bin-lm", "write-lm") if name in options]
        outputs = {name: stack.enter_context(Output(options[name])) for name in names}
        results = stack.enter_context(Output("-"))
        rules, order = common.word_rules(options), options["order"]
        model, events, stored, _ = assemble(plan, rules)
        if (
            stored.lists_unknown
            and not options["unk"]
            and ("ppl" in options or "counts" in options)
        ):
            cause = f"the model has {quoted(rules.unknown)}, which scores unknown words"
            warn(cause, file=stored.path, remedy="-unk says that this is meant")
        header = stored.header_text(order) if set(names) - {"write-vocab"} else b""

        layout = TextLayout(
            common.markers(options), "first" if options["text-has-weights"] else None, True
        )
        escape = None if options["escape"] is None else os.fsencode(options["escape"])
        overridden = model_flags.with_overrides(model, options, rules)
        _score(
            TextScorer(overridden, rules, layout, options["reverse"], escape, events),
            options,
            results,
        )
        if options["gen"] or "gen-prefixes" in options:
            _generate(model, events, rules, options, results)
        for name, binary in (("write-lm", False), ("write-bin-lm", True)):
            if name in outputs:
                form = options["portable"], binary, None if binary else options.get("write-kenlm")
                write_model(stored.words, outputs[name], header, order, *form)
        if "write-vocab" in outputs:
            write_vocabulary(model.vocabulary, rules.aliases, outputs["write-vocab"])


def run(options: Options) -> None:
    if "lm" not in options:
        raise NgramError("there is no model", remedy="give one with -lm")
    run_plan(model_flags.full_plan(options), options)


COMMAND = Command(
    name="ngram",
    purpose="score text, and mix, prune and convert models",
    synopsis="-lm MODEL [-order N] [-ppl TEXT] [-write-lm MODEL] [flags]",
    description="""\
ngram takes the flags of SRILM's command of that name and prints the same figures in the same
layout. As there, the order is 3 unless -order says otherwise, whatever the file holds.

Whatever the order of the flags, the steps are: read -lm; merge the other models into it, two at
a time; -renorm; -prune; -prune-lowprobs; -classes; mix at query time; the cache; adaptation;
-rescore-ngram. The result scores -ppl, -counts and N-best lists, generates, and is written. A word
that only some models know has probability zero in the others. The class models of ngram-build can
do all that happens at query time; merging, renormalising or pruning one needs -plain.

A word outside the vocabulary is read as the unknown word. A model that has the unknown word
scores it, with or without -unk; in any other model it has probability zero and counts as an OOV.
ngram-scores(5) describes the output. ngram-ppl is the simpler way to score text in bulk.

For -gen, one -seed gives the same text on any number of threads, but another release may give
other text, and so may another -gen.""",
    groups={
        "Model": (
            Flag("lm", Kind.INPUT, "the model", holds="model"),
            common.order_flag("the longest n-gram that is read"),
            common.PLAIN,
            *(
                Flag(name, Kind.SWITCH, "has no effect, as ngram-count -maxent writes ARPA")
                for name in ("maxent", "mix-maxent", "maxent-convert-to-arpa")
            ),
        ),
        "Vocabulary": (
            Flag("vocab", Kind.INPUT, "add these words to the model's", holds="words"),
            Flag("limit-vocab", Kind.SWITCH, "read only the n-grams that are made of -vocab words"),
            common.UNK,
            common.MAP_UNK,
            common.TOLOWER,
            *common.WORD_FILES,
            Flag("noise", Kind.WORD, "drop this word from the text, as -pau- always is"),
            Flag("noise-vocab", Kind.INPUT, "drop these words from the text"),
        ),
        "Mixing": model_flags.MIXING,
        "Editing": model_flags.EDITING,
        "N-best lists": (
            Flag("nbest", Kind.INPUT, "rescore a list, and sort it"),
            Flag("nbest-files", Kind.INPUT, "the same for each list that this file names"),
            Flag("write-nbest-dir", Kind.TEXT, "write those to DIR/NAME.gz", placeholder="DIR"),
            Flag("max-nbest", Kind.WHOLE, "use only a list's first N lines; 0 for all", 0),
            Flag("no-reorder", Kind.SWITCH, "do not sort"),
            Flag("rescore", Kind.INPUT, "rescore a stream of hypotheses, line by line"),
            Flag("rescore-lmw", Kind.REAL, "the weight of the model's score", 8, least=None),
            Flag("rescore-wtw", Kind.REAL, "the score of each word", 0, least=None),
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
            common.UNK_PROB,
            Flag("zeroprob-word", Kind.WORD, "score this word in place of any that gets zero"),
            Flag("counts", Kind.INPUT, "score the last word of each n-gram of this count file"),
            Flag("count-order", Kind.WHOLE, "skip longer n-grams; by default, -order", most=1000),
            common.FLOAT_COUNTS,
        ),
        "Output": (
            Flag("write-lm", Kind.OUTPUT, "write the model as ARPA", holds="model"),
            common.PORTABLE,
            common.WRITE_KENLM,
            Flag(
                "write-bin-lm",
                Kind.OUTPUT,
                "write it in the binary format, which opens at once",
                holds="model",
            ),
            Flag("gen", Kind.WHOLE, "print this many random sentences", 0, most=1e15),
            Flag(
                "gen-prefixes",
                Kind.INPUT,
                "for each line, print random words that follow it; no <s> is added",
            ),
            common.WRITE_VOCAB,
            Flag("memuse", Kind.SWITCH, "has no effect, as it only adds to SRILM's messages"),
        ),
    },
    examples=(
        ("The perplexity of a text", "ngram -lm lm.arpa.gz -order 3 -unk -ppl test.txt"),
        ("The score of every word", "ngram -lm lm.arpa.gz -unk -ppl test.txt -debug 2"),
        (
            "Mix two models and prune",
            "ngram -unk -lm a.gz -mix-lm b.gz -lambda 0.7 -prune 1e-8 -write-lm c.gz",
        ),
        ("Convert to the binary format", "ngram -unk -order 4 -lm lm.arpa.gz -write-bin-lm lm.bin"),
    ),
    run=run,
    see_also=(
        "ngram-count(1)",
        "ngram-ppl(1)",
        "ngram-arpa(5)",
        "ngram-binary(5)",
        "ngram-scores(5)",
        "ngram-lists(5)",
    ),
    is_srilm=True,
    unsupported="""
        factored nonull df tagged skip hiddens hidden-vocab hidden-not stop-words hmm count-lm
        msweb-lm null use-server server-port server-maxclients cache-served-ngrams
        write-oldbin-lm codebook write-codebook write-with-codebook quantize bayes-scale
        context-priors loglinear-mix adapt-mix adapt-decay adapt-iters dynamic dynamic-lambda
        adapt-marginals-ratios decipher decipher-lm decipher-order decipher-nobackoff
        decipher-lmw decipher-wtw multiwords split-multiwords multi-char expand-classes
        expand-exact minbackoff counts-entropy text-has-weights-last
        """.split(),
)
