"""A codec of one's own. From this folder:

fronthaul run hex7 --set compression.codec=mu_law:MuLaw
"""

import numpy as np

import fronthaul


class MuLaw(fronthaul.Codec):
    """I and Q are each clipped, compressed by the mu-law, and quantized with half of the bits."""

    mu: float = 8.0
    peak: float = 3.0

    def encode(self, samples: np.ndarray, bits: np.ndarray, rng: np.random.Generator) -> bytes:
        parts = np.clip(np.hstack([samples.real, samples.imag]) / self.peak, -1, 1)
        squeezed = np.sign(parts) * np.log1p(self.mu * np.abs(parts)) / np.log1p(self.mu)
        digits = []
        for row, width in zip(squeezed, bits // 2, strict=True):
            index = np.minimum((row + 1) / 2 * 2**width, 2**width - 1).astype(int)
            digits.append((index[:, None] >> np.arange(width) & 1).ravel())
        return np.packbits(np.concatenate(digits)).tobytes()

    def decode(
        self, payload: bytes, bits: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        digits, rows = np.unpackbits(np.frombuffer(payload, np.uint8)), []
        for width in bits // 2:
            own, digits = np.split(digits, [2 * count * width])
            index = own.reshape(-1, width) @ 2 ** np.arange(width)
            squeezed = (index + 0.5) * 2 / 2**width - 1
            parts = np.sign(squeezed) * np.expm1(np.abs(squeezed) * np.log1p(self.mu)) / self.mu
            rows.append(self.peak * (parts[:count] + 1j * parts[count:]))
        return np.array(rows)
