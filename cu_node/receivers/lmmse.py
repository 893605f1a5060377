"""The LMMSE receiver, by one K x K inverse. Symbols have unit power."""

import numpy as np

from common.arrays import ComplexArray, FloatArray


def equalizer(rows: ComplexArray, noise: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """The unbiased filter, [..., user, row], and each user's SINR, [..., user].

    rows: [..., row, user]. noise: each row's variance beside the signal, [..., row].
    """
    matched = rows.conj().swapaxes(-1, -2) / noise[..., None, :]
    errors = np.linalg.inv(np.eye(rows.shape[-1]) + matched @ rows)
    biased = errors @ matched
    # This equals 1 - E_kk, but keeps its precision for a user who is barely heard.
    bias = np.maximum(np.einsum("...kr,...rk->...k", biased, rows).real, 0)
    heard = bias > 1e-12
    unbiased = biased * (heard / np.where(heard, bias, 1))[..., None]
    return unbiased, heard * bias / np.maximum(np.einsum("...kk->...k", errors).real, 1e-30)
