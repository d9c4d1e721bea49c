"""ngram-count's smoothing flags, and the method that they choose for each order."""

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.core.errors import UsageError
from ngramtools.formats.counts.discounts import MOST_GOOD_TURING_COUNT
from ngramtools.jobs.building.smoothing import KneserNeyOptions, Method, MethodChoice

_PARAMETERS = "parameters: with -lm they are read from FILE, and without -lm written to it"
SMOOTHING = (
    Flag("kndiscount[K]", Kind.SWITCH, "modified Kneser-Ney"),
    Flag("ukndiscount[K]", Kind.SWITCH, "Kneser-Ney with a single discount"),
    Flag("wbdiscount[K]", Kind.SWITCH, "Witten-Bell"),
    Flag("cdiscount[K]", Kind.REAL, "absolute discounting by X, at most 1"),
    Flag("ndiscount[K]", Kind.SWITCH, "Ristad's natural discounting"),
    Flag("addsmooth[K]", Kind.REAL, "add X to every count"),
    Flag(
        "interpolate[K]",
        Kind.SWITCH,
        "interpolate with the next lower order; applies to Kneser-Ney, Witten-Bell and absolute "
        "discounting",
    ),
    Flag(
        "gt[K]min",
        Kind.REAL,
        "the count cut-off, for every smoothing method: leave out n-grams of order K seen fewer "
        "than X times. By default 1 at orders 1 and 2, and 2 at orders 3 to 9. Without K it "
        "applies only to orders 10 and above, where the default is 1",
    ),
    Flag(
        "gt[K]max",
        Kind.WHOLE,
        "the largest count that Good-Turing discounts at order K. By default 1 at order 1, and 7 "
        "at orders 2 to 9. Without K it applies only to orders 10 and above, where the default is "
        "5",
        most=MOST_GOOD_TURING_COUNT,
    ),
    Flag("gt[K]", Kind.TEXT, f"Good-Turing {_PARAMETERS}", placeholder="FILE"),
    Flag("kn[K]", Kind.TEXT, f"modified Kneser-Ney {_PARAMETERS}", placeholder="FILE"),
    Flag(
        "kn-counts-modified",
        Kind.SWITCH,
        "the input's lower orders already hold Kneser-Ney continuation counts",
    ),
    Flag(
        "kn-modify-counts-at-end",
        Kind.SWITCH,
        "estimate Kneser-Ney discounts from the raw counts, not the continuation counts",
    ),
    Flag(
        "discount-fallback",
        Kind.SWITCH,
        "if Kneser-Ney discounts cannot be estimated from the counts, warn and use 0.5, 1 and 1.5",
    ),
)
MAXENT = (
    Flag("maxent", Kind.SWITCH, "estimate an exponential model, which keeps every n-gram"),
    Flag("maxent-alpha", Kind.REAL, "the L1 penalty on the weights of -maxent", 0.5, most=1000),
    Flag(
        "maxent-sigma2",
        Kind.REAL,
        "the variance of the Gaussian prior (L2 penalty) on the weights of -maxent",
        6,
        least=1e-3,
        most=1e6,
    ),
    Flag("maxent-convert-to-arpa", Kind.SWITCH, "has no effect, as the model is always ARPA"),
)
_METHODS: dict[str, Method] = {
    "gt": "gt",
    "kn": "kn",
    "kndiscount": "kn",
    "ukndiscount": "ukn",
    "wbdiscount": "wb",
    "cdiscount": "absolute",
    "ndiscount": "natural",
    "addsmooth": "additive",
}
_LAST_DIGIT = 9  # higher orders have no flags of their own


def _method_flags(options: Options, digit: str) -> list[str]:
    """Return the given flags that name a method for this digit, or fail if they disagree."""
    names = [name for name in _METHODS if name + digit in options]
    if len({_METHODS[name] for name in names}) > 1:
        flags = " and ".join(f"-{name}{digit}" for name in names)
        raise UsageError(f"{flags} name different methods", remedy="give one")
    return names


def _digit(order: int) -> str:
    """Return the digit that names this order in a flag, or "" for orders that have none."""
    return str(order) if order <= _LAST_DIGIT else ""


def min_count(options: Options, order: int) -> float:
    """Return an order's cut-off: that of -gtKmin, or else SRILM's default."""
    given = options[f"gt{_digit(order)}min"]
    return (2 if 3 <= order <= _LAST_DIGIT else 1) if given is None else float(given)


def _choice(options: Options, order: int) -> tuple[MethodChoice, str | None] | None:
    """Return an order's method and its parameter file, or None if no flag names a method."""
    digit = _digit(order)
    general = _method_flags(options, "")
    specific = _method_flags(options, digit)
    if not specific and not general:
        return None
    name = (specific or general)[0]
    method = _METHODS[name]
    constant = (
        options[name + (digit if specific else "")] if method in ("absolute", "additive") else 0
    )
    file = options[method + digit] or options[method] if method in ("gt", "kn") else None
    return MethodChoice(method, constant), file


def method_choices(options: Options) -> tuple[dict[int, MethodChoice], dict[int, str]]:
    """Return the method of each order that needs discounts, and the parameter files to write."""
    choices, to_write = {}, {}
    for order in range(1, options["order"] + 1):
        named = _choice(options, order)
        digit = _digit(order)
        if named and options["maxent"]:
            raise UsageError("-maxent and a discount name different methods", remedy="give one")
        if named is None and ("lm" not in options or options["maxent"]):
            continue
        choice, file = named or (MethodChoice(), None)
        largest = options[f"gt{digit}max"]
        default_largest = 1 if order == 1 else 7 if digit else 5  # as in SRILM
        choices[order] = choice._replace(
            min_count=min_count(options, order),
            max_count=default_largest if largest is None else largest,
            interpolated=options["interpolate"] or options[f"interpolate{digit}"],
            read_from=file if "lm" in options else None,
        )
        if file is not None and "lm" not in options:
            to_write[order] = file
    return choices, to_write


def kneser_ney_options(options: Options) -> KneserNeyOptions:
    return KneserNeyOptions(
        options["kn-counts-modified"],
        options["kn-modify-counts-at-end"],
        options["discount-fallback"],
    )
