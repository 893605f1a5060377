"""LMMSE's errors and filters, in one plain form and in those that are faster or more precise.

Some rows carry y = A x + noise, where the users' symbols x have unit power and the noise has the
covariance N. The LMMSE filters F, and the covariance E of their errors, are

    E = inverse(I + A^H inverse(N) A) = I - F A
    F = E A^H inverse(N) = A^H inverse(A A^H + N)

User k's mean squared error is E_kk, and its SINR is 1 / E_kk - 1.

`error_covariance` is the plain form, and new code should start with it. Each other form says why it
exists: `bench/mmse.py` measures what it saves, or `test_forms.py` shows that precision needs it.
The forms round differently, so a caller that changes its form changes the last bits of its results.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.grids.legendre import row_power
from common.kernels.hermitian import inverse, inverse_root
from common.mmse.many_points import filters_in_lanes, suits_lanes

LEAST_ERROR = 1e-15
"""Double precision cannot tell a smaller mean squared error from 0."""


def error_covariance(rows: ComplexArray, noise: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """E, [..., user, user], and inverse(N) A in the shape of `rows`.

    rows: A in blocks whose noise is independent of each other's, [..., block, row, user].
    noise: N's blocks, [..., block, row, row].
    """
    *batch, blocks, count, users = rows.shape
    matched = np.linalg.solve(noise, rows)
    stacked = (*batch, blocks * count, users)
    gram = rows.reshape(stacked).conj().mT @ matched.reshape(stacked)
    return np.linalg.inv(np.eye(users) + gram), matched


def user_errors(covariance: ComplexArray | FloatArray) -> FloatArray:
    """Each E_kk, [..., user], from E or from its real part. They are from LEAST_ERROR to 1."""
    return np.minimum(np.maximum(covariance.diagonal(0, -2, -1).real, LEAST_ERROR), 1.0)


def user_gains(filters: ComplexArray, rows: ComplexArray) -> FloatArray:
    """Each filter's gain on its user, [..., user]. filters: F, [..., user, row].

    The gain equals 1 - E_kk, but keeps its precision for a user who is barely heard.
    """
    return np.asarray(np.einsum("...kr,...rk->...k", filters, rows).real)


def filters_and_errors(
    rows: ComplexArray, noise: FloatArray, chosen: IntArray | None = None
) -> tuple[ComplexArray, FloatArray]:
    """F, [..., user, row], and each E_kk, [..., user], where the rows' noise is independent.

    rows: A, [..., row, user]. noise: N's diagonal, [..., row].
    chosen: the users whose filters are wanted, if not all are.
    It is faster than the plain form because it solves no system for N.
    """
    if suits_lanes(rows):
        return filters_in_lanes(rows, noise, chosen)
    matched = rows.conj().mT * (1 / noise[..., None, :])
    covariance = inverse(np.eye(rows.shape[-1], dtype=complex) + matched @ rows)
    filters, errors = covariance @ matched, np.einsum("...kk->...k", covariance).real
    return filters if chosen is None else filters[..., chosen, :], errors


def filters_of_few_rows(rows: ComplexArray, noise: FloatArray) -> ComplexArray:
    """F, [..., user, row]. rows: A, [..., row, user]. noise: N, [..., row, row].

    For one RU's antennas it is faster than the plain form, as it solves one system and not two.
    """
    return np.linalg.solve(rows @ rows.conj().mT + noise, rows).conj().mT


def errors_from_gram(gram: ComplexArray) -> FloatArray:
    """Each E_kk, [..., user]. gram: I + A^H inverse(N) A, [..., user, user].

    It is faster than the plain form because it finds only the diagonal. The caller can also sum the
    gram RU by RU, and so need not hold all the rows at once.
    """
    return errors_and_log_det(gram)[0]


def errors_and_log_det(gram: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """The same, with the gram's log determinant, [...]. Only its lower triangle is read."""
    roots = inverse_root(gram)
    return row_power(roots.mT), -2 * np.log(roots.diagonal(0, -2, -1).real).sum(axis=-1)


def errors_of_few_rows(rows: ComplexArray) -> FloatArray:
    """Each E_kk, [..., user]. rows: A for a noise of 1, [..., row, user].

    It is faster than `errors_from_gram` if there are fewer rows than users, as it inverts the
    smaller matrix.
    """
    whitened = inverse_root(rows @ rows.conj().mT + np.eye(rows.shape[-2])) @ rows
    return 1 - row_power(whitened.mT)


def errors_by_qr(blocks: Sequence[ComplexArray]) -> FloatArray:
    """Each E_kk, [..., user]. blocks: A for a noise of 1, in blocks of [..., row, user].

    It stays precise at a very high SNR, where forming I + A^H A would round away the I.
    """
    *batch, _, users = blocks[0].shape
    identity = np.broadcast_to(np.eye(users), (*batch, users, users))
    factor = np.linalg.qr(np.concatenate([*blocks, identity], axis=-2), mode="r")
    return np.asarray(np.sum(np.abs(np.linalg.inv(factor)) ** 2, axis=-1))


@dataclass(frozen=True)
class UpdatableFilters:
    """The filters for any N, with what it takes to follow a change in one row's noise.

    Such a change has rank one, so a search that tries many of them needs no new inverse for each.
    """

    inverse: ComplexArray  # of the rows' covariance A A^H + N: [sample, row, row]
    weights: ComplexArray  # F transposed: [sample, row, user]

    @classmethod
    def of(cls, rows: ComplexArray, covariance: ComplexArray) -> "UpdatableFilters":
        """rows: A, [sample, row, user]. covariance: A A^H + N, [sample, row, row]."""
        inverted = np.linalg.inv(covariance)
        return cls(inverted, np.ascontiguousarray((inverted @ rows).conj()))

    def errors(self, rows: ComplexArray) -> FloatArray:
        """Each E_kk, [sample, user]."""
        return 1 - user_gains(self.weights.mT, rows)

    def divisor(self, row: int, added_noise: FloatArray) -> FloatArray:
        """What `updated` divides by, [sample]. The update is inaccurate if this is near 0."""
        return np.asarray(1 + added_noise * self.inverse[:, row, row].real)

    def updated(self, row: int, added_noise: FloatArray) -> "UpdatableFilters":
        """The filters after a row's noise has risen by [sample], by Sherman and Morrison."""
        column = self.inverse[:, :, row]
        scaled = (column * (added_noise / self.divisor(row, added_noise))[:, None])[..., None]
        return UpdatableFilters(
            self.inverse - scaled * column.conj()[:, None],
            self.weights - scaled.conj() * self.weights[:, None, row],
        )
