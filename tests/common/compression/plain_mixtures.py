"""Inputs of unit variance as `common/compression/clipping.py` describes them, in plain SciPy."""

import itertools

import numpy as np
from scipy.special import ndtr

TERMS = np.array(
    [
        [0.0, 0, 0, 0],
        [0.6, 0.15, 0, 0],
        [0.85, 0.425, 0.22, 0.11],
        [0.97, 0.21, 0.03, 0.02],
        [0.55, 0.5, 0.45, 0.3],
    ]
)
KEPT = [0, 1, 4, 3, 4]
"""How many terms of each input are over a fifth of the sigma that the larger ones leave."""


def mixture(number):
    """The centres of one input's Gaussians, [centre, 1], and their standard deviation."""
    terms = TERMS[number, : KEPT[number]]
    centres = [[terms @ signs] for signs in itertools.product([-1, 1], repeat=len(terms))]
    return np.array(centres), np.sqrt(1 - terms @ terms)


def moments_below(number, edges):
    """The integrals of 1, x and x^2 times one input's density up to each edge: [3, edge]."""
    centres, spread = mixture(number)
    places = (edges - centres) / spread
    chances, densities = ndtr(places), np.exp(-(places**2) / 2) / np.sqrt(2 * np.pi)
    first = centres * chances - spread * densities
    second = (centres**2 + spread**2) * chances - spread * (centres + edges) * densities
    return np.mean([chances, first, second], axis=1)
