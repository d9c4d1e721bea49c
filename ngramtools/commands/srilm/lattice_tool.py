"""lattice-tool."""

import os
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.commands.shared_flags import common, model_flags
from ngramtools.core.errors import UsageError, warn
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import PAUSE, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.decoding.lattice import Fillers
from ngramtools.decoding.rescoring import Rescorer
from ngramtools.decoding.search import Limits
from ngramtools.formats.lattices import htk, kaldi
from ngramtools.formats.lattices.htk_writer import htk_text
from ngramtools.formats.transcripts.reader import read_transcript
from ngramtools.formats.word_lists import read_file_names, read_word_list
from ngramtools.jobs.loading.assembly import assemble
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.scoring.lattice_inputs import Pending, htk_files, kaldi_archives
from ngramtools.jobs.scoring.lattice_steps import References, Work, Writer
from ngramtools.jobs.scoring.lattices import Tuned, process
from ngramtools.streams.outputs import protect

_SCALES = {"ac": "acoustic", "lm": "language", "pr": "pronunciation", "ng": "ngram"}
_RESULTS = """viterbi-decode posterior-decode nbest-decode write-mesh write-ngrams ref-list ref-file
out-lattice out-lattice-dir tune-ref""".split()
_LEAST_POSTERIOR_SCALE = 1e-9  # scores are divided by it
_TUNING_LM_SCALE = 10  # times the acoustic scale; under -tune-ref it only guides the beam
# Each flag on the left needs one of the flags on the right.
_NEEDS = {
    "read-kaldi": "words",
    "write-kaldi": "words",
    "htk-words-on-nodes": "write-htk",
    "old-lm": "lm",
    "mix-lm": "lm",
    "nbest-decode": "out-nbest-dir",
    "out-nbest-dir": "nbest-decode",
    "output-ctm": "viterbi-decode posterior-decode",
    "out-lattice": "write-htk write-kaldi",
    "out-lattice-dir": "write-htk write-kaldi",
}
_CLASHES = [
    ("read-htk", "read-kaldi"),
    ("write-htk", "write-kaldi"),
    ("ref-list", "ref-file"),
    ("nbest-viterbi", "lm"),
    *(("tune-ref", other) for other in _RESULTS[:-1]),
]


def _check(options: Options) -> None:
    """Refuse flags that clash or lack their companions, and warn if no result is asked for."""
    if "read-htk" not in options and "read-kaldi" not in options:
        cause = "the PFSG format is not supported"
        raise UsageError(
            cause, remedy=Either(Advice("give ", Option("read-htk")), Option("read-kaldi"))
        )
    if "in-lattice" not in options and "in-lattice-list" not in options:
        raise UsageError(
            "there is no input",
            remedy=Either(Advice("give ", Option("in-lattice")), Option("in-lattice-list")),
        )
    for name, needed in _NEEDS.items():
        if name in options and not any(each in options for each in needed.split()):
            raise UsageError(f"-{name} needs -{' or -'.join(needed.split())}")
    for first, second in _CLASHES:
        if first in options and second in options:
            raise UsageError(f"-{first} cannot be given with -{second}")
    if options["read-kaldi"] and "lm" in options and "old-lm" not in options:
        cause = (
            "Kaldi's graph costs include more than the language model's scores, so they cannot "
            "be replaced"
        )
        raise UsageError(cause, remedy=Advice("give the decoder's model to ", Option("old-lm")))
    if 0 < options["htk-logbase"] <= 1 or options["posterior-scale"] < _LEAST_POSTERIOR_SCALE:
        raise UsageError("-htk-logbase must be 0 or above 1, and -posterior-scale above 0")
    folder = options["out-lattice-dir"]
    if folder and os.path.exists(folder) and not options["overwrite"]:
        raise UsageError(
            "the folder exists already", file=folder, remedy=Advice("give ", Option("overwrite"))
        )
    if not any(name in options for name in _RESULTS):
        warn(
            "no result is asked for, so the lattices are only read",
            remedy=Advice("try ", Option("viterbi-decode")),
        )


def _rescorer(options: Options, rules: WordRules, limits: Limits) -> Rescorer | None:
    if "lm" not in options:
        return None
    model = assemble(model_flags.scoring_plan(options, options["order"]), rules).model
    old = None
    if "old-lm" in options:  # loaded as the first-pass decoder saw it
        old_rules = WordRules(unknown=rules.unknown, lowercase=rules.lowercase)
        old = load_model(options["old-lm"], old_rules, LoadOptions(plain=True)).watched_model()
    model = model_flags.with_overrides(model, options, rules)
    return Rescorer(model, old, rules.unknown, options["unk"], limits)


