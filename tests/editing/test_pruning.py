import math

from ngramtools.jobs.loading.plan import Component, Plan
from tests.corpora import parse_arpa
from tests.editing.small_models import make_model, written
from tests.reference.backoff import probability


def test_pruning_drops_what_costs_less_than_the_threshold(tmp_path, tiny_pieces):
    path = make_model(tmp_path, "a", 1, 3)
    model = entries, weights = parse_arpa((tmp_path / "a").read_text())
    kept, _ = written(tmp_path, Plan([Component(path, 1, None)], prune=1e-3, shortest_pruned=3))
    words = [ngram[0] for ngram in entries if len(ngram) == 1 and ngram != ("<s>",)]
    trigrams = [ngram for ngram in entries if len(ngram) == 3]
    for ngram in trigrams:
        history = ngram[:2]
        rest = [g[2] for g in trigrams if g[:2] == history and g != ngram]
        left, lower = (
            1 - sum(probability(model, h, w) for w in rest) for h in (history, history[1:])
        )
        without = (
            {g: p for g, p in entries.items() if g != ngram},
            weights | {history: left / lower},
        )
        before, after = ([probability(m, history, w) for w in words] for m in (model, without))
        divergence = sum(p * math.log(p / q) for p, q in zip(before, after, strict=True))
        chance = entries["</s>" if history[0] == "<s>" else history[0],] * entries[history]
        assert (ngram in kept) == (math.expm1(chance * divergence) >= 1e-3)
    assert 0 < sum(ngram in kept for ngram in trigrams) < len(trigrams)
