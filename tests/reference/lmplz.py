"""KenLM's modified Kneser-Ney, with dictionaries."""

from collections import Counter, defaultdict


def estimate(lines, order, prune=(0,), words=None, pad=0, interpolates=True, fallback=None):
    """Probabilities, and the weights of all n-grams below the highest order."""
    rows = [["<s>", *line.split(), "</s>"] for line in lines]
    raw = Counter(
        tuple(r[i : i + n])
        for r in rows
        for n in range(1, order + 1)
        for i in range(len(r) - n + 1)
    )
    adjusted = Counter({g: c for g, c in raw.items() if len(g) == order or g[0] == "<s>"})
    adjusted.update(g[1:] for g in raw if len(g) > 1)
    adjusted["<s>",] = adjusted["<unk>",] = 0
    tags = {"<s>", "</s>", "<unk>"}
    kept = {(tag,) for tag in tags} | {
        g
        for g, c in raw.items()
        if c > prune[min(len(g), len(prune)) - 1] and (words is None or set(g) <= words | tags)
    }
    discounts = {}
    for n in range(1, order + 1):
        t = Counter(a for g, a in adjusted.items() if len(g) == n)
        own = [
            k - (k + 1) * t[1] / (t[1] + 2 * t[2]) * t[k + 1] / t[k] if t[1] and t[k] else -1
            for k in (1, 2, 3)
        ]
        discounts[n] = [0, *(own if min(own) >= 0 else fallback)]
    totals, freed = defaultdict(float), defaultdict(float)
    for g, a in adjusted.items():
        totals[g[:-1]] += a
        freed[g[:-1]] += discounts[len(g)][min(a, 3)] if g in kept else a
    back = defaultdict(lambda: 1, {h: freed[h] / total for h, total in totals.items()})
    size, p = max(sum(len(g) == 1 for g in kept) - 1, pad), {}
    for g in sorted(kept, key=len):
        lower = p[g[1:]] if g[1:] else 1 / size if interpolates else g == ("<unk>",)
        own = adjusted[g] - discounts[len(g)][min(adjusted[g], 3)]
        p[g] = 1 if g == ("<s>",) else own / totals[g[:-1]] + back[g[:-1]] * lower
    return {g: p[g] for g in kept}, {g: back[g] for g in kept if len(g) < order}
