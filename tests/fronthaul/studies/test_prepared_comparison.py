"""What a comparison sets aside, screens and measures, with figures that are made up."""

from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

from fronthaul.results.comparison_points import BFP9, Method, SettingTimes
from fronthaul.studies.compare import prepare_comparison, set_aside
from tests.fronthaul.studies.stand_ins import made_up_drops, messages
from tests.in_memory import small

pytestmark = pytest.mark.usefixtures("no_check_of_snrs")
METHODS = [
    Method("klt", "KLT", False, [{"fronthaul.budget": 30}]),
    Method("antennas", "Antennas", True, [BFP9]),
]


@pytest.fixture(autouse=True)
def few_methods(monkeypatch):
    module = import_module("fronthaul.studies.compare")
    monkeypatch.setattr(module, "methods_for", lambda _: METHODS)


def screened(**keys):
    return prepare_comparison(small(**keys)).typical.scenarios[0]


@pytest.mark.parametrize(
    ("users", "load", "drops"), [(4, 1, 6), (18, 1, 5), (90, 1, 2), (18, 0.5, 10), (4, 0.5, 11)]
)
def test_screening_takes_two_to_six_drops_for_80_users_and_twice_that_under_traffic(
    users, load, drops
):
    assert screened(deployment__users=users, traffic__load=load, run__drops=11).run.drops == drops


def test_screening_has_short_frames_of_one_subband_in_which_the_channel_changes_as_much():
    run = {"prbs": 7, "prbs_per_subband": 3, "slots_per_frame": 10}
    light = screened(run=run, channel__speed_kmh=3, channel__csi="pilots")
    assert (light.run.prbs, light.run.slots_per_frame, light.run.frames_per_drop) == (3, 2, 1)
    assert (light.channel.speed_kmh, light.channel.csi) == (15, "perfect")


def test_screening_keeps_the_whole_carrier_of_a_file_of_grants(tmp_path):
    (tmp_path / "grants.csv").write_text("frame,user,first_prb,prbs\n5,0,0,3\n")
    light = screened(traffic__path=str(tmp_path / "grants.csv"), run__prbs=6)
    assert light.run.prbs == 6


@pytest.mark.parametrize(
    ("keys", "is_warned"),
    [
        ({}, False),
        ({"fronthaul__framing": "ethernet"}, True),
        ({"fronthaul__trunks": [{"name": "east", "rus": [0, 1], "budget": 40}]}, True),
    ],
)
def test_trunks_and_ethernet_are_left_out_with_a_warning(caplog, keys, is_warned):
    screened(**keys)
    warning = "A comparison leaves out the scenario's trunks and Ethernet's overhead."
    assert messages(caplog) == ([warning] if is_warned else [])


def test_a_key_that_only_the_other_loop_reads_gets_no_warning(caplog):
    screened(control__sounding_ms=40, deployment__alpha=0.5)
    assert [one.split()[0] for one in messages(caplog)] == ["deployment.alpha"]


def test_reports_become_compact_and_only_a_long_term_covariance_is_set_aside():
    plain = set_aside(small(compression__covariance="samples"))
    chosen = set_aside(small(control__reports="full", compression__covariance="ensemble"))
    assert (plain["control.reports"], chosen["compression.covariance"]) == ("compact", None)
    assert "compression.covariance" not in plain
    assert "control.reports" not in chosen


def measure(design, title):
    collector = design.collector()
    figures = {"sum_gmi": 19.9, "upper_bound": 20, "uncompressed_gmi": np.nan, "mean_load": 1}
    for point, scenario in enumerate(design.scenarios):
        drops = range(scenario.run.drops)
        collector.add(made_up_drops(scenario, point, drops, payload_bits_per_re=30, **figures))
    return collector.result


def test_a_setting_that_fails_only_when_it_is_measured_in_full_is_named():
    def failing_at_last(design, title):
        result = measure(design, title)
        for point, scenario in enumerate(design.scenarios):
            if scenario.run.frames_per_drop > 1 and scenario.compression.codec != "bfp":
                result.failures[point] = "No."
        return result

    runner = SimpleNamespace(measure=failing_at_last, setups=lambda *_: [None])
    runner.arrays = lambda *_: [np.ones(3)]
    [failure] = prepare_comparison(small()).work(runner).failures
    assert (failure.method, failure.reason) == ("klt", "No.")


def test_each_methods_setting_is_measured_once_and_only_ours_is_timed_with_its_wait():
    def times(jobs, *_):
        return [np.array([job.counts_waiting, job.setup, 0.126]) for job in jobs]

    runner = SimpleNamespace(measure=measure, setups=lambda *_: {0: 5, 1: 7}, arrays=times)
    found = prepare_comparison(small()).work(runner)
    assert sorted(point.method for point in found.points) == ["antennas", "klt"]
    assert found.times == {"klt": SettingTimes(1, 5, 0.13), "antennas": SettingTimes(0, 7, 0.13)}
