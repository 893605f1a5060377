import pytest

import fronthaul
from common.air.channels.channel import open_channel
from fronthaul.cli.session import announce

ONE_PATH = {
    "deployment": {"rus": 1, "antennas": 1, "users": 1},
    "channel": {"resolution": "re"},
    "fronthaul": {"budget": 8},
    "run": {"drops": 1, "slots_per_frame": 1000},
}
PILOTS = {"channel.csi": "pilots"}


def opens(keys):
    scenario = fronthaul.load_scenario(ONE_PATH, keys)
    return len(open_channel(scenario).modulations(0)) == scenario.deployment.users


@pytest.mark.parametrize(
    ("keys", "cause", "longest"),
    [
        (PILOTS, "channel.csi", 700),
        (PILOTS | {"deployment.users": 100}, "channel.csi", 350),  # Eight groups halve it.
        ({"channel.speed_kmh": 500}, "channel.speed_kmh", 235),
        (PILOTS | {"channel.speed_kmh": 500}, "channel.speed_kmh", 235),
    ],
)
def test_a_refusal_names_the_cause_and_the_longest_frame_that_is_accepted(keys, cause, longest):
    with pytest.raises(fronthaul.InputError, match=f"{cause}.*slots_per_frame to {longest} or"):
        fronthaul.run(ONE_PATH, keys)
    with pytest.raises(fronthaul.InputError, match=f"slots_per_frame to {longest} or"):
        opens(keys | {"run.slots_per_frame": longest + 1})
    assert opens(keys | {"run.slots_per_frame": longest})


def test_the_command_line_refuses_before_it_calls_the_scenario_valid_or_starts_a_node():
    with pytest.raises(fronthaul.InputError, match="slots_per_frame to 700 or"):
        announce(fronthaul.load_scenario(ONE_PATH, PILOTS))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"channel.speed_kmh": 30},
        PILOTS | {"channel.speed_kmh": 500, "channel.resolution": "block"},
    ],
)
def test_the_longest_frame_is_accepted_where_it_is_cheap(keys):
    assert opens(keys)
