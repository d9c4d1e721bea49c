"""The figures of the manual that show perplexity against size."""

from collections.abc import Mapping, Sequence

Curves = Mapping[str, Sequence[tuple[float, float]]]


def plot_perplexities(curves: Curves, size_label: str, title: str, name: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    panel = figure.subplots()
    for label, points in curves.items():
        panel.semilogx(*zip(*sorted(points), strict=True), "o-", label=label)
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.xaxis.set_major_formatter("{x:,.0f}")
    panel.minorticks_off()
    panel.set(xlabel=size_label, ylabel="perplexity", title=title)
    panel.grid(alpha=0.3)
    panel.legend()
    figure.savefig(f"docs/figures/{name}.png", dpi=100)
