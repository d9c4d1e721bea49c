import numpy as np
import pytest

import ngramtools
from ngramtools.fusion import LogitsProcessor, flashlight_model
from tests.decoding.ctc.test_search import LETTERS, WORDS, spoken, trained
from tests.peers import peer

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["kn", "top", "dr", "best", "model-m"])
def test_a_distribution_equals_the_single_scores(texts, kind):
    texts("cat valid test > tune")
    model = ngramtools.train(texts.folder / "train", 4, kind, tune=texts.folder / "tune")
    states = [model.start(), model.start(bos=False)]
    for word in [*max(texts.read("train").splitlines(), key=len).split()[:5], "new", "w1"]:
        states.append(model.advance(states[-1], word)[1])
    for state, row in zip(states, model.distribution(states), strict=True):
        assert (10**row).sum() == pytest.approx(1, abs=1e-4)
        found = {
            word: score for word, score in zip(model.vocabulary, row, strict=True) if score > -99
        }
        assert found == pytest.approx(
            {word: model.advance(state, word)[0] for word in found}, abs=2e-5
        )


class Tokenizer:
    all_special_ids = (7,)

    def get_vocab(self):
        return {word: n for n, word in enumerate([*WORDS, "never", "<eos>", "<|0.00|>"])}


def test_the_processor_moves_only_ordinary_pieces():
    model, scores = trained(WORDS), np.random.default_rng(1).normal(size=(2, 10))
    processor, tokens = (
        LogitsProcessor(model, Tokenizer(), 0.5),
        np.array([[7, 0, 8, 2], [7, 7, 7, 1]]),
    )
    found = processor(tokens, scores)
    assert found[:, 7:] == pytest.approx(scores[:, 7:])
    assert np.exp(found).sum(axis=1) == pytest.approx(np.exp(scores).sum(axis=1))
    for change, history in zip(found - scores, ("a ab", "b"), strict=True):
        wanted = np.array(
            [model.score(f"{history} {word}", eos=False) for word in [*WORDS, "never"]]
        )
        assert np.ptp(change[:7] - 0.5 * np.log(10) * wanted) < 1e-5
    assert processor(tokens[::-1], scores[::-1]) == pytest.approx(found[::-1])
    with pytest.raises(ngramtools.NgramError, match="not this tokenizer's"):
        LogitsProcessor(trained(["x", "y"]), Tokenizer())


def test_flashlight_decodes_with_our_scores():
    library, model = peer("flashlight.lib.text.decoder"), trained(WORDS, order=2)
    adapter, trie = flashlight_model(model, [*WORDS, "<unk>"]), library.Trie(len(LETTERS), 1)
    for number, word in enumerate(WORDS):
        trie.insert([*map(LETTERS.index, word), 1], number, 0)
    options = library.LexiconDecoderOptions(
        50, 4, 50, 1.0, 0, -np.inf, 0, False, library.CriterionType.CTC
    )
    decoder = library.LexiconDecoder(options, trie, adapter, 1, 0, len(WORDS), [], False)
    scores = spoken("ab a bb ").astype(np.float32)
    best = decoder.decode(scores.ctypes.data, *scores.shape)[0]
    assert [WORDS[each] for each in best.words if each >= 0] == ["ab", "a", "bb"]
    assert best.lmScore == pytest.approx(model.score("ab a bb"), abs=1e-4)
    start = adapter.start(False)
    assert adapter.score(adapter.score(start, 0)[0], 1)[0] is adapter.score(start, 1)[0]
