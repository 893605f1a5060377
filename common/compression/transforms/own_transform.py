"""Runs a user's function of the covariance as a transform."""

import json
from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any

import numpy as np

from common.arrays import ComplexArray
from common.compression.codecs.codec import Codec
from common.compression.transforms.transform import Dimensions, Transform
from common.context import Context, SubbandContexts
from common.grids.legendre import unit_rows
from common.own_calls import OwnFunction
from common.own_code import own
from common.protocol.row_factor import are_orthonormal

_LEAST_INDEPENDENCE = 1e-9
"""A row of length 1 must be at least this far from every combination of the rows before it."""


class OwnTransform(Transform):
    """A function may give fewer rows than antennas, and a different number for each covariance.

    Rows of zeros stand for the others. They are neither reported nor sent.
    """

    row_name = "row"
    may_omit_rows = True
    is_orthonormal = False

    def __init__(self, keys: Any, codec: Codec, sizes: Dimensions) -> None:
        super().__init__(keys, codec, sizes)
        self._name, self._options = keys.transform, keys.options

    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        """For samples that come without a channel, such as a recording's."""
        no_users = np.zeros((covariance.shape[1], 0), complex)
        return self.basis_in_context(
            covariance, previous, lambda subband: Context(ru=0, subband=subband, channel=no_users)
        )

    def basis_in_context(
        self, covariance: ComplexArray, previous: ComplexArray | None, contexts: SubbandContexts
    ) -> ComplexArray:
        basis = np.zeros(covariance.shape, complex)
        for subband, one in enumerate(covariance):
            answer = self._function(one.copy(), context=partial(contexts, subband))
            rows = self._function.checked(answer, (None, len(one)), "row, antenna")
            if fault := _dependence(rows):
                raise self._function.wrong_answer(fault)
            basis[subband, : len(rows)] = rows if are_orthonormal(rows) else unit_rows(rows)
        return basis

    @property
    def reads_context(self) -> bool:
        return self._function.asks_for_context

    @property
    def basis_key(self) -> Hashable:
        if self.reads_context:
            return self  # No other run is sure to have the same context.
        return self._name, json.dumps(self._options, sort_keys=True)

    @cached_property
    def _function(self) -> OwnFunction:
        return OwnFunction("transform", self._name, own("transform", self._name), self._options)


def _dependence(rows: ComplexArray) -> str | None:
    """Why the rows, other than those of zeros, are not independent."""
    count, antennas = rows.shape
    if count > antennas:
        return f"returned {count} rows for {antennas} antennas. Return at most {antennas}."
    numbers = np.flatnonzero(rows.any(axis=1))
    distances = np.abs(np.linalg.qr(unit_rows(rows[numbers]).T).R.diagonal())
    for number in numbers[distances < _LEAST_INDEPENDENCE]:
        return (
            f"returned rows that are not independent: row {number} is a combination of the rows "
            "before it. Leave it out."
        )
    return None
