"""ngram."""

import os
import sys
from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import close_with, succeed_on_termination
from ngramtools.commands.shared_flags import common, model_flags, scale_flags
from ngramtools.core.arrays import Mask
from ngramtools.core.errors import NgramError, UsageError, quoted, warn, warnings_held_back
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.sampling import sample_continuations, sample_sentences
from ngramtools.formats.text import TextLayout
from ngramtools.formats.word_lists import read_file_names, write_vocabulary
from ngramtools.jobs.loading.assembly import Assembled, assemble, with_servers
from ngramtools.jobs.loading.plan import Plan
from ngramtools.jobs.saving import ModelFormat, write_model
from ngramtools.jobs.scoring.counted_ngrams import write_count_listing
from ngramtools.jobs.scoring.generating import read_prefixes, write_sentences
from ngramtools.jobs.scoring.nbest import Weights, rerank, rescore_stream
from ngramtools.jobs.scoring.texts import TextScorer, write_listing
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import LanguageModel
from ngramtools.sharding.models.store import ModelStore
from ngramtools.streams.names import OutputNames
from ngramtools.streams.outputs import Output

# The flags that a client of a server cannot use.
_NEED_A_MODEL = """
    write-lm write-bin-lm write-vocab renorm prune prune-lowprobs classes cache adapt-marginals
    rescore-ngram gen gen-prefixes server-port read-mix-lms memory scheduler
""".split()
# The flags for which a model that was pruned in shards must come into memory.
_USES = """
    ppl counts nbest nbest-files rescore gen gen-prefixes write-vocab server-port cache
    adapt-marginals rescore-ngram
""".split()


def _check_writable(plan: Plan, options: Options) -> None:
    """Fail early if the planned model cannot be written in the format that is asked for."""
    if "write-kenlm" in options and "write-lm" not in options:
        raise UsageError("-write-kenlm needs -write-lm", remedy="that names the file")
    if plan.rescore or ("write-lm" not in options and "write-bin-lm" not in options):
        return
    remedy = Advice(
        Option("rescore-ngram", "MODEL"),
        " gives the n-grams of its model the probabilities of the main model",
    )
    if (
        plan.classes
        and not plan.expands
        and ("write-bin-lm" in options or "write-kenlm" in options)
    ):
        raise UsageError(
            "only ARPA can hold the definitions of -classes",
            remedy=Advice("give ", Option("expand-classes")),
        )
    if (plan.mix_at_query_time and plan.components[1:]) or plan.cache_size or plan.marginals:
        raise NgramError(
            "a model that is mixed or adapted at query time cannot be written", remedy=remedy
        )


def _rescore_lists(scorer: TextScorer, options: Options, results: Output) -> None:
    """Do the work of -nbest, -nbest-files and -rescore."""
    weights = Weights(options["rescore-lmw"], options["rescore-wtw"])
    limits = options["max-nbest"], not options["no-reorder"]
    folder = options["write-nbest-dir"]
    if "nbest" in options:
        rerank(scorer, weights, options["nbest"], *limits, results)
    paths = read_file_names(options["nbest-files"]) if "nbest-files" in options else []
    if folder is None:
        for path in paths:
            rerank(scorer, weights, path, *limits, results)
    elif paths:
        names = [os.path.basename(path).removesuffix(".gz") + ".gz" for path in paths]
        targets = {
            path: os.path.join(folder, name) for path, name in zip(paths, names, strict=True)
        }
        OutputNames().claim_all((target, path) for path, target in targets.items())
        os.makedirs(folder, exist_ok=True)
        for path, target in targets.items():
            with Output(target) as output:
                rerank(scorer, weights, path, *limits, output)
    if "rescore" in options:
        rescore_stream(scorer, weights, options["rescore"], results)


def _score(scorer: TextScorer, options: Options, results: Output) -> None:
    if "ppl" in options:
        write_listing(scorer, options["ppl"], options["debug"], results)
    if "counts" in options:
        order = options["count-order"] or options["order"] or scorer.model.order
        real = options["float-counts"]
        write_count_listing(scorer, options["counts"], order, real, options["debug"], results)
    _rescore_lists(scorer, options, results)


