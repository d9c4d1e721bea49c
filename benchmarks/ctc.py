"""python -m benchmarks.ctc FOLDER ARPA [MODEL...]: CTC decoding of real speech, beside the peers.

FOLDER has vocab.json, dev.npz and test.npz as examples/ctc_scores.py makes such scores, and the
transcripts dev.ref and test.ref. ARPA is a plain model that every decoder can read; further models
are for ours alone. Our weights are tuned on dev. The peers' are below, and were tuned there too.
Times leave out loading, and each decoder starts with empty caches.
"""

import importlib.util
import json
import logging
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import ngramtools
from benchmarks.harness import processor_name
from ngramtools import pyctcdecode as stand_in
from ngramtools.evaluation.word_errors import edits

PYCTCDECODE_WEIGHTS = {"alpha": 0.5, "beta": 0.0, "unk_score_offset": -7.0}
FLASHLIGHT_WEIGHTS = {"lm_weight": 1.4, "word_score": -1.0}
FRAMES_AN_HOUR = 180_000


def read_set(folder, name):
    archive = np.load(folder / f"{name}.npz")
    said = dict(
        line.partition(" ")[::2] for line in (folder / f"{name}.ref").read_text().splitlines()
    )
    return [archive[key].astype(np.float32) for key in said], list(said.values())


def timed(make, batch, runs=3):
    """`make` gives a function from a batch to its texts. Return those, and the median time."""
    times = []
    for _ in range(runs):
        decode = make()
        began = time.perf_counter()
        texts = decode(batch)
        times.append(time.perf_counter() - began)
    return texts, statistics.median(times)


def one_by_one(package, labels, arpa, **weights):
    decoder = package.build_ctcdecoder(labels, arpa, **weights)
    return lambda batch: [decoder.decode(each) for each in batch]


def flashlight(labels, arpa, words):
    from flashlight.lib.text import decoder as lib
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    words = [word for word in words if set(word) <= set(labels)]
    model, gap = KenLM(arpa, Dictionary([*words, "<unk>"])), labels.index("|")
    trie, start = lib.Trie(len(labels), gap), model.start(False)
    for number, word in enumerate(words):
        trie.insert([*map(labels.index, word), gap], number, model.score(start, number)[1])
    trie.smear(lib.SmearingMode.MAX)
    options = lib.LexiconDecoderOptions(
        beam_size=50,
        beam_size_token=len(labels),
        beam_threshold=50,
        unk_score=-np.inf,
        sil_score=0,
        log_add=False,
        criterion_type=lib.CriterionType.CTC,
        **FLASHLIGHT_WEIGHTS,
    )
    decoder = lib.LexiconDecoder(
        options, trie, model, gap, labels.index("<pad>"), len(words), [], False
    )

    def decode(scores):
        best = decoder.decode(scores.ctypes.data, *scores.shape)[0]
        return " ".join(words[each] for each in best.words if each >= 0)

    return lambda batch: list(map(decode, batch))


def print_errors(said, outputs):
    with tempfile.TemporaryDirectory() as folder:
        for name, lines in {"said": said, **outputs}.items():
            Path(folder, name).write_text("".join(f"{line}\n" for line in lines))
        subprocess.run(["ngram-wer", "-ids", "no", "said", *outputs], cwd=folder, check=True)


def edits_of(said, heard):
    return edits(said.encode().split(), heard.encode().split())


def new_words(model, said, count=None):
    """Return the words that the model lacks, and a list of those among rare words as decoys."""
    new = sorted({word for line in said for word in line.split() if word not in model})
    rare = [word for word in model if word.isalpha() and model.score(word, False, False) < -5.5]
    decoys = len(new) if count is None else max(count - len(new), 0)
    return new, new + random.Random(1).sample(rare, decoys)


def change_of_errors(said, new, before, after):
    def errors(texts):
        return Counter(
            edit.kind != "insert" and line.split()[edit.in_reference] in new
            for line, heard in zip(said, texts, strict=True)
            for edit in edits_of(line, heard)
        )

    old, now = errors(before), errors(after)
    return f"errors on new words {old[True]} -> {now[True]}, on others {old[False]} -> {now[False]}"


def hot_words(make, model, batch, said, seconds):
    new, listed = new_words(model, said, 1000)

    def make_hot():
        decoder = make()
        return lambda batch: decoder.decode_batch(batch, hotwords=listed)

    texts, hot_seconds = timed(make_hot, batch)
    change = change_of_errors(said, new, make().decode_batch(batch), texts)
    print(f"1,000 hot words: {hot_seconds / seconds:.2f}x the time; {change}")


