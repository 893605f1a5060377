"""Each transform through the whole chain, against plain algebra and an independent model."""

import json
from itertools import product

import numpy as np
import pytest

import fronthaul
from common.air.channels.channel import open_channel, unit_scale
from common.compression.codecs.block_formats import BFP
from common.errors import PeerError
from common.protocol.messages import Allocation
from common.stages import ALLOCATORS, TRANSFORMS
from cu_node.central_unit import CentralUnit
from cu_node.information import ccmi
from tests.in_memory import SMALL, run_cores, run_points, small
from tests.lopsided import gaussian
from tests.plans import budget_plan

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_check_of_snrs"),
]
DROPS = {"run.drops": 4, "run.frames_per_drop": 1, "run.slots_per_frame": 10}
DESIGNED = DROPS | {"compression.transform": "designed", "fronthaul.budget": 24}
CODECS = [
    {"compression.codec": "dithered"},
    {"compression.codec": "entropy"},
    {"compression.codec": "bfp"},
    {"compression.codec": "bfp", "compression.mantissa_bits": [2, 4, 7]},
]


def run(keys):
    return fronthaul.run(SMALL, keys)


@pytest.mark.parametrize(("transform", "codec"), list(product(TRANSFORMS, CODECS)))
def test_every_pair_keeps_its_budget_and_gives_what_the_receiver_predicts(transform, codec):
    result = run(DROPS | codec | {"compression.transform": transform, "fronthaul.budget": 64})
    assert 32 < result.summary["payload_bits_per_re"] <= 64
    assert result.users["gmi"].sum() == pytest.approx(result.users["ccmi"].sum(), rel=0.05)


@pytest.mark.parametrize(("transform", "allocator"), list(product(TRANSFORMS, ALLOCATORS)))
def test_every_allocator_keeps_to_the_streams_and_widths_or_is_refused(transform, allocator):
    keys = DROPS | CODECS[3] | {"compression.streams": 2, "run.drops": 1}
    keys |= {"compression.transform": transform, "compression.allocator": allocator}
    if transform == "designed" and allocator != "rmwf":
        with pytest.raises(fronthaul.InputError, match="finds its rows and their bits together"):
            run(keys)
        return
    bits = run(keys).bits.reshape(-1, 3, 4)
    assert 0 < (bits > 0).sum(axis=2).max() <= 2
    assert np.abs(bits[..., None] - [0, *map(BFP.bits, (2, 4, 7))]).min(axis=3).max() < 1e-3


def plain_rows(transform, channels):
    """Each RU's rows as the textbook has them, for two streams or two RUs to a user."""
    covariances = [h @ h.conj().T + np.eye(4) for h in channels]
    if transform == "klt":
        return [np.linalg.eigh(r)[1][:, -2:].conj().T for r in covariances]
    if transform == "dft":
        dft = np.fft.fft(np.eye(4))
        return [dft[np.diag(dft @ r @ dft.conj().T).real.argsort()[-2:]] for r in covariances]
    filters = [h.conj().T @ np.linalg.inv(r) for h, r in zip(channels, covariances, strict=True)]
    heard = np.array([np.diag(w @ h).real for w, h in zip(filters, channels, strict=True)])
    return [w[chosen] for w, chosen in zip(filters, heard > heard.min(axis=0), strict=True)]


@pytest.mark.parametrize("transform", ["klt", "dft", "local-mmse"])
def test_wide_mantissas_give_the_lmmse_of_the_streams_with_their_true_noise(transform):
    keys = {"compression.transform": transform, "compression.codec": "bfp"}
    keys |= {"compression.rus_per_user" if "mmse" in transform else "compression.streams": 2}
    keys |= {"compression.mantissa_bits": 16, "deployment.tx_power_dbm": -15}
    result = run(DROPS | keys | {"deployment.modulations": [256], "run.slots_per_frame": 40})
    scenario, expected = result.scenario, 0
    channel = open_channel(scenario)
    for drop in range(4):
        channels = [channel.gains(drop, ru, np.zeros(1))[0, 0] for ru in range(3)]
        channels, gram = [h * unit_scale(scenario) for h in channels], np.eye(4)
        for rows, h in zip(plain_rows(transform, channels), channels, strict=True):
            gram = gram + h.conj().T @ np.linalg.pinv(rows) @ rows @ h
        expected += ccmi(256, 1 / np.diag(np.linalg.inv(gram)).real - 1).sum() / 4
    assert result.users["ccmi"].sum() / 4 == pytest.approx(expected, rel=0.002)
    assert result.sum_gmi == pytest.approx(expected, rel=0.01)


