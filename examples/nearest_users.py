"""A transform from the RU's own channel. From this folder:

fronthaul run hex7 --set compression.transform=nearest_users:rows
"""

import numpy as np

import fronthaul


def rows(covariance: np.ndarray, context: fronthaul.Context, users: int = 4) -> np.ndarray:
    """The MMSE filters for the few users whom this RU hears best. They are not orthogonal."""
    channel = np.asarray(context.channel)  # [antenna, user]
    filters = np.linalg.solve(covariance, channel).conj().T
    quality = np.einsum("ua,au->u", filters, channel).real  # SINR / (1 + SINR)
    chosen: list[int] = []
    for user in np.argsort(-quality):
        # An idle user has no filter, and users who share a pilot may have the same one.
        if len(chosen) < users and np.linalg.matrix_rank(filters[[*chosen, user]], rtol=1e-6) > len(
            chosen
        ):
            chosen.append(user)
    return np.asarray(filters[chosen])