def _generate(
    model: LanguageModel, events: Mask, rules: WordRules, options: Options, results: Output
) -> None:
    seed = options["seed"]
    words = model.vocabulary
    write_sentences(
        sample_sentences(model, events, options["gen"], seed, stable=True), words, results
    )
    if "gen-prefixes" in options:
        prefixes = read_prefixes(options["gen-prefixes"], rules, words)
        write_sentences(sample_continuations(model, events, prefixes, seed), words, results)


def _text_scorer(
    model: LanguageModel, events: Mask | None, rules: WordRules, options: Options
) -> TextScorer:
    layout = TextLayout(
        common.markers(options), "first" if options["text-has-weights"] else None, True
    )
    escape = None if options["escape"] is None else os.fsencode(options["escape"])
    overridden = model_flags.with_overrides(model, options, rules)
    return TextScorer(overridden, rules, layout, options["reverse"], escape, events)


def _run_as_client(plan: Plan, options: Options) -> None:
    """Score with a model that asks servers, refusing the flags that need a local model."""
    refused = [name for name in _NEED_A_MODEL if name in options]
    if refused or options["debug"] > 2:
        cause = (
            f"-{refused[0] if refused else 'debug 3'} cannot go with a server, which only scores"
        )
        raise UsageError(cause, remedy="run it where the model is")
    rules = common.word_rules(options)
    with Output("-") as results:
        _score(_text_scorer(with_servers(plan, rules), None, rules, options), options, results)


def _write(
    model: BackoffModel | ModelStore,
    header: bytes,
    order: int,
    outputs: dict[str, Output],
    options: Options,
) -> None:
    if "write-lm" in outputs:
        form = ModelFormat.chosen_by(options["portable"], kenlm=options.get("write-kenlm"))
        write_model(model, outputs["write-lm"], form, header, order)
    if "write-bin-lm" in outputs:
        write_model(model, outputs["write-bin-lm"], ModelFormat.BINARY, header)


def run_plan(plan: Plan, options: Options) -> tuple[TextScorer, Assembled] | None:
    """Make the model and do all that the flags ask. Return None if it never was in memory."""
    _check_writable(plan, options)
    if ("memory" in options or "scheduler" in options) and not plan.only_prunes:
        cause = "-memory and -scheduler serve only -prune, with a single model and no other edit"
        raise UsageError(cause, remedy="prune in a run of its own")
    with ExitStack() as stack:
        names = [name for name in ("write-vocab", "write-bin-lm", "write-lm") if name in options]
        outputs = {name: stack.enter_context(Output(options[name])) for name in names}
        results = stack.enter_context(Output("-"))
        rules = common.word_rules(options)
        order = options["order"]
        pruned = None
        if plan.only_prunes:
            from ngramtools.jobs.loading.past_memory import in_memory, load_pruned

            found = load_pruned(plan, rules, stack.enter_context(scale_flags.job(options)))
            if isinstance(found, ModelStore) and not any(map(options.__contains__, _USES)):
                _write(found, b"", order, outputs, options)
                return None
            pruned = in_memory(found, plan, rules)
            plan = plan._replace(prune=0)
        model, events, stored, _, expansions = assembled = assemble(plan, rules, pruned)
        order = stored.model.order if plan.expands and not expansions else order
        if (
            stored.lists_unknown
            and not options["unk"]
            and ("ppl" in options or "counts" in options)
        ):
            cause = f"the model has {quoted(rules.unknown)}, which scores unknown words"
            warn(
                cause,
                file=stored.path,
                remedy=Advice(Option("unk"), " confirms that you want this"),
            )
        header = stored.header_text(order) if set(names) - {"write-vocab"} else b""

        _score(scorer := _text_scorer(model, events, rules, options), options, results)
        if options["gen"] or "gen-prefixes" in options:
            _generate(model, events, rules, options, results)
        if set(names) - {"write-vocab"}:
            _write(stored.ngrams(), header, order, outputs, options)
        if expansions and "write-lm" in outputs:
            from ngramtools.formats.class_files import expansion_lines

            outputs["write-lm"].write(b"\n" + expansion_lines(expansions))
        if "write-vocab" in outputs:
            write_vocabulary(model.vocabulary, rules.aliases, outputs["write-vocab"])
    return scorer, assembled


