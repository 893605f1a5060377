"""A receiver of one's own. From this folder:

fronthaul run hex7 --set compression.receiver=zero_forcing:zero_forcing
"""

import numpy as np


def zero_forcing(channel: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Cancels the other users fully, and trusts each row in inverse proportion to its noise."""
    weights = 1 / np.sqrt(noise)
    filters: np.ndarray = np.linalg.pinv(channel * weights[:, :, None]) * weights[:, None, :]
    return filters
