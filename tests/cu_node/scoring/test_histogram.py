import numpy as np
import pytest

from common import qam
from cu_node.scoring.histogram import histogram_size, occupied_cells, tally
from tests.lopsided import gaussian

ORDERS = np.array([16, 4, 64])
SINR = np.array([[7.0, 0, 30], [11, 2.5, 50]])  # [run, user]
PILOTS = np.array([3, 0])


def plain_samples(parts, levels, side, sinr):
    """Of real samples in units of the spacing: [(gain, margin, levels across, excess), sample]."""
    gain, points = sinr * qam.spacing(side**2) ** 2, np.arange(side) - (side - 1) / 2
    boundaries = (points[1:] + points[:-1]) / 2
    boundary = boundaries[np.abs(parts[:, None] - boundaries).argmin(axis=1)]
    across = np.sum((points - boundary[:, None]) * (parts - boundary)[:, None] < 0, axis=1)
    squares = (parts[:, None] - points) ** 2
    excess = gain * (squares[np.arange(len(parts)), levels] - squares.min(axis=1))
    return np.array([np.full(len(parts), gain), np.abs(parts - boundary), across, excess])


def plain_cells(samples):
    """[(count, mean gain, margin by gain, levels across), cell], at 8 even cells to the octave."""
    gains, margins, across, _ = samples
    fractions, octaves = np.frexp(margins + 2**-7)
    names = 1000 * across + 8 * octaves + np.floor(16 * fractions)
    members = names == np.unique(names)[:, None]
    counts, total_gains = members.sum(axis=1), members @ gains
    mean_margins = members @ (gains * margins) / total_gains
    return np.array([counts, total_gains / counts, mean_margins, members @ across / counts])


@pytest.mark.parametrize("res", [12, 400], ids=["short runs", "long runs"])
def test_the_cells_and_the_sums_are_those_of_the_samples_one_by_one(res):
    rng, constellations = np.random.default_rng(res), qam.constellations(ORDERS)
    labels = rng.integers(256, size=(2, 3, res), dtype=np.uint8) & qam.label_mask(ORDERS)[:, None]
    sent = constellations.modulate(labels)
    symbols = (sent + 0.3 * gaussian(rng, 2, 3, res)).astype(np.complex64)
    ends = np.cumsum([0, *map(histogram_size, constellations.sides)])
    spans = np.array([[ends[user : user + 2] for user in range(3)]] * 2)
    pool, sums = np.zeros((ends[-1], 2, 3), np.float32), np.zeros((5, 3))
    tally(
        symbols.view(np.float32), labels, PILOTS, np.ones(3, bool), SINR,
        constellations.sides, constellations.spacings, spans, pool, sums,
    )  # fmt: skip
    cells, bounds = occupied_cells(pool, np.column_stack([range(3), spans[0]]), 3)

    for user, side in enumerate([4, 2, 8]):
        halves, wrong, errors = ([], []), 0, []
        for run, skip in enumerate(PILOTS):
            received, true = (one[run, user, skip:].astype(complex) for one in (symbols, sent))
            parts, points = (one.view(float) / qam.spacing(side**2) for one in (received, true))
            levels = np.rint(points + (side - 1) / 2).astype(int)
            decided = np.rint(parts + (side - 1) / 2).clip(0, side - 1)
            wrong += (decided != levels).reshape(-1, 2).any(axis=1).sum()
            if SINR[run, user]:
                errors.extend(np.abs(received - true) ** 2)
                samples = plain_samples(parts, levels, side, SINR[run, user])
                first, second = np.split(samples, [len(received) // 2 * 2], axis=1)
                halves[0].append(first)
                halves[1].append(second)
        halves = [np.hstack(half) for half in halves]
        expected = [halves[0][3].sum(), halves[1][3].sum(), wrong, sum(errors), len(errors)]
        assert sums[:, user] == pytest.approx(expected, rel=1e-4)
        for half, samples in enumerate(halves):
            found = cells[:, bounds[half, user] : bounds[half, user + 1]]
            np.testing.assert_allclose(found, plain_cells(samples), rtol=1e-4, atol=1e-6)
