"""Chen (2009): predicting cross-entropy, Model M, and adaptation by MDI."""

import math
import re
import statistics
from collections.abc import Sequence

from papers.lab import Lab
from papers.page import Claim, Listings, Page

_LARGEST, _SAMPLES = 900_000, (1_000, 10_000, 100_000)  # in sentences
_GOOD_PREDICTION = 0.05
_PAPER = {"Katz": 137.5, "KN": 121.5, "IBM": 114.7, "Model M": 108.0}
_ADAPTED = {
    f"{method} ({size:,})": figure
    for size, figures in (
        (1000, (488.4, 503.1, 328.3, 296.3)),
        (10000, (270.6, 290.9, 234.8, 218.7)),
    )
    for method, figure in zip(("domain alone", "merging", "mixing", "MDI"), figures, strict=True)
}


def _sample(lab: Lab, size: int, text: str = "train") -> str:
    """Evenly spaced sentences, or all if there are fewer."""
    pick = f"NR == FNR {{ n++; next }} int(FNR * {size} / n) > int((FNR - 1) * {size} / n)"
    return lab.make(f"{text}-{size}", f"awk '{pick}' {text} {text}")


def _vocabulary(lab: Lab) -> str:
    """The flag for the 20,000 most frequent words."""
    top = "LC_ALL=C sort -k2,2nr -k1,1 | awk 'NR <= 20000 { print $1 }'"
    return f"-vocab {lab.make('frequent', f'ngram-count -text train -order 1 | {top}')}"


def _classes(lab: Lab, count: int) -> str:
    flags = f"-text {_sample(lab, _LARGEST)} {_vocabulary(lab)} -numclasses {count}"
    return f"-classes {lab.exchange(f'chen-{count}', flags)}"


def _predictions(lab: Lab) -> dict[str, list[tuple[float, float]]]:
    """For each kind of model: the predicted and the measured cross-entropy of each."""
    kinds = {"words": "-model exp"}
    kinds |= {f"Model M, {n} classes": f"-model model-m {_classes(lab, n)}" for n in (50, 150)}
    found: dict[str, list[tuple[float, float]]] = {kind: [] for kind in kinds}
    for number, (kind, flags) in enumerate(kinds.items()):
        for size in _SAMPLES:
            for order in (2, 3, 4):
                text = f"-text {_sample(lab, size)} {_vocabulary(lab)} -order {order}"
                command = f"ngram-build {flags} {text} -lm - | ngram-ppl -lm - test"
                name = lab.make(f"predicted-{number}-{size}-{order}", command)
                predicted = lab.figure(f"{name}.log", "predicted test cross-entropy")
                found[kind].append((predicted, math.log(lab.perplexity(name))))
    return found


def _prediction(page: Page, labs: Sequence[Lab]) -> None:
    page.text(
        """All models have the 20,000 most frequent words, and classes from the largest training
        set. First, exponential models of orders 2 to 4 on 1,000, 10,000 and up to 100,000
        sentences. The paper predicts their test cross-entropy to a few hundredths of a nat."""
    )
    (figure, panels), rows = page.panels("predicted cross-entropy", "measured"), []
    verdicts = []
    for panel, lab in zip(panels, labs, strict=True):
        found = _predictions(lab)
        error = statistics.mean(abs(a - b) for pairs in found.values() for a, b in pairs)
        verdicts.append("yes" if error < _GOOD_PREDICTION else f"no, {error:.2f}")
        for kind, pairs in found.items():
            panel.plot(*zip(*pairs, strict=True), "o", markersize=4, label=kind)
            errors = [measured - predicted for predicted, measured in pairs]
            figures = statistics.mean(map(abs, errors)), min(errors), max(errors)
            rows.append([lab.name, kind, *(f"{each:.3f}" for each in figures)])
        panel.axline((panel.get_xlim()[0],) * 2, slope=1, color="grey", linewidth=1)
    page.finding(f"The prediction's mean error is below {_GOOD_PREDICTION} nats", verdicts)
    panels[0].legend()
    figure.savefig(page.picture("prediction", "Measured against predicted cross-entropy"), dpi=100)
    page.table(["Corpus", "Models", "Mean error", "Least measured − predicted", "Most"], rows)


def _class_models(lab: Lab) -> Listings:
    text, classes = f"-text {_sample(lab, _LARGEST)} {_vocabulary(lab)}", _classes(lab, 150)
    return {
        "Katz": lab.score("katz", f"{text} -unk -gt3min 1", builder="ngram-count"),
        "KN": lab.score("chen-kn", text),
        "IBM": lab.score("chen-ibm", f"{text} -model ibm {classes} -tune valid"),
        "Model M": lab.score("model-m", f"{text} -model model-m {classes}"),
    }


def _mixed(lab: Lab, domain: str, general: str) -> str:
    """With the weight that suits the validation text."""
    scores = (f"<(ngram-ppl -lm {each} -per word other.valid)" for each in (domain, general))
    weights = lab.read(lab.make(f"{domain}.weights", f"compute-best-mix {' '.join(scores)}"))
    [weight] = re.findall(r"best lambda \((\S+)", weights)
    mixture = f"-lm {domain} -mix-lm {general} -lambda {weight}"
    return lab.make(f"{domain}-mixed.ppl", f"ngram-ppl {mixture} -per word other.test")


def _adapted(lab: Lab) -> Listings:
    general, test = _sample(lab, 100_000), "other.test"
    counting = (
        f"awk 1 {general} {_sample(lab, 10_000, 'other.train')} | ngram-count -text - -order 1"
    )
    words = "-vocab " + lab.make("both", counting + " | awk '$2 >= 3 { print $1 }'")
    plain = lab.make("general.arpa", f"ngram-build -text {general} {words} -lm -")
    prior = lab.make("prior.arpa", f"ngram-build -model exp -text {general} {words} -lm -")
    found = {}
    for size in (1_000, 10_000):
        text = f"-text {_sample(lab, size, 'other.train')}"
        domain = lab.make(f"domain-{size}", f"ngram-build {text} {words} -lm -")
        found |= {
            f"domain alone ({size:,})": lab.score(domain, f"{text} {words}", test),
            f"merging ({size:,})": lab.score(
                f"merged-{size}", f"{text} -text {general} {words}", test
            ),
            f"mixing ({size:,})": _mixed(lab, domain, plain),
            f"MDI ({size:,})": lab.score(f"mdi-{size}", f"-model mdi {text} -prior {prior}", test),
        }
    return found


def run(page: Page, labs: Sequence[Lab]) -> None:
    page.section("Chen (2009)", "exponential models")
    _prediction(page, labs)
    page.text("Trigrams on up to 900,000 sentences, with 150 classes.")
    claims = [Claim("Model M", other) for other in ("Katz", "KN", "IBM")] + [Claim("IBM", "KN")]
    page.results(_PAPER, [_class_models(lab) for lab in labs], claims)
    if labs[0].other:
        page.text(
            f"""Adapting up to 100,000 sentences of the corpus to 1,000 or 10,000 of
            `{labs[0].other}`, over the words seen three times in both together. Count merging and
            linear interpolation, or mixing, use KN; MDI has an exponential prior."""
        )
        claims = [
            Claim(f"{better} ({size})", f"{worse} ({size})")
            for better, worse in (("mixing", "merging"), ("MDI", "mixing"))
            for size in ("1,000", "10,000")
        ]
        page.results(_ADAPTED, [_adapted(lab) for lab in labs], claims)
