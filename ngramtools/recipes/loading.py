"""Load a model of any kind."""

from importlib import import_module
from typing import NamedTuple

from ngramtools.core.errors import NgramError
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.arpa_reader import read_arpa
from ngramtools.formats.arpa_sections import ArpaSections
from ngramtools.formats.arpa_writer import write_arpa
from ngramtools.formats.header import PLAIN_REMEDY, Header
from ngramtools.formats.inputs import Source
from ngramtools.formats.outputs import Output
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import LanguageModel
from ngramtools.recipes.kinds import MODEL_KINDS


class LoadedModel(NamedTuple):
    whole: LanguageModel
    words: BackoffModel  # the ARPA part
    header: Header | None = None  # if the whole is more than that part

    def write(self, output: Output, order: int, portable: bool) -> None:
        if self.header:
            if self.header.settings.get("order") != str(order):
                cause = f"a class model cannot be written at another order, such as {order}"
                raise self.header.error("order", cause)
            text = (block.padded[: block.size] for block in self.header.blocks)
            output.write(b"".join(text).rstrip() + b"\n")
        write_arpa(self.words, output, order, portable)


def load_model(
    path: str,
    rules: WordRules,
    order: int | None = None,
    *,
    limit_vocabulary: bool = False,
    plain: bool = False,
) -> LoadedModel:
    """`order` defaults to the file's. `plain` ignores the extended header."""
    with Source(path, "an ARPA model") as source:
        sections = ArpaSections(source)
        header = Header([] if plain else sections.preamble)
        name = header.settings.get("model", "kn")
        if name not in MODEL_KINDS:
            raise header.error("model", f"this version of ngramtools knows no model {name!r}")
        kind = MODEL_KINDS[name]
        if limit_vocabulary and not kind.is_plain_arpa:
            cause = "-limit-vocab would void the tables of this class model"
            raise NgramError(cause, file=path, remedy=PLAIN_REMEDY)
        words = read_arpa(sections, rules, order, limit_vocabulary)
    if kind.is_plain_arpa:
        return LoadedModel(words, words)
    whole = import_module(kind.module).load(name, header, words) if words.order > 1 else words
    return LoadedModel(whole, words, header)
