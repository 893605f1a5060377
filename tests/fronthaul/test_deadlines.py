"""Deadlines that are shorter than a few frames: automatic budgets, and the warnings' advice."""

import re

import numpy as np
import pytest

from fronthaul.advice import warnings_of_keys
from fronthaul.loading import load_scenario
from tests.in_memory import run_cores

BASE = {
    "deployment": {"rus": 3, "antennas": 4, "users": 4},
    "fronthaul": {"constraint": "per-ru", "rate_mbps": 200, "delay_ms": 0.05, "deadline_ms": 0.25},
    "run": {
        "drops": 2,
        "frames_per_drop": 3,
        "slots_per_frame": 1,
        "prbs": 8,
        "prbs_per_subband": 4,
    },
}
AUTO = {"fronthaul.budget": "auto"}
AHEAD = {"control.loop": "ahead"}
PILOTS = {"channel.csi": "pilots"}
ETHERNET = {"fronthaul.framing": "ethernet", "fronthaul.mtu": 576}
CHAIN = {
    "fronthaul.trunks": [{"rus": [1, 2], "rate_mbps": 150}, {"rus": [2], "rate_mbps": 60}],
}
BURSTS = {"traffic.tdd": "DDDSUU", "traffic.load": 0.6, "traffic.burst_ms": 1}


def outcome_of(keys):
    return run_cores(load_scenario(BASE, keys))


def warnings_of(keys):
    return warnings_of_keys(load_scenario(BASE, keys))


def fates_of(keys):
    return {link.fate for link in outcome_of(keys).links}


@pytest.mark.parametrize(
    "keys",
    [
        PILOTS,
        AHEAD,
        AHEAD | ETHERNET | {"fronthaul.constraint": "sum"},
        AHEAD | ETHERNET | CHAIN,
        AHEAD | ETHERNET | {"compression.codec": "bfp", "compression.mantissa_bits": [2, 3, 5, 9]},
        AHEAD | CHAIN | BURSTS | {"fronthaul.deadline_ms": 0.9},
        CHAIN | PILOTS | {"fronthaul.deadline_ms": 0.5, "fronthaul.delay_ms": 0},
    ],
    ids=["waiting", "ahead", "pipe", "chain", "bfp", "tdd", "one tick"],
)
def test_an_automatic_budget_uses_most_of_the_deadline_and_misses_no_frame(keys):
    outcome = outcome_of(AUTO | keys)
    assert {link.fate for link in outcome.links} == {"on_time"}
    schedule = outcome.cu.schedule
    for outermost in schedule.topology.outermost:
        longest_s = max(link.latency_s for link in outcome.links if link.ru in outermost.rus)
        assert longest_s > 0.75 * schedule.deadline_s


