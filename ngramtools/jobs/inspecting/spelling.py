"""Can a recogniser's labels spell a model's words?"""

import numpy as np

from ngramtools.core.arrays import Mask, exp10
from ngramtools.core.errors import quoted
from ngramtools.core.vocabulary import END, PAUSE, START
from ngramtools.core.word_rules import WordRules
from ngramtools.decoding.ctc.labels import WORD_START
from ngramtools.jobs.inspecting.description import Problem
from ngramtools.jobs.loading.files.description import UNKNOWN_SPELLINGS
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model

MOST_UNSPELLABLE_MASS = 0.05


def spelling_problems(path: str, alphabet: str) -> list[Problem]:
    """Judge in the labels' own case. The remedy says so if the other case would do."""
    model = load_model(path, WordRules(), LoadOptions(plain=True, warn=False)).model
    is_word = model.listed_words() & ~model.vocabulary.mask([START, END, PAUSE, *UNKNOWN_SPELLINGS])
    words = list(model.vocabulary.words.take(np.flatnonzero(is_word)))
    masses = exp10(model.distribution(np.zeros(0, np.uint32)))[is_word]
    masses /= max(masses.sum(), 1e-300)

    def lacking(letters: str) -> Mask:
        known = {*letters, WORD_START}
        return np.array([not known.issuperset(w.decode(errors="replace")) for w in words], np.bool_)

    if not (is_lacking := lacking(alphabet)).any():
        return []
    share, example = masses[is_lacking].sum(), words[int((masses * is_lacking).argmax())]
    text = (
        f"the labels cannot spell {is_lacking.mean():.1%} of the words, such as {quoted(example)}, "
        f"with {share:.1%} of the unigram mass"
    )
    remedy = "build the model from the output of `ngram-prep -alphabet`"
    if share > MOST_UNSPELLABLE_MASS >= masses[lacking(alphabet.swapcase())].sum():
        remedy = (
            "the model and the labels differ in letter case, which ngram-decode matches but "
            "other decoders do not"
        )
    return [Problem(text, remedy, bool(share > MOST_UNSPELLABLE_MASS))]
