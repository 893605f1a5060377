"""The sum rate that the shares of a plan or a comparison are of."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from common.arrays import FloatArray
from common.errors import InputError

ReferenceFigure: TypeAlias = Literal["upper_bound", "uncompressed_gmi"]


@dataclass(frozen=True)
class ReferenceNames:
    full: str
    short: str


REFERENCE_NAMES: dict[ReferenceFigure, ReferenceNames] = {
    "upper_bound": ReferenceNames("unquantized bound", "bound"),
    "uncompressed_gmi": ReferenceNames("uncompressed rate with these pilots", "uncompressed rate"),
}


def choose_reference(per_drop: Mapping[str, FloatArray]) -> ReferenceFigure:
    """The figure that ample bits would reach. The bound is that only if the RUs need no pilots.

    per_drop: one point's figures by name, [drop].
    """
    if not per_drop["upper_bound"].sum() > 0:
        raise InputError("No RU hears any user, so there is no rate to keep. Check the powers.")
    if np.isnan(per_drop["uncompressed_gmi"]).all():
        return "upper_bound"
    if not per_drop["uncompressed_gmi"].sum() > 0:
        raise InputError(
            "With these pilots the users have no rate even without compression. "
            "Check the powers, or give more pilots."
        )
    return "uncompressed_gmi"
