"""Files of Good-Turing or Kneser-Ney parameters for one order."""

import math
from collections.abc import Callable

from ngramtools.core.errors import quoted
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.strings import Strings
from ngramtools.estimation.cutoffs import OrderSmoothing
from ngramtools.estimation.good_turing import GoodTuringDiscount
from ngramtools.estimation.kneser_ney import KneserNeyDiscount
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import read_records, reals

MOST_GOOD_TURING_COUNT = 1_000_000
_KNESER_NEY_NAMES = (b"discount1", b"discount2", b"discount3+")


def _read_values(
    path: str, method: str, example: str, is_known: Callable[[list[bytes]], bool]
) -> dict[bytes, float]:
    """Read lines `name value`, where the name is `mincount` or one that `is_known` accepts.

    `method` and `example` serve only to word the errors.
    """
    values = {}
    with Source(path, f"a file of {method} parameters") as source:
        for line, fields in read_records(source):
            *name, value = *fields[:-1], float(reals(Strings.of(fields[-1:]))[0])
            known = fields[:-1] == [b"mincount"] or is_known(fields[:-1])
            too_large = name != [b"mincount"] and value > MOST_GOOD_TURING_COUNT
            if not known or not 0 <= value < math.inf or too_large:
                cause = f"{quoted(b' '.join(fields))} is no {method} parameter"
                raise source.error(cause, line, f"lines look like `mincount 1` or `{example}`")
            values[b" ".join(fields[:-1])] = value
        if not values:
            raise source.error(
                f"there are no {method} parameters",
                remedy=Advice("write them without ", Option("lm")),
            )
    return values


def read_good_turing(path: str, min_count: float, largest: int) -> OrderSmoothing:
    """Read Good-Turing parameters. A discount that is not listed is 0.

    `min_count` and `largest` are the defaults for `mincount` and `maxcount`.
    """

    def is_known(name: list[bytes]) -> bool:
        return name == [b"maxcount"] or (name[:-1] == [b"discount"] and name[-1].isdigit())

    values = _read_values(path, "Good-Turing", "discount 1 0.5", is_known)
    counts = range(1, int(values.get(b"maxcount", largest)) + 1)
    discount = GoodTuringDiscount([values.get(b"discount %d" % count, 0) for count in counts])
    return OrderSmoothing(discount, values.get(b"mincount", min_count))


def read_kneser_ney(path: str, min_count: float) -> OrderSmoothing:
    values = _read_values(
        path, "Kneser-Ney", "discount1 0.5", lambda name: b" ".join(name) in _KNESER_NEY_NAMES
    )
    discount = KneserNeyDiscount(*(values.get(name, 0) for name in _KNESER_NEY_NAMES))
    return OrderSmoothing(discount, values.get(b"mincount", min_count))


def format_parameters(smoothing: OrderSmoothing, short: bool = False) -> bytes:
    """Return the text of a parameter file. With `short`, discounts have six significant digits."""
    lines = [b"mincount %.16g" % smoothing.min_count]
    discount = smoothing.discount
    if isinstance(discount, GoodTuringDiscount):
        line = b"discount %d %.6g" if short else b"discount %d %.16g"
        lines.append(b"maxcount %d" % len(discount.factors))
        lines += [line % numbered for numbered in enumerate(discount.factors, 1)]
    elif isinstance(discount, KneserNeyDiscount):
        line = b"%s %.6g" if short else b"%s %.16f"
        lines += [
            line % named for named in zip(_KNESER_NEY_NAMES, discount.parameters, strict=True)
        ]
    return b"\n".join(lines) + b"\n"
