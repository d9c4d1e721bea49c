"""An automaton that finds hot words and phrases in a text, byte by byte (Aho and Corasick 1975).

Each phrase has a blank at both ends, so that it matches only whole words. A state is the longest
end of the text with which some phrase starts. So phrases may overlap, or stand inside each other.
"""

import math
from collections.abc import Mapping

import numpy as np

from ngramtools.core.arrays import Indices

DEFAULT_WEIGHT = 3.0
# A word of a hot phrase is taken to be at least this likely, so even a new one is within reach.
LEAST_LOGPROB = math.log(1e-3)
_GAP = ord(" ")
_IN_HOT_WORD, _AFTER_HOT_WORD = 1, 2  # the bits of `kinds`, as in kernels/ctc/texts.pyx


class HotWords:
    least_logprob = LEAST_LOGPROB

    def __init__(self, weights: Mapping[bytes, float]) -> None:
        """`weights` has the natural logarithm that each phrase earns."""
        used = sorted({_GAP, *b"".join(weights)})
        self.columns = np.zeros(256, np.uint8)  # column 0 is for the bytes that no phrase has
        self.columns[used] = np.arange(1, len(used) + 1)
        children: dict[tuple[int, int], int] = {(0, _GAP): 1}
        depths, rewards, advances, kinds = [0, 1], [0.0, 0.0], [0.0, 0.0], [0, 0]
        for phrase, weight in weights.items():
            state = 1
            for place, byte in enumerate(phrase + b" ", 1):
                state = children.setdefault((state, byte), len(depths))
                if state == len(depths):
                    depths.append(place + 1)
                    for values in (rewards, advances, kinds):
                        values.append(0)
                if weight >= 0:
                    kinds[state] = _AFTER_HOT_WORD if byte == _GAP else _IN_HOT_WORD
                if place <= len(phrase):  # the search is lent a share of the weight as it goes
                    advances[state] = max(advances[state], weight * place / len(phrase))
            rewards[state] = weight
        self.rewards, self.advances = np.array([rewards, advances], np.float32)
        self.kinds = np.array(kinds, np.uint8)
        self.largest_step = max([0, *weights.values()])
        self._link(np.array([(0, 0), *children]), np.array(depths), len(used) + 1)

    def _link(self, origins: Indices, depths: Indices, width: int) -> None:
        """Fill in the next state for every byte. State s is reached by `origins[s]` in the tree.

        Where the tree does not go on, a state does what its longest shorter match would do. That
        match is less deep, so the states are done depth by depth.
        """
        parents, columns = origins[:, 0], self.columns[origins[:, 1]]
        self.next_states = np.zeros((len(depths), width), np.uint32)
        shorter = np.zeros(len(depths), np.uint32)
        for depth in range(1, depths.max() + 1):
            states = np.flatnonzero(depths == depth)
            if depth > 1:
                shorter[states] = self.next_states[shorter[parents[states]], columns[states]]
            self.next_states[parents[states], columns[states]] = states
            self.next_states[states] = self.next_states[shorter[states]]
            self.rewards[states] += self.rewards[shorter[states]]
            self.advances[states] = np.maximum(
                self.advances[states], self.advances[shorter[states]]
            )
            self.kinds[states] |= self.kinds[shorter[states]]
