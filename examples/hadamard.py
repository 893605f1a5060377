"""A transform of one's own. From this folder:

fronthaul run hex7 --set compression.transform=hadamard:hadamard
"""

import numpy as np


def hadamard(covariance: np.ndarray) -> np.ndarray:
    """Fixed beams that need only additions, for a number of antennas that is a power of two."""
    rows = np.ones((1, 1))
    while len(rows) < len(covariance):
        rows = np.block([[rows, rows], [rows, -rows]]) / np.sqrt(2)
    return rows
