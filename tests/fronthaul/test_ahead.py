"""The loop in which no frame waits, under each engine and in the studies."""

import numpy as np
import pytest

import fronthaul
from tests.in_memory import small

AHEAD = {"control__loop": "ahead", "run__slots_per_frame": 1}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*allocation that was not made for them")
def test_both_engines_agree():
    scenario = small(
        **AHEAD,
        traffic={"load": 0.7, "burst_ms": 1, "tdd": "UUDSU"},
        fronthaul={"budget": "auto", "rate_mbps": 30, "delay_ms": 1, "loss": 0.02},
        coding__code="ldpc",
        run={"drops": 2, "frames_per_drop": 25, "prbs": 3},
    )
    here, apart = (fronthaul.run(scenario, engine=engine) for engine in ("inproc", "zmq"))
    assert here.sum_gmi > 0.5 * here.upper_bound
    assert (here.digest, here.summary["links"]) == (apart.digest, apart.summary["links"])


def test_a_sweeps_drops_are_those_of_one_run_although_each_is_sounded_before_it_begins():
    scenario = small(**AHEAD, channel__speed_kmh=30, run={"drops": 5, "frames_per_drop": 2})
    vary = {"compression.transform": ["klt", "local-mmse", "antennas"]}
    sweep = fronthaul.sweep(scenario, vary, workers=1)
    for point, alone in enumerate(map(fronthaul.run, sweep.scenarios)):
        for figure in ("sum_gmi", "wire_bits_per_re", "sounding_bits_per_re"):
            assert sweep.per_drop[figure][point].mean() == pytest.approx(alone.summary[figure])


@pytest.mark.long
def test_the_loss_grows_smoothly_with_the_soundings_age():
    scenario = small(
        **AHEAD,
        channel={"speed_kmh": 30, "model": "rayleigh", "mean_snr_db": 12},
        fronthaul={"budget": 20, "delay_ms": 0},
        compression__transform="local-mmse",
        run={"drops": 30, "frames_per_drop": 16},
    )
    sweep = fronthaul.sweep(scenario, {"control.sounding_ms": [0.5, 2, 8]}, workers=1)
    waiting = fronthaul.run(scenario, {"control.loop": "same-frame"})
    shares = np.array([waiting.sum_gmi, *sweep.sum_gmi]) / waiting.upper_bound
    assert (np.diff(shares) < 0).all()
    assert shares[-1] > 0.6 * shares[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"control__channel_from": "pilots"}, "needs a pilot for each user"),
        ({"control__channel_from": "pilots", "channel__pilots": 2}, "needs a pilot for each user"),
        ({"control__channel_from": "sinr"}, 'Set compression.transform = "local-mmse"'),
        ({"control__sounding_ms": 0}, "control.sounding_ms"),
    ],
)
def test_a_combination_that_cannot_work_is_refused_with_the_reason(keys, words):
    with pytest.raises(fronthaul.InputError, match=words):
        small(**AHEAD, **keys)


def test_compressed_pilots_of_fine_samples_tell_the_cu_as_much_as_the_rus_know():
    bfp = {"codec": "bfp", "mantissa_bits": 12}
    scenario = small(**AHEAD, channel__csi="pilots", compression=bfp, fronthaul__budget=None)
    summary = fronthaul.run(scenario, {"control.channel_from": "pilots"}).summary
    described = fronthaul.run(scenario).summary
    assert summary["sum_gmi"] == pytest.approx(described["sum_gmi"], rel=0.005)
    assert summary["description_bits_per_re"] < described["description_bits_per_re"] / 3


def test_pilots_beside_the_sinrs_show_the_cu_the_other_users_in_a_stream():
    scenario = small(
        control__loop="ahead",
        channel={"csi": "pilots", "model": "rayleigh", "mean_snr_db": 20},
        deployment__antennas=2,
        compression={"transform": "local-mmse", "rus_per_user": 2},
        fronthaul__budget=96,
        run={"drops": 3, "frames_per_drop": 1},
    )
    sinr, pilots, described = (
        fronthaul.run(scenario, {"control.channel_from": source}).sum_gmi
        for source in ("sinr", "pilots", "auto")
    )
    assert 1.05 * sinr < pilots < described


def test_a_runs_text_says_what_its_soundings_took():
    result = fronthaul.run(small(**AHEAD))
    assert f"wire with {result.summary['sounding_bits_per_re']:.2f} of soundings" in result.text()
    assert "soundings" not in fronthaul.run(small()).text()