def test_local_estimates_follow_each_subcarrier_of_a_real_carrier():
    keys = DROPS | {"channel.resolution": "re", "run.prbs": 8, "run.slots_per_frame": 2}
    keys |= {"compression.transform": "local-mmse", "deployment.rus": 1, "deployment.antennas": 8}
    result = run(keys | {"compression.codec": "bfp", "compression.mantissa_bits": 14})
    # One RU's MMSE estimates of all its users lose nothing, if each subcarrier has its own.
    assert result.sum_gmi == pytest.approx(result.upper_bound, rel=0.005)


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"fronthaul.constraint": "per-ru"},
        {"compression.codec": "entropy"},
        {"run.prbs": 3, "run.prbs_per_subband": 2},
        {"channel.csi": "pilots", "compression.covariance": "samples"},
        {"channel.speed_kmh": 10, "run.frames_per_drop": 2},
        {"channel.resolution": "re", "run.prbs": 2},
        {"deployment.antennas": [2, 6, 4]},
        {"fronthaul.budget": "auto", "fronthaul.rate_mbps": 12},
    ],
)
def test_a_design_beats_the_klt(keys):
    klt = run(DESIGNED | keys | {"compression.transform": "klt"})
    assert run(DESIGNED | keys).sum_gmi > 1.01 * klt.sum_gmi


def test_a_design_serves_the_weighted_user():
    keys = DESIGNED | {"fronthaul.budget": 12, "deployment.modulations": [256]}
    plain, weighted = run(keys), run(keys | {"deployment.user_weights": [1, 1, 1, 50]})
    assert weighted.users["gmi"][3::4].mean() > plain.users["gmi"][3::4].mean() + 1


def test_the_matrix_is_counted_on_the_downlink():
    designed, klt = run(DESIGNED), run(DESIGNED | {"compression.transform": "klt"})
    extra = designed.summary["downlink_bits_per_re"] - klt.summary["downlink_bits_per_re"]
    streams = (designed.bits[1:] > 0).sum()
    assert extra * 4 * 1680 / 8 == pytest.approx(2 * 4 * streams, rel=0.1)


@pytest.mark.parametrize("transform", ["designed", "local-mmse"])
def test_a_lost_matrix_never_garbles_a_frame(transform):
    def lose_some(ru, message, data):
        return [] if isinstance(message, Allocation) and message.number % 2 == ru % 2 else [data]

    scenario = small(compression__transform=transform, run={"drops": 5, "frames_per_drop": 1})
    outcome = run_cores(scenario, downlink=lose_some)
    predicted = [frame.detection.figures["ccmi"].sum() for frame in outcome.frames]
    assert any(link.stale for link in outcome.links)
    assert outcome.gmi == pytest.approx(predicted, rel=0.05)


@pytest.mark.parametrize(
    ("transform", "weights"),
    [
        ("klt", b"ab"),
        ("designed", bytes(7)),
        ("designed", bytes(41)),
        ("designed", bytes(1)),
        ("designed", b"\x01" + bytes(12)),
        ("local-mmse", b"\x04\x00"),
        ("local-mmse", b"\x00"),
        ("local-mmse", bytes(10)),
    ],
)
def test_weights_that_do_not_fit_are_refused(transform, weights):
    with pytest.raises(PeerError):
        small(compression__transform=transform).transform.mixer(weights, 4)


def test_the_other_rus_cover_for_one_that_dies():
    keys = DESIGNED | {"run.drops": 1, "run.frames_per_drop": 30, "fronthaul.budget": 40}
    keys |= {"events": [{"at_s": 0.02, "ru": 0, "down": True}]}
    cut, klt = run(keys), run(keys | {"compression.transform": "klt"})
    assert not cut.bits[-1, :, :4].any()
    assert cut.frames["sum_gmi"][-5:].mean() > 0.995 * klt.frames["sum_gmi"][-5:].mean()


