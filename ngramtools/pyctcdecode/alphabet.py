"""Labels in pyctcdecode's spelling, where the blank is "" and the word separator " "."""

import json
import logging
import re
from collections.abc import Collection, Sequence

BPE_TOKEN, UNK_TOKEN = "\u2581", "\u2047"
UNK_BPE_TOKEN = BPE_TOKEN + UNK_TOKEN + BPE_TOKEN
SPECIAL_TOKEN_PTN = re.compile(r"^[<\[].+[>\]]$")
BLANK_TOKEN_PTN = re.compile(r"^[<\[]pad[>\]]$", re.IGNORECASE)
UNK_TOKEN_PTN = re.compile(r"^[<\[]unk[>\]]$", re.IGNORECASE)


def _from_word_piece(label: str) -> str:
    if label.startswith("##"):
        return label[2:]
    is_special = SPECIAL_TOKEN_PTN.match(label) or label in ("", BPE_TOKEN, UNK_BPE_TOKEN)
    return label if is_special else BPE_TOKEN + label


class Alphabet:
    def __init__(self, labels: list[str], is_bpe: bool) -> None:
        self._labels, self._is_bpe = labels, is_bpe

    @property
    def labels(self) -> list[str]:
        return list(self._labels)

    @property
    def is_bpe(self) -> bool:
        return self._is_bpe

    @classmethod
    def build_alphabet(cls, labels: Sequence[str]) -> "Alphabet":
        """Respell a recogniser's labels. If none is the blank, it is added at the end."""
        names = list(labels)
        is_bpe = any(name.startswith(("##", BPE_TOKEN)) for name in names)
        if len(set(names)) < len(names):
            raise ValueError("two labels are equal")
        if is_bpe and any(" " in name for name in names):
            raise ValueError("a word piece has a space in it")
        if any(name.startswith("##") for name in names):
            names = list(map(_from_word_piece, names))
        if not is_bpe and "|" in names and " " not in names:
            names[names.index("|")] = " "
        names = ["" if BLANK_TOKEN_PTN.match(name) else name for name in names]
        if not is_bpe and "" not in names and "_" in names:
            names[names.index("_")] = ""
        if "" not in names:
            names.append("")
        unknown = UNK_BPE_TOKEN if is_bpe else UNK_TOKEN
        return cls([unknown if UNK_TOKEN_PTN.match(name) else name for name in names], is_bpe)

    def dumps(self) -> str:
        return json.dumps({"labels": self.labels, "is_bpe": self.is_bpe})

    @classmethod
    def loads(cls, s: str) -> "Alphabet":
        record = json.loads(s)
        if not isinstance(record, dict) or set(record) != {"labels", "is_bpe"}:
            raise ValueError("an alphabet has just the keys labels and is_bpe")
        return cls(record["labels"], record["is_bpe"])


def verify_alphabet_coverage(alphabet: Alphabet, unigrams: Collection[str]) -> None:
    """Log a warning if more than a fifth of the words' characters are no labels."""
    characters = set("".join(unigrams))
    if 5 * len(characters - set(alphabet.labels)) > len(characters):
        logging.getLogger("pyctcdecode").warning("The labels lack many of the words' characters.")
