"""The resolution re, against a plain model that works out every RE from the rays."""

import json

import numpy as np
import pytest

import fronthaul
from common.air.channels.channel import open_channel, true_channel_polynomial, unit_scale
from common.air.ru_air import Air
from common.grids.legendre import from_terms
from common.grids.re_grid import ReGrid
from cu_node.information import ccmi
from fronthaul.advice import warnings_for
from fronthaul.channel_files.export import export_drops
from ru_node.sensing import Sensor

BASE = {
    "deployment": {"rus": 3, "antennas": 4, "users": 4},
    "channel": {"resolution": "re"},
    "fronthaul": {"budget": 300},
    "run": {"drops": 1, "frames_per_drop": 1, "prbs": 2},
}
RAYLEIGH = {"channel.model": "rayleigh", "channel.mean_snr_db": 20}


def every_re(scenario, ru, drop=0):
    """[symbol, subcarrier, antenna, user]."""
    times_s = np.arange(14 * scenario.run.slots_per_frame) * 0.5e-3 / 14
    return open_channel(scenario).gains(drop, ru, times_s) * unit_scale(scenario)


def plain_bound(scenario):
    rows = np.concatenate([every_re(scenario, ru) for ru in range(3)], axis=2)
    errors = np.einsum("...kk->...k", np.linalg.inv(np.eye(4) + rows.conj().mT @ rows)).real
    return ccmi(open_channel(scenario).modulations(0), 1 / errors - 1).sum(axis=-1).mean()


@pytest.mark.parametrize("speed_kmh", [0, 3, 120, 500])
def test_a_few_terms_give_the_channel_of_every_symbol(speed_kmh):
    scenario = fronthaul.load_scenario(BASE, {"channel.speed_kmh": speed_kmh})
    polynomial, exact = (
        true_channel_polynomial(scenario, open_channel(scenario), 1, (0, 0)),
        every_re(scenario, 1),
    )
    assert np.linalg.norm(from_terms(polynomial, 280) - exact) < 1e-4 * np.linalg.norm(exact)


@pytest.mark.parametrize("air", [{}, RAYLEIGH | {"channel.delay_spread_ns": 1000}])
@pytest.mark.parametrize("speed_kmh", [0, 3, 60])
def test_the_bound_is_that_of_every_re_and_ample_bits_reach_it(air, speed_kmh):
    keys = air | {"channel.speed_kmh": speed_kmh, "deployment.modulations": [256]}
    result = fronthaul.run(BASE, keys)
    assert result.upper_bound == pytest.approx(plain_bound(result.scenario), rel=1e-3)
    assert result.sum_gmi == pytest.approx(result.upper_bound, rel=0.01)


@pytest.mark.parametrize("codec", ["dithered", "entropy", "bfp"])
def test_the_gmi_is_what_the_receiver_predicts(codec):
    budget = 100 if codec == "bfp" else 26
    keys = {"compression.codec": codec, "fronthaul.budget": budget, "run.drops": 3}
    result = fronthaul.run(BASE, keys | {"channel.speed_kmh": 3})
    assert result.sum_gmi < 0.97 * result.upper_bound
    assert result.users["gmi"].sum() == pytest.approx(result.users["ccmi"].sum(), rel=0.025)


def test_rayleigh_fading_has_the_correlation_of_its_delay_spread():
    keys = RAYLEIGH | {"channel.delay_spread_ns": 300, "deployment.antennas": 256, "run.prbs": 4}
    scenario = fronthaul.load_scenario(BASE, keys | {"deployment.users": 40})
    gains = open_channel(scenario).gains(0, 0, np.zeros(1))[0] * unit_scale(scenario) / 10
    correlation = np.abs(np.mean(gains * gains[0].conj(), axis=(1, 2)))
    exponential = 1 / np.hypot(1, 2 * np.pi * 300e-9 * 30e3 * np.arange(48))
    np.testing.assert_allclose(correlation, exponential, atol=0.06)


@pytest.mark.parametrize("users", [4, 20])
@pytest.mark.parametrize(("spread_ns", "speed_kmh"), [(0, 0), (30, 3), (300, 3), (100, 60)])
def test_pilots_give_the_channel_of_any_spread_and_speed_and_know_their_error(
    users, spread_ns, speed_kmh
):
    keys = {"channel.delay_spread_ns": spread_ns, "channel.speed_kmh": speed_kmh}
    keys |= {"channel.csi": "pilots", "deployment.antennas": 16, "deployment.users": users}
    scenario = fronthaul.load_scenario(BASE, RAYLEIGH | keys)
    seen = Sensor(Air(scenario, 0, open_channel(scenario))).observe(0)
    errors = np.abs(from_terms(seen.estimate.channel, 280) - every_re(scenario, 0)) ** 2
    actual = errors.sum(axis=-1).mean()
    assert actual < 0.01 * users * 100
    assert 0.6 < seen.estimate.uncertainty[0] / actual < 1.6


@pytest.mark.parametrize("speed_kmh", [0, 3, 30])
def test_pilots_keep_97_percent_of_the_gmi_per_data_symbol(speed_kmh):
    keys = {"channel.speed_kmh": speed_kmh, "run.drops": 3, "fronthaul.budget": 64}
    known, estimated = (
        fronthaul.run(BASE, keys | {"channel.csi": c}) for c in ("perfect", "pilots")
    )
    assert 0.97 < estimated.sum_gmi / known.sum_gmi < 1.005