@pytest.mark.long
@pytest.mark.parametrize("row", range(4))
def test_sionnas_drops_give_the_independent_models_design(reference, row):
    case = json.loads((reference / "umi_drops_designed.json").read_text())["sum_gmi"][row]
    channel = {
        "model": "file",
        "path": str(reference / "umi_drops.npz"),
        "axes": "drop,ru,antenna,user",
    }
    links = {name: case[name] for name in ("budget", "constraint")}
    keys = {"compression.transform": "designed", "run.slots_per_frame": 4}
    vary = {"compression.codec": ["dithered", "entropy"]}
    found = fronthaul.sweep({"channel": channel, "fronthaul": links}, vary, keys, workers=1)
    assert found.payload_bits_per_re.max() <= case["budget"]
    dithered, entropy = found.sum_gmi
    assert dithered > 0.99 * case["designed-dithered"]
    assert entropy > 0.99 * case["designed-entropy"]


@pytest.mark.long
def test_sionnas_drops_give_the_independent_models_best_ru(reference):
    expected = json.loads((reference / "umi_drops_designed.json").read_text())["best-ru-bfp9"]
    compression = {"transform": "local-mmse", "codec": "bfp", "mantissa_bits": 9}
    channel = {"model": "file", "path": str(reference / "umi_drops.npz")}
    result = fronthaul.run(
        {"channel": channel, "compression": compression}, {"run.slots_per_frame": 4}
    )
    assert result.sum_gmi == pytest.approx(expected, rel=0.015)


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {"compression.transform": "designed"},
        {"compression.transform": "local-mmse", "compression.codec": "bfp"},
        {"compression.transform": "dft", "compression.codec": "bfp", "compression.streams": 3},
    ],
)
def test_a_plans_least_capacity_reaches_its_share_in_a_run(keys):
    keys = DROPS | keys | {"run.slots_per_frame": 2}
    plan = budget_plan(SMALL, keys, share=0.8, bandwidth_mhz=5, workers=1)
    scored = {"run.first_drop": plan.scored_drops.start, "run.drops": len(plan.scored_drops)}
    result = run(keys | scored | {"fronthaul.budget": plan.pooled.bits_per_re})
    assert plan.pooled.reached
    assert result.sum_gmi / result.upper_bound == pytest.approx(plan.pooled.share.value)


@pytest.mark.long
@pytest.mark.parametrize("codec", ["dithered", "entropy"])
def test_the_design_never_loses_to_local_mmse_in_the_same_bits(codec):
    keys = {
        "deployment.users": 16,
        "fronthaul.budget": 40,
        "run.drops": 8,
        "run.frames_per_drop": 1,
    }
    vary = {"compression.transform": ["designed", "local-mmse"]}
    found = fronthaul.sweep(small(compression__codec=codec), vary, keys, workers=1)
    designed, local = found.per_drop["sum_gmi"]
    assert (designed > local - 0.15).all()
    assert designed.mean() > local.mean()


@pytest.mark.long
def test_at_30_kmh_both_kinds_of_streams_follow_the_channel_in_every_frame():
    keys = {"run.prbs": 2, "run.prbs_per_subband": None, "run.drops": 1, "channel.speed_kmh": 30}
    local = {"compression.transform": "local-mmse", "compression.codec": "bfp"}
    points = [local | {"compression.mantissa_bits": width} for width in (9, 5)]
    points.append({"compression.transform": "designed", "fronthaul.budget": 149})
    found = run_points("carrier", points, keys, workers=1)
    assert found.gmi[0].sum(axis=1).min() > 0.97 * found.best_ru_bound[0]
    assert found.sum_gmi[2] > found.sum_gmi[1]


@pytest.mark.parametrize(
    ("rule", "widths"),
    [("equal", [5, 5, 5, 5]), ("modulation", [3, 2, 5, 4]), ("mcs", [3, 2, 3, 2])],
)
def test_widths_follow_each_users_modulation_or_its_rate(rule, widths):
    channels = np.diag([100, 100, 3, 1])[None, None] + 0j
    keys = {"tx_power_dbm": 0, "noise_dbm": 0, "user_modulations": [16, 4, 256, 64]}
    method = {"transform": "local-mmse", "codec": "bfp", "mantissa_bits": 5, "widths": rule}
    result = fronthaul.run({"deployment": keys, "compression": method}, channels=channels)
    assert result.summary["payload_bits_per_re"] == pytest.approx(sum(widths) * 2 + 4 * 2 / 3)
    assert result.bits[-1].ravel() == pytest.approx(2 * np.array(widths) + 2 / 3, abs=1e-3)


