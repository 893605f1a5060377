"""Pilots that users share: who sends which, and the MMSE estimate from long-term covariances."""

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray, Stack
from common.grids.grid import Grid


def assign_pilots(gains: FloatArray, count: int) -> IntArray:
    """Each user's pilot, [user]. gains: without fading, [ru, user].

    The first users get one each. Every later user takes the pilot whose users have the least summed
    gain at its own strongest RU.
    """
    pilots = np.arange(gains.shape[1])
    for user in range(count, len(pilots)):
        strongest = gains[gains[:, user].argmax()]
        pilots[user] = np.bincount(pilots[:user], strongest[:user]).argmin()
    return pilots


def estimate_shared(
    tiles: Stack, grid: Grid, pilots: IntArray, covariances: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """One subband's channel, [antenna, user], and the covariance of the noise with its error.

    tiles: the subband's PRBs in a static frame. covariances: [user, antenna, antenna].
    """
    received = tiles[:, 0, :, : grid.pilot_res].mean(axis=0, dtype=np.complex128)
    despread = received @ grid.pilot_matrix.conj().T / grid.pilot_res
    return estimate_despread(despread, len(tiles) * grid.pilot_res, pilots, covariances)


def estimate_despread(
    despread: ComplexArray, chips: float, pilots: IntArray, covariances: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """The same from each pilot's mean over so many REs, [antenna, pilot]."""
    identity = np.eye(covariances.shape[1])
    uses_pilot = np.arange(despread.shape[1])[:, None] == pilots
    on_pilot = np.tensordot(uses_pilot, covariances, 1) + identity / chips
    filters = np.linalg.solve(on_pilot[pilots], covariances).conj().mT
    errors = np.sum(covariances - filters @ covariances, axis=0)
    return np.einsum("uab,bu->au", filters, despread[:, pilots]), identity + errors


def whitening_of(covariance: ComplexArray) -> ComplexArray:
    """The Hermitian inverse root, which of all whitenings changes the antennas least."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors / np.sqrt(np.maximum(values, 1))[..., None, :] @ vectors.conj().mT)
