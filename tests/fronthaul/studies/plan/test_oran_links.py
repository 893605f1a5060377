from types import SimpleNamespace

import numpy as np
import pytest

import fronthaul
from cu_node.records import LinkRecord
from fronthaul.studies.compared_methods import methods_for
from fronthaul.studies.plan.frame_trials import FrameTrials
from fronthaul.studies.plan.oran_links import OranBytes, OranLinks, oran_sending_s
from fronthaul.studies.plan.oran_search import OranSearch, bfp9_mbps
from fronthaul.studies.plan.oran_settings import OranSetting, OranSettings
from fronthaul.studies.plan.sizing_question import ask_sizing
from fronthaul.studies.plan.target import ShareTarget
from fronthaul.studies.runner import open_runner
from tests.fronthaul.studies.plan.networks import NETWORK, TRUNK, busy_frames, question

LOCAL = {"transform": "local-mmse", "codec": "bfp", "mantissa_bits": 5, "scaling": "fitted"}
SENT = np.array([[100.0, 300, 0], [400, 200, 600], [0, 500, 100], [200, 0, 300]])
FRAMES = SimpleNamespace(
    ru_bytes=SENT,
    rates=np.array([9.0, 7, 5, 3]),
    references=np.array([9.1, 7.2, 5, 3.1]),
    placements=np.arange(4),
)


def test_bfp9_takes_its_packets_in_all_the_time_from_the_first_symbol():
    """A packet has 51 PRBs of 28 bytes, and 60 bytes of headers. Two slots share the time."""
    slot_bits = 8 * 14 * (51 * 28 + 60)
    sending_us = (750 + 500 * 13 / 14 + 500 - np.array([50, 100, 250, 250])) / 2
    expected = slot_bits * np.array([2, 4, 2, 6]) / sending_us
    assert bfp9_mbps(question().network) == pytest.approx(expected)


def test_local_mmse_starts_after_its_slot_and_no_link_sends_for_longer_than_its_share_of_time():
    method = fronthaul.load_scenario(NETWORK, {"compression": LOCAL})
    network = question().network
    assert 1e3 * oran_sending_s(network, method) == pytest.approx([0.6, 0.575, 0.5, 0.5])
    assert 1e3 * oran_sending_s(network.with_deadline(30), method) == pytest.approx([1] * 4)


def test_a_frame_loses_the_share_of_its_bytes_that_the_nested_links_cannot_carry():
    keys = {"fronthaul.rate_mbps": [9, 0.25, 0.4], "fronthaul.trunks.0.rate_mbps": 0.5}
    links = OranLinks(question(keys, size=0).network, FRAMES, np.full(4, 8e-3))
    size = 0.15 / links.capacities(1)[0]  # So the links carry 150, 250, 400 and 500 bytes.
    carried = np.array([100 + 250, 150 + 500, 250 + 100, 150 + 300])
    assert links.rates(size) == pytest.approx(FRAMES.rates * carried / SENT.sum(axis=1))


def test_the_need_is_the_capacity_that_the_last_frame_that_must_fit_takes():
    links = OranLinks(question(size=0).network, FRAMES, np.full(4, 8e-3))
    need = links.need(ShareTarget(0.95, 0.75))
    spare_bytes = 500 * (1 - 0.95 * 3.1 / 3)
    assert links.total(need.value) == pytest.approx((200 - spare_bytes) / 1e3, rel=0.01)


def test_a_sized_trunk_must_carry_its_rus_together():
    links = OranLinks(question(size=TRUNK).network, FRAMES, np.full(4, 8e-3))
    assert links.usual_total == pytest.approx(np.quantile([300, 800, 600, 300], 0.9) / 1e3)


def test_frames_are_charged_their_uplane_packets_and_have_the_figures_of_a_plain_run():
    keys = {"compression": LOCAL, "control": None, "fronthaul": None, "run.prbs": 6}
    keys |= {"fronthaul.framing": "ethernet", "run.first_drop": 5, "run.drops": 3}
    keys |= {"run.prbs_per_subband": 4, "channel.csi": "pilots", "traffic.load": 0.3}
    scenario, design = fronthaul.load_scenario(NETWORK, keys), question().design
    with open_runner(design, workers=1) as runner:
        trials = FrameTrials(runner, design)
        [frames] = trials.run([scenario], range(5, 8), "", [OranBytes(scenario, 6)])
    run = fronthaul.run(scenario)
    is_busy = run.frames["upper_bound"] > 0
    assert 1 < is_busy.sum() < 6
    sent = np.zeros((6, 3))
    sent[run.links["frame"], run.links["ru"]] = np.nan_to_num(run.links["uplane_bytes"])
    assert frames.ru_bytes == pytest.approx(sent[is_busy])
    assert frames.rates == pytest.approx(run.frames["sum_gmi"][is_busy])
    assert frames.references == pytest.approx(run.frames["uncompressed_gmi"][is_busy])
    assert frames.drops.tolist() == run.frames["drop"][is_busy].tolist()


def test_a_slices_subbands_stand_for_the_carriers_and_sinrs_save_the_pilots():
    method = fronthaul.load_scenario(NETWORK, {"compression": LOCAL, "fronthaul.framing": None})
    bits = [np.array([10.0, 6.0]), np.array([4.0])]
    expected = 21 * (28 * 16 + 23 * 4)  # Seven subbands have 28 PRBs, and the other six 23.
    assert OranBytes(method, 8).of_rows(bits, 0.75) == pytest.approx(0.75 * expected)