def only(transform):
    return dict.fromkeys(("designed", "klt", "local-mmse"), 0) | {transform: 1}


def test_among_many_small_rus_the_design_starts_from_the_klt_and_passes_it():
    keys = {"deployment.rus": 36, "deployment.users": 12, "channel.pilots": 4}
    keys |= {"fronthaul.budget": 260, "run.drops": 2, "run.slots_per_frame": 2}
    designed, klt = (
        fronthaul.run("cell-free", keys | {"compression.transform": name}).summary
        for name in ("designed", "klt")
    )
    assert designed["sum_ccmi"] > 1.002 * klt["sum_ccmi"]
    assert (designed["transforms_sent"], klt["transforms_sent"]) == (only("designed"), None)


def test_a_run_says_so_if_its_design_gave_way_to_local_mmse():
    keys = {"fronthaul.budget": 56, "run.drops": 2, "run.slots_per_frame": 2}
    designed, local = (
        fronthaul.run("hex7", keys | {"compression.transform": name})
        for name in ("designed", "local-mmse")
    )
    assert designed.gmi == pytest.approx(local.gmi, abs=1e-3)
    assert designed.summary["transforms_sent"] == only("local-mmse")
    assert "local-mmse in 100.0% of the allocations" in designed.text()


@pytest.mark.long
@pytest.mark.parametrize("objective", ["sum", "max-min"])
@pytest.mark.parametrize("codec", CODECS)
def test_a_drop_without_any_signal_is_sent_by_the_klt(codec, objective):
    channels = np.zeros((3, 2, 2, 3), complex)
    channels[:2] = 3 * gaussian(np.random.default_rng(0), 2, 2, 2, 3)
    scenario = {"deployment": {"tx_power_dbm": 0, "noise_dbm": 0}, "fronthaul": {"budget": 20}}
    keys = codec | {"compression.transform": "designed", "compression.objective": objective}
    result = fronthaul.run(scenario, keys, channels=channels)
    assert result.gmi[2] == pytest.approx(0, abs=1e-3)
    assert result.summary["transforms_sent"]["klt"] >= 1 / 3
    assert sum(result.summary["transforms_sent"].values()) == pytest.approx(1)


def test_one_antenna_leaves_nothing_to_design_even_if_its_users_share_a_pilot():
    scenario = {"deployment": {"rus": 1, "antennas": 1, "users": 2}, "channel": {"pilots": 1}}
    designed, klt = (
        fronthaul.run(scenario, {"compression.transform": name, "run.drops": 5}).sum_gmi
        for name in ("designed", "klt")
    )
    assert designed == pytest.approx(klt, rel=0.01)


@pytest.mark.parametrize("subbands", [{}, {"run.prbs": 2, "run.prbs_per_subband": 1}])
def test_a_design_at_one_bfp_width_follows_slow_users_as_well_as_the_klt(subbands):
    keys = DROPS | subbands | {"channel.speed_kmh": 3, "deployment.users": 3}
    keys |= {"compression.codec": "bfp", "compression.mantissa_bits": 4, "fronthaul.budget": None}
    designed, klt = (run(keys | {"compression.transform": name}) for name in ("designed", "klt"))
    assert 0.99 * klt.sum_gmi < designed.sum_gmi < 1.01 * designed.upper_bound
    assert designed.summary["payload_bits_per_re"] <= klt.summary["payload_bits_per_re"]


def test_rus_that_never_get_an_answer_are_said_to_have_sent_the_klt():
    result = run(DESIGNED | {"fronthaul.loss": 1})
    assert result.summary["transforms_sent"] == only("klt")


def test_a_run_says_how_often_the_allocator_ran_out_of_time(monkeypatch):
    assert run(DESIGNED).summary["allocations_cut_short"] == 0
    advance = CentralUnit.advance
    monkeypatch.setattr(CentralUnit, "advance", lambda cu, now_s: advance(cu, now_s, lambda: True))
    hurried = run(DESIGNED)
    assert hurried.summary["allocations_cut_short"] == 4
    assert hurried.summary["transforms_sent"] == only("klt")
    assert "ran out of time in 4 of the allocations" in hurried.text()
