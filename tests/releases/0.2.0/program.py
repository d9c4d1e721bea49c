"""A user's program, as written against release 0.2.0. Neither it nor its output may change."""

import copy
import pickle
from pathlib import Path

import ngramtools
from ngramtools import kenlm

sentences = Path("test.txt").read_text().splitlines()
files = ("best.arpa.gz", "best.bin", "kn.bin", "probing.bin", "trie.bin")
models = {name: ngramtools.load(name) for name in files}
for name in ("best.pickle", "probing.pickle", "trie.pickle"):
    models[name] = pickle.loads(Path(name).read_bytes())
models["distilled"] = models["best.bin"].distill(size=300, order=3, seed=1)
models["sized"] = ngramtools.train("train.txt", 3, "kn", size=300)
for name, lm in models.items():
    print(name, lm, lm.order, len(lm), list(lm)[:4])
    print(*lm.score_batch(sentences), lm.perplexity(sentences[0]))
    print(*lm.score_documents(["W1 w2. W3", "w4 absent"], against=models["kn.bin"]).round(4))
    for logprob, length, is_unknown in lm.full_scores("w1 absent w2 w3"):
        print(logprob, length, is_unknown)
    for word, logprob in lm.next_words("w1 w2", k=2):
        print(word, logprob)
    state = lm.start()
    for word in [*sentences[2].split(), "</s>"]:
        logprob, state = lm.advance(pickle.loads(pickle.dumps(state)), word)
        print(word, logprob, state in {copy.copy(state)})

for options in ({}, {"portable": True}, {"binary": True}, {"kenlm": "trie"}, {"kenlm": "probing"}):
    models["kn.bin"].save("saved", **options)
    print(options, ngramtools.load("saved").score(sentences[0]))

for name in files:
    model = kenlm.LanguageModel(name, kenlm.Config())
    print(model, model.order, "w1" in model, model.score(sentences[0]), model.perplexity("w1 w2"))
    before, after = kenlm.State(), kenlm.State()
    model.BeginSentenceWrite(before)
    for word in ("w1", "absent", "w2", "</s>"):
        print(word, *model.BaseFullScore(before, word, after))
        before, after = after, before
stored = pickle.loads(Path("state.pickle").read_bytes())
print(kenlm.Model("trie.bin").BaseScore(stored, "w2", kenlm.State()))

try:
    models["probing.bin"].save("probing.arpa")
except ngramtools.NgramError as error:
    print(error.file, error.line, isinstance(error.cause, str), isinstance(error.remedy, str))
