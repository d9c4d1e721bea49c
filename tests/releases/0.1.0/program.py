"""A user's program, as written against release 0.1.0. Neither it nor its output may change."""

import pickle
from pathlib import Path

import ngramtools

sentences = Path("test.txt").read_text().splitlines()
models = {name: ngramtools.load(name) for name in ("best.arpa.gz", "best.bin", "model-m.bin")}
models["best.pickle"] = pickle.loads(Path("best.pickle").read_bytes())
models["plain"] = ngramtools.Model("best.bin", plain=True, map_unk="<unk>")
models["trained"] = ngramtools.train("train.txt", 3, "kn", min_count=2, seed=1)
for name, lm in models.items():
    print(name, lm, lm.order, "w1" in lm, "absent" in lm)
    print(*lm.score_batch(sentences), lm.perplexity(sentences[0]))
    print(lm.score(sentences[1].split(), bos=False, eos=False))
    for logprob, length, is_unknown in lm.full_scores("w1 absent w2 w3"):
        print(logprob, length, is_unknown)
    for word, logprob in lm.next_words("w1 w2", k=2):
        print(word, logprob)
    state = lm.start(bos=True)
    for word in [*sentences[2].split(), "</s>"]:
        logprob, state = lm.advance(state, word)
        print(word, logprob)
    print(lm.generate(seed=3) == lm.generate(3))
try:
    ngramtools.load("absent.arpa")
except ngramtools.NgramError as error:
    print(error.file, error.line)
