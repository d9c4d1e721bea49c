"""Our models inside other decoders: transformers' `generate`, flashlight and torchaudio.

Neither torch nor transformers is imported here.
"""

import math
import re
from collections.abc import Hashable, Sequence
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from ngramtools._api.model import Model
from ngramtools.core.errors import NgramError

__all__ = ["LogitsProcessor", "flashlight_model"]

_LEAST_LOGPROB = -8  # base 10; no piece is ruled out by the model alone
_REMEMBERED_STATES = 256


class LogitsProcessor:
    """Adds `weight` times a model's natural log probabilities to the scores of `generate`.

    The model is one of the tokenizer's pieces, spelt or by number. Special and time-stamp tokens
    keep their scores, and the other pieces together keep their probability, so the model does not
    change when the text ends. Each call reads the history anew, and so follows reordered beams.
    """

    def __init__(self, lm: Model, tokenizer: Any, weight: float = 0.1) -> None:
        numbers: dict[str, int] = tokenizer.get_vocab()
        special = set(tokenizer.all_special_ids)
        pieces = {
            n: name
            for name, n in numbers.items()
            if n not in special and not re.fullmatch(r"<\|.*\|>", name)
        }
        self._words = max(
            (pieces, {n: str(n) for n in pieces}),
            key=lambda way: sum(map(lm.__contains__, way.values())),
        )
        places = {word: place for place, word in enumerate(lm.vocabulary) if word in lm}
        if 2 * len(places.keys() & self._words.values()) < len(places):
            remedy = (
                "build the model from the output of `ngram-prep -normalize none -pieces "
                "tokenizer.json`"
            )
            raise NgramError(
                "most of the model's words are not this tokenizer's pieces", remedy=remedy
            )
        self.lm, self.weight = lm, weight
        self._columns: Any = np.array(sorted(self._words))
        if self._columns[-1] == len(self._columns) - 1:  # a slice is much faster
            self._columns = slice(len(self._columns))
        unknown = lm.vocabulary.index(lm._unknown.decode())
        self._places = np.array([places.get(self._words[n], unknown) for n in sorted(self._words)])
        is_unknown = self._places == unknown  # these share the probability of <unk>
        self._shares = np.where(is_unknown, -math.log10(max(is_unknown.sum(), 1)), 0).astype(
            np.float32
        )
        self._logprobs = lru_cache(_REMEMBERED_STATES)(self._after)

    def _after(self, state: Hashable) -> Any:
        logprobs = self.lm.distribution(state).astype(np.float32).take(self._places) + self._shares
        return np.maximum(logprobs, _LEAST_LOGPROB, out=logprobs) * np.float32(math.log(10))

    def _state(self, tokens: Sequence[int]) -> Hashable:
        words = [self._words[each] for each in tokens if each in self._words]
        state = self.lm.start()
        for word in words[max(len(words) - self.lm.order + 1, 0) :]:
            state = self.lm.advance(state, word)[1]
        return state

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        is_tensor = hasattr(scores, "detach")
        result = np.array(
            scores.detach().float().cpu().numpy() if is_tensor else scores, np.float32
        )
        for row, tokens in zip(result, input_ids.tolist(), strict=True):
            before = row[self._columns]
            if before.max() > -np.inf:
                after = before + np.float32(self.weight) * self._logprobs(self._state(tokens))
                row[self._columns] = after + (_log_sum(before) - _log_sum(after))
        return scores.new_tensor(result) if is_tensor else result


def _log_sum(logs: Any) -> Any:
    largest = logs.max()
    return largest + np.log(np.exp(logs - largest).sum())


def flashlight_model(lm: Model, words: Sequence[str]) -> Any:
    """Return `lm` as a model for flashlight's decoders, and for torchaudio's `ctc_decoder`.

    `words` are in the order of the decoder's word dictionary, or of its tokens without a lexicon.
    Equal states of the model are one object, so the decoder merges hypotheses that share one.
    """
    library = import_module("flashlight.lib.text.decoder")
    handles: dict[Hashable, Any] = {}
    states: dict[Any, Hashable] = {}

    def handle_of(state: Hashable) -> Any:
        if state not in handles:
            handles[state] = library.LMState()
            states[handles[state]] = state
        return handles[state]

    def after(handle: Any, word: str) -> tuple[Any, float]:
        logprob, state = lm.advance(states[handle], word)
        return handle_of(state), logprob

    def start(_: object, start_with_nothing: bool) -> Any:
        handles.clear()  # a new search begins, so memory does not grow from one to the next
        states.clear()
        return handle_of(lm.start(bos=not start_with_nothing))

    methods = {
        "start": start,
        "score": lambda _, state, number: after(state, words[number]),
        "finish": lambda _, state: after(state, "</s>"),
    }
    return type("NgramModel", (library.LM,), methods)()
