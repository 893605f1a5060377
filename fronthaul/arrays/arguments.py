"""Checks the arguments of the functions on arrays, in the words that a scenario gets."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import ComplexArray
from common.errors import InputError
from common.scenario.model import Scenario
from fronthaul.loading import load_scenario


def complex_argument(function: str, name: str, values: ArrayLike, axes: list[str]) -> ComplexArray:
    wanted = f"Give finite numbers as [{', '.join(axes)}]."
    try:
        array = np.array(values, np.complex128)
    except (TypeError, ValueError):
        raise InputError(f"{function}: {name} is not an array of numbers. {wanted}") from None
    if array.ndim != len(axes) or not array.size:
        raise InputError(f"{function}: {name} has the shape {array.shape}. {wanted}")
    if not np.isfinite(array).all():
        at = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{function}: {name} has {array[*at]} at {at}. {wanted}")
    return array


def scenario_for(
    function: str, keys: Mapping[str, object], compression: Mapping[str, object]
) -> Scenario:
    """A scenario of one frame, which only holds the sizes and the stages."""
    try:
        scenario = load_scenario({"run": {"drops": 1}, **keys, "compression": dict(compression)})
    except InputError as error:
        raise InputError(str(error).replace("scenario: ", f"{function}: ")) from None
    if scenario.compression.covariance != "channel":
        raise InputError(f"{function} takes the covariance from its array. Remove `covariance`.")
    return scenario
