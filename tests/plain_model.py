"""The paper's whole chain in plain double-precision NumPy, sharing no code with the product.

It follows the paper's equations literally, with matrices of the size of all antennas, and takes no
short cuts beyond splitting square QAM into two PAMs. Symbols and thermal noise have unit power.
A drop's `channel` is [ru, antenna, user], and its `orders` are the QAM orders, [user].
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar

LOADING = 3
STOP_BELOW_BITS = 0.3
MOST_STEPS = 20

# A unit Gaussian on a fine, wide grid: a saturated user's MMSE comes from far out in its tails.
GAUSSIAN = np.linspace(-12, 12, 481)
GAUSSIAN_WEIGHTS = np.exp(-(GAUSSIAN**2) / 2) / np.exp(-(GAUSSIAN**2) / 2).sum()


def pam_levels(order):
    """The values that I or Q takes in a square QAM of unit power."""
    side = round(order**0.5)
    levels = np.arange(1.0 - side, side, 2)
    return levels / np.sqrt(2 * np.mean(levels**2))


def log_likelihood_ratios(order, snr):
    """Of each level against the one sent, on a Gaussian channel: [sent, noise, candidate]."""
    levels = pam_levels(order)
    distances = np.sqrt(2 * snr) * (levels[:, None, None] - levels)
    return -distances * (distances / 2 + GAUSSIAN[:, None])


def ccmi(order, snr):
    """Bits per symbol of QAM on a Gaussian channel."""
    equivocation = np.log(np.exp(log_likelihood_ratios(order, snr)).sum(-1)) @ GAUSSIAN_WEIGHTS
    return np.log2(order) - 2 * equivocation.mean() / np.log(2)


def mmse(order, snr):
    """The mean squared error of a QAM symbol's conditional mean on a Gaussian channel."""
    levels, likelihoods = pam_levels(order), np.exp(log_likelihood_ratios(order, snr))
    errors = np.sum(likelihoods * (levels[:, None, None] - levels), -1) / likelihoods.sum(-1)
    return 2 * np.mean(errors**2 @ GAUSSIAN_WEIGHTS)


def sum_ccmi(orders, sinrs):
    return sum(ccmi(order, sinr) for order, sinr in zip(orders, sinrs, strict=True))


def whitened_channels(gains, disturbance):
    """R_k^-1 h_k, where R_k holds the other users and the disturbance: [antenna, user].

    gains: [antenna, user]. disturbance: the covariance of noise and error, [antenna, antenna].
    """
    columns = []
    for user, own in enumerate(gains.T):
        others = np.delete(gains, user, axis=1)
        columns.append(np.linalg.solve(others @ others.conj().T + disturbance, own))
    return np.transpose(columns)


def lmmse_sinrs(gains, disturbance):
    """h_k^H R_k^-1 h_k: [user]."""
    return np.sum(gains.conj() * whitened_channels(gains, disturbance), axis=0).real


def unquantized_sinrs(channel):
    gains = np.vstack(channel)
    return lmmse_sinrs(gains, np.eye(len(gains)))


def upper_bound(channel, orders):
    return sum_ccmi(orders, unquantized_sinrs(channel))


def covariances_of(channel):
    """H H^H + I: [..., ru, antenna, antenna]."""
    return channel @ channel.conj().swapaxes(-1, -2) + np.eye(channel.shape[-2])


def klt(covariances):
    """The block-diagonal basis of all RUs, and the falling eigenvalues, [ru, coefficient]."""
    powers, bases = np.linalg.eigh(covariances)
    return block_diag(*bases[..., ::-1]), powers[:, ::-1]


def waterfill(heights, budget):
    """max(0, heights - water), summing to `budget`, by shrinking the active set."""
    active = np.ones(len(heights), bool)
    while True:
        water = (heights[active].sum() - budget) / active.sum()
        if np.all(heights[active] > water):
            return np.where(active, heights - water, 0)
        active &= heights > water


def round_to_even(bits, budget):
    """The largest-remainder method, in pairs of bits."""
    pairs, remainders = np.divmod(bits / 2, 1)
    pairs[np.argsort(-remainders)[: round(budget / 2 - pairs.sum())]] += 1
    return 2 * pairs


def within_budgets(share, values, budgets):
    """Apply `share` to all coefficients for one budget (P1), or to each RU's for its own (P2)."""
    groups = values.reshape(len(budgets), -1)
    return np.concatenate([share(*pair) for pair in zip(groups, budgets, strict=True)])


