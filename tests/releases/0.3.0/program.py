"""A user's program, as written against release 0.3.0. Neither it nor its output may change."""

import json
import pickle
from pathlib import Path

import numpy as np

import ngramtools
from ngramtools import pyctcdecode

sentences = Path("test.txt").read_text().splitlines()
models = {name: ngramtools.load(name) for name in ("small.bin", "mixture.bin")}
for name in ("small.pickle", "mixture.pickle"):
    models[name] = pickle.loads(Path(name).read_bytes())
models["mixed"] = ngramtools.mix(["train.txt", "valid.txt"], weights=[2, 1])
models["cut off"] = ngramtools.train("train.txt", 3, "kn", cutoffs={3: 2})
for name, lm in models.items():
    print(name, lm.order, len(lm), *lm.score_batch(sentences), lm.evaluate(sentences)["ppl"])
    print(lm.distribution(lm.start())[list(lm.vocabulary).index("wb")])

matrices = list(np.load("scores.npz").values())
for decoder in (ngramtools.Decoder("vocab.json", "small.bin"), ngramtools.Decoder.load("decoder")):
    print(decoder.decode_batch(matrices), decoder.decode(matrices[0], hotwords=["wb wj"]))
    for result in decoder.nbest(matrices[1], 2):
        print(result.text, result.score, result.acoustic_score, result.words[0].confidence)
    stream = decoder.stream()
    for chunk in np.array_split(matrices[2], 3):
        stream.feed(chunk)
    print(stream.finish().text)

labels = list(json.loads(Path("vocab.json").read_text()))
print(pyctcdecode.build_ctcdecoder(labels, "small.bin").decode(matrices[0]))
print(pyctcdecode.BeamSearchDecoderCTC.load_from_dir("decoder").decode(matrices[0]))
print(list(ngramtools.prepare(["Wa, wb! Xyz wc."], alphabet="vocab.json")))
print(ngramtools.error_rate(sentences[:2], ["wa wb", sentences[1]])["wer"])
