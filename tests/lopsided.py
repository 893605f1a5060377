"""Input in which nothing is equal, so that a wrong index or a missing factor shows."""

from dataclasses import replace

import numpy as np

from common.air.transmission import Occupancy, Transmission
from cu_node.allocation.problem import Problem

SHARES = np.array([0.6, 0.4])
OWNERS = np.array([0, 0, 0, 1, 1])
BITS = np.array([[6.0, 4, 0, 8, 2], [2, 0, 4, 6, 10]])


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0]


def lopsided_problem(*, samples=1, mixed=False, **changes):
    """Two subbands, RUs of 3 and 2 rows with a budget each, and three users."""
    rng = np.random.default_rng(5)
    rows = gaussian(rng, 2, samples, 5, 3) * rng.uniform(0.5, 4, (2, 1, 5, 3))
    noise = np.array([[1.1, 1.7], [1.4, 1.2]])[:, OWNERS]
    mixing = gaussian(rng, 2, samples, 5, 3)
    problem = Problem(
        rows=rows[:, samples // 2],
        powers=(np.sum(np.abs(rows) ** 2, axis=3).mean(axis=1) + noise)
        * rng.uniform(1, 1.3, (2, 5)),
        noise=noise,
        owners=OWNERS,
        groups=OWNERS,
        budgets=np.array([10.0, 12.0]),
        subband_shares=SHARES,
        modulations=np.array([16, 256, 64]),
        weights=np.array([0.5, 2, 1.2]),
        codec="entropy",
        sample_rows=rows if samples > 1 else None,
        mixing=mixing / np.linalg.norm(mixing, axis=3, keepdims=True) if mixed else None,
    )
    return replace(problem, **changes)


def plain_sinrs(rows, noise):
    """Each user's LMMSE SINR. rows: [row, user]. noise: its covariance, [row, row]."""
    sinrs = []
    for user, own in enumerate(rows.T):
        others = np.delete(rows, user, axis=1)
        sinrs.append((own.conj() @ np.linalg.solve(others @ others.conj().T + noise, own)).real)
    return np.array(sinrs)


def from_everyone(orders, grid):
    """The transmission in which every user sends on every PRB."""
    return Transmission(Occupancy.full(grid, len(orders)), orders)
