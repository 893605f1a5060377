"""LMMSE errors at SNRs where rounding matters: in the bound's inverse, and in the samples."""

from collections.abc import Iterable

import numpy as np

from common.air.channels.snr_limit import LOWER_THE_SNR
from common.arrays import ComplexArray, FloatArray, IntArray
from common.errors import InputError
from cu_node.information import ccmi

SAFE_TOTAL_SNR = 1e11
"""Summed over all antennas and users. Below it, neither kind of rounding costs 0.01 bit."""
TOLERANCE_BITS = 0.01
ROUNDING_PER_TERM = 4e-16
"""Rounding's power over a sample's, for each term of the sums that make and transform it."""
FIXED_TERMS = 16
"""What the chain's other roundings amount to. Both figures are fitted from above to whole runs."""


def lmmse_errors(
    gram: ComplexArray, rus: Iterable[ComplexArray], orders: IntArray, drop: int
) -> FloatArray:
    """The diagonal of the inverse of gram = I + H^H H, [moment, ..., user].

    rus: each RU's H in units of the noise, [..., antenna, user]. It is read only at a high SNR,
    where InputError is raised if the samples' rounding would lower a user's rate.
    """
    if np.einsum("...kk->...", gram).real.max() < SAFE_TOTAL_SNR:
        return np.array([np.einsum("...kk->...k", np.linalg.inv(part)).real for part in gram])
    channels = list(rus)
    errors = _errors_by_qr(channels)
    rounded = _errors_by_qr([rows / np.sqrt(1 + _rounding_noise(rows)) for rows in channels])
    losses = ccmi(orders, _sinr(errors)) - ccmi(orders, _sinr(rounded))
    losses = losses.reshape(-1, len(orders)).mean(axis=0)
    if losses.max() > TOLERANCE_BITS:
        peak_db = 10 * np.log10(max(_antenna_power(rows).max() for rows in channels))
        raise InputError(
            f"In drop {drop}, the users reach an RU with a total SNR of {peak_db:.0f} dB. Rounding "
            f"its samples to single precision could cost user {losses.argmax()} "
            f"{losses.max():.3f} bits, and the limit is {TOLERANCE_BITS}. {LOWER_THE_SNR}"
        )
    return errors


def _errors_by_qr(channels: list[ComplexArray]) -> FloatArray:
    """From a factor of the Gram matrix, which keeps the identity that forming it rounds away."""
    *batch, _, users = channels[0].shape
    identity = np.broadcast_to(np.eye(users), (*batch, users, users))
    factor = np.linalg.qr(np.concatenate([*channels, identity], axis=-2), mode="r")
    return np.asarray(np.sum(np.abs(np.linalg.inv(factor)) ** 2, axis=-1))


def _sinr(errors: FloatArray) -> FloatArray:
    return np.maximum(1 / errors - 1, 0)


def _antenna_power(rows: ComplexArray) -> FloatArray:
    """Of all users together, at an RU's mean antenna, [...]."""
    return np.asarray(np.sum(np.abs(rows) ** 2, axis=-1).mean(axis=-1))


def _rounding_noise(rows: ComplexArray) -> FloatArray:
    """In units of the thermal noise, [..., 1, 1]."""
    terms = FIXED_TERMS + sum(rows.shape[-2:])
    return np.asarray(ROUNDING_PER_TERM * terms * _antenna_power(rows)[..., None, None])