def _weights(options: Options) -> dict[str, float]:
    """Return the weights that flags set, by their names in a lattice, with the penalty as log10."""
    given = {name: options[f"htk-{short}scale"] for short, name in _SCALES.items()}
    if penalty := options["htk-wdpenalty"]:
        if penalty < 0 and not options["htk-logbase"]:
            raise UsageError("under -htk-logbase 0, -htk-wdpenalty is a probability")
        penalty = float(htk.to_base_ten(np.array(penalty), options["htk-logbase"]))
    given["per_word"] = penalty
    if "tune-ref" in options and given["language"] is None:
        given["language"] = _TUNING_LM_SCALE * (given["acoustic"] or 1)
    return {name: value for name, value in given.items() if value is not None}


def _fillers(options: Options, rules: WordRules) -> Fillers:
    ignored = [read_word_list(options["ignore-vocab"])] if "ignore-vocab" in options else []
    words = Vocabulary.collect([Strings.of([PAUSE]), *map(rules.spell, ignored)])[0]
    return Fillers(words, Vocabulary.of(rules.noise))


def _references(options: Options) -> References | None:
    """Read the references: a list in the lattices' order, or a mapping from IDs.

    An ID is also entered under its short name within its folder, and under its short name alone if
    no other ID has the same.
    """
    if "ref-file" in options:
        return read_transcript(options["ref-file"]).lines
    path = options["ref-list"] or options["tune-ref"]
    if path is None:
        return None
    by_id = read_transcript(path).by_id()
    short_names = Counter(map(htk.short_name, by_id))
    by_short_name = {htk.short_name(name): words for name, words in by_id.items()}
    by_folder = {os.path.join(os.path.dirname(n), htk.short_name(n)): w for n, w in by_id.items()}
    return (
        {n: words for n, words in by_short_name.items() if short_names[n] == 1} | by_folder | by_id
    )


def _writer(options: Options, symbols: kaldi.Symbols | None) -> Writer | None:
    places = options["out-lattice"], options["out-lattice-dir"]
    as_kaldi = options["write-kaldi"]
    if not any(places):
        return None

    def file_name(pending: Pending) -> str:
        if options["read-htk"] and not as_kaldi:
            return os.path.basename(pending.path)
        return os.fsdecode(pending.name) + (".txt" if as_kaldi else ".slf")

    if as_kaldi and symbols:
        return Writer(partial(kaldi.kaldi_text, symbols=symbols), *places, file_name, True)
    render = partial(
        htk_text,
        base=options["htk-logbase"],
        quotes=options["htk-quotes"],
        words_on_nodes=options["htk-words-on-nodes"],
    )
    return Writer(render, *places, file_name, False)


def _inputs(options: Options, symbols: kaldi.Symbols | None) -> Iterator[Pending]:
    paths = read_file_names(options["in-lattice-list"]) if "in-lattice-list" in options else []
    if not options["overwrite"]:
        protect(paths)
    paths = [options["in-lattice"], *paths] if "in-lattice" in options else paths
    if not paths:
        warn("the list names no lattice", file=options["in-lattice-list"])
    if options["read-kaldi"] and symbols:
        return kaldi_archives(paths, symbols, options["frame-shift"])
    return htk_files(paths, options["htk-quotes"])


def _as_flags(tuned: Tuned, base: float) -> bytes:
    """Report the tuning's errors, and return its weights as flags, with the penalty in `base`."""
    report(f"{tuned.errors} errors in {tuned.words} words")
    if tuned.is_at_edge:
        warn(
            "the best weights lie at the edge of the range that was tried",
            remedy="are these the right references?",
        )
    penalty = float(htk.from_base_ten(np.array(tuned.penalty), base))
    return b"-htk-lmscale %.7g -htk-wdpenalty %.7g\n" % (tuned.scale, penalty)


def run(options: Options) -> None:
    _check(options)
    rules = common.word_rules(options)
    limits = Limits(options["exact-links"], options["beam"])
    symbols = kaldi.Symbols(options["words"]) if "words" in options else None
    inputs = _inputs(options, symbols)
    work = Work(
        weights=_weights(options),
        fillers=_fillers(options, rules),
        lowercase=options["tolower"],
        prune=options["posterior-prune"],
        divisor=options["posterior-scale"],
        limits=limits,
        best_path=options["viterbi-decode"],
        consensus=options["posterior-decode"],
        as_ctm=options["output-ctm"],
        nbest=options["nbest-decode"] or 0,
        nbest_folder=options["out-nbest-dir"] if options["nbest-decode"] else None,
        mesh_path=options["write-mesh"],
        counts_path=options["write-ngrams"],
        count_order=options["order"],
        least_count=options["min-count"],
        references=_references(options),
        tunes="tune-ref" in options,
        writer=_writer(options, symbols),
        rescorer=_rescorer(options, rules, limits),
    )
    process(inputs, work, partial(_as_flags, base=options["htk-logbase"]))


