"""What a sweep says about points whose figures are made up."""

import numpy as np
import pytest

from fronthaul.results.journal import Failure
from fronthaul.studies.runner import Runner
from fronthaul.studies.sweep import run_design
from tests.fronthaul.studies.stand_ins import design_of, made_up_drops, messages
from tests.in_memory import small


@pytest.fixture(autouse=True)
def no_kernels(monkeypatch):
    monkeypatch.setattr("fronthaul.studies.runner.load_kernels_for", lambda _: None)


@pytest.fixture
def warnings_of(monkeypatch, caplog):
    def sweep(*points, placements=None):
        """Each point is its scenario and its figures, or None if it fails."""

        def fill(runner, design, collector, title):
            for at, (scenario, figures) in enumerate(points):
                if figures is None:
                    collector.add(Failure(at, 0, "No."))
                else:
                    collector.add(made_up_drops(scenario, at, range(scenario.run.drops), **figures))
            if placements:
                collector.result.drop_placements[-1] = np.array(placements)

        monkeypatch.setattr(Runner, "fill", fill)
        caplog.clear()
        run_design(design_of(*(scenario for scenario, _ in points)), workers=1)
        return messages(caplog)

    return sweep


def test_only_a_point_that_failed_is_named(warnings_of):
    assert warnings_of((small(), {}), (small(), None)) == ["The point at=1 failed: No."]


def test_stale_frames_get_one_warning_that_suits_the_loops_of_all_their_points(warnings_of):
    fresh, stale = (small(), {}), (small(), {"stale_share": 0.1})
    ahead = small(control__loop="ahead"), {"stale_share": 0.1}
    [one], [both] = warnings_of(fresh, ahead), warnings_of(fresh, ahead, stale)
    made_for = "some frames were sent with an allocation that was not made for"
    assert one.startswith(f"At at=1, {made_for} them,")
    assert both.startswith(f"At 2 points, such as at=1, {made_for} their drop,")


def test_several_drops_of_one_placement_have_a_warning(warnings_of):
    points = (small(), {}), (small(run__drops=2), {})
    assert warnings_of(*points) == []
    [warning] = warnings_of(*points, placements=[0, 0])
    assert warning.startswith("The drops are subcarriers of one placement of the users")


def test_the_first_own_codec_that_spends_more_than_all_the_links_budgets_is_named(warnings_of):
    built_in = small(fronthaul__constraint="per-ru", fronthaul__budget=[8, 16, 24])
    own = built_in.changed(compression={"codec": "mine:Codec"})
    unbudgeted = small(fronthaul__budget="auto", fronthaul__rate_mbps=50)
    points = [(built_in, 60), (unbudgeted.changed(compression={"codec": "mine:Codec"}), 60)]
    points += [(own, 48), (own, 54), (own, 60)]
    [warning] = warnings_of(*((one, {"payload_bits_per_re": spent}) for one, spent in points))
    assert warning.startswith("At at=3, the codec spent 54 bits per RE where it was given 48.")


def test_a_sweep_has_a_folder_if_it_is_given_one_or_only_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Runner, "fill", lambda *_: None)
    design = design_of(small())
    assert run_design(design, workers=1, name="hex7").folder.match("runs/hex7-sweep-*")
    assert run_design(design, tmp_path / "out", workers=1).folder == tmp_path / "out"
