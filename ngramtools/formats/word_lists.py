"""Lists of words, of aliases and of file names."""

import os
from collections.abc import Iterable

from ngramtools.core.errors import warn
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import Vocabulary, distinct_strings
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.suspicions import check_vocabulary, check_word_list
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import Lines, read_records
from ngramtools.streams.outputs import Output


def read_word_list(path: str) -> Strings:
    """Return the distinct words that stand in the first field of a file's lines."""
    with Source(path, "a list of words") as source:
        parts = []
        for lines in map(Lines.split, source.blocks()):
            parts.append(lines.without(lines.marked_comments()).column(0))
            check_word_list(lines.block)
    words = distinct_strings(parts)[0]
    if not len(words):
        warn("the list of words is empty", file=path)
    return words


def read_vocabulary(path: str) -> Strings:
    """Read a list of words, and warn of entries that are probably not meant as words."""
    check_vocabulary(words := read_word_list(path), path)
    return words


def read_aliases(path: str) -> list[tuple[bytes, bytes]]:
    aliases = []
    with Source(path, "a list of aliases") as source:
        for line, fields in read_records(source):
            if len(fields) != 2:
                raise source.error(f"{len(fields)} fields", line, "each line must be `alias word`")
            aliases.append((fields[0], fields[1]))
    if not aliases:
        warn("the list of aliases is empty", file=path)
    return aliases


def write_vocabulary(vocabulary: Vocabulary, aliases: Iterable[bytes], output: Output) -> None:
    every_word = Vocabulary.collect([vocabulary.words, Strings.of(aliases)])[0]
    output.write(Rows(texts(every_word.words)).text())


def read_file_names(path: str) -> list[str]:
    """Read file names separated by white space. Lines that start with # are skipped."""
    with Source(path, "a list of files") as source:
        records = [fields for _, fields in read_records(source) if not fields[0].startswith(b"#")]
        if not records:
            raise source.error("no file is listed")
    return [os.fsdecode(name) for fields in records for name in fields]