def test_without_new_reports_the_cu_follows_pilots_through_the_quantizer():
    keys = {"channel.speed_kmh": 30, "run.frames_per_drop": 3, "control.report_period": 9}
    held, followed = (fronthaul.run(BASE, keys | {"channel.csi": c}) for c in ("perfect", "pilots"))
    assert followed.sum_gmi > 0.97 * followed.upper_bound
    assert held.sum_gmi < 0.7 * held.upper_bound


def file_of(path, gains):
    np.savez(path, H=gains)
    axes = "drop,subcarrier,ru,antenna,user"
    return {"channel": {"model": "file", "path": str(path), "axes": axes, "mean_snr_db": 25}}


@pytest.mark.parametrize("codec", ["dithered", "entropy"])
def test_a_file_of_equal_subcarriers_gives_the_block_result(tmp_path, codec):
    flat = np.random.default_rng(0).normal(size=(4, 1, 3, 4, 8)).view(complex)
    keys = {"fronthaul.budget": 40, "compression.codec": codec}
    block = fronthaul.run(file_of(tmp_path / "one.npz", flat), keys | {"run.prbs": 2})
    source = file_of(tmp_path / "many.npz", flat.repeat(24, axis=1))
    real = fronthaul.run(source, keys | {"channel.subcarriers": "subcarriers"})
    assert (type(real.scenario.grid), real.scenario.grid.subband_prbs) == (ReGrid, (2,))
    assert real.upper_bound == pytest.approx(block.upper_bound)
    assert real.sum_gmi == pytest.approx(block.sum_gmi, rel=0.01)


def test_a_file_must_hold_whole_prbs(tmp_path):
    source = file_of(tmp_path / "odd.npz", np.ones((2, 30, 3, 4, 4), complex))
    with pytest.raises(fronthaul.InputError, match="whole PRBs of 12"):
        fronthaul.load_scenario(source, {"channel.subcarriers": "subcarriers"})


def test_exported_subcarriers_replay_to_the_same_digest(tmp_path):
    scenario = fronthaul.load_scenario(BASE, {"run.prbs_per_subband": 1, "run.drops": 2})
    (tmp_path / "again.toml").write_text(export_drops(scenario, tmp_path / "drops.npz"))
    assert fronthaul.run(tmp_path / "again.toml").digest == fronthaul.run(scenario).digest


def test_an_allocator_that_knows_nothing_of_subcarriers_still_works():
    def strongest_four(problem):
        order = np.argsort(-np.linalg.norm(problem.rows, axis=2), axis=1)
        return 12 * (order.argsort(axis=1) < 4)

    result = fronthaul.run(BASE, {"fronthaul.budget": 48}, allocator=strongest_four)
    assert result.summary["payload_bits_per_re"] == 48
    assert result.sum_gmi > 0.5 * result.upper_bound


@pytest.mark.parametrize(("mhz", "prbs"), [(5, 11), (20, 51), (100, 273)])
def test_a_bandwidth_gives_its_prbs_and_replaces_a_files(mhz, prbs):
    assert fronthaul.load_scenario(BASE, {"run.bandwidth_mhz": mhz}).grid.prbs == prbs
    assert fronthaul.load_scenario("carrier", {"run.prbs": prbs}).grid.prbs == prbs


def test_a_bandwidth_beside_other_prbs_is_refused():
    with pytest.raises(fronthaul.InputError, match=r"51 PRBs, but run\.prbs is 8"):
        fronthaul.load_scenario({"run": {"bandwidth_mhz": 20, "prbs": 8}})


def test_a_wide_flat_channel_gets_a_warning_and_subbands_end_it():
    [warning] = warnings_for(fronthaul.load_scenario("hex7", {"run.prbs": 51}))
    assert "flat over all 51 PRBs" in warning
    assert not warnings_for(fronthaul.load_scenario("hex7", {"run.bandwidth_mhz": 20}))


@pytest.mark.long
def test_headers_and_reports_take_under_a_tenth_of_the_carriers_wire():
    summary = fronthaul.run(
        "carrier", {"run.prbs": 4, "run.prbs_per_subband": None, "run.drops": 1}
    ).summary
    assert summary["payload_bits_per_re"] > 0.9 * summary["wire_bits_per_re"]
    assert summary["sum_gmi"] > 0.95 * summary["upper_bound"]


@pytest.mark.long
@pytest.mark.parametrize("row", range(4))
def test_sionnas_subcarriers_give_the_independent_models_gmi(reference, row):
    expected = json.loads((reference / "umi_subcarriers.json").read_text())
    case = expected["sum_gmi"][row]
    channel = {"model": "file", "path": str(reference / "umi_subcarriers.npz")}
    channel |= {"axes": "drop,subcarrier,ru,antenna,user", "subcarriers": "subcarriers"}
    links = {name: case[name] for name in ("budget", "constraint")}
    keys = {"compression.codec": "entropy", "run.slots_per_frame": 5}
    result = fronthaul.run({"channel": channel, "fronthaul": links}, keys)
    assert result.upper_bound == pytest.approx(expected["upper_bound"], rel=0.001)
    assert result.sum_gmi > 0.99 * case["klt-entropy"]
