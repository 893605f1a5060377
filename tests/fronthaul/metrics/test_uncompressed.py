from contextlib import suppress

import numpy as np
import pytest

import fronthaul
from common.air.channels.channel import open_channel
from common.air.transmission import Occupancy
from common.grids.grid import Grid
from common.resources.shared_work import SharedWork
from common.scenario.model import Scenario
from cu_node.scoring.fairness import STARVED_BITS
from fronthaul.metrics import uncompressed
from fronthaul.metrics.bound import _starved_share

AMPLE = {
    "compression.codec": "bfp",
    "compression.mantissa_bits": 16,
    "fronthaul.budget": None,
    "control.reports": "full",
}
SMALL = {
    "deployment": {"rus": 2, "antennas": [3, 2], "users": 3, "tx_power_dbm": -20},
    "channel": {"csi": "pilots"},
    "fronthaul": {"budget": 24},
    "run": {"drops": 3, "slots_per_frame": 1},
}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"channel.pilots": 2, "run.prbs": 3, "run.prbs_per_subband": 2},
        {"channel.pilots": 1, "deployment.modulations": ["gaussian"]},
        {"channel.speed_kmh": 60, "run.slots_per_frame": 4},
        {"channel.resolution": "re", "run.prbs": 3, "run.prbs_per_subband": 2},
        {"channel.resolution": "re", "run.prbs": 8, "run.slots_per_frame": 5, "run.drops": 1},
        {
            "run.prbs": 3,
            "run.slots_per_frame": 60,
            "deployment.tx_power_dbm": -45,
        },
    ],
)
def test_a_run_with_ample_bits_reaches_the_uncompressed_gmi(keys):
    result = fronthaul.run(SMALL, AMPLE | keys)
    assert result.uncompressed_gmi == pytest.approx(result.sum_gmi, rel=2e-3)
    assert result.uncompressed_gmi < 0.995 * result.upper_bound
    assert result.summary["unquantized_starved_share"] == result.summary["starved_share"]


def test_known_channels_have_no_uncompressed_gmi_beside_the_bound():
    result = fronthaul.run(SMALL, {"channel.csi": "perfect"})
    assert result.uncompressed_gmi is None
    assert "Uncompressed" not in result.text()


def test_the_uncompressed_gmi_does_not_depend_on_the_fronthaul():
    starving = {"fronthaul.budget": 2, "fronthaul.loss": 0.5, "compression.covariance": "samples"}
    with pytest.warns(UserWarning, match="."):
        poor = fronthaul.run(SMALL, starving)
    assert poor.uncompressed_gmi == fronthaul.run(SMALL).uncompressed_gmi
    assert f"{poor.uncompressed_gmi:.2f} with the same pilots" in poor.text()


@pytest.mark.filterwarnings("error")
def test_compression_is_not_blamed_for_the_users_that_a_shared_pilot_starves(tmp_path):
    np.save(tmp_path / "gains.npy", [[20.0, 12.0]])
    channel = {"path": str(tmp_path / "gains.npy"), "axes": "ru,user", "values": "gain-db"}
    scenario = {
        "deployment": {"tx_power_dbm": 0, "noise_dbm": 0, "antennas": 4},
        "channel": {"model": "file", "pilots": 1, **channel},
        "fronthaul": {"budget": 128},
        "run": {"slots_per_frame": 2},
    }
    summary = fronthaul.run(scenario).summary
    assert summary["unquantized_starved_share"] == summary["starved_share"] > 0.25


def measured_prbs(frame, slots, senders, speed_kmh=3, resolution="re", prbs=24, width=4):
    """The first PRB of each measured segment, by default of six subbands of four PRBs."""
    run = {"prbs": prbs, "prbs_per_subband": width, "slots_per_frame": slots, "frames_per_drop": 5}
    channel = {"resolution": resolution, "csi": "pilots", "speed_kmh": speed_kmh}
    scenario = Scenario(deployment={"users": 2}, channel=channel, run=run)
    spans = uncompressed.measured_spans(scenario, frame, Occupancy(scenario.grid, senders))
    return [segment.prbs[0] for span in spans for segment in span.segments]


