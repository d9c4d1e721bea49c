"""Read the file totals of score listings."""

import re

import numpy as np

from ngramtools.core.errors import NgramError
from ngramtools.evaluation.perplexity import Totals
from ngramtools.streams.inputs import Source

_NUMBER = rb"(-?[\d.]+(?:e[-+]?\d+)?|-inf)"
_FIRST = re.compile(rb"file .*: %s sentences, %s words, %s (?:OOVs|oovs)" % ((_NUMBER,) * 3))
_SECOND = re.compile(rb"%s zeroprobs, logprob= %s,? ppl=.*" % (_NUMBER, _NUMBER))


def read_file_totals(path: str) -> Totals:
    """Add up the summaries of a listing that start with `file `."""
    totals: list[list[float]] = []
    is_open = False
    with Source(path, "a listing of scores") as source:
        for block in source.blocks():
            if not is_open and b"file " not in block.padded:
                continue
            for number, line in enumerate(
                block.padded[: block.size].split(b"\n")[:-1], block.first_line
            ):
                try:
                    if found := _FIRST.fullmatch(line.rstrip()):
                        totals.append([*map(float, found.groups()), 0, 0, 0])
                        is_open = any(totals[-1])
                    elif is_open and (found := _SECOND.fullmatch(line.rstrip())):
                        totals[-1][3:5] = map(float, found.groups())
                        is_open = False
                except ValueError:
                    raise source.error("a figure of the summary is no number", number) from None
    if is_open or not totals:
        cause = "the last summary is cut short" if is_open else "there is no `file ...:` summary"
        raise NgramError(cause, file=path, remedy="give the output of `ngram -ppl`")
    return Totals.zero().plus_all(Totals(*np.array(totals).T))


def format_total(totals: Totals) -> str:
    sentences, words, oovs, zeroprobs, logprob, _ = (float(column[0]) for column in totals)
    [perplexity] = totals.perplexity()
    shown = "undefined" if np.isnan(perplexity) else f"{perplexity:g}"
    return (
        f"file TOTAL: {sentences:.12g} sentences, {words:.12g} words, {oovs:.12g} OOVs\n"
        f"{zeroprobs:.12g} zeroprobs, logprob= {logprob:g} ppl= {shown}\n"
    )
