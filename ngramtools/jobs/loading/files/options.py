"""How a model file is to be read."""

from typing import NamedTuple

from ngramtools.formats.models.arpa_entries import Repeats


class LoadOptions(NamedTuple):
    """The defaults read and verify the whole model, and warn of anything surprising in it."""

    # Longer n-grams are not read. None stands for the order of the file.
    order: int | None = None
    # Only n-grams whose words are all in the given vocabulary are kept.
    limit_vocabulary: bool = False
    # The extended header is ignored, so that a class model is read as other toolkits read it.
    plain: bool = False
    # The header is read, but a class model's classes are not put together for scoring.
    skip_classes: bool = False
    # A lower order than the file's, a missing </s> and an <UNK> each draw a warning.
    warn: bool = True
    # KenLM writes log p = 0 for <s>. This keeps that placeholder, which otherwise becomes p = 0.
    keep_start: bool = False
    # This says which line counts, if an ARPA file has several for one n-gram.
    repeats: Repeats = Repeats.LAST
    # SRILM's line is printed for each section of an ARPA file. Some wrappers wait for it.
    announce: bool = False
    # All checksums of our binary format are tested when the file is opened.
    verify: bool = True
