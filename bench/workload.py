"""One fixed frame's worth of work, the same for the plain chain and for the real one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from common.arrays import FloatArray
from common.grids.grid import RES_PER_SLOT

RUS, ANTENNAS, SLOTS = 7, 16, 20
RES = SLOTS * RES_PER_SLOT
ORDERS = np.resize([4, 16, 64, 256], 14)
BITS = np.array([10, 8, 6, 4, 4])
"""The bits of the coefficients that each RU sends: 224 in all."""
LOADING = 3.0


@dataclass(frozen=True)
class Workload:
    channels: NDArray[np.complex64]  # [ru, antenna, user]
    transforms: NDArray[np.complex64]  # [ru, row, antenna]
    powers: NDArray[np.float32]  # [ru, row]
    detector: NDArray[np.complex64]  # [user, ru * row], unbiased LMMSE
    sinr: FloatArray  # [user]

    @classmethod
    def draw(cls) -> "Workload":
        """Rayleigh fading, with each link's mean gain spread by 12 dB."""
        rng, users = np.random.default_rng(0), len(ORDERS)
        fading = rng.normal(0, 0.5**0.5, (RUS, ANTENNAS, 2 * users)).view(complex)
        channels = fading * 10 ** (rng.normal(0, 12, (RUS, 1, users)) / 20)
        bases, amplitudes, _ = np.linalg.svd(channels)
        transforms = bases.conj().swapaxes(1, 2)[:, : len(BITS)]
        powers = amplitudes[:, : len(BITS)] ** 2 + 1
        rows = (transforms @ channels).reshape(-1, users)
        matched = rows.conj().T / (1 + LOADING**2 / 3 * powers / 2.0**BITS).ravel()
        covariance = np.linalg.inv(np.eye(users) + matched @ rows)
        errors = covariance.diagonal().real
        return cls(
            channels=channels.astype(np.complex64),
            transforms=transforms.astype(np.complex64),
            powers=powers.astype(np.float32),
            detector=(covariance @ matched / (1 - errors[:, None])).astype(np.complex64),
            sinr=1 / errors - 1,
        )
