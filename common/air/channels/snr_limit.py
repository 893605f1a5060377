"""Refusing a radio path so strong that single-precision samples would lose its noise."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.errors import InputError

if TYPE_CHECKING:
    from common.air.channels.channel import Channel, Layout

HIGHEST_SNR_DB = 130
"""Rounding is some 140 dB below a sample, so here it is already a tenth of the noise."""
LOWER_THE_SNR = (
    "Correct deployment.tx_power_dbm and deployment.noise_dbm, which are both per RE, or scale a "
    "file with channel.mean_snr_db."
)


class SnrLimitedChannel:
    """A `Channel` that raises InputError in place of gains whose SNR is above the limit."""

    def __init__(self, source: "Channel", scale: FloatArray) -> None:
        """scale: what brings the gains to units of the noise, [user]."""
        self._source, self._powers = source, scale**2

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        gains = self._source.gains(drop, ru, times_s)
        parts = np.ascontiguousarray(gains).reshape(-1, gains.shape[-1]).view(np.float64)
        with np.errstate(over="ignore"):
            squares = np.einsum("ik,ik->k", parts, parts)
            snrs = (squares[::2] + squares[1::2]) / len(parts) * self._powers
        user = snrs.argmax()
        if snrs[user] > 10 ** (HIGHEST_SNR_DB / 10):
            raise InputError(
                f"In drop {drop}, user {user} reaches RU {ru} with an SNR of "
                f"{10 * math.log10(snrs[user]):.1f} dB, and the limit is {HIGHEST_SNR_DB} dB. "
                f"Past it, single-precision samples lose the noise. {LOWER_THE_SNR}"
            )
        return gains

    def modulations(self, drop: int) -> IntArray:
        return self._source.modulations(drop)

    def layout(self, drop: int) -> "Layout | None":
        return self._source.layout(drop)

    def __getattr__(self, name: str) -> Any:
        """Whatever else the model offers, such as UMi's rays."""
        return getattr(self._source, name)