def phrases(labels, model, weights, batch, said):
    """List the new words in the model itself, as `ngram-mix -phrases` does."""
    new, listed = new_words(model, said)
    before, after = (
        ngramtools.Decoder(labels, each, **weights).decode_batch(batch)
        for each in (model, ngramtools.mix([model], phrases=listed))
    )
    print(f"{len(listed)} phrases: {change_of_errors(said, new, before, after)}")


def confidence(decoder, batch, said):
    words = []
    for scores, line in zip(batch, said, strict=True):
        found = decoder.transcribe(scores)
        wrong = {edit.in_output for edit in edits_of(line, found.text) if edit.kind != "delete"}
        words += [(word.confidence, place in wrong) for place, word in enumerate(found.words)]
    is_wrong = [each for _, each in sorted(words)]
    share = sum(is_wrong[: len(words) // 10]) / sum(is_wrong)
    print(f"the least confident tenth of the words has {share:.0%} of the wrong ones")


def many_pieces(labels, model, batch, said, seconds):
    """Each frame keeps its real scores for the letters, and gets low ones for 992 pieces."""
    counts = Counter(
        word[at : at + n]
        for line in said
        for word in line.split()
        for n in (2, 3)
        for at in range(len(word) - n + 1)
    )
    pieces = [each for each, _ in counts.most_common(496)]
    names = (
        [each.replace("|", "\u2581") for each in labels]
        + pieces
        + [f"\u2581{each}" for each in pieces]
    )
    draw = np.random.default_rng(1)
    wide = [
        np.hstack([each, draw.normal(-14, 2.5, (len(each), 992)).astype(np.float32)])
        for each in batch
    ]
    _, wide_seconds = timed(lambda: ngramtools.Decoder(names, model).decode_batch, wide)
    print(f"1,024 piece labels: {wide_seconds / seconds:.2f}x the time of a frame")


def long_stream(decoder, batch):
    hour, stream = np.vstack(batch)[:FRAMES_AN_HOUR], decoder.stream()
    for number in range(1, 11):
        began = time.perf_counter()
        for first in range(0, len(hour), 25):
            stream.feed(hour[first : first + 25])
        if number in (1, 10):
            microseconds = (time.perf_counter() - began) / len(hour) * 1e6
            memory = (
                int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() >> 20
            )
            print(f"hour {number} of a stream: {microseconds:.2f} us a frame, {memory} MB")


def main(folder, arpa, *others):
    logging.disable(logging.WARNING)
    print(processor_name())
    numbers = json.loads((folder / "vocab.json").read_text())
    labels = [
        each.lower()
        for each in (sorted(numbers, key=numbers.get) if isinstance(numbers, dict) else numbers)
    ]
    dev, (batch, said), outputs, times = read_set(folder, "dev"), read_set(folder, "test"), {}, {}
    models = {Path(path).name: ngramtools.load(path) for path in (arpa, *others)}
    weights = {name: ngramtools.Decoder(labels, each).tune(*dev) for name, each in models.items()}
    print(weights)
    first = Path(arpa).name

    def make(name=first):
        return ngramtools.Decoder(labels, models[name], **weights[name])

    jobs = {name: (lambda name=name: make(name).decode_batch, 3) for name in models}
    jobs["untuned"] = lambda: ngramtools.Decoder(labels, models[first]).decode_batch, 1
    jobs["ngramtools.pyctcdecode"] = lambda: one_by_one(stand_in, labels, arpa), 1
    for peer in ("pyctcdecode", "ctc_beam_decoder"):
        if importlib.util.find_spec(peer):
            package = importlib.import_module(peer)
            jobs[peer] = (
                lambda package=package: one_by_one(package, labels, arpa, **PYCTCDECODE_WEIGHTS),
                1,
            )
    if importlib.util.find_spec("flashlight"):
        jobs["flashlight"] = lambda: flashlight(labels, arpa, list(models[first])), 1
    ngramtools.threads(1)
    for name, (job, runs) in jobs.items():
        outputs[name], times[name] = timed(job, batch, runs)
        print(f"{name}: {times[name]:.2f} s, {times[name] / times[first]:.1f}x ours", flush=True)
    print_errors(said, outputs)
    hot_words(make, models[first], batch, said, times[first])
    phrases(labels, models[first], weights[first], batch, said)
    confidence(make(), batch, said)
    many_pieces(labels, models[first], batch, said, times[first])
    long_stream(make(), batch)
    ngramtools.threads(2)
    print(f"two threads: {times[first] / timed(jobs[first][0], batch, 5)[1]:.2f}x one")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), *sys.argv[2:])
