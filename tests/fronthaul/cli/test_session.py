from contextlib import nullcontext
from unittest.mock import MagicMock, Mock

import pytest

from common.errors import FronthaulError, InputError
from fronthaul.cli import session
from fronthaul.cli.session import Outputs, announce, run_session
from tests.in_memory import small

ENDLESS = {"until_stopped": True, "drops": None, "clock": "paced"}


@pytest.fixture(autouse=True)
def no_drawing_of_the_channel(monkeypatch):
    monkeypatch.setattr(session, "path_snr_range", lambda scenario: Mock(warning=None))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "\n6 frames of 10 ms and 1 PRB in 1 drop, on the virtual clock.\nFronthaul (rmwf, "),
        ({"run": ENDLESS}, "\nFrames of 10 ms and 1 PRB until Ctrl-C, on the paced clock.\n"),
        ({"run": ENDLESS | {"stop_after_frames": 9}}, "\n9 frames of 10 ms and 1 PRB, on the"),
        ({"traffic__load": [0.5, 0.2, 0.7]}, "\nTraffic: a load of 20% to 70%"),
        (
            {"fronthaul__constraint": "per-ru", "fronthaul__budget": [8, 12, 20]},
            "): 40 bits per RE split over 3 separate links, up to about ",
        ),
        ({"fronthaul__framing": "ethernet", "fronthaul__mtu": 4000}, "an MTU of 4000 bytes."),
        ({"compression__transform": "designed"}, "Fronthaul (designed, rmwf, "),
        (
            {"compression__transform": "klt", "compression__designer": "mine:design"},
            "Fronthaul (klt, rmwf, ",
        ),
    ],
)
def test_a_scenario_is_announced_in_words(keys, words):
    assert words in announce(small(**keys))


def fail(monkeypatch, scenario, outputs, *, has_summary=False):
    """A session whose run fails as soon as it has its folder."""

    def run_frames(scenario, channel, allocator, engine, folder, followers):
        if has_summary:
            (folder / "summary.json").touch()
        raise FronthaulError("Failed.")

    monkeypatch.setattr(session, "run_frames", run_frames)
    with pytest.raises(FronthaulError, match="Failed"):
        run_session(scenario, lambda controls: nullcontext((None, None)), outputs)


@pytest.mark.parametrize("has_summary", [True, False])
def test_a_stopped_run_keeps_its_folder_only_if_it_began(
    tmp_path, monkeypatch, caplog, has_summary
):
    monkeypatch.chdir(tmp_path)
    caplog.set_level("INFO", "fronthaul")
    fail(monkeypatch, small(), Outputs("small"), has_summary=has_summary)
    assert len(list(tmp_path.glob("runs/*"))) == has_summary
    assert ("holds the incomplete run" in caplog.messages[-1]) == has_summary


@pytest.mark.parametrize(("framing", "mtu"), [("ethernet", 4000), ("messages", 9000)])
def test_a_capture_has_the_links_packets_or_says_that_its_own_are_not_charged(
    tmp_path, monkeypatch, caplog, framing, mtu
):
    monkeypatch.setattr(session, "PcapWriter", writer := MagicMock())
    writer.return_value.__exit__.return_value = False
    caplog.set_level("INFO", "fronthaul")
    bfp = {"compression__codec": "bfp", "fronthaul__budget": 240}
    scenario = small(fronthaul__framing=framing, fronthaul__mtu=4000, **bfp)
    fail(monkeypatch, scenario, Outputs("small", tmp_path / "out", pcap=tmp_path / "a.pcap"))
    assert writer.call_args.kwargs["mtu"] == mtu
    assert ("the links are not charged for" in caplog.text) == (framing == "messages")


def test_a_capture_needs_bfp(tmp_path):
    with pytest.raises(InputError, match="--pcap exports BFP frames"):
        run_session(small(), None, Outputs("small", pcap=tmp_path / "a.pcap"))
