"""Read a recogniser's labels, in the order of its columns, from any of the usual files."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

from ngramtools.core.errors import NgramError
from ngramtools.streams.inputs import Source
from ngramtools.streams.signatures import kind_by_signature

_IN_A_FOLDER = ("vocab.json", "tokenizer.json", "alphabet.json", "tokens.txt")
_LONGEST_LABEL = 100
_SYMBOL = re.compile(r"(.*?)[ \t](\d{1,9})")


def _in_order(numbers: Mapping[str, Any]) -> list[str]:
    """Return the labels sorted by their numbers, which must run from 0 without gaps."""
    if sorted(each for each in numbers.values() if isinstance(each, int)) != list(
        range(len(numbers))
    ):
        raise NgramError("the labels are not numbered from 0 without gaps")
    return sorted(numbers, key=numbers.__getitem__)


def labels_of_json(content: Any) -> list[str]:
    """Return the labels in parsed JSON, in the order of their columns.

    The JSON may be a tokenizer.json, a list, an object with a list `labels`, or a map from labels
    to numbers, which may be nested under the name of one language.
    """
    if isinstance(content, dict) and isinstance(content.get("model"), dict):  # a tokenizer.json
        vocabulary = content["model"]["vocab"]
        if isinstance(vocabulary, list):
            vocabulary = {piece: number for number, (piece, _) in enumerate(vocabulary)}
        added = {each["content"]: each["id"] for each in content.get("added_tokens") or ()}
        return _in_order(vocabulary | added)
    if isinstance(content, dict) and isinstance(content.get("labels"), list):
        content = content["labels"]
    if isinstance(content, dict) and any(isinstance(each, dict) for each in content.values()):
        if len(content) > 1:
            remedy = "select one language, as with `jq .eng`"
            raise NgramError("this has the labels of several languages", remedy=remedy)
        (content,) = content.values()
    if isinstance(content, dict):
        return _in_order(content)
    if not isinstance(content, list) or not all(isinstance(each, str) for each in content):
        raise TypeError
    return content


def _of_lines(text: str) -> list[str]:
    """Read a symbol table of lines `label number`, or a label on each line."""
    lines = [line.removesuffix("\r") for line in text.removesuffix("\n").split("\n")]
    symbols = [_SYMBOL.fullmatch(line.rstrip()) for line in lines if line.strip()]
    if symbols and all(symbols):
        table = [(found[1].strip() or " ", int(found[2])) for found in symbols if found]
        if len(dict(table)) < len(table) or min(number for _, number in table) > 0:
            raise NgramError("the labels are not distinct and numbered from 0")
        # Decoding graphs add the symbols #0, #1 and so on, which have no column.
        return _in_order({name: n for name, n in table if not re.fullmatch(r"#\d+", name)})
    labels = [line.partition("\t")[0] for line in lines]  # SentencePiece's list has scores too
    for number, label in enumerate(labels, 1):
        if len(label.split()) > 1 or len(label) > _LONGEST_LABEL:
            raise NgramError("this line is not one label", line=number)
    return labels


def _parse(data: bytes, path: str) -> list[str]:
    """Return the labels in a SentencePiece model, in JSON or in lines of text."""
    kind = kind_by_signature(data)
    if (kind and kind.name == "sentencepiece") or (b"\x15" in data[:40] and data[:1] == b"\n"):
        from ngramtools.formats.documents.pieces import sentencepiece_model

        model = sentencepiece_model(data, path)
        return list(model.id_to_piece(list(range(model.get_piece_size()))))
    if kind:
        raise NgramError(f"this is {kind.description}, not a list of labels")
    try:
        text = data.decode("utf-8-sig")
        if re.match(r'\s*[\[{]\s*"', text):
            return labels_of_json(json.loads(text))
    except UnicodeError:
        raise NgramError("this is not UTF-8, so it cannot be a list of labels") from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise NgramError("this JSON is broken, or holds no labels") from None
    return _of_lines(text)


def read_labels(path: str) -> list[str]:
    """Read the labels from a file, or from the usual file in a model's folder."""
    if os.path.isdir(path):
        inside = (os.path.join(path, name) for name in _IN_A_FOLDER)
        path = next(filter(os.path.exists, inside), os.path.join(path, _IN_A_FOLDER[0]))
    with Source(path, "a list of labels") as source:
        data = b"".join(source.content)
    try:
        labels = _parse(data, path)
        added = os.path.join(os.path.dirname(path), "added_tokens.json")
        if os.path.basename(path) == "vocab.json" and os.path.isfile(added):
            with Source(added, "JSON") as source:
                labels = _with_added(labels, b"".join(source.content))
    except NgramError as error:
        raise NgramError(error.cause, file=path, line=error.line, remedy=error.advice) from None
    if len(labels) < 2:
        raise NgramError("there are fewer than two labels", file=path)
    return labels


def _with_added(labels: list[str], data: bytes) -> list[str]:
    """Add the tokens of added_tokens.json, which Hugging Face keeps beside a vocabulary."""
    try:
        return _in_order({name: n for n, name in enumerate(labels)} | json.loads(data))
    except (ValueError, TypeError, RecursionError):
        raise NgramError("added_tokens.json, in the same folder, is broken") from None