def _weight(name: str, help: str) -> Flag:
    return Flag(name, Kind.REAL, help, least=-1e9, most=1e9)


COMMAND = Command(
    name="lattice-tool",
    purpose="rescore and decode the lattices of a speech recogniser",
    synopsis="-read-htk|-read-kaldi -in-lattice FILE|-in-lattice-list FILE [-lm MODEL] [flags]",
    description="""\
lattice-tool reads HTK, PocketSphinx and Kaldi lattices. It prunes them, rescores them with any
model or mixture, decodes them and writes them, in that order. It uses all threads, and prints
results in input order. A bad lattice is reported and skipped, and the exit status is then 1.

A path's score is acscale times its acoustic scores, plus lmscale times its language model scores,
plus the word penalty for each word. Any pronunciation and n-gram scores are scaled and added in the
same way. The scales and the penalty come from the lattice's header unless flags override them. A
path's posterior probability is proportional to 10^(score / S), where S is -posterior-scale. A path
with a word that the model lacks is dropped, unless -unk or -zeroprob-word is given.

Rescoring expands the lattice: each node is copied once for every language model state that reaches
it. The search is exact until the expanded lattice has -exact-links links. Beyond that, lattice-tool
warns once and prunes: each node keeps only the states within -beam of its best state, and only as
many as fit in a further -exact-links links. So by default each thread needs at most about 1 GB.
After such pruning, N-best lists, posteriors and written lattices lack unlikely paths, but the best
path is rarely lost.

-tune-ref tries language model scales from 0.25 to 50 times the acoustic scale, each with 33 word
penalties.

SRILM's PFSG and mesh formats are not read, and SRILM flags that are not listed here are refused.
Unlike in SRILM, posteriors after rescoring with -lm include the acoustic scores, -mix-lm uses fixed
weights, and the markers and times in PocketSphinx lattices are read by PocketSphinx's own
conventions.""",
    groups={
        "Input": (
            Flag(
                "in-lattice",
                Kind.INPUT,
                "the input: a lattice, or a Kaldi archive of lattices",
                holds="lattice",
            ),
            Flag("in-lattice-list", Kind.INPUT, "a file that lists the input lattices or archives"),
            Flag(
                "read-htk",
                Kind.SWITCH,
                "read lattices in HTK's format, which PocketSphinx writes too",
            ),
            Flag("read-kaldi", Kind.SWITCH, "read lattices from Kaldi text archives"),
            Flag(
                "words",
                Kind.INPUT,
                "Kaldi's symbol table words.txt, with lines `word number`; it is needed to read "
                "or write Kaldi's lattices",
            ),
            Flag(
                "frame-shift",
                Kind.REAL,
                "the time between frames in seconds, used to compute times in Kaldi lattices",
                most=1e9,
            ),
            Flag("htk-quotes", Kind.SWITCH, "treat quotes and backslashes in words as HTK does"),
            Flag(
                "htk-words-on-nodes",
                Kind.SWITCH,
                "with -write-htk, put words on nodes, as HTK itself reads them",
            ),
            Flag(
                "ignore-vocab",
                Kind.INPUT,
                "a list of filler words, which get no language model score and no word penalty",
            ),
            Flag(
                "noise-vocab",
                Kind.INPUT,
                "a list of noise words, which are scored but left out of the printed best paths",
            ),
            common.TOLOWER,
        ),
        "Weights": (
            *(
                _weight(f"htk-{short}scale", f"the scale of the {name} scores")
                for short, name in _SCALES.items()
            ),
            _weight(
                "htk-wdpenalty", "the word insertion penalty, added to the score for each word"
            ),
            Flag(
                "htk-logbase",
                Kind.REAL,
                "the logarithm base of -htk-wdpenalty and of the scores in written HTK lattices",
                10,
            ),
            Flag(
                "posterior-scale", Kind.REAL, "divide path scores by X when computing posteriors", 8
            ),
            Flag(
                "posterior-prune",
                Kind.REAL,
                "before rescoring, drop links whose posterior is below X",
                0,
                most=1,
            ),
        ),
        "Model": (
            Flag(
                "lm",
                Kind.INPUT,
                "rescore with this model, replacing the lattice's language model scores",
            ),
            Flag(
                "old-lm",
                Kind.INPUT,
                "the first-pass model: subtract its scores from the lattice's language model "
                "scores and add those of -lm, instead of replacing them outright",
            ),
            common.order_flag("the longest n-gram that is used or counted"),
            common.PLAIN,
            common.UNK._replace(help="words that the model lacks become the unknown word"),
            common.MAP_UNK,
            common.UNK_PROB,
            Flag(
                "zeroprob-word",
                Kind.WORD,
                "give any word of probability zero the probability of this word instead",
            ),
            Flag(
                "exact-links",
                Kind.AMOUNT,
                "search exactly until the expanded lattice has N links, and prune beyond that",
                Limits().exact_links,
            ),
            Flag(
                "beam",
                Kind.REAL,
                "once a lattice exceeds -exact-links, drop the states that score X below the best "
                "state of their node; X is a base-10 language model score, before scaling",
                Limits().beam,
            ),
        ),
        "Mixing": [flag for flag in model_flags.MIXING if not flag.name.startswith("cache")],
        "Results": (
            Flag("viterbi-decode", Kind.SWITCH, "print the best path"),
            Flag(
                "posterior-decode",
                Kind.SWITCH,
                "print the consensus hypothesis: the likeliest word in each slot of the confusion "
                "network",
            ),
            Flag(
                "output-ctm",
                Kind.SWITCH,
                "print the result of -viterbi-decode or -posterior-decode as CTM, with times",
            ),
            Flag("nbest-decode", Kind.WHOLE, "write the N best word sequences"),
            Flag(
                "out-nbest-dir",
                Kind.TEXT,
                "write each -nbest-decode list to DIR/NAME.gz",
                placeholder="DIR",
            ),
            Flag(
                "write-mesh",
                Kind.OUTPUT,
                "write the confusion network (word mesh), with the posteriors of the words in "
                "each slot",
            ),
            Flag("write-ngrams", Kind.OUTPUT, "write the expected n-gram counts of all lattices"),
            Flag(
                "min-count", Kind.REAL, "with -write-ngrams, leave out expected counts below X", 0
            ),
            Flag(
                "ref-list",
                Kind.INPUT,
                "print the oracle word errors, those of the path closest to the reference; FILE "
                "has lines `ID words`",
            ),
            Flag(
                "ref-file",
                Kind.INPUT,
                "print the oracle word errors; FILE has one line of reference words for each "
                "lattice, in input order",
            ),
            Flag(
                "tune-ref",
                Kind.INPUT,
                "tune the language model scale and word penalty on these references, in lines `ID "
                "words`, and print the best values as flags",
            ),
        ),
        "Written lattices": (
            Flag("write-htk", Kind.SWITCH, "write lattices in HTK's format"),
            Flag(
                "write-kaldi",
                Kind.SWITCH,
                "write Kaldi's compact lattices as text, without applying the scales or the word "
                "penalty",
            ),
            Flag(
                "out-lattice",
                Kind.OUTPUT,
                "write one lattice, or one Kaldi archive, to this file",
                holds="lattice",
            ),
            Flag(
                "out-lattice-dir",
                Kind.TEXT,
                "write each lattice to its own file in this new folder",
                placeholder="DIR",
            ),
            Flag(
                "overwrite",
                Kind.SWITCH,
                "allow -out-lattice-dir to be an existing folder, even if that replaces lattices "
                "of -in-lattice-list",
            ),
        ),
        "Without effect": (
            Flag("debug", Kind.WHOLE, "has no effect; accepted for SRILM's recipes"),
            *(
                Flag(name, Kind.SWITCH, "has no effect; accepted for SRILM's recipes")
                for name in ("no-nulls", "no-htk-nulls", "compact-expansion", "nbest-viterbi")
            ),
        ),
    },
    examples=(
        (
            "Choose the weights on one set, and decode another",
            'decode() { lattice-tool -read-htk -lm lm.bin -in-lattice-list "$@"; }\n'
            "decode test.list -viterbi-decode $(decode dev.list -tune-ref dev.ref)",
        ),
        (
            "Rescore Kaldi's lattices in a pipe",
            "lattice-copy ark:lat.1 ark,t:- |\n"
            "  lattice-tool -read-kaldi -words words.txt -in-lattice - -old-lm old.arpa \\\n"
            "    -lm lm.bin -write-kaldi -out-lattice - | lattice-copy ark:- ark:new.1",
        ),
        (
            "Convert HTK lattices to one Kaldi archive",
            "lattice-tool -read-htk -in-lattice-list test.list -words words.txt \\\n"
            "  -write-kaldi -out-lattice archive.txt",
        ),
    ),
    run=run,
    see_also=("ngram-wer(1)", "ngram-lattices(5)", "ngram-build(1)"),
)
