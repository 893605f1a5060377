"""What a user's stage is told beside its arguments, if it has a parameter named `context`."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TypeAlias

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.resources.constant_tables import read_only


@dataclass(frozen=True, eq=False, kw_only=True)
class Context:
    """What the node that calls a stage knows. A field that belongs to another stage is None.

    To try a stage by hand, make one yourself:

    >>> Context(ru=2, subband=0, modulations=np.array([4, 64])).modulations.tolist()
    [4, 64]
    """

    frame: int = 0
    """Counted from the first frame of drop 0, whichever drop the run starts at."""
    drop: int = 0
    modulations: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))
    """QAM orders, and 0 for Gaussian symbols: [user]."""
    ru: int | None = None
    """For a transform or a codec."""
    subband: int | None = None
    """For a transform, a codec or a designer."""
    channel: ComplexArray | None = None
    """For a transform, as the RU estimates it for a noise of 1: [antenna, user]."""
    rows: IntArray | None = None
    """For a codec, which of the transform's rows it is given: [row]."""
    owners: IntArray | None = None
    """For a receiver, the RU that sent each row: [row]."""
    gains: FloatArray | None = None
    """For a receiver, the mean power at an antenna over the noise, as the CU knows: [ru, user]."""
    pilots: IntArray | None = None
    """For a receiver, which pilot each user sends: [user]."""
    budget: float | tuple[float, ...] | str | None = None
    """For a designer, `fronthaul.budget`."""

    def __post_init__(self) -> None:
        # A stage gets copies, so that nothing it does to them can reach the node.
        for one in fields(self):
            if isinstance(value := getattr(self, one.name), np.ndarray):
                object.__setattr__(self, one.name, read_only(value.copy()))


SubbandContexts: TypeAlias = Callable[[int], Context]
"""Gives a subband's context. It is called only for a stage that asks for one."""
