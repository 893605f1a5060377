"""Whether the CU could learn its streams' response from its own decisions, in a plain model.

Two RUs send each user's local MMSE estimate on 4 PRBs of one slot of `carrier`, with Gaussian
quantization noise. The CU first detects with SINRs alone. It then fits the streams' response to its
soft decisions by least squares, and detects again. Each rate is the CCMI of the true SINR.
"""

import numpy as np

import fronthaul
from bench.figure import Figure
from common import qam
from common.air.channels.channel import open_channel, unit_scale
from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.codecs.entropy.quantizer import HIGH_RATE_CONSTANT
from common.grids.grid import SYMBOLS
from common.grids.legendre import legendre_basis
from common.randomness import complex_normal
from cu_node.information import ccmi

DROPS = 24
RUS_PER_USER = 2
SURPLUS_BITS = 2
"""Each stream has this many bits more than the rate that it can carry."""
FREQUENCY_TERMS = 2
"""Of the fitted response. No other count from 1 to 4 gives a higher rate."""


def measure() -> list[Figure]:
    scenario = fronthaul.load_scenario("carrier", {"run.prbs": 4, "run.drops": DROPS})
    channel, rng, rates = open_channel(scenario), np.random.default_rng(1), []
    for drop in range(DROPS):
        gains = [channel.gains(drop, ru, np.zeros(1))[0] for ru in range(scenario.deployment.rus)]
        rates.append(_rates(np.array(gains) * unit_scale(scenario), channel.modulations(drop), rng))
    exact, sinrs, decided = np.sum(rates, axis=0)
    return [
        Figure(
            "With SINRs alone, the share of the rate with the exact response",
            100 * sinrs / exact,
            "%",
        ),
        Figure("With a response that is fitted to the decisions", 100 * decided / exact, "%"),
    ]


def _rates(channel: ComplexArray, orders: IntArray, rng: np.random.Generator) -> list[float]:
    """With the exact response, SINRs alone, and decisions. channel: [ru, tone, antenna, user]."""
    response, noise, owners = _streams(channel, orders)
    tones, streams, users = response.shape
    own = response * (owners[:, None] == np.arange(users))
    interference = np.sum(np.abs(response - own) ** 2, axis=2) + noise.diagonal(0, 1, 2).real
    by_sinrs = _filters(own, interference[..., None] * np.eye(streams))

    labels = rng.integers(256, size=(users, tones, SYMBOLS))
    sent = np.stack([qam.constellation(m)[one] for m, one in zip(orders, labels, strict=True)], 1)
    white = complex_normal((tones, streams, SYMBOLS), rng)
    received = response @ sent + np.linalg.cholesky(noise) @ white
    sinr = np.sum(np.abs(own) ** 2 / interference[..., None], axis=1)
    unbiased = by_sinrs @ received * ((1 + sinr) / sinr)[..., None]
    by_decisions = _filters(*_fit(received, _soft_decisions(unbiased, sinr, orders), own))
    return [
        _sum_rate(filters, response, noise, orders)
        for filters in (_filters(response, noise), by_sinrs, by_decisions)
    ]


def _streams(
    channel: ComplexArray, orders: IntArray
) -> tuple[ComplexArray, ComplexArray, IntArray]:
    """Their response, [tone, stream, user], their noise's covariance, and each one's user."""
    local = _filters(channel, np.eye(channel.shape[2]))
    explained = np.einsum("rtka,rtak->rtk", local, channel).real
    local_rates = -np.log2(1 - explained).mean(axis=1)
    rus = np.argsort(-local_rates, axis=0)[:RUS_PER_USER].ravel()
    owners = np.tile(np.arange(len(orders)), RUS_PER_USER)
    weights = local[rus, :, owners].swapaxes(0, 1)
    response = np.einsum("tsa,stak->tsk", weights, channel[rus])
    bits = np.minimum(local_rates[rus, owners], np.log2(orders[owners])) + SURPLUS_BITS
    errors = HIGH_RATE_CONSTANT * explained[rus, :, owners].T / 2**bits
    thermal = weights @ weights.conj().mT * (rus[:, None] == rus)
    return response, thermal + errors[..., None] * np.eye(len(rus)), owners


def _filters(response: ComplexArray, noise: ComplexArray | FloatArray) -> ComplexArray:
    return np.linalg.solve(response @ response.conj().mT + noise, response).conj().mT


def _soft_decisions(estimates: ComplexArray, sinr: FloatArray, orders: IntArray) -> ComplexArray:
    """Each symbol's mean, given its estimate: [tone, user, symbol]."""
    means = []
    for user, order in enumerate(orders):
        points = np.unique(qam.constellation(order))
        distances = sinr[:, user, None, None] * np.abs(estimates[:, user, :, None] - points) ** 2
        chances = np.exp(distances.min(axis=2, keepdims=True) - distances)
        means.append(chances @ points / chances.sum(axis=2))
    return np.stack(means, axis=1)


def _fit(
    received: ComplexArray, symbols: ComplexArray, own: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """The response and the noise's covariance. Each stream's gain on its own user is known."""
    tones, streams, users = own.shape
    basis = legendre_basis(tones, FREQUENCY_TERMS)
    inputs = np.einsum("ft,tkn->tnfk", basis, symbols).reshape(tones * SYMBOLS, -1)
    unexplained = (received - own @ symbols).swapaxes(1, 2).reshape(-1, streams)
    terms = np.linalg.lstsq(inputs, unexplained)[0]
    others = np.einsum("ft,fks->tsk", basis, terms.reshape(FREQUENCY_TERMS, users, streams))
    left = unexplained - inputs @ terms
    return own + others * (own == 0), left.T @ left.conj() / len(left)


def _sum_rate(
    filters: ComplexArray, response: ComplexArray, noise: ComplexArray, orders: IntArray
) -> float:
    powers = np.abs(filters @ response) ** 2
    signal = powers.diagonal(0, 1, 2)
    disturbance = powers.sum(axis=2) - signal + np.vecdot(filters, filters @ noise).real
    return float(ccmi(orders, signal / disturbance).mean(axis=0).sum())
