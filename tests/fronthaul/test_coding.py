"""Transport blocks through the whole chain."""

import csv
import subprocess
import sys
import warnings

import numpy as np
import pytest
from prometheus_client import CollectorRegistry

import fronthaul
from common.air.ru_air import Air
from common.coding.mcs import MCS_TABLE, block_size
from common.coding.transport_block import BlockCoder
from common.protocol.messages import McsGrant
from common.stages import CODECS, TRANSFORMS
from fronthaul.advice import warnings_for
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.runtime.prometheus import _RunCollector
from tests.in_memory import SMALL, run_cores, small

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_check_of_snrs"),
]
LOSSY = {"fronthaul.loss": 0.2, "fronthaul.jitter_ms": 7, "fronthaul.delay_ms": 4}


def run(keys, frames=6, **options):
    keys = {"coding.code": "ldpc", "run.frames_per_drop": frames} | keys
    return fronthaul.run(SMALL, keys, **options)


def by_user(result, column):
    return result.users[column].reshape(-1, result.scenario.deployment.users)


@pytest.mark.long
@pytest.mark.parametrize(
    ("mcs", "prbs", "threshold_db"),
    [(0, 51, -6.8), (2, 20, -2.2), (5, 8, 3.5), (10, 5, 7.9), (13, 4, 10.7), (17, 3, 14.6),
     (20, 2, 17.4), (24, 2, 21.1), (27, 2, 24.2)],
)  # fmt: skip
def test_a_tenth_of_the_blocks_fail_within_0_3_db_of_the_decoders_own_threshold(
    mcs, prbs, threshold_db, tmp_path
):
    """The thresholds are those of the decoder alone on Gaussian noise, with 168 REs in a PRB."""
    np.save(tmp_path / "one.npy", np.ones((1, 1, 1, 1), complex))
    link = {"channel.model": "file", "channel.path": str(tmp_path / "one.npy")}
    keys = {"coding.code": "ldpc", "coding.mcs": mcs, "run.prbs": prbs, "run.frames_per_drop": 10}
    below, above = (
        fronthaul.run(None, link | keys | {"channel.mean_snr_db": db, "fronthaul.budget": 24})
        for db in (threshold_db - 0.3, threshold_db + 0.3)
    )
    assert below.summary["bler"] > 0.1 > above.summary["bler"]


@pytest.mark.parametrize(
    "keys",
    [
        *({"compression.codec": name} for name in CODECS),
        *({"compression.transform": name} for name in TRANSFORMS),
        {"channel.csi": "pilots", "channel.speed_kmh": 3},
        {"channel.resolution": "re"},
        {"channel.resolution": "re", "channel.csi": "pilots", "channel.speed_kmh": 30},
    ],
    ids=str,
)
def test_a_clear_channel_delivers_every_bit_and_auto_never_passes_the_gmi(keys):
    keys |= {"channel.model": "rayleigh", "channel.mean_snr_db": 25, "fronthaul.budget": 200}
    keys |= {"run.prbs": 2, "run.slots_per_frame": 4}
    fixed, auto = run(keys | {"coding.mcs": [0, 4, 6, 11]}, 2), run(keys)
    res = fixed.scenario.grid.slot_data_res
    sent_mbps = sum(block_size(mcs, res, prbs=2) for mcs in (0, 4, 6, 11)) / 500
    assert fixed.summary["throughput_mbps"] == pytest.approx(sent_mbps)
    assert 0.5 < auto.summary["throughput_mbps"] / (auto.sum_gmi * res / 500) < 1


def test_each_res_own_sinr_carries_a_block_across_a_band_that_is_half_dead(tmp_path):
    gains = np.tile([1, 1e-3], 12).astype(complex).reshape(1, 24, 1, 1, 1)
    np.save(tmp_path / "comb.npy", gains)
    channel = {"model": "file", "path": str(tmp_path / "comb.npy"), "mean_snr_db": 25}
    channel |= {"axes": "drop,subcarrier,ru,antenna,user", "subcarriers": "subcarriers"}
    keys = {"coding.code": "ldpc", "fronthaul.budget": 24}
    # Half of the REs carry 4 bits each: enough for 1.48 bits a symbol, and not for 2.16.
    blers = [
        fronthaul.run({"channel": channel}, keys | {"coding.mcs": mcs}).summary["bler"]
        for mcs in (5, 8)
    ]
    assert blers[0] < 0.1
    assert blers[1] == 1


@pytest.mark.parametrize(("mcs", "prbs", "size"), [(10, 1, 408), (27, 51, 59_432)])
def test_a_run_sends_blocks_of_the_standards_size(mcs, prbs, size):
    result = run({"coding.mcs": mcs, "run.prbs": prbs, "run.slots_per_frame": 1}, frames=1)
    assert set(result.users["block_bits"]) == {size}


def test_a_dead_fronthaul_delivers_nothing():
    summary = run({"coding.mcs": 0, "fronthaul.loss": 1}, 2).summary
    assert (summary["throughput_mbps"], summary["bler"], summary["undetected_errors"]) == (0, 1, 0)


