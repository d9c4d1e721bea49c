"""What ngram-discounts prints: tables for people, or one JSON object for each text."""

import json

import numpy as np

from ngramtools.evaluation.discount_curves import DiscountCurve, TextComparison

WORTHWHILE_GAIN = 0.005  # a relative fall in perplexity
_SHOWN_SHARE = 0.99  # a histogram's rows stop once they cover this share of the n-grams
_SHOWN_COUNTS = (*range(1, 11), 15, 20, 30, 50, 100)


def verdict(found: TextComparison) -> str:
    """Say in a sentence whether growing discounts (gdlm) beat tuned Kneser-Ney by enough."""
    change = f"{abs(100 * found.gain):.1f}% {'below' if found.gain >= 0 else 'above'}"
    pays = found.gain >= WORTHWHILE_GAIN
    opening = "differ enough" if pays else "do not differ enough"
    return f"The texts {opening} for gdlm to pay: its perplexity is {change} that of tuned kn."


def _curve_lines(order: int, curve: DiscountCurve) -> list[str]:
    """Tabulate one order's empirical discounts beside their linear and power-law fits."""
    line, power = curve.fit(linear=True), curve.fit(linear=False)
    counts = curve.counts.astype(float)
    rows = zip(curve.counts, curve.sizes, curve.discounts, line(counts), power(counts), strict=True)
    return [
        f"Discounts of {order}-grams, with the other text's counts times {curve.size_ratio:.4g}:",
        f"{'count':>7}{'n-grams':>11}{'discount':>10}{'line':>9}{'power':>9}",
        *(
            f"{count:7}{size:11.0f}{found:10.3f}" + (f"{a:9.3f}{b:9.3f}" if count >= 3 else "")
            for count, size, found, a, b in rows
            if count in _SHOWN_COUNTS
        ),
        f"line:  {line.offset:.3f} + {line.scale:.3f} c",
        f"power: {power.offset:.3f} + {power.scale:.3f} c^{power.exponent:g}",
        "",
    ]


def _histogram_lines(order: int, curve: DiscountCurve, count: int) -> list[str]:
    """Tabulate how often the n-grams of training count `count` occur in the other text."""
    sizes = curve.histogram(count)
    if not sizes.any():
        return [f"No {order}-gram has training count {count}.", ""]
    shares = sizes / sizes.sum()
    times = np.arange(len(sizes))
    last = min(2 * count, int(np.searchsorted(shares.cumsum(), _SHOWN_SHARE)))
    return [
        f"How often the {order}-grams of training count {count} occur in the other text:",
        f"{'times':>7}{'n-grams':>11}{'share':>10}",
        *(f"{i:7}{sizes[i]:11}{shares[i]:10.3f}" for i in range(last + 1)),
        f"{'more':>7}{sizes[last + 1 :].sum():11}{shares[last + 1 :].sum():10.3f}",
        f"mean {shares @ times:.3g}, median {np.searchsorted(shares.cumsum(), 0.5)}",
        "",
    ]


def as_text(training: str, found: TextComparison, count: int) -> str:
    lines = [f"{found.name} against {training}: {100 * found.unknown_share:.1f}% <unk>", ""]
    for order, curve in found.curves.items():
        lines += _curve_lines(order, curve) + _histogram_lines(order, curve, count)
    measured = ", ".join(f"{name} {value:.2f}" for name, value in found.perplexities.items())
    lines += [
        f"Jackknife divergence: {found.divergence:.4f} nats a token",
        f"Perplexity on half the sentences, tuned on the other half: {measured}",
        verdict(found),
    ]
    return "\n".join(lines) + "\n"


def as_json(training: str, found: TextComparison, count: int) -> str:
    curves = [
        {
            "order": order,
            "size_ratio": curve.size_ratio,
            "counts": curve.counts.tolist(),
            "ngrams": curve.sizes.astype(int).tolist(),
            "discounts": curve.discounts.tolist(),
            "line": curve.fit(linear=True)._asdict(),
            "power": curve.fit(linear=False)._asdict(),
            "histogram": curve.histogram(count).tolist(),
        }
        for order, curve in found.curves.items()
    ]
    record = {"training": training, **found._asdict(), "curves": curves, "verdict": verdict(found)}
    return json.dumps(record) + "\n"
