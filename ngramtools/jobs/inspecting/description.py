"""What a file is, from its head alone."""

from typing import NamedTuple

from ngramtools.core.errors import NgramError
from ngramtools.core.remedies import as_flag, worded
from ngramtools.jobs.loading.files.description import Description
from ngramtools.jobs.loading.model_files import format_of, is_arpa
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.signatures import FileKind, kind_by_signature

_UNKNOWN_KIND = FileKind("unknown", "of no known kind, or damaged")


class Problem(NamedTuple):
    text: str
    remedy: str | None
    is_error: bool  # or else it only troubles some decoder


def describe(path: str) -> tuple[Description, list[Problem]]:
    """Describe any file. One that is cut short or damaged has that as its problem."""
    found = Description(_UNKNOWN_KIND)
    try:
        with Source(path, MODEL) as source:
            source.notes.defer()
            signed_kind = kind_by_signature(source.head)
            found.kind = signed_kind or found.kind
            is_foreign = signed_kind is not None and is_arpa(source)
            if not is_foreign:
                format_of(source).describe(source, found)
    except NgramError as error:
        return found, [Problem(error.cause, worded(error.advice, as_flag), True)]
    return found, []