def test_the_search_can_reach_other_widths_other_rus_and_limits_for_the_load():
    keys = {"control": None, "deployment.users": 9, "deployment.antennas": 8}
    plain = fronthaul.load_scenario(NETWORK, keys)
    settings = OranSettings(plain, mean_senders=2.5)
    first = settings.first()
    assert len({one.method for one in first}) == 5
    start = next(one for one in first if one.keys.get("compression.rus_per_user") == 2)
    changes = {
        (key.removeprefix("compression."), other.keys.get(key))
        for other in settings.neighbours(start)
        for key in start.differences(other)
    }
    assert {one for one in changes if one[0] not in ("widths", "control.channel_from")} == {
        *(("mantissa_bits", width) for width in (3, 5)),
        *(("rus_per_user", count) for count in (1, 3)),
        *(("streams", limit) for limit in (2, 3, 4, 6, 7)),
    }
    limits = [one.keys["compression.streams"] for one in settings.with_other_streams(start)]
    assert limits == [2, 3, 4, 6]


@pytest.mark.parametrize("antennas", [2, 4, 16])
def test_the_search_starts_from_every_method_and_can_reach_all_of_a_comparisons_settings(antennas):
    keys = {"control": {"allocation_period": 8}, "deployment.antennas": antennas}
    plain = fronthaul.load_scenario(NETWORK, keys | {"deployment.users": 9})
    settings = OranSettings(plain, mean_senders=1)
    assert len({one.method for one in settings.first()}) == 5
    assert {one.keys["control.allocation_period"] for one in settings.first()} == {1}
    [local] = [method for method in methods_for(plain) if method.name == "local-mmse"]
    for keys in local.settings[::7]:
        setting = OranSetting.of(local, keys | local.variants[0])
        assert setting in settings.neighbours(settings.neighbours(setting)[0])


def test_oran_is_measured_on_the_same_rows_of_a_file_of_grants(tmp_path):
    """One user sends in the scored frames, 32 to 63, and four in the others."""
    rows = (
        f"{frame},{user},0,1\n" for frame in range(64) for user in range(4 if frame < 32 else 1)
    )
    (tmp_path / "grants.csv").write_text("frame,user,first_prb,prbs\n" + "".join(rows))
    scenario = {
        "deployment": {"rus": 2, "antennas": 2, "users": 4},
        "traffic": {"path": str(tmp_path / "grants.csv")},
        "run": {"slots_per_frame": 1, "frames_per_drop": 8},
    }
    asked, senders = ask_sizing(fronthaul.load_scenario(scenario), 0.5, drops=4), []

    class CountingTrials(FrameTrials):
        def run(self, *arguments):
            found = super().run(*arguments)
            senders.append(found[0].senders.mean())
            return found

    with open_runner(asked.design, workers=1) as runner, pytest.MonkeyPatch.context() as patch:
        first = OranSettings.first
        patch.setattr(OranSettings, "first", lambda settings: first(settings)[:1])
        patch.setattr("fronthaul.studies.plan.oran_search.SCREENING_ROUNDS", 1)
        search = OranSearch(CountingTrials(runner, asked.design), asked.network, asked.target, 1)
        search.screen(asked.fitted_drops, "")
        search.measure(asked.scored_drops, "")
    assert (senders[0], set(senders[1:])) == (4, {1})


def test_a_size_must_fit_the_fullest_of_the_sized_links():
    """Each RU has its peak in another frame, so all get the same capacity."""
    frames = busy_frames([1] * 3, ru_bytes=100 + 400 * np.eye(3))
    links = OranLinks(question(size=[0, 1, 2]).network, frames, np.full(4, 8e-3))
    assert links.usual_total == pytest.approx(3 * 0.5)


@pytest.mark.parametrize(
    ("channel_from", "sum_gmi", "data_share"), [("sinr", 8, 0.75), ("sinr", 0, 1), ("pilots", 8, 1)]
)
def test_the_pilots_are_free_only_where_sinrs_take_their_place(channel_from, sum_gmi, data_share):
    """Ten bits on the 2 x 3 x 168 REs of the carrier are 1,260 bytes."""
    keys = {"control.channel_from": channel_from, "channel.csi": "pilots", "compression": LOCAL}
    method = fronthaul.load_scenario({"run": {"prbs": 3, "slots_per_frame": 2}}, keys)
    payloads = [
        SimpleNamespace(ru=1, bands=[]),
        SimpleNamespace(ru=2, bands=[SimpleNamespace(bits=np.array([6.0, 4]))]),
    ]
    record = SimpleNamespace(sum_gmi=sum_gmi, sum_gmi_net=0.75 * sum_gmi, payloads=payloads)
    assert OranBytes(method, 1)(record) == {2: pytest.approx(1260 * data_share)}


def test_a_slices_sinrs_are_scaled_to_the_carrier_and_other_descriptions_are_free():
    record = LinkRecord(0, 2, description_bytes=40, report_array_bytes=7)
    method = fronthaul.load_scenario(NETWORK, {"compression": LOCAL})
    assert OranBytes(method, 17)(record) == {2: 120}
    assert OranBytes(fronthaul.load_scenario(NETWORK), 17)(record) == {}
