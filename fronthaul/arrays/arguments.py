"""Checks the arguments of the functions on arrays, in the words that a scenario gets."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import ComplexArray
from common.errors import InputError
from common.scenario.model import Scenario
from fronthaul.loading import load_scenario

MOST_ANTENNAS_OF_FEW_SAMPLES = 64
"""An array with more rows than this, and than it has columns, is taken for a transposed one."""
MAY_BE_INTERLEAVED = (
    "The samples are real, so they may be interleaved I and Q. They are taken as they are. "
    "If they are interleaved, give x[..., 0::2] + 1j * x[..., 1::2]."
)


def check_antennas_first(place: str, shape: tuple[int, ...]) -> None:
    if shape[0] > max(shape[1], MOST_ANTENNAS_OF_FEW_SAMPLES):
        raise InputError(
            f"{place}: The samples have the shape {list(shape)}, which looks like "
            "[sample, antenna]. Please transpose them to [antenna, sample]."
        )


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
