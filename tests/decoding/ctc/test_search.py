"""The search against a listing of all alignments, and what must not change its result."""

import itertools
import math
import re
from collections import defaultdict

import numpy as np
import pytest

import ngramtools
from ngramtools import Decoder

pytestmark = pytest.mark.filterwarnings("ignore")
LN_10 = math.log(10)
UNPRUNED = {"beam": 1000, "beam_size": 10**6, "alpha": 0.7, "beta": 0.4}
WORDS = ["a", "b", "ab", "ba", "aab", "bb"]
LETTERS = ["<pad>", "|", "a", "b"]
PIECES = ["\u2581a", "b", "\u2581ab", "a", "\u2581", "<blk>"]


def trained(words, order=3):
    draw = np.random.default_rng(1)
    weights = 1 / np.arange(1, len(words) + 1)
    text = [
        list(draw.choice(words, draw.integers(1, 6), p=weights / weights.sum())) for _ in range(99)
    ]
    return ngramtools.train([*text, ["<unk>"], [words[0], "<unk>"]], order=order)


def random_scores(seed, frames, labels):
    return np.log(np.random.default_rng(seed).dirichlet([0.6] * len(labels), frames))


def label_sequences(scores, labels):
    """Map each sequence of labels to the summed probability of its alignments."""
    found = defaultdict(float)
    for path in itertools.product(range(len(labels)), repeat=len(scores)):
        kept = tuple(labels[c] for c, _ in itertools.groupby(path) if labels[c][0] != "<")
        found[kept] += math.exp(scores[range(len(scores)), path].sum())
    return found


def texts_of(scores, labels):
    found = defaultdict(float)
    for sequence, probability in label_sequences(scores, labels).items():
        found[" ".join(re.sub("[|\u2581]", " ", "".join(sequence)).split())] += probability
    return found


def assert_lists(decoder, scores, wanted, **keywords):
    found = {each.text: each.score for each in decoder.nbest(scores, 5000, **keywords)}
    assert found == pytest.approx(wanted, abs=1e-4)
    assert decoder.decode(scores, **keywords) == max(wanted, key=wanted.get)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("labels", "frames"), [(LETTERS, 7), (PIECES, 5)])
def test_a_model_of_words_equals_the_listing(seed, labels, frames):
    model, scores = trained(WORDS), random_scores(seed, frames, labels)
    acoustic = {text: math.log(each) for text, each in texts_of(scores, labels).items()}

    def without_spelling(text):
        return acoustic[text] + 0.7 * LN_10 * model.score(text) + 0.4 * len(text.split())

    closed = {text: without_spelling(text) for text in acoustic if set(text.split()) <= set(WORDS)}
    assert_lists(Decoder(labels, model, closed=True, **UNPRUNED), scores, closed)

    found = Decoder(labels, model, unknown_bonus=0, **UNPRUNED).nbest(scores, 5000)
    assert {each.text: each.acoustic_score for each in found} == pytest.approx(acoustic, abs=1e-4)
    # A new word's spelling costs the same wherever it stands, and all spellings sum to less than 1.
    rest = {each.text: (each.score - without_spelling(each.text)) / 0.7 for each in found}
    for text, cost in rest.items():
        if set(text.split()) <= set(rest):
            assert cost == pytest.approx(sum(rest[word] for word in text.split()), abs=1e-3)
    new_words = [text for text in rest if text.isalpha() and text not in WORDS]
    assert 0 < sum(math.exp(rest[word]) for word in new_words) < 1


@pytest.mark.parametrize("as_nemo", [False, True])
def test_a_model_of_pieces_sums_over_their_cuts(as_nemo):
    labels = [*PIECES[:4], "<blk>"]
    token = {each: chr(100 + n) if as_nemo else each for n, each in enumerate(labels[:-1])}
    model, scores, sums = (
        trained(list(token.values())),
        random_scores(1, 5, labels),
        defaultdict(float),
    )
    for sequence, probability in label_sequences(scores, labels).items():
        words = "".join(sequence).replace("\u2581", " ").split()
        language = 0.7 * LN_10 * model.score([token[each] for each in sequence]) + 0.4 * len(words)
        sums[" ".join(words)] += probability * math.exp(language)
    wanted = {text: math.log(each) for text, each in sums.items()}
    assert_lists(Decoder(labels, model, **UNPRUNED), scores, wanted)


