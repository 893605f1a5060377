"""Runs a user's function of the covariance as a transform."""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np

from common.arrays import ComplexArray
from common.compression.codecs.codec import Codec
from common.compression.transforms.transform import Dimensions, Transform
from common.own_code import calling, checked_complex, options_for, own, wrong_answer

TOLERANCE = 1e-4
"""Of the rows' inner products, which admits single precision."""


class OwnTransform(Transform):
    """A function may give fewer rows than antennas, and a different number for each covariance.

    Rows of zeros stand for the others. They are neither reported nor sent.
    """

    row_name = "row"
    may_omit_rows = True

    def __init__(self, keys: Any, codec: Codec, sizes: Dimensions) -> None:
        super().__init__(keys, codec, sizes)
        self._name, self._options = keys.transform, json.dumps(keys.options, sort_keys=True)

    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        function, basis = own("transform", self._name).code, np.zeros(covariance.shape, complex)
        for subband, one in enumerate(covariance):
            rows = _rows(function, self._name, self._options, one)
            basis[subband, : len(rows)] = rows
        return basis

    @property
    def basis_key(self) -> Hashable:
        return self._name, self._options


def _rows(function: Any, name: str, options: str, covariance: ComplexArray) -> ComplexArray:
    with calling("transform", name):
        answer = function(
            covariance.copy(), **options_for(function, "transform", json.loads(options))
        )
    shape = None, len(covariance)
    rows = checked_complex("transform", name, function, answer, shape, "row, antenna")
    products = rows @ rows.conj().T
    errors = np.abs(products - np.eye(len(rows)))
    if errors.max(initial=0) > TOLERANCE:
        one, other = divmod(int(errors.argmax()), len(rows))
        size = abs(products[one, other])
        found = (
            f"row {one} has the length {np.sqrt(size):.4g}"
            if one == other
            else f"rows {one} and {other} have an inner product of {size:.4g}"
        )
        fault = f"returned rows that are not orthonormal: {found}."
        raise wrong_answer("transform", name, function, fault)
    return rows
