"""ngram-ppl."""

from itertools import islice

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags import common, document_flags, model_flags
from ngramtools.core.errors import UsageError
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.formats.models.header import PREPARED
from ngramtools.formats.scores.records import header_line
from ngramtools.formats.text import TextLayout
from ngramtools.jobs.loading.assembly import assemble
from ngramtools.jobs.preparation import warn_if_prepared_otherwise, warn_if_unprepared
from ngramtools.jobs.scoring.texts import TextScorer, write_listing, write_records
from ngramtools.models.interface import LanguageModel
from ngramtools.models.unknown_words import FixedUnknown
from ngramtools.streams.outputs import Output

_UNITS = ("file", "sentence", "word")
_ROWS_AT_ONCE = 1000


def _write_table(
    options: Options,
    model: LanguageModel,
    rules: WordRules,
    documents: DocumentRules,
    texts: list[str],
) -> None:
    from ngramtools.evaluation.surprisal import SurprisalTable
    from ngramtools.jobs.scoring.word_tables import row_text, table_columns, word_rows

    layout = "jsonl" if options["format"] == "jsonl" else "tsv"
    if options["per"] != "word" or options["no-sos"] or options["no-eos"]:
        raise UsageError("-columns needs -per word and both sentence markers")
    columns = table_columns(options["columns"].split(","))
    table = SurprisalTable(model, rules, with_entropy="entropy" in columns)
    with Output("-") as output:
        if layout == "tsv":
            output.write(row_text(columns, columns, layout))
        for path in texts:
            rows = word_rows(table, path, documents, columns)
            while lines := [row_text(columns, row, layout) for row in islice(rows, _ROWS_AT_ONCE)]:
                output.write(b"".join(lines))
    table.warn_of_cheap_unknown_words()


def run(options: Options) -> None:
    if "lm" not in options:
        raise UsageError("there is no model", remedy=Advice("give one with ", Option("lm")))
    texts = [*options["ppl"], *options.arguments] or ["-"]
    check_inputs([*options.input_files(), *texts[len(options["ppl"]) :]])
    unit = options["per"] if "per" in options else _UNITS[options["debug"] or 0]
    rules = common.word_rules(options)
    plan = model_flags.scoring_plan(options, options["order"])
    assembled = assemble(plan, rules)
    model = assembled.model
    if "unk-prob" in options:
        model = FixedUnknown(model, model.vocabulary.id(rules.unknown), options["unk-prob"])
    if documents := document_flags.if_given(options):
        from ngramtools.evaluation.documents import is_lower_case

        documents = documents.lowered(options["tolower"] or is_lower_case(model.vocabulary))
    for file in assembled.parts:
        if documents:
            warn_if_prepared_otherwise(file.header, documents, file.path)
        elif file.header and PREPARED in file.header.settings:
            warn_if_unprepared(file.header, file.model, texts)
    if "columns" in options:
        _write_table(options, model, rules, documents or DocumentRules(normaliser="none"), texts)
        return
    scorer = TextScorer(model, rules, TextLayout(common.markers(options), documents=documents))
    with Output("-") as output:
        if options["format"] == "tsv":
            output.write(header_line(unit))
        for path in texts:
            if options["format"] == "srilm":
                write_listing(scorer, path, _UNITS.index(unit), output)
            else:
                write_records(scorer, path, unit, options["format"], output)


COMMAND = Command(
    name="ngram-ppl",
    purpose="score text in bulk",
    synopsis="-lm MODEL [-per file|sentence|word] [-format srilm|tsv|jsonl] [TEXT...]",
    description="""\
ngram-ppl scores each TEXT, or standard input, with any model. The order comes from the model, and
unknown words are scored as <unk> if the model has it. ngram-scores(5) describes the three output
formats.

With -per sentence, tsv and jsonl have one record for every input line, including blank lines and ##
comments, so that `paste` can join the scores to the text. Memory does not grow with the text, and a
line that arrives through a pipe is answered without waiting for the next.

A model that was built with -min-count or -vocab treats <unk> as a frequent word, and a model
without <unk> leaves unknown words out. Either way foreign text scores well, so give -unk-prob when
you compare sentences, or use ngram-filter.

With -field, documents are lower-cased if the model is in lower case, and each record has the line
number of the document that its sentence came from.

-columns makes a word-by-word table for reading studies, as TSV or JSON lines. The columns file,
line, sentence and position together identify a row. You can add start and end, the word's character
offsets in its document; bits, the word's surprisal; and entropy, the entropy of the model's
prediction just before the word. Any other name copies that field of the document into the
table.""",
    groups={
        "Model": (
            Flag("lm", Kind.INPUT, "the model", holds="model"),
            common.order_flag("use only n-grams up to this length", default=None),
            common.PLAIN,
            common.NO_VERIFY,
            common.MAP_UNK,
            common.UNK_PROB,
            common.TOLOWER,
        ),
        "Mixing, always at query time": model_flags.MIXING,
        "Text": (
            Flag("ppl", Kind.INPUT, "a text to score, like TEXT", repeats=True),
            *common.MARKERS,
        ),
        "Raw documents": document_flags.READING,
        "Output": (
            Flag(
                "per",
                Kind.TEXT,
                "print a score for each file, sentence or word",
                "file",
                choices=_UNITS,
            ),
            Flag(
                "format", Kind.TEXT, "the output format", "srilm", choices=("srilm", "tsv", "jsonl")
            ),
            Flag(
                "columns",
                Kind.TEXT,
                "with -per word, add these columns, such as bits,entropy,id",
                placeholder="NAME,...",
            ),
            Flag("debug", Kind.WHOLE, "1 means -per sentence, and 2 -per word", most=2),
        ),
    },
    examples=(
        ("The perplexity of two texts", "ngram-ppl -lm lm.arpa.gz valid.txt test.txt"),
        (
            "Keep the lines whose perplexity is below 200",
            "ngram-ppl -lm lm.arpa.gz -unk-prob -8 -per sentence -format tsv test.txt |\n"
            "  tail -n +2 | cut -f 7 | paste - test.txt |\n"
            "  awk -F '\\t' '$1 != \"nan\" && $1 < 200' | cut -f 2-",
        ),
    ),
    run=run,
    see_also=("ngram-build(1)", "ngram(1)", "ngram-filter(1)", "ngram-scores(5)"),
    takes_arguments=True,
)