def test_an_automatic_budget_is_what_the_link_sends_in_what_the_delay_leaves():
    """In 0.2 ms less a tenth, a link sends 4,545 bytes. Headers and descriptions take some."""
    assert {8 * link.payload_bytes // 1344 for link in outcome_of(AUTO | AHEAD).links} == {25}


def test_o_rans_headers_narrow_the_width_that_fits():
    """Of 4,545 bytes, 448 blocks of BFP2 take 3,136, and the headers of 56 packets take 3,360."""
    keys = AUTO | AHEAD | {"compression.codec": "bfp"}
    assert {link.payload_bytes for link in outcome_of(keys).links} == {448 * 7}
    faster = {"fronthaul.framing": "ethernet", "fronthaul.rate_mbps": 320}
    links = outcome_of(keys | faster).links
    assert {(link.payload_bytes, link.uplane_bytes) for link in links} == {(3136, 3136 + 3360)}


def test_an_ru_that_is_far_away_is_set_aside_before_it_starves_a_pipe():
    keys = AUTO | AHEAD | {"fronthaul.delay_ms": [0.05, 0.2, 0.1]}
    pooled = outcome_of(keys | {"fronthaul.constraint": "sum"})
    assert [link.set_aside for link in pooled.cu.links] == [False, True, False]
    assert not any(link.set_aside for link in outcome_of(keys).cu.links)


def remedy(pattern, warning):
    return float(re.search(pattern, warning)[1])


@pytest.mark.parametrize(
    "keys",
    [{}, ETHERNET | {"fronthaul.constraint": "sum", "fronthaul.rate_mbps": 550}],
    ids=["separate", "pipe"],
)
def test_a_fixed_budget_that_is_late_is_warned_of_and_each_remedy_works(keys):
    keys = keys | AHEAD | {"fronthaul.budget": 120}
    warning, links = warnings_of(keys)[0], outcome_of(keys).links
    assert "Expect late frames" in warning
    latency_ms = 1e3 * np.max([link.latency_s for link in links])
    assert remedy(r"takes about (\S+) ms", warning) == pytest.approx(latency_ms, rel=0.1)
    assert {link.fate for link in links} == {"late"}
    warning = re.sub(r"(\S+) Gbit/s", lambda rate: f"{1000 * float(rate[1])} Mbit/s", warning)
    count = 1 if "fronthaul.constraint" in keys else 3
    for change in (
        {"fronthaul.rate_mbps": remedy(r"a rate of (\S+) Mbit/s", warning)},
        {"fronthaul.deadline_ms": remedy(r"a deadline of (\S+) ms", warning)},
        {"fronthaul.budget": count * remedy(r"a budget of (\S+) for", warning)},
    ):
        assert warnings_of(keys | change) == []
        assert fates_of(keys | change) == {"on_time"}


@pytest.mark.parametrize(("trunk_mbps", "warned"), [(200, "00"), (210, "0011")])
def test_a_link_behind_a_slower_trunk_that_follows_its_rate_cannot_be_late(trunk_mbps, warned):
    """A link that is not guarded so gets two warnings, of overload and of the deadline."""
    keys = AHEAD | {"fronthaul.budget": [120, 120, 4]}
    keys["fronthaul.trunks"] = [{"rus": [1], "rate_mbps": trunk_mbps}]
    assert sorted(re.findall(r"link of RU (\d)", " ".join(warnings_of(keys)))) == [*warned]


def test_each_remedy_leaves_a_tenth_to_spare_and_is_rounded_to_the_safe_side():
    """40 bits are 6,720 bytes. With 208 of headers and 80 of descriptions they take 0.28032 ms."""
    warning = warnings_of(AHEAD | {"fronthaul.budget": 120})[0]
    assert "takes about 0.33 ms" in warning
    assert "a rate of 309 Mbit/s, a deadline of 0.359 ms, a budget of 25 for" in warning


def test_a_fade_that_makes_a_trunks_budget_late_is_warned_of():
    keys = AHEAD | {"fronthaul.budget": 60}
    keys["fronthaul.trunks"] = [{"name": "hop", "rus": [1], "budget": 16, "rate_mbps": 150}]
    assert warnings_of(keys) == []
    [warning] = warnings_of(keys | {"events": [{"at_s": 0.001, "trunk": "hop", "rate_mbps": 75}]})
    assert 'on the trunk "hop", which carries 75 Mbit/s from 0.001 s' in warning


@pytest.mark.parametrize("budget", ["auto", 24])
def test_a_round_trip_that_does_not_fit_is_warned_of_and_the_advised_deadline_fits_it(budget):
    keys = PILOTS | {"fronthaul.budget": budget, "fronthaul.delay_ms": 0.08}
    [warning] = warnings_of(keys)
    assert 'control.loop = "ahead"' in warning
    assert any(link.stale for link in outcome_of(keys).links)
    longer = keys | {"fronthaul.deadline_ms": remedy(r"deadline_ms to (\S+)\.", warning)}
    assert warnings_of(longer) == warnings_of(keys | AHEAD) == []
    assert {(link.fate, link.stale) for link in outcome_of(longer).links} == {("on_time", False)}


@pytest.mark.parametrize(
    "keys",
    [{}, PILOTS | {"control.hold_ms": 0}, PILOTS | {"compression.codec": "bfp"}],
    ids=["reported at the start", "not held", "needs no answer"],
)
def test_a_frame_that_would_not_wait_anyway_gets_no_warning_of_the_round_trip(keys):
    assert warnings_of(AUTO | keys | {"fronthaul.delay_ms": 0.08}) == []


def test_a_report_that_may_take_the_whole_deadline_is_warned_of():
    warnings = warnings_of(AUTO | PILOTS | {"fronthaul.rate_mbps": 5})
    assert any("The channel report of RU 0 goes ahead of its frame" in one for one in warnings)
