import logging

import numpy as np
import pytest

import fronthaul
from common.errors import InputError
from fronthaul import advice
from fronthaul.advice import warnings_at_any_budget, warnings_for, warnings_for_each
from fronthaul.channel_files.from_array import with_channels
from fronthaul.cli.session import announce
from fronthaul.loading import bundled_scenarios, load_scenario
from fronthaul.studies.design import list_design
from fronthaul.studies.plan.question import ask
from tests.in_memory import small
from tests.lopsided import gaussian

UNIT_POWER = np.exp(2j * np.pi * np.random.default_rng(1).random((4, 2, 4, 3)))
SHORT = {"run.slots_per_frame": 1, "fronthaul.budget": 24}
LONE_USER = {"rus": 1, "users": 1, "user_positions": [[30, 0]]}
TOO_HIGH = "median SNR is 117 dB, which is implausibly high"


def test_a_run_warns_of_an_array_of_unit_power_and_names_the_keys():
    keys = r"channel\.mean_snr_db.*deployment\.tx_power_dbm and deployment\.noise_dbm"
    with pytest.warns(UserWarning, match=f"{TOO_HIGH}.*{keys}"):
        fronthaul.run(None, SHORT | {"run.drops": 1}, channels=UNIT_POWER)


def test_the_advised_keys_give_a_run_the_snrs_of_allocate():
    keys = {"deployment.tx_power_dbm": 0, "deployment.noise_dbm": 0}
    scenario = load_scenario(None, with_channels(None, SHORT | keys, UNIT_POWER, None))
    assert "median 0.0 dB" in announce(scenario).replace("-0.0", "0.0")
    assert warnings_for(scenario) == []


def test_a_run_is_announced_with_the_count_and_the_size_of_its_frames():
    scenario = small(run={"drops": 2, "frames_per_drop": 3, "slots_per_frame": 5, "prbs": 4})
    assert "6 frames of 2.5 ms and 4 PRBs in 2 drops" in announce(scenario)


@pytest.mark.parametrize(
    "start",
    [
        announce,
        lambda scenario: list_design(scenario, [{"fronthaul.budget": 8}, {"fronthaul.budget": 9}]),
        lambda scenario: ask(scenario, None, 0.9, None, 1.0, None),
        lambda scenario: logging.warning(warnings_at_any_budget(scenario)),
    ],
    ids=["check", "sweep", "plan", "compare"],
)
def test_every_study_warns_once_of_implausible_snrs(start, caplog):
    start(load_scenario(None, with_channels(None, SHORT, UNIT_POWER, None)))
    assert caplog.text.count(TOO_HIGH) == 1


@pytest.mark.parametrize(
    ("keys", "level", "named"),
    [
        ({"deployment__tx_power_dbm": -90}, "low", "deployment.tx_power_dbm"),
        ({"deployment": LONE_USER | {"noise_dbm": -190}}, "high", "deployment.noise_dbm"),
        ({"deployment__p0_dbm": -170}, "low", "deployment.p0_dbm"),
        ({"channel": {"model": "rayleigh", "mean_snr_db": 90}}, "high", "channel.mean_snr_db"),
    ],
)
def test_a_models_warning_names_the_keys_that_set_its_snrs(keys, level, named):
    [warning] = warnings_for(small(**keys))
    assert f"implausibly {level}" in warning
    assert named in warning


def test_a_files_warning_names_its_scale():
    keys = with_channels(None, SHORT | {"channel.scale_db": -200}, UNIT_POWER, None)
    [warning] = warnings_for(load_scenario(None, keys))
    assert "-83 dB, which is implausibly low" in warning
    assert "channel.scale_db" in warning


def test_a_study_draws_each_channel_once_and_warns_at_the_right_points(monkeypatch):
    drawn, snr_warnings = [], advice.snr_warnings
    monkeypatch.setattr(advice, "snr_warnings", lambda one: drawn.append(one) or snr_warnings(one))
    points = [
        small(deployment__tx_power_dbm=dbm, fronthaul__budget=budget)
        for budget in (24, 48)
        for dbm in (0, -90)
    ]
    assert [len(found) for found in warnings_for_each(points)] == [0, 1, 0, 1]
    assert len(drawn) == 2


