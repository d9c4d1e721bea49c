"""Load a model of any kind."""

from ngramtools.core.word_rules import WordRules
from ngramtools.formats.arpa_reader import read_arpa
from ngramtools.formats.arpa_sections import ArpaSections
from ngramtools.formats.header import Header
from ngramtools.formats.inputs import Source
from ngramtools.models.backoff import BackoffModel
from ngramtools.recipes.kinds import MODEL_KINDS


def load_model(
    path: str,
    rules: WordRules,
    order: int | None = None,
    *,
    limit_vocabulary: bool = False,
    plain: bool = False,
) -> BackoffModel:
    """`order` defaults to the file's. `plain` ignores the extended header."""
    with Source(path, "an ARPA model") as source:
        sections = ArpaSections(source)
        header = Header([] if plain else sections.preamble)
        kind = header.settings.get("model")
        if kind is not None and kind not in MODEL_KINDS:
            raise header.error("model", f"this version of ngramtools knows no model {kind!r}")
        return read_arpa(sections, rules, order, limit_vocabulary)