def test_a_wrong_block_that_passes_its_crc_is_counted_and_not_delivered(monkeypatch):
    keys = {"coding.mcs": 20, "fronthaul.budget": 24}
    sound = run(keys, 2).summary
    decode = BlockCoder.decode
    monkeypatch.setattr(BlockCoder, "decode", lambda *inputs: (decode(*inputs)[0], True))
    deaf = run(keys, 2).summary
    assert deaf["undetected_errors"] == round(160 * sound["bler"]) > sound["undetected_errors"] == 0
    assert deaf["throughput_mbps"] == sound["throughput_mbps"]


@pytest.mark.long
@pytest.mark.parametrize("keys", [{}, {"channel.csi": "pilots", "fronthaul.delay_ms": 12}], ids=str)
def test_auto_settles_near_its_target(keys):
    result = run(keys, 150)
    mcs, errors = (by_user(result, name)[50:] for name in ("mcs", "block_errors"))
    free = (mcs.min(axis=0) > 0) & (mcs.max(axis=0) < 27)
    assert free.sum() >= 2
    assert errors.mean(axis=0)[free] / 20 == pytest.approx(0.1, abs=0.05)


def test_every_starved_user_gets_its_rate_back():
    events = [{"at_s": 0.3, "rate_mbps": 4}, {"at_s": 0.6, "rate_mbps": 16}]
    result = run({"fronthaul.budget": "auto", "fronthaul.rate_mbps": 16, "events": events}, 100)
    mbps, mcs = by_user(result, "throughput_mbps"), by_user(result, "mcs")
    assert ((mcs[50:58] == 0) & (mcs[20] > 4)).any()
    assert mbps[70:].mean(axis=0) == pytest.approx(mbps[2:28].mean(axis=0), rel=0.15)


def test_the_allocation_of_each_frame_was_made_for_its_modulations():
    outcome = run_cores(small(coding__code="ldpc", fronthaul__delay_ms=8, run__frames_per_drop=12))
    made_for = {record.number: record.problem.modulations for record in outcome.allocations}
    assert len({tuple(frame.transmission.modulations) for frame in outcome.frames}) > 1
    for frame in outcome.frames:
        assert made_for[frame.allocation].tolist() == frame.transmission.modulations.tolist()


def test_auto_keeps_to_the_modulations_that_a_scenario_allows():
    own = by_user(run({"deployment.user_modulations": [4, 256, 16, 64]}), "modulation")
    assert (own == [4, 256, 16, 64]).all()
    assert set(run({"deployment.modulations": [4, 16]}).users["modulation"]) == {4, 16}


@pytest.mark.parametrize(("delay_ms", "blind"), [(0, 1), (25, 3)])
def test_no_mcs_rests_on_a_report_that_has_not_arrived(delay_ms, blind):
    mcs = by_user(run({"fronthaul.delay_ms": delay_ms, "run.drops": 2}), "mcs").reshape(2, 6, -1)
    assert not mcs[:, :blind].any()
    assert mcs[:, blind].any(axis=1).all()


def test_an_event_changes_no_mcs_of_a_frame_that_has_begun():
    plain, cut = (
        by_user(run({"events": events}, 20), "mcs")
        for events in ([], [{"at_s": 0.085, "ru": 0, "down": True}])
    )
    assert (plain[:9] == cut[:9]).all()
    assert (plain[9:] != cut[9:]).any()


def test_every_ru_hears_the_mcs_that_the_cu_decodes_whatever_its_link_does():
    heard = []

    class NotingAir(Air):
        def samples(self, frame):
            heard.append((frame, self.scheduler.transmission(frame).mcs))
            return super().samples(frame)

    faults = {"fronthaul__loss": 0.3, "fronthaul__jitter_ms": 30, "run__frames_per_drop": 25}
    events = [{"at_s": 0.05, "ru": 1, "down": True}, {"at_s": 0.15, "ru": 1, "down": False}]
    frames = run_cores(small(coding__code="ldpc", events=events, **faults), air=NotingAir).frames
    decoded = {frame.frame: tuple(frame.detection.blocks.mcs) for frame in frames}
    assert len(set(decoded.values())) > 2
    assert sorted(heard) == sorted([*decoded.items()] * 3)


def test_only_auto_sends_grants():
    def refuse(ru, message, data):
        assert not isinstance(message, McsGrant)
        return [data]

    for keys in ({}, {"coding__code": "ldpc", "coding__mcs": 3}):
        run_cores(small(**keys), downlink=refuse)


@pytest.mark.long
def test_both_engines_agree_on_faulty_links():
    here, apart = (run(LOSSY, 12, engine=engine) for engine in ("inproc", "zmq"))
    assert here.digest == apart.digest
    assert here.summary["users"] == apart.summary["users"]


def test_the_bound_holds_for_any_choice_of_modulations():
    highest = fronthaul.run(SMALL, {"deployment.modulations": [256]})
    assert run(LOSSY).upper_bound == pytest.approx(highest.upper_bound)