def _serve(plan: Plan, options: Options) -> None:
    """Do all other work, and then answer clients until the process is ended.

    Clients wait for the first line on standard error, so any warnings are held until after it.
    """
    from ngramtools.jobs.serving.answers import Answers
    from ngramtools.jobs.serving.server import Server, listen

    with warnings_held_back():
        done = run_plan(plan, options)
        assert done, "a server is among the uses"
        scorer, assembled = done
        watches = [each.watch for each in assembled.parts if each.watch]
        answers = Answers(scorer.model, scorer.rules, watches)
        try:
            listener = listen(options["server-host"], options["server-port"])
        except (OSError, UnicodeError) as error:
            close_with(f"could not bind socket: {getattr(error, 'strerror', error)}")
            raise NgramError(
                "the server cannot listen", remedy=Advice("give another ", Option("server-port"))
            ) from None
        succeed_on_termination()
        print(
            f"starting prob server on port {listener.getsockname()[1]}", file=sys.stderr, flush=True
        )
    Server(listener, answers, options["server-maxclients"]).run()


def run(options: Options) -> None:
    if "lm" not in options and "use-server" not in options:
        raise NgramError("there is no model", remedy=Advice("give one with ", Option("lm")))
    if not options["order"] and "use-server" not in options:
        raise UsageError("-order must be at least 1, not 0")
    plan = model_flags.full_plan(options)
    if plan.uses_servers:
        _run_as_client(plan, options)
    elif "server-port" in options:
        _serve(plan, options)
    else:
        run_plan(plan, options)


