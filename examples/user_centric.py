"""A cell-free receiver that uses only each user's best few RUs. From this folder:

fronthaul run cell-free --set compression.receiver=user_centric:receiver --set run.drops=3
"""

import numpy as np

import fronthaul


def mmse(channel: np.ndarray) -> np.ndarray:
    """For a noise of 1: [point, row, user] to [point, user, row]."""
    covariance = channel @ channel.conj().mT + np.eye(channel.shape[1])
    return np.asarray(np.linalg.solve(covariance, channel).conj().mT)


def receiver(
    channel: np.ndarray,
    noise: np.ndarray,
    context: fronthaul.Context,
    rus: int = 4,
    partial: bool = False,
) -> np.ndarray:
    """MMSE on each user's own RUs. P-MMSE, or `partial`, ignores users who share none of them."""
    owners, channel = np.asarray(context.owners), channel / np.sqrt(noise)[..., None]
    heard = np.unique(owners)
    local = [channel[:, owners == ru] for ru in heard]
    errors = [1 - np.einsum("pur,pru->pu", mmse(rows), rows).real for rows in local]
    rates = -np.log2(np.maximum(errors, 1e-15)).mean(axis=1)  # from each RU alone: [ru, user]
    serves = np.argsort(np.argsort(-rates, axis=0), axis=0) < rus
    filters = np.zeros(channel.mT.shape, complex)
    for user, its_rus in enumerate(serves.T):
        rows = np.isin(owners, heard[its_rus])
        known = serves[its_rus].any(axis=0) if partial else 1
        filters[:, user, rows] = mmse(channel[:, rows] * known)[:, user]
    return np.asarray(filters / np.sqrt(noise)[:, None])