@pytest.mark.usefixtures("blank_pictures")
def test_the_summary_the_tables_and_the_report_agree(tmp_path):
    summary = run({"run.drops": 3}, out=tmp_path / "out").summary
    result = fronthaul.load_result(tmp_path / "out")
    users, mbps = result.users, by_user(result, "throughput_mbps")
    delivered = (20 - users["block_errors"]) * users["block_bits"]
    assert summary["throughput_mbps"] == pytest.approx(delivered.sum() / 0.18e6)
    assert summary["throughput_mbps"] == pytest.approx(result.frames["throughput_mbps"].mean())
    assert summary["bler"] == pytest.approx(users["block_errors"].mean() / 20)
    assert summary["user_mean_mbps"] == pytest.approx(mbps.mean())
    assert summary["user_p5_mbps"] == pytest.approx(np.percentile(mbps.reshape(3, 6, 4).mean(1), 5))
    assert [2 ** MCS_TABLE[int(mcs)][0] for mcs in users["mcs"]] == users["modulation"].tolist()
    page = (tmp_path / "out/report.html").read_text()
    assert f"5th percentile {summary['user_p5_mbps']:.3f}" in page


@pytest.mark.usefixtures("no_pictures")
def test_a_sweep_gives_each_points_run_and_reads_it_back(tmp_path):
    vary, keys = {"coding.code": ["none", "ldpc"]}, {"run.drops": 3}
    for _ in range(2):
        swept = fronthaul.sweep(SMALL, vary, keys, out=tmp_path / "out", workers=1)
        for point, alone in enumerate([fronthaul.run(SMALL, keys), run(keys)]):
            for name in (
                "upper_bound",
                "throughput_mbps",
                "bler",
                "user_mean_mbps",
                "user_p5_mbps",
            ):
                expected = np.nan if alone.summary[name] is None else alone.summary[name]
                assert getattr(swept, name)[point] == pytest.approx(expected, nan_ok=True)
    with (tmp_path / "out/sweep.csv").open() as file:
        assert [bool(row["user_p5_mbps"]) for row in csv.DictReader(file)] == [False, True]
    assert "5th percentile" in (tmp_path / "out/report.html").read_text()


def test_prometheus_has_each_users_figures():
    outcome = run_cores(small(coding__code="ldpc", coding__mcs=[0, 1, 2, 27]))
    totals, registry = RunTotals(outcome.cu.scenario, outcome.cu.links), CollectorRegistry()
    totals(outcome.frames)
    registry.register(_RunCollector(totals))
    assert registry.get_sample_value("fronthaul_user_mcs", {"user": "3"}) == 27
    assert registry.get_sample_value("fronthaul_user_block_errors_total", {"user": "3"}) == 120
    assert registry.get_sample_value("fronthaul_blocks_total") == 480


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"coding.mcs": 28}, "coding.mcs is 28.* from 0 to 27"),
        ({"coding.mcs": [1, 2, -1, 3]}, "coding.mcs has -1 as entry 3"),
        ({"coding.mcs": [1, 2]}, "coding.mcs has 2 entries but deployment.users is 4"),
        (
            {"coding.mcs": 5, "deployment.user_modulations": [16, 16, 4, 16]},
            "coding.mcs gives user 2 MCS 5.*deployment.user_modulations gives it 4-QAM",
        ),
        ({"deployment.users": 160, "channel.csi": "pilots"}, "slot is too small.*run.prbs"),
        ({"deployment.users": 150, "channel.csi": "pilots", "coding.mcs": 0}, "slot is too small"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, message):
    with pytest.raises(fronthaul.InputError, match=message):
        run(keys)


def test_drops_too_short_for_auto_are_warned_of():
    [warning] = warnings_for(small(coding__code="ldpc", run__frames_per_drop=1))
    assert "100% of the frames are granted the lowest MCS" in warning
    with warnings.catch_warnings(action="error"):
        run({}, 25)


@pytest.mark.long
def test_a_run_without_a_code_loads_none_of_its_kernels():
    script = (
        "import fronthaul;"
        "from common.coding import ldpc_decoder, ldpc_graph, modulation, transport_block;"
        f"fronthaul.run({SMALL});"
        "kernels = transport_block._divide, modulation._likelihood_ratios;"
        "kernels += ldpc_decoder._decode_all, ldpc_graph._fill_parity;"
        "assert not any(kernel.signatures for kernel in kernels)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_mcs_replaces_the_modulations_of_a_file(tmp_path):
    np.savez(tmp_path / "h.npz", H=np.ones((1, 1, 1, 1), complex), modulation=[[4]])
    channel = {"model": "file", "path": str(tmp_path / "h.npz"), "mean_snr_db": 20}
    result = fronthaul.run({"channel": channel, "coding": {"code": "ldpc", "mcs": 11}})
    assert (result.users["modulation"].tolist(), result.summary["bler"]) == ([64], 0)
