import warnings

import pytest
from pydantic import ValidationError

from common.scenario.model import Scenario

FILE = {"model": "file", "path": "absent.npz"}


def refusal(**tables):
    with pytest.raises(ValidationError) as caught:
        Scenario.model_validate(tables)
    return caught.value.errors()[0]["msg"]


def test_a_dump_validates_to_the_same_scenario_without_opening_its_file():
    scenario = Scenario.model_validate({"channel": FILE, "events": [{"at_s": 1, "down": True}]})
    with warnings.catch_warnings(action="error"):
        dump = scenario.model_dump(mode="json")
    again = Scenario.model_validate(dump)
    assert (again, again.model_dump_json()) == (scenario, scenario.model_dump_json())


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"seed": True}, "not numbers"),
        ({"deployment": {"rus": 2, "antennas": [4, True]}}, "not numbers"),
        ({"deployment": {"antennas": [4, 4]}}, "antennas has 2 entries but deployment.rus is 7"),
        ({"deployment": {"tx_power_dbm": [0]}}, "has 1 entry but deployment.users is 14"),
        ({"deployment": {"users": 2, "user_weights": [0, 0]}}, "all zero"),
        ({"deployment": {"array_rows": 3, "polarization": "cross"}}, "multiple of 6"),
        ({"deployment": {"users": 168}, "channel": {"csi": "pilots"}}, "under 168"),
        ({"fronthaul": {"budget": [32] * 7}}, 'constraint = "per-ru"'),
        ({"fronthaul": {"rate_mbps": [1] * 7}}, 'constraint = "per-ru"'),
        ({"fronthaul": {"budget": "auto"}}, "rate_mbps is not set"),
        ({"compression": {"allocator": "rmfw"}}, 'Did you mean "rmwf"'),
        ({"compression": {"allocator": "rwmf"}}, 'Did you mean "rmwf"'),
        ({"compression": {"allocator": "mine:"}}, "module:function"),
        ({"events": [{"at_s": 1, "ru": 7, "loss": 0}]}, "give 0 to 6"),
        ({"events": [{"at_s": 1, "ru": 6}]}, "events.0 changes nothing"),
        ({"channel": {"model": "file"}}, "channel.path is not set"),
        ({"channel": {"path": "h.npz"}}, 'set channel.model = "file"'),
        ({"channel": {"subcarriers": "subbands"}}, "subcarriers has no effect"),
        ({"channel": {"mean_snr_db": 10}}, "mean_snr_db has no effect"),
        ({"channel": FILE | {"speed_kmh": 3}}, "speed_kmh has no effect"),
        ({"channel": FILE, "deployment": {"carrier_ghz": 28}}, "carrier_ghz has no effect"),
        ({"channel": {"model": "rayleigh"}, "deployment": {"element": "sector"}}, "no effect"),
        (
            {"deployment": {"users": 1, "modulations": [4], "user_modulations": [16]}},
            "no effect beside deployment.user_modulations",
        ),
    ],
)
def test_keys_that_disagree_are_refused_with_the_way_out(tables, words):
    assert words in refusal(**tables)


def test_compression_keys_combine_freely():
    keys = {"codec": "entropy", "allocator": "my.module:Allocate", "loading": 3, "mantissa_bits": 9}
    assert Scenario.model_validate({"compression": keys}).compression.loading == 3


@pytest.mark.parametrize(
    "tables",
    [
        {"deployment": {"rus": 128, "antennas": 256, "users": 256}},
        {"run": {"prbs": 273, "prbs_per_subband": 1}, "channel": {"csi": "pilots", "speed_kmh": 3}},
        {"run": {"prbs": 273, "prbs_per_subband": 4}, "deployment": {"antennas": 256}},
    ],
)
def test_the_limits_allow_large_deployments(tables):
    assert Scenario.model_validate(tables).frames == 20


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        (
            {
                "deployment": {"rus": 128, "antennas": 256, "users": 256},
                "run": {"prbs": 273, "prbs_per_subband": 1},
            },
            "run.prbs_per_subband",
        ),
        (
            {"run": {"prbs": 273, "slots_per_frame": 1000}, "channel": {"csi": "pilots"}},
            "run.slots_per_frame",
        ),
        (
            {"run": {"prbs": 273, "drops": 10_000}, "fronthaul": {"queue_frames": 10_000}},
            "fronthaul.queue_frames",
        ),
    ],
)
def test_a_product_past_the_memory_limit_names_what_to_change(tables, key):
    message = refusal(**tables)
    assert "GB of memory" in message
    assert key in message
