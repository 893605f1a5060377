"""Every bundled scenario runs, cut down to a few frames."""

import numpy as np
import pytest

import fronthaul
from fronthaul.loading import bundled_scenarios

MOST_PRBS = 8


def shortened(scenario):
    """The keys for one drop on a narrow band, in which an event comes in every frame."""
    events = [
        event.model_dump(exclude_none=True) | {"at_s": (number + 1) * scenario.grid.frame_s}
        for number, event in enumerate(scenario.events)
    ]
    keys = {"events": events, "run.drops": 1, "run.frames_per_drop": len(events) + 2}
    if scenario.grid.prbs > MOST_PRBS:
        keys |= {"run.bandwidth_mhz": None, "run.prbs": MOST_PRBS}
        keys["run.prbs_per_subband"] = min(scenario.grid.subband_prbs[0], MOST_PRBS)
    if scenario.run.until_stopped:
        keys |= {"run.until_stopped": False, "run.clock": "virtual"}
    return keys


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_gives_a_rate_within_its_bound_and_a_fate_for_every_frame(name):
    scenario = fronthaul.load_scenario(name)
    result = fronthaul.run(scenario, shortened(scenario))
    assert result.summary["status"] == "complete"
    np.testing.assert_array_equal(np.isfinite(result.users["gmi"]), result.users["prbs"] > 0)
    assert 0 < result.sum_gmi < 1.01 * result.upper_bound
    assert len(result.links["fate"]) == result.scenario.frames * scenario.deployment.rus
