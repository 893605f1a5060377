"""What estimation, motion and subbands may cost in the paper's deployment."""

import pytest

import fronthaul

WALKING = {"run.drops": 3, "run.prbs": 4, "channel.speed_kmh": 3}


@pytest.mark.long
def test_pilots_and_a_sample_covariance_cost_something_but_under_a_tenth():
    keys = {"fronthaul.budget": 112}
    ideal = fronthaul.run(None, keys)
    real = fronthaul.run(
        None, keys | {"channel.csi": "pilots", "compression.covariance": "samples"}
    )
    assert 0.9 * ideal.sum_gmi <= real.sum_gmi < ideal.sum_gmi
    assert real.upper_bound == pytest.approx(ideal.upper_bound, abs=1e-3)
    assert real.summary["sum_gmi_net"] == pytest.approx(real.sum_gmi * (1 - 14 / 168))


@pytest.mark.long
@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_at_a_walk_control_takes_under_a_tenth_of_the_wire_and_keeps_the_gmi(csi):
    thrifty = fronthaul.run(None, WALKING | {"channel.csi": csi, "run.frames_per_drop": 2})
    every_slot = {"run.slots_per_frame": 1, "run.frames_per_drop": 40, "control.report_period": 1}
    lavish = fronthaul.run(None, WALKING | every_slot | {"control.reports": "full"})
    assert thrifty.summary["payload_bits_per_re"] > 0.9 * thrifty.summary["wire_bits_per_re"]
    assert thrifty.sum_gmi >= 0.95 * lavish.sum_gmi


@pytest.mark.long
def test_between_reports_pilots_let_the_cu_follow_the_channel():
    rare = WALKING | {"run.frames_per_drop": 4, "control.report_period": 4}
    following = fronthaul.run(None, rare | {"channel.csi": "pilots"})
    holding = fronthaul.run(None, rare)
    assert following.sum_gmi > 0.95 * following.upper_bound
    assert holding.sum_gmi < 0.8 * holding.upper_bound


def test_an_ru_without_bits_has_no_pilots_to_follow_and_does_no_harm():
    keys = {"fronthaul.constraint": "per-ru", "fronthaul.budget": [0, 32, 32, 32, 32, 32, 32]}
    rare = {"run.drops": 1, "run.frames_per_drop": 2, "control.report_period": 2}
    gmi = fronthaul.run(None, WALKING | keys | rare | {"channel.csi": "pilots"}).frames["sum_gmi"]
    assert gmi[1] == pytest.approx(gmi[0], rel=0.1)


@pytest.mark.long
def test_four_subbands_give_about_what_one_does():
    one, four = (fronthaul.run(None, {"run.prbs": 4, "run.prbs_per_subband": n}) for n in (None, 1))
    assert four.sum_gmi == pytest.approx(one.sum_gmi, rel=0.07)
    assert len({bits.tobytes() for bits in four.bits[1]}) == 4


def test_without_a_hold_delay_makes_allocations_stale_and_the_run_says_so():
    keys = {"fronthaul.budget": 112, "run.drops": 8, "fronthaul.delay_ms": 5}
    held = fronthaul.run(None, keys)
    with pytest.warns(UserWarning, match="56 of the links' 56 frames were sent with an allocation"):
        stale = fronthaul.run(None, keys | {"control.hold_ms": 0})
    assert stale.sum_gmi < 0.9 * held.sum_gmi
    assert (held.summary["stale_frames"], stale.summary["stale_frames"]) == (0, 56)


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {"compression.covariance": "ensemble", "compression.allocator": "rwf"}
        | {"compression.loading": 3, "deployment.rus": 1, "fronthaul.budget": 32},
        {"fronthaul.budget": 56},
        {"fronthaul.budget": 56, "channel.csi": "pilots", "run.frames_per_drop": 3},
        {"fronthaul.budget": "auto", "fronthaul.rate_mbps": 25, "run.frames_per_drop": 8},
    ],
    ids=["paper", "fitted", "pilots", "auto"],
)
@pytest.mark.filterwarnings("ignore:Full reports")
def test_a_crawl_gives_what_standing_does(keys):
    standing, crawling = (
        fronthaul.run(None, keys | {"run.drops": 4, "channel.speed_kmh": kmh}) for kmh in (0, 0.001)
    )
    assert crawling.sum_gmi == pytest.approx(standing.sum_gmi, rel=0.01)


@pytest.mark.long
def test_eight_data_res_do_not_flatter_the_gmi():
    keys = {"deployment.rus": 2, "deployment.users": 160, "channel.csi": "pilots"}
    result = fronthaul.run(None, keys | {"run.slots_per_frame": 1, "fronthaul.budget": 512})
    assert result.sum_gmi == pytest.approx(result.summary["sum_ccmi"], rel=0.03)