def test_a_wide_carrier_is_measured_in_evenly_spread_segments():
    senders = np.ones((6, 2), bool)
    assert measured_prbs(1, 6, senders) == [0, 4, 8, 12, 16, 20]
    assert measured_prbs(1, 13, senders) == [0, 8, 16]
    assert measured_prbs(1, 40, senders) == [0]
    senders[:3, 1] = False
    assert measured_prbs(1, 40, senders) == [0, 12]


def test_a_drops_later_short_frames_are_measured_in_a_window_that_crosses_the_carrier():
    senders, everywhere = np.ones((6, 2), bool), [0, 4, 8, 12, 16, 20]
    found = [measured_prbs(frame, 1, senders) for frame in range(6)]
    assert found == [everywhere, [8, 12], [16, 20], [0, 4], [8, 12], everywhere]
    assert measured_prbs(2, 1, senders, speed_kmh=0) == everywhere
    senders[1:, 1] = False
    assert measured_prbs(2, 1, senders) == [0, 16, 20]


def test_a_part_of_the_carrier_tells_what_the_pilots_cost_on_all_of_it(monkeypatch):
    wide = {"channel.resolution": "re", "run.prbs": 12, "run.prbs_per_subband": 2, "run.drops": 8}
    whole = fronthaul.run(SMALL, wide)
    monkeypatch.setattr(uncompressed, "MOST_PRB_SLOTS", 6)
    part = fronthaul.run(SMALL, wide)
    cost = whole.upper_bound - whole.uncompressed_gmi
    assert 0 < abs(part.uncompressed_gmi - whole.uncompressed_gmi) < 0.2 * cost


def test_a_frame_of_a_low_rate_is_measured_on_the_whole_carrier(monkeypatch):
    keys = {"channel.resolution": "re", "channel.speed_kmh": 3, "run.prbs": 16, "run.drops": 1}
    keys |= {"run.prbs_per_subband": 4, "run.frames_per_drop": 2}
    found = fronthaul.run(SMALL, keys).frames
    assert found["upper_bound"][1] < uncompressed.LEAST_RATE_FOR_A_WINDOW
    monkeypatch.setattr(uncompressed, "LEAST_RATE_FOR_A_WINDOW", 0)
    assert fronthaul.run(SMALL, keys).frames["uncompressed_gmi"][1] != found["uncompressed_gmi"][1]
    monkeypatch.setattr(uncompressed, "MOVING_PRBS", 16)
    whole = fronthaul.run(SMALL, keys).frames["uncompressed_gmi"]
    assert found["uncompressed_gmi"] == pytest.approx(whole)


def test_a_user_with_a_good_rate_on_a_few_prbs_is_not_starved():
    senders = np.ones((8, 2), bool)
    senders[1:, 1] = False
    occupancy = Occupancy(Grid(1, (1,) * 8), senders)
    assert _starved_share(np.array([2, 2 * STARVED_BITS / 8]), occupancy) == 0
    assert _starved_share(np.array([2, STARVED_BITS / 2 / 8]), occupancy) == 0.5


def test_a_window_has_at_least_eight_prbs():
    assert measured_prbs(1, 1, np.ones((8, 2), bool), width=3) == [9, 12, 15]


def test_all_of_a_flat_carrier_is_measured_and_all_of_a_narrow_one():
    senders = np.ones((3, 2), bool)
    assert measured_prbs(0, 40, senders, resolution="block", prbs=12) == [0, 4, 8]
    assert measured_prbs(0, 17, senders, prbs=9) == [0, 4, 8]


def test_a_user_who_sends_on_one_measured_segment_adds_no_other():
    senders = np.ones((6, 2), bool)
    senders[[0, 2], 1] = False
    assert measured_prbs(1, 13, senders) == [0, 8, 16]


@pytest.mark.parametrize(("rates", "has_window"), [([7, 8], False), ([8, 8], True)])
def test_a_window_is_for_frames_whose_sum_rate_is_high(monkeypatch, rates, has_window):
    asked = []

    def no_spans(*_, has_window):
        asked.append(has_window)
        raise StopIteration

    monkeypatch.setattr(uncompressed, "measured_spans", no_spans)
    scenario = fronthaul.load_scenario(SMALL, {"deployment.users": 2})
    arguments = open_channel(scenario), 0, Occupancy.full(scenario.grid, 2), np.array([rates])
    with suppress(StopIteration):
        uncompressed.uncompressed_rates(scenario, *arguments, SharedWork())
    assert asked == [has_window]
