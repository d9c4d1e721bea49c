"""How a model's text was prepared: checking the rules, and recording them in a header."""

import os
import zlib
from collections.abc import Sequence

from ngramtools.core.arrays import NO_ROW
from ngramtools.core.errors import UsageError, warn
from ngramtools.core.strings import Strings
from ngramtools.formats.documents.settings import CRAWL_TOOLS, DocumentRules, Respelling
from ngramtools.formats.models.header import PREPARED, Header
from ngramtools.models.interface import LanguageModel
from ngramtools.streams.inputs import TEXT, Source

_SAMPLED_WORDS, _HARMLESS_UNKNOWN_SHARE = 2000, 0.2


def alphabet_of(labels: Sequence[str]) -> str:
    from ngramtools.decoding.ctc.labels import interpret_labels

    return "".join(sorted(interpret_labels(labels).letters()))


def check_rules(rules: DocumentRules) -> DocumentRules:
    """Refuse steps that contradict each other, and return the rules."""
    steps = rules.respelling
    if steps.upper and rules.raw_text.lowercase:
        raise UsageError("text cannot be put in both upper and lower case")
    letters = steps.alphabet or "aA"
    if (steps.upper and letters.islower()) or (rules.raw_text.lowercase and letters.isupper()):
        raise UsageError("the alphabet has the other case", remedy="it chooses the case by itself")
    if steps != Respelling() and rules.normaliser in CRAWL_TOOLS:
        raise UsageError(
            f"{rules.normaliser}'s rules cannot be combined with the rules for a recogniser"
        )
    if rules.piece_format != "text" and not rules.pieces:
        raise UsageError("a format of pieces needs a tokeniser")
    return rules


def _digest(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"


def described(rules: DocumentRules | None) -> str:
    """Return the steps that change which words there are, as flags, with a checksum for a file."""
    if rules is None:
        return ""
    steps, flags = rules.respelling, []
    if steps.alphabet:
        flags.append(f"-alphabet {_digest(steps.alphabet.encode())}")
    if steps.spoken:
        flags.append(f"-spoken {ascii(steps.spoken)[1:-1]}")
    if steps.replacements:
        flags.append(f"-replace {_digest(ascii(steps.replacements).encode())}")
    flags += ["-upper"] * steps.upper + ["-no-punctuation"] * steps.no_punctuation
    if rules.pieces:
        from ngramtools.formats.documents.pieces import tokeniser_file

        flags.append(f"-pieces {_digest(tokeniser_file(rules.pieces))}")
    flags += [f"-piece-format {rules.piece_format}"] * (rules.piece_format != "text")
    return " ".join(flags)


def warn_if_prepared_otherwise(header: Header | None, rules: DocumentRules, path: str) -> None:
    recorded = header.settings.get(PREPARED) if header else None
    if recorded and recorded != (given := described(rules)):
        own = f"`{given}`" if given else "none of that"
        cause = f"the model's text was prepared with `{recorded}`, but this text with {own}"
        warn(cause, file=path, remedy="give the same flags and files")


def warn_if_unprepared(header: Header, model: LanguageModel, paths: Sequence[str]) -> None:
    """Look at the start of the first text that can be read twice."""
    for path in [each for each in paths if os.path.isfile(each)][:1]:
        with Source(path, TEXT) as source:
            words = Strings.of(source.head.split()[:_SAMPLED_WORDS])
        if (model.vocabulary.ids(words) == NO_ROW).sum() > _HARMLESS_UNKNOWN_SHARE * len(words):
            recorded = header.settings[PREPARED]
            cause = f"many words are unknown to a model of text prepared with `{recorded}`"
            warn(cause, file=path, remedy="give those flags here too")


def read_alphabet(path: str) -> str:
    """Return the letters that a recogniser's file of labels can spell with."""
    from ngramtools.formats.ctc.label_files import read_labels

    return alphabet_of(read_labels(path))
