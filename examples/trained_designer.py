"""A designer that learns which RUs should send which users' estimates. From this folder:

fronthaul export hex7 train.npz --set run.first_drop=1000 --set run.drops=60
python trained_designer.py train.npz weights.npy 112
fronthaul run hex7 --set compression.designer=trained_designer:rows \\
    --set compression.options.weights=weights.npy
"""

import sys
from collections.abc import Sequence

import numpy as np

UNTRAINED = np.array([1.0, 0, 0, 0])
"""Every RU sends every user whom it hears."""


def rows(channels: Sequence[np.ndarray], weights: np.ndarray = UNTRAINED) -> list[np.ndarray]:
    """Each RU sends its MMSE estimates of the users whose score is positive, the highest first."""
    filters = [np.linalg.solve(h @ h.conj().T + np.eye(len(h)), h).conj().T for h in channels]
    errors = [1 - np.diag(f @ h).real for f, h in zip(filters, channels, strict=True)]
    rates = -np.log2(np.maximum(errors, 1e-15))  # from each RU alone: [ru, user]
    best = rates.max(axis=0) + np.zeros_like(rates)
    features = np.stack([np.ones_like(rates), rates / 8, (rates - best) / 4, rates == best], axis=2)
    scores = np.where(rates > 0, features @ weights, 0)
    counts = np.minimum((scores > 0).sum(axis=1), [len(h) for h in channels])
    return [f[np.argsort(-s)[:n]] for f, s, n in zip(filters, scores, counts, strict=True)]


def sum_rate(channels: np.ndarray, weights: np.ndarray, budget: float) -> float:
    """A plain model of one drop, in which all streams have equal bits and Gaussian errors."""
    designed = rows(list(channels), weights)
    bits = budget / max(sum(map(len, designed)), 1)
    information = np.eye(channels.shape[2], dtype=complex)
    for w, h in zip(designed, channels, strict=True):
        signal, noise = w @ h, w @ w.conj().T
        powers = np.sum(np.abs(signal) ** 2, axis=1) + np.diag(noise).real
        noise += np.diag(powers * 3 / 2**bits)
        information += signal.conj().T @ np.linalg.solve(noise, signal)
    return float(-np.log2(np.diag(np.linalg.inv(information)).real).sum())


def train(drops: np.ndarray, budget: float, steps: int = 150) -> np.ndarray:
    """A random search. drops: for a noise of 1, [drop, ru, antenna, user]."""
    rng, weights, best = np.random.default_rng(0), UNTRAINED, 0.0
    for step in range(steps):
        tried = weights + (1 - step / steps) * rng.normal(size=len(weights))
        if (rate := sum(sum_rate(drop, tried, budget) for drop in drops)) > best:
            weights, best = tried / np.linalg.norm(tried), rate
    return weights


if __name__ == "__main__":
    exported = np.load(sys.argv[1])
    drops = exported["H"] * exported["scale_to_unit_noise"]
    np.save(sys.argv[2], train(drops, budget=float(sys.argv[3])))
