"""replace-unk-words."""

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.srilm.script import files, print_all, script
from ngramtools.core.errors import UsageError
from ngramtools.formats.word_lists import read_word_list
from ngramtools.jobs.preparing.line_filters import with_unknown_words


def run(options: Options) -> None:
    if "vocab" not in options:
        raise UsageError("there is no vocabulary", remedy="give vocab=FILE")
    print_all(with_unknown_words(files(options), read_word_list(options["vocab"])))


COMMAND = script(
    "replace-unk-words",
    "replace out-of-vocabulary words by <unk>",
    "vocab=FILE [TEXT...]",
    "It replaces each word that is not in the vocabulary by <unk>. <s>, </s> and blank lines are "
    "kept.",
    ("Limit a text to a vocabulary", "replace-unk-words vocab=words.txt train.txt > limited.txt"),
    run,
    (Flag("vocab", Kind.INPUT, "the vocabulary: the first word of each line of this file"),),
    see_also=("ngram-vocab(5)",),
)
