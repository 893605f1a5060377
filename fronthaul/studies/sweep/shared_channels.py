"""What the points of a sweep can share: their channels and their ensembles."""

from dataclasses import dataclass

from common.air.channels.channel import open_channel
from common.air.channels.ensemble import ensemble_covariance
from common.arrays import ComplexArray
from common.scenario.model import Scenario


def channel_key(scenario: Scenario) -> str:
    """The same text for scenarios that have the same drops, with the same gains and QAM."""
    return scenario.model_dump_json(
        include={
            "seed": True,
            "deployment": True,
            "channel": True,
            "coding": {"code", "mcs"},
            "run": {"drops", "first_drop", "frames_per_drop", "prbs", "prbs_per_subband"},
        },
        exclude={"deployment": {"user_weights"}, "channel": {"csi"}},
    )


@dataclass(frozen=True)
class EnsembleJob:
    scenario: Scenario
    ru: int

    def __call__(self) -> ComplexArray:
        return ensemble_covariance(self.scenario, open_channel(self.scenario), self.ru)