def test_an_snr_above_the_limit_is_left_for_its_own_run_to_refuse():
    scenario = small(deployment={"tx_power_dbm": 60, "noise_dbm": -170})
    assert warnings_for(scenario) == []
    with pytest.raises(InputError, match="the limit is 130 dB"):
        fronthaul.run(scenario)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_no_bundled_scenario_has_implausible_snrs(name):
    assert advice.snr_warnings(load_scenario(name)) == []


@pytest.mark.parametrize(
    ("gain", "words"),
    [(1e-6, "-120 dB, which is implausibly low"), (1e5, "100 dB, which is implausibly high")],
)
def test_allocate_warns_of_gains_that_are_not_over_the_noise(gain, words):
    with pytest.warns(UserWarning, match=f"allocate: .*{words}.*tx_power_dbm") as caught:
        fronthaul.allocate(gain * UNIT_POWER[0], 16, 24)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_allocate_is_silent_on_usual_snrs_beside_a_dark_and_a_weak_user():
    fronthaul.allocate(gaussian(np.random.default_rng(2), 2, 4, 3) * [0, 1e-3, 30], 16, 24)


def branch_warnings(*rates_mbps, at_s=0.0, **keys):
    """RU 1's branch gets each rate in turn, 10 ms apart."""
    events = [
        {"at_s": at_s + 0.01 * step, "ru": 1, "rate_mbps": rate}
        for step, rate in enumerate(rates_mbps)
    ]
    return [one for one in warnings_for(small(events=events, **keys)) if "branch" in one]


# In a frame of 10 ms, 16 and 48 bits on 3,360 REs take 5.38 and 16.13 Mbit/s. A header of 192 bytes
# and a report of 244 bytes in every sixth frame add 0.19 Mbit/s.
@pytest.mark.parametrize(
    ("rate_mbps", "words"),
    [
        (1, ["needs 5.56 Mbit/s", "RU 1's branch of the pipe carries 1 Mbit/s. Expect late and"]),
        (5.5, ["Expect late and lost frames"]),
        (5.6, ["up to 16.31 Mbit/s", "in drops that give it many bits"]),
        (16.2, ["up to 16.31 Mbit/s"]),
    ],
)
def test_a_branch_too_slow_for_a_fixed_pooled_budget_is_warned_of(rate_mbps, words):
    [warning] = branch_warnings(rate_mbps)
    assert [part for part in words if part not in warning] == []


def test_a_branchs_warning_is_of_its_lowest_rate_whatever_the_pipe_carries():
    [warning] = branch_warnings(10, 1, 100, fronthaul__rate_mbps=100)
    assert "carries 1 Mbit/s from 0.01 s. Expect" in warning


def test_fixed_widths_need_exactly_their_share_of_a_branch():
    keys = {"codec": "bfp", "scaling": "fitted", "mantissa_bits": 2}
    assert "Expect late" in branch_warnings(5.5, compression=keys, fronthaul__budget=None)[0]
    assert branch_warnings(5.6, compression=keys, fronthaul__budget=None) == []


def test_an_even_share_follows_the_rus_rows():
    # RU 1 has 8 of the 12 rows, so 32 of the 48 bits, and a report of 388 bytes.
    [warning] = branch_warnings(10, deployment__antennas=[2, 8, 2])
    assert "needs 10.96 Mbit/s" in warning


def test_a_branch_that_cannot_delay_a_frame_gets_no_warning():
    assert branch_warnings(16.4) == []
    assert branch_warnings(1, at_s=5) == []
    assert branch_warnings(1, fronthaul={"budget": "auto", "rate_mbps": 20}) == []
    assert branch_warnings(1, fronthaul__constraint="per-ru") == []


def test_one_flat_subband_over_a_wide_carrier_is_warned_of():
    [warning] = advice.warnings_of_keys(small(run__prbs=100))
    assert warning.startswith("The channel is flat over all 100 PRBs")


def test_three_links_are_named_and_the_others_counted():
    links = {"constraint": "per-ru", "budget": 50, "rate_mbps": 1}
    warnings = advice.warnings_of_keys(small(deployment__rus=5, fronthaul=links))
    assert len(warnings) == 3
    assert warnings[-1].endswith("follows the rate. The same holds for 2 more links.")


def warnings_about(of_links=({}, {}, {}), **fields):
    """A run of 100 frames on three links, which is flawless but for these fields."""
    links = [{"ru": ru, "on_time": 100} | link for ru, link in enumerate(of_links)]
    summary = {"frames": 100, "links": links, "payload_bits_per_re": 50, "clock": "virtual"}
    return advice.warnings_about(summary | fields)