def test_without_a_separator_a_word_may_end_anywhere():
    labels, words = ["<pad>", "今", "天"], ["今", "天", "今天", "天天"]
    model, scores, wanted = trained(words), random_scores(2, 6, labels), {}
    for sequence, probability in label_sequences(scores, labels).items():
        for gaps in itertools.product(["", " "], repeat=max(len(sequence) - 1, 0)):
            text = "".join(map(str.__add__, sequence, [*gaps, ""]))
            if set(text.split()) <= set(words):
                language = 0.7 * LN_10 * model.score(text) + 0.4 * len(text.split())
                wanted[text] = math.log(probability) + language
    assert_lists(Decoder(labels, model, closed=True, **UNPRUNED), scores, wanted)


def test_each_occurrence_of_a_hot_phrase_earns_its_weight():
    scores, hot = random_scores(3, 7, LETTERS), {"a b": 1.5, "b": 0.25, "b a": -1, "a a": 2}
    wanted = {
        text: math.log(probability)
        + sum(
            weight * len(re.findall(f"(?= {each} )", f" {text} ")) for each, weight in hot.items()
        )
        for text, probability in texts_of(scores, LETTERS).items()
    }
    assert_lists(Decoder(LETTERS, **UNPRUNED | {"beta": 0}), scores, wanted, hotwords=hot)


def spoken(text, labels=LETTERS, noise=1.0, seed=0):
    """Scores in which each letter has two frames, and a blank after them."""
    columns = [c for each in text.replace(" ", "|") for c in (labels.index(each),) * 2 + (0,)]
    scores = np.random.default_rng(seed).normal(0, noise, (len(columns), len(labels)))
    scores[range(len(columns)), columns] += 7
    return scores


def test_a_new_hot_word_enters_a_closed_vocabulary():
    decoder, scores = Decoder(LETTERS, trained(WORDS), closed=True), spoken("ab baba a")
    assert "baba" not in decoder.decode(scores)
    assert decoder.decode(scores, hotwords=["BABA"]) == "ab baba a"


def test_frames_confidence_and_kinds_of_score():
    decoder, scores = (
        Decoder([each.upper() for each in LETTERS], trained(WORDS)),
        spoken("ab ba", noise=0),
    )
    scores[12:14, 3] = 6.5  # the second word's last letter is in doubt
    first, second = decoder.transcribe(scores).words
    assert (first[:3], second[:3]) == (("ab", 0, 5), ("ba", 9, 14))
    assert first.confidence > 0.95 > 0.7 > second.confidence
    probabilities = np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)
    for form in (
        probabilities.astype(np.float16),
        np.log(probabilities),
        scores[None],
        scores.tolist(),
    ):
        assert decoder.transcribe(form).score == pytest.approx(
            decoder.transcribe(scores).score, abs=0.01
        )


@pytest.mark.parametrize("chunk", [1, 7, 700])
def test_a_stream_ends_as_the_whole_does(chunk):
    decoder = Decoder(LETTERS, trained(WORDS), beam_size=200)
    text = " ".join(np.random.default_rng(1).choice(WORDS, 900))
    scores, stream, certain = spoken(text, noise=2.5), decoder.stream(), []
    for first in range(0, len(scores), chunk):
        certain += stream.feed(scores[first : first + chunk])
    whole = decoder.transcribe(scores)
    assert stream.finish() == whole
    assert certain == whole.words[: len(certain)]
    assert len(certain) > 500
    assert stream.text == " ".join(each.word for each in certain + stream.pending)


def test_batches_and_saved_folders_change_nothing(tmp_path, tiny_pieces):
    mixture = [(trained(WORDS), 0.6), (trained(WORDS[::-1], 2), 0.4)]
    decoder = Decoder(LETTERS, mixture, alpha=0.9, beta=1)
    batch = [spoken("ab a bb aab", noise=3, seed=seed) for seed in range(40)]
    assert decoder.decode_batch(iter(batch)) == [decoder.decode(each) for each in batch]
    decoder.save(tmp_path)
    found = Decoder.load(tmp_path).transcribe(batch[0])
    assert found.score == pytest.approx(decoder.transcribe(batch[0]).score, abs=1e-4)


def test_tuning_lowers_the_errors():
    model = trained(WORDS)
    said = [model.generate(seed=seed).replace("<unk>", "a") or "a" for seed in range(30)]
    batch = [spoken(text, noise=3, seed=seed) for seed, text in enumerate(said)]
    decoder = Decoder(LETTERS, model, alpha=0, beta=9)
    before = sum(map(str.__eq__, decoder.decode_batch(batch), said))
    assert decoder.tune(batch, said) == decoder.weights
    assert sum(map(str.__eq__, decoder.decode_batch(batch), said)) > before
