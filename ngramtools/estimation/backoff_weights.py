"""Backoff weights that make each history's distribution sum to 1 (Katz 1987).

The words that are not listed after a history h share the mass that the listed ones leave, in
proportion to their probabilities after the shorter history h':

    weight(h) = (1 - sum of p(w|h)) / (1 - sum of p(w|h')),  both sums over the listed w

If the listed words have 0.8 after h and 0.6 after h', the weight is 0.2 / 0.4.
"""

import numpy as np

from ngramtools.core.arrays import Floats, Mask, ratio

EPSILON = 3e-6  # less mass than this is rounding noise


def leftover(listed_mass: Floats) -> Floats:
    """Return the mass that remains for the unlisted words. It is negative if there is an excess."""
    mass = 1 - listed_mass
    mass[np.abs(mass) < EPSILON] = 0
    return mass


def weights_and_scales(listed_mass: Floats, lower_mass: Floats) -> tuple[Floats, Floats]:
    """Return each history's backoff weight, and a factor for its listed probabilities.

    The arguments hold the mass of each history's listed words, at their own order and at the next
    lower one. Nothing here is a logarithm. The factor is 1 unless the lower order has no words left
    to take the leftover, in which case the listed probabilities must be scaled up to sum to 1.
    """
    left = leftover(listed_mass)
    lower_left = leftover(lower_mass)
    weights = ratio(np.maximum(left, 0), lower_left, otherwise=1)
    weights[left < 0] = 0
    scales = np.ones(len(left))
    cannot_back_off = (left > 0) & (lower_left <= 0)
    scales[cannot_back_off] = ratio(np.ones(1), listed_mass[cannot_back_off], otherwise=1)
    return weights, scales


def share_leftover(unigrams: Floats, events: Mask, mass: float) -> Mask:
    """Add `mass` to the unigram probabilities in equal shares, and return which words got one.

    It goes to the events that have probability 0, or to all events if there is no such event.
    """
    unseen: Mask = events & (unigrams == 0)
    recipients = unseen if unseen.any() else events
    unigrams[recipients] += mass / recipients.sum()
    return recipients
