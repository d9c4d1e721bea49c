"""Backoff weights that make each history's distribution sum to 1."""

import numpy as np

from ngramtools.core.arrays import Floats, Mask, ratio

EPSILON = 3e-6  # less mass than this is rounding noise


def leftover(listed_mass: Floats) -> Floats:
    mass = 1 - listed_mass
    mass[np.abs(mass) < EPSILON] = 0
    return mass


def weights_and_scales(listed_mass: Floats, lower_mass: Floats) -> tuple[Floats, Floats]:
    """From the mass of each history's n-grams, at their own order and the next lower one.

    The weight is the ratio of the two leftovers. Where the lower order has no words left to
    take the mass, the history's own probabilities must be scaled up instead.
    """
    own, lower = leftover(listed_mass), leftover(lower_mass)
    weights = ratio(np.maximum(own, 0), lower, otherwise=1)
    weights[own < 0] = 0
    scales = np.ones(len(own))
    stranded = (own > 0) & (lower <= 0)
    scales[stranded] = ratio(np.ones(1), listed_mass[stranded], otherwise=1)
    return weights, scales


def share_leftover(unigrams: Floats, events: Mask, mass: float) -> Mask:
    """The events that have nothing share the mass, or else all of them do. Return which did."""
    empty_handed: Mask = events & (unigrams == 0)
    takers = empty_handed if empty_handed.any() else events
    unigrams[takers] += mass / takers.sum()
    return takers
