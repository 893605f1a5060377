"""What the points of a sweep can share: their channels and their ensembles."""

from dataclasses import dataclass

from common.air.channels.channel import Layout, open_channel
from common.air.channels.ensemble import ensemble_covariance
from common.arrays import ComplexArray, FloatArray, IntArray
from common.scenario.model import Scenario

KEPT_BYTES = 2**28


def channel_key(scenario: Scenario) -> str:
    """The same text for scenarios that have the same drops, with the same gains."""
    return scenario.model_dump_json(
        include={
            "seed": True,
            "deployment": True,
            "channel": True,
            "run": {"drops", "first_drop", "frames_per_drop", "prbs", "prbs_per_subband"},
        },
        exclude={"deployment": {"user_weights"}, "channel": {"csi"}},
    )


class SharedChannel:
    """A `Channel` that draws its gains once, however many points ask for them."""

    def __init__(self, scenario: Scenario) -> None:
        self._source = open_channel(scenario)
        self._kept: dict[tuple[int, int, bytes], ComplexArray] = {}
        self._room = KEPT_BYTES

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        key = drop, ru, times_s.tobytes()
        if key in self._kept:
            return self._kept[key]
        gains = self._source.gains(drop, ru, times_s)
        if gains.nbytes <= self._room:
            self._kept[key] = gains
            self._room -= gains.nbytes
        return gains

    def modulations(self, drop: int) -> IntArray:
        return self._source.modulations(drop)

    def layout(self, drop: int) -> Layout | None:
        return self._source.layout(drop)


@dataclass(frozen=True)
class EnsembleJob:
    scenario: Scenario
    ru: int

    def __call__(self) -> ComplexArray:
        return ensemble_covariance(self.scenario, open_channel(self.scenario), self.ru)
