import pytest

from common.scenario.conflicts import conflicts
from tests.common.scenario.drafts import draft

CARRIER = {"model": "file", "path": "h.npz", "subcarriers": "subcarriers"}
SHARED = {"model": "rayleigh", "pilots": 4}
FROM_PILOTS = {"control__channel_from": "pilots", "channel__csi": "pilots"}
LOAD_EVENT = {"events": [{"at_s": 0, "load": 0.5}]}
OPTION = {"compression__options": {"mu": 255}}


def automatic_behind_trunk(*rus):
    trunk = {"rus": list(rus), "rate_mbps": 40}
    return {"deployment__rus": 3, "fronthaul": {"budget": "auto", "trunks": [trunk]}}


@pytest.mark.parametrize(
    "keys",
    [
        {"deployment": {"users": 2, "user_modulations": [4, "gaussian"], "user_weights": [0, 3]}},
        {"channel": CARRIER},
        {"run__bandwidth_mhz": 20},
        {"deployment__p0_dbm": -87},
        {"channel": SHARED | {"mean_snr_db": 10}},
        LOAD_EVENT,
        {"traffic__path": "grants.csv", "events": [{"at_s": 0, "down": True}]},
        {"traffic__tdd": "DDSUU", "run__slots_per_frame": 1},
        automatic_behind_trunk(0, 1, 2),
        {"compression__designer": "mine:design"},
        FROM_PILOTS,
        {"control__channel_from": "sinr", "compression__transform": "local-mmse"},
        OPTION | {"compression__allocator": "mine:allocate"},
        OPTION | {"sweep__vary": {"compression.allocator": ["rwf", "mine:allocate"]}},
        {"coding__code": "ldpc"},
    ],
)
def test_keys_that_agree_have_no_conflict(keys):
    assert conflicts(draft(**keys)) == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel": CARRIER | {"resolution": "block"}}, 'which needs the resolution "re"'),
        ({"run": {"bandwidth_mhz": 20, "prbs": 50}}, "which has 51 PRBs, but run.prbs is 50"),
        (
            {"deployment__p0_dbm": -87, "channel": {"model": "rayleigh", "mean_snr_db": 10}},
            "deployment.p0_dbm sets powers from the true losses",
        ),
        ({"channel": SHARED | {"speed_kmh": 3}}, "channel.pilots needs a channel that is constant"),
        ({"channel": SHARED | {"resolution": "re"}}, "needs a channel that is constant"),
        (
            LOAD_EVENT | {"traffic__path": "g.csv"},
            "events.0.load has no effect beside traffic.path",
        ),
        ({"traffic__tdd": "DDSUU"}, "a frame is one slot, but run.slots_per_frame is 20"),
        (automatic_behind_trunk(0, 2), "rate_mbps is not set, and RU 1 is behind no trunk"),
        (
            {"compression": {"transform": "designed", "allocator": "rwf"}},
            'cannot take the allocator "rwf". Use "rmwf"',
        ),
        ({"control__channel_from": "pilots"}, "needs a pilot for each user"),
        ({"control__channel_from": "pilots", "channel": SHARED}, "needs a pilot for each user"),
        (FROM_PILOTS | {"compression__designer": "mine:design"}, "does not tell the CU of the"),
        ({"control__channel_from": "sinr"}, "describes only a stream that is one user's estimate"),
        (OPTION, "compression.options.mu is set, but there is no stage of your own"),
        (
            {"coding__code": "ldpc", "deployment__modulations": [4, "gaussian"]},
            "cannot send Gaussian symbols",
        ),
        (
            {"coding__code": "ldpc", "channel__csi": "pilots", "deployment__users": 160},
            "its 8 REs beside the pilots of 160 users hold 16 bits at MCS 0",
        ),
        (
            {"fronthaul__trunks": [{"rus": [2, 9], "budget": 8}]},
            "rus has 9 but deployment.rus is 7. Ids count from 0, so give 0 to 6.",
        ),
    ],
)
def test_each_conflict_is_one_problem_that_says_its_cause(keys, words):
    [problem] = conflicts(draft(**keys))
    assert words in problem.text