@pytest.mark.parametrize(
    ("loop", "ending"),
    [
        ("wait", "raise control.hold_ms and fronthaul.deadline_ms."),
        ("ahead", "or the sounding that it needed, was lost or came too late."),
    ],
)
def test_stale_frames_are_counted_over_all_links_and_the_advice_suits_the_loop(loop, ending):
    [warning] = warnings_about(stale_frames=7, scenario={"control": {"loop": loop}})
    assert warning.startswith("7 of the links' 300 frames were sent with an allocation")
    assert warning.endswith(ending)


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        ((0, 4, 0), "for RU 1, and gave it no bits for 4 frames."),
        ((0, 4, 9), "for RU 1, RU 2, and gave it no bits for up to 9 frames."),
    ],
)
def test_links_that_were_set_aside_are_named_with_the_longest_time(frames, words):
    [warning] = warnings_about([{"frames_set_aside": count} for count in frames])
    assert words in warning


@pytest.mark.parametrize(
    ("objective", "on_time", "way_out"),
    [
        ("sum", 40, "Look at the links first, since 20% of their frames were late or lost."),
        ("sum", 98, 'Set compression.objective = "proportional" to serve the weakest users.'),
        ("max-min", 100, "compression.objective already favours them, so the fronthaul needs"),
        (None, 100, "Give the fronthaul more bits, or use the default codec and allocator"),
    ],
)
def test_starved_users_get_the_way_out_that_suits_the_cause(objective, on_time, way_out):
    shares = {"starved_share": 0.25, "unquantized_starved_share": 0.1}
    [warning] = warnings_about([{}, {"on_time": on_time}, {}], objective=objective, **shares)
    assert warning.startswith(
        "25.0% of the users were starved, with a GMI under 0.5 bit. Without compression 10.0% "
        f"would be. {way_out}"
    )


def test_users_whom_the_air_starves_are_not_blamed_on_the_fronthaul():
    assert warnings_about(starved_share=0.25, unquantized_starved_share=0.245) == []


def test_a_codec_may_overspend_by_2_percent_or_by_rounding():
    assert advice.overspending(50.9, 50, "It") == advice.overspending(1e-12, 0, "It") == []
    [warning] = warnings_about(allocated_bits_per_re=48.9)
    assert warning.startswith("The codec spent 50 bits per RE where it was given 48.9.")


@pytest.mark.parametrize(
    ("missed", "clock", "harm"), [(2, "paced", "disturbed"), (4, "realtime", "spoiled")]
)
def test_a_host_spoils_a_run_from_1_percent_of_its_frames(missed, clock, harm):
    [warning] = warnings_about([{}, {"missed_by_host": missed}, {}], clock=clock)
    assert warning.startswith(
        f"A host {harm} this run: {missed} of the links' 300 frames, from RU 1"
    )
    assert ("too slow to run this in real time" in warning) == (clock == "realtime")


def test_a_rejoin_is_called_harmless_only_if_the_summary_counts_fresh_starts():
    links = [{}, {}, {"rejoins": 2}]
    assert warnings_about(links) == []
    [warning] = warnings_about([link | {"fresh_starts": 0} for link in links])
    assert warning.startswith("RU 2 left and rejoined. Every frame was made up for")


def test_link_adaptation_needs_25_frames_for_each_that_is_granted_blind():
    """A report takes 15 ms, so two frames of 10 ms begin before it comes."""
    [warning] = advice.blind_start(small(coding__code="ldpc", fronthaul__delay_ms=15))
    assert "33% of the frames are granted the lowest MCS" in warning
    assert warning.endswith("Raise run.frames_per_drop to 50 or more.")


def test_only_a_run_with_an_end_is_told_that_it_repeats_its_grants(tmp_path):
    (tmp_path / "grants.csv").write_text("frame,user,first_prb,prbs\n3,0,0,1\n")
    keys = {"traffic__path": str(tmp_path / "grants.csv")}
    expected = "grants.csv ends after 4 frames, so the run repeats it."
    assert advice.warnings_of_keys(small(**keys)) == [expected]
    assert advice.warnings_of_keys(small(run__drops=None, run__until_stopped=True, **keys)) == []
