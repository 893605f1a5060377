"""Whole plans of a small network, checked by plain runs."""

import re
from pathlib import Path

import numpy as np
import pytest

import fronthaul
from fronthaul.runtime.workers import inline
from fronthaul.studies.plan.oran_settings import OranSettings
from tests.fronthaul.studies.plan.networks import NETWORK, TRUNK

pytestmark = [
    pytest.mark.long,
    pytest.mark.usefixtures("no_pictures"),
    pytest.mark.filterwarnings("ignore:.*(starved|not made for|set the link aside)"),
]

GUIDE = Path(__file__).parents[4] / "docs/planning.md"
SMALL = {"run.bandwidth_mhz": 5, "run.frames_per_drop": 1}
TINY = {
    "deployment": {"rus": 2, "antennas": 2, "users": 2},
    "channel": {"model": "rayleigh", "mean_snr_db": 15},
    "fronthaul": {"constraint": "per-ru", "budget": 16},
    "run": {"drops": 4, "slots_per_frame": 1, "bandwidth_mhz": 5},
}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    first = OranSettings.first
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(OranSettings, "first", lambda settings: first(settings)[::6])
        patch.setattr("fronthaul.studies.plan.oran_search.SCREENING_ROUNDS", 1)
        patch.setattr("fronthaul.studies.plan.sizer.ROUGH_DROPS", 8)
        patch.setattr("fronthaul.studies.plan.deadline_curve.MOST_DEADLINES", 2)
        found = fronthaul.plan(NETWORK, SMALL, share=0.9, reliability=0.7, drops=32, workers=1)
    return found.save(tmp_path_factory.mktemp("plan") / "out")


def frames_keeping(scenario, factor):
    links = scenario.fronthaul
    keys = {"fronthaul.rate_mbps": [factor * rate for rate in links.rate_mbps]}
    keys["fronthaul.trunks.0.rate_mbps"] = factor * links.trunks[0].rate_mbps
    frames = fronthaul.run(scenario, keys).frames
    is_busy = frames["upper_bound"] > 0
    return np.mean(frames["sum_gmi"][is_busy] >= 0.9 * frames["upper_bound"][is_busy])


def test_the_sized_scenario_meets_the_target_on_fresh_users_and_with_70_percent_does_not(plan):
    sized = fronthaul.load_scenario(plan.folder / "scenario-sized.toml")
    assert sized.run.first_drop == plan.sizing.scored_drops.stop
    assert sized.fronthaul.rate_mbps == [link.high_mbps for link in plan.sizing.links[:3]]
    assert (sized.traffic.tdd, sized.fronthaul.framing) == ("DSUU", "ethernet")
    assert frames_keeping(sized, 1) >= 0.7 > frames_keeping(sized, 0.7)


def test_a_longer_deadline_needs_less_until_the_link_is_always_busy(plan):
    short, own, long = plan.sizing.deadlines
    assert (own.deadline_ms, own.total_mbps) == (0.75, pytest.approx(plan.sizing.total.mbps))
    assert short.total_mbps > 1.3 * own.total_mbps
    assert 0.45 * own.total_mbps < long.total_mbps < 0.75 * own.total_mbps


def test_the_output_has_the_form_of_the_guides(plan):
    def form(text):
        starts = (
            r"^ *(The [GM]bit/s that keep|In all|Build the|O-RAN's best of|Air:|Links:|Measured:)"
        )
        return re.findall(starts, text, re.M), re.search(r"^ *Link .*", text, re.M)[0].split()

    assert form(plan.text()) == form(re.search(r"```text\n(.*?)```", GUIDE.read_text(), re.S)[1])
    assert fronthaul.load_result(plan.folder).text() == plan.text()
    total = plan.sizing.total
    assert plan.sizing.oran.low_mbps <= total.oran_mbps < total.bfp9_mbps


def test_a_kept_trunk_that_rules_out_the_target_is_named():
    keys = SMALL | {"fronthaul.trunks.0.rate_mbps": 14}
    found = fronthaul.plan(NETWORK, keys, size=1, drops=3, workers=1)
    assert (found.sizing.reached, found.sizing.bottleneck.link) == (False, TRUNK)
    assert "scenario-sized.toml" not in found.files()


def test_frames_that_never_arrive_count_as_lost_and_no_link_is_blamed():
    keys = {"fronthaul.loss": 0.5, "run.drops": 3}
    found = fronthaul.plan(TINY, keys, size=0, workers=1)
    ample = {"fronthaul.budget": "auto", "fronthaul.rate_mbps": 1e3, "run.drops": 1}
    runs = [fronthaul.run(TINY, keys | ample | {"run.first_drop": drop}) for drop in (3, 4, 5)]
    missing = np.mean([run.links["fate"] != "on_time" for run in runs])
    assert 0 < found.sizing.tried[-1].undelivered_share == pytest.approx(missing)
    assert "No link's capacity is the cause" in " ".join(found.text().split())


def test_a_full_carrier_gets_its_budgets_too_and_a_stopped_plan_repeats_no_run(
    tmp_path, monkeypatch
):
    attempt, runs = inline.attempt, []

    def stop_once(job):
        runs.append(job)
        if len(runs) == 7:
            raise KeyboardInterrupt
        return attempt(job)

    monkeypatch.setattr(inline, "attempt", stop_once)
    monkeypatch.setattr("fronthaul.studies.plan.deadline_curve.MOST_DEADLINES", 1)
    options = {"share": 0.8, "oran": False, "workers": 1, "out": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        fronthaul.plan(TINY, **options)
    for other in ({"size": 1}, {"reliability": 0.5}, {"overrides": {"fronthaul.delay_ms": 1}}):
        with pytest.raises(fronthaul.InputError, match="different plan"):
            fronthaul.plan(TINY, **options, **other)
    found = fronthaul.plan(TINY, **options)
    assert (runs[7].drops, runs[7].setups) == (runs[6].drops, runs[6].setups)
    text = found.text()
    assert text.startswith("The Mbit/s that keep 80% of the bound on average")
    assert f"{found.per_ru.bits_per_re} bits per RE" in " ".join(text.split())
    assert fronthaul.load_result(tmp_path).text() == text
    assert "Equal split" in (tmp_path / "report.html").read_text()