def equal_bit(channel, orders, basis, powers, budgets):
    """Pairs of bits, dealt in turn to the stronger half of each RU, strongest first."""

    def deal(kept_powers, budget):
        turns = np.argsort(-kept_powers)[: np.count_nonzero(kept_powers)]
        return 2.0 * np.bincount(np.resize(turns, budget // 2), minlength=len(kept_powers))

    antennas = powers.shape[1]
    return within_budgets(deal, powers * (np.arange(antennas) < antennas // 2), budgets)


def rwf(channel, orders, basis, powers, budgets):
    bits = within_budgets(waterfill, np.log2(powers), budgets)
    return within_budgets(round_to_even, bits, budgets)


def rmwf(channel, orders, basis, powers, budgets):
    """Algorithms 2 and 3 of the paper."""
    gains, scales = np.vstack(channel), LOADING**2 / 3 * powers.ravel()
    bits = within_budgets(waterfill, np.zeros(powers.size), budgets)
    for _ in range(MOST_STEPS):
        disturbance = np.eye(len(gains)) + basis * (scales * 2**-bits) @ basis.conj().T
        whitened = whitened_channels(gains, disturbance)
        sinrs = np.sum(gains.conj() * whitened, axis=0).real
        mmses = [mmse(order, sinr) for order, sinr in zip(orders, sinrs, strict=True)]
        scores = np.abs(basis.conj().T @ whitened) ** 2 @ mmses
        heights = np.log2(np.maximum(scales * scores, np.finfo(float).tiny))
        previous, bits = bits, within_budgets(waterfill, heights, budgets)
        if np.abs(bits - previous).mean() < STOP_BELOW_BITS:
            break
    return within_budgets(round_to_even, bits, budgets)


ALLOCATORS = {"equal-bit": equal_bit, "rwf": rwf, "rmwf-paper": rmwf}


def transmit(gains, orders, res, rng):
    """The symbols, [user, RE], and what the antennas receive, [antenna, RE]."""
    symbols = np.array([rng.choice(pam_levels(order), (res, 2)) @ [1, 1j] for order in orders])
    noise = rng.normal(scale=0.5**0.5, size=(len(gains), res, 2)) @ [1, 1j]
    return symbols, gains @ symbols + noise


def quantize(coefficients, powers, bits, rng):
    """A mid-rise quantizer with subtractive dither on I and on Q. No bits give zero.

    coefficients: [coefficient, RE]. powers, bits: [coefficient].
    """
    cells = 2 ** (bits[:, None] / 2)
    limit = LOADING * np.sqrt(powers[:, None] / 2)
    width = 2 * limit / cells

    def quantize_real(values):
        dither = width * rng.uniform(-0.5, 0.5, values.shape)
        index = np.clip(np.floor((values + dither + limit) / width), 0, cells - 1)
        return (index + 0.5) * width - limit - dither

    decoded = quantize_real(coefficients.real) + 1j * quantize_real(coefficients.imag)
    return decoded * (bits[:, None] > 0)


def gmi(order, sent, estimates):
    """Bits per symbol of nearest-neighbour decoding of unbiased `estimates`, at the best s."""
    sent, estimates = (np.concatenate([part.real, part.imag]) for part in (sent, estimates))
    distances = (estimates - pam_levels(order)[:, None]) ** 2
    nearest, own = distances.min(axis=0), (estimates - sent) ** 2
    excess, own_excess = distances - nearest, np.mean(own - nearest)

    def loss(log_s):
        s = np.exp(log_s) / (2 * own.mean())
        return s * own_excess + np.log(np.exp(-s * excess).mean(axis=0)).mean()

    best = minimize_scalar(loss, bounds=(-3, 3), method="bounded", options={"xatol": 0.02})
    return -2 * best.fun / np.log(2)


@dataclass(frozen=True)
class Outcome:
    bits: np.ndarray  # [coefficient], RU by RU
    sinr: np.ndarray  # [user], as the receiver predicts it
    gmi: np.ndarray  # [user]


def simulate(channel, orders, allocator, budgets, receiver, res, rng, covariances=None):
    """Send `res` REs through one drop.

    budgets: bits per RE, one for all RUs or one for each. receiver: "active" or "stacked".
    covariances: what the KLT diagonalizes, [ru, antenna, antenna], if not the drop's own.
    """
    gains = np.vstack(channel)
    basis, powers = klt(covariances_of(channel) if covariances is None else covariances)
    bits = ALLOCATORS[allocator](channel, orders, basis, powers, budgets)

    symbols, received = transmit(gains, orders, res, rng)
    coefficients = basis.conj().T @ received
    decoded = quantize(coefficients, powers.ravel(), bits, rng)
    # Measured, so it includes the clipping, and is a silent coefficient's whole power.
    errors = np.mean(np.abs(decoded - coefficients) ** 2, axis=1)

    if receiver == "stacked":
        observed = basis @ decoded
        disturbance = np.eye(len(gains)) + basis * errors @ basis.conj().T
    else:
        observed, gains = decoded[bits > 0], (basis.conj().T @ gains)[bits > 0]
        disturbance = np.diag(1 + errors[bits > 0])
    filters = gains.conj().T @ np.linalg.inv(gains @ gains.conj().T + disturbance)
    estimates = filters @ observed / np.diag(filters @ gains)[:, None]
    rates = [gmi(*user) for user in zip(orders, symbols, estimates, strict=True)]
    return Outcome(bits, lmmse_sinrs(gains, disturbance), np.array(rates))
