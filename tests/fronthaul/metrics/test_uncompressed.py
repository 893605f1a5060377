import numpy as np
import pytest

import fronthaul
from common.air.transmission import Occupancy
from common.grids.re_grid import ReGrid
from fronthaul.metrics import uncompressed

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


def test_a_wide_carrier_is_measured_in_evenly_spread_segments():
    senders = np.ones((6, 2), bool)

    def first_prbs(slots):
        occupancy = Occupancy(ReGrid(slots, (4,) * 6), senders)
        return [one.prbs[0] for one in uncompressed.measured_segments(occupancy)]

    assert first_prbs(slots=6) == [0, 4, 8, 12, 16, 20]
    assert first_prbs(slots=13) == [0, 8, 16]
    assert first_prbs(slots=40) == [0]
    senders[:3, 1] = False
    assert first_prbs(slots=40) == [0, 12]


def test_a_part_of_the_carrier_tells_what_the_pilots_cost_on_all_of_it(monkeypatch):
    wide = {"channel.resolution": "re", "run.prbs": 12, "run.prbs_per_subband": 2, "run.drops": 8}
    whole = fronthaul.run(SMALL, wide)
    monkeypatch.setattr(uncompressed, "MOST_PRB_SLOTS", 6)
    part = fronthaul.run(SMALL, wide)
    cost = whole.upper_bound - whole.uncompressed_gmi
    assert 0 < abs(part.uncompressed_gmi - whole.uncompressed_gmi) < 0.2 * cost
