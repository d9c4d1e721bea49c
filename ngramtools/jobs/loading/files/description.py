"""What the head of a file says about the model in it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.streams.signatures import FileKind

# How the toolkits spell the unknown word, the commonest first.
UNKNOWN_SPELLINGS = (b"<unk>", b"<UNK>", b"[UNK]", b"[unk]", b"<oov>", b"<OOV>", b"!UNK")
MIXTURE_KIND = "mixture"  # of class models, which ngram-build cannot make


@dataclass
class Description:
    """It is filled in as the file is read, so a damaged file keeps what was found before."""

    kind: FileKind
    ngrams: list[int] | None = None  # how many of each order; None unless it is a model we read
    settings: dict[str, str] = field(default_factory=dict)
    unknown: bytes | None = None  # the model's spelling of the unknown word, if it has one
    memory: int | None = None  # the bytes needed to score with it
    can_be_listed: bool = True
    is_binary_only: bool = False  # a mixture of class models, or a small class model
    # These habits of an ARPA file trouble other readers.
    unigrams_without_weight: int = 0
    has_prose: bool = False
    lacks_tabs: bool = False

    @property
    def model_kind(self) -> str | None:
        return None if self.ngrams is None else self.settings.get("model", "backoff")

    @property
    def has_classes(self) -> bool:
        kind = MODEL_KINDS.get(self.model_kind or "")
        return not kind.is_plain_arpa if kind else self.model_kind == MIXTURE_KIND


def unknown_spelling(is_listed: Callable[[bytes], bool]) -> bytes | None:
    """Return the first usual spelling of the unknown word that a model lists."""
    return next(filter(is_listed, UNKNOWN_SPELLINGS), None)