COMMAND = Command(
    name="ngram",
    purpose="score text, and mix, prune and convert models",
    synopsis="-lm MODEL [-order N] [-ppl TEXT] [-write-lm MODEL] [flags]",
    description="""\
ngram takes the flags of SRILM's command of that name and prints the same figures in the same
layout. As in SRILM, the order is 3 unless -order says otherwise, even if the model has longer
n-grams.

The steps always run in this order, however the flags are arranged: read -lm; -expand-classes; merge
the other models into it, two at a time; -renorm; -prune; -prune-lowprobs; -classes; mix at query
time; -adapt-marginals; -cache; -rescore-ngram. The resulting model is then used to score -ppl,
-counts and N-best lists and to generate text, and finally it is written and served.

In a mixture, each model gives probability zero to the words that it lacks. The class models of
ngram-build support every step that happens at query time; to merge, renormalise or prune one, give
-plain.

A word outside the vocabulary is read as the unknown word. A model that has the unknown word scores
it, with or without -unk; in any other model the word has probability zero and counts as an OOV.
ngram-scores(5) describes the output. ngram-ppl is the simpler way to score text in bulk.

-prune works on an ARPA file of any size, as long as pruning is the only edit: what does not fit in
-memory goes to disk, and the result is the same. To be scored in the same run, the pruned model
must fit in memory.

With -classes, -write-lm appends the class definitions to the model file; read such a file with
-classes /dev/null. ngram-server(5) describes the server's protocol and limits.

With -gen, the same -seed gives the same text on any number of threads. The text may change with
another release, or with another value of -gen.""",
    groups={
        "Model": (
            Flag("lm", Kind.INPUT, "the model", holds="model"),
            common.order_flag(
                "the longest n-gram that is read from the model or sent to a server; with "
                "-use-server, 0 means no limit"
            )._replace(least=0),
            common.PLAIN,
            common.NO_VERIFY,
            *(
                Flag(name, Kind.SWITCH, "has no effect, as ngram-count -maxent writes ARPA")
                for name in ("maxent", "mix-maxent", "maxent-convert-to-arpa")
            ),
        ),
        "Vocabulary": (
            Flag("vocab", Kind.INPUT, "add these words to the model's vocabulary", holds="words"),
            Flag("limit-vocab", Kind.SWITCH, "read only the n-grams that are made of -vocab words"),
            common.UNK,
            common.MAP_UNK,
            common.TOLOWER,
            *common.WORD_FILES,
            Flag("noise", Kind.WORD, "skip this word in the text; -pau- is always skipped"),
            Flag("noise-vocab", Kind.INPUT, "skip the words of this list in the text"),
        ),
        "Mixing": [
            flag._replace(may_be_remote=flag.kind is Kind.INPUT) for flag in model_flags.MIXING
        ],
        "Editing": model_flags.EDITING,
        **scale_flags.GROUP,
        "Servers": (
            Flag(
                "server-port",
                Kind.WHOLE,
                "after all other work, serve the model on this TCP port; 0 picks a free port",
                most=65535,
            ),
            Flag(
                "server-host",
                Kind.TEXT,
                "listen on this address; the server does not authenticate clients",
                "127.0.0.1",
                "ADDRESS",
            ),
            Flag(
                "server-maxclients",
                Kind.WHOLE,
                "serve at most N clients at a time, and make the others wait; 0 for no limit",
                0,
            ),
            Flag(
                "use-server",
                Kind.TEXT,
                "query a model server instead of reading -lm. SERVER is PORT@HOST, a PORT on this "
                "machine, or a HOST with port 2525. A -mix-lm can be PORT@HOST too",
                placeholder="SERVER",
            ),
            Flag(
                "cache-served-ngrams", Kind.SWITCH, "cache up to a million answers from the server"
            ),
        ),
        "N-best lists": (
            Flag("nbest", Kind.INPUT, "rescore this N-best list, and sort it by the new scores"),
            Flag("nbest-files", Kind.INPUT, "rescore and sort each N-best list named in this file"),
            Flag(
                "write-nbest-dir",
                Kind.TEXT,
                "write each rescored list of -nbest-files to DIR/NAME.gz",
                placeholder="DIR",
            ),
            Flag(
                "max-nbest",
                Kind.WHOLE,
                "use only the first N lines of each N-best list; 0 for all",
                0,
            ),
            Flag("no-reorder", Kind.SWITCH, "keep rescored N-best lists in their original order"),
            Flag("rescore", Kind.INPUT, "rescore a stream of hypotheses, line by line"),
            Flag("rescore-lmw", Kind.REAL, "the language model weight in rescoring", 8, least=None),
            Flag(
                "rescore-wtw",
                Kind.REAL,
                "the word transition weight in rescoring, added for each word",
                0,
                least=None,
            ),
        ),
        "Scoring": (
            Flag("ppl", Kind.INPUT, "score this text, one sentence a line"),
            Flag(
                "debug",
                Kind.WHOLE,
                "the level of detail: 1 prints each sentence's score, 2 each token's, and 3 adds "
                "the sum of the probabilities in each context",
                0,
                most=3,
            ),
            *common.MARKERS,
            Flag("text-has-weights", Kind.SWITCH, "the first field of a line is its weight"),
            Flag(
                "escape",
                Kind.TEXT,
                "copy lines with this prefix to the output instead of scoring them",
            ),
            Flag("reverse", Kind.SWITCH, "score each sentence from right to left"),
            Flag("skipoovs", Kind.SWITCH, "leave out unknown words and the two tokens after each"),
            common.UNK_PROB,
            Flag(
                "zeroprob-word",
                Kind.WORD,
                "give any word of probability zero the probability of this word instead",
            ),
            Flag("counts", Kind.INPUT, "score the last word of each n-gram of this count file"),
            Flag(
                "count-order",
                Kind.WHOLE,
                "with -counts, skip n-grams longer than N; by default, -order",
                most=1000,
            ),
            common.FLOAT_COUNTS,
        ),
        "Output": (
            Flag("write-lm", Kind.OUTPUT, "write the model as ARPA", holds="model"),
            common.PORTABLE,
            common.WRITE_KENLM,
            Flag(
                "write-bin-lm",
                Kind.OUTPUT,
                "write the model in ngramtools' binary format, which loads instantly",
                holds="model",
            ),
            Flag("gen", Kind.WHOLE, "print this many random sentences", 0, most=1e15),
            Flag(
                "gen-prefixes",
                Kind.INPUT,
                "print a random continuation of each line of this file; no <s> is added",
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
        "ngram-server(5)",
    ),
    is_srilm=True,
    unsupported="""
        factored nonull df tagged skip hiddens hidden-vocab hidden-not stop-words hmm count-lm
        msweb-lm null
        write-oldbin-lm codebook write-codebook write-with-codebook quantize bayes-scale
        context-priors loglinear-mix adapt-mix adapt-decay adapt-iters dynamic dynamic-lambda
        adapt-marginals-ratios decipher decipher-lm decipher-order decipher-nobackoff
        decipher-lmw decipher-wtw multiwords split-multiwords multi-char
        minbackoff counts-entropy text-has-weights-last
        """.split(),
)
