"""The paper's sweep, with drops and iterates that are made up."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from common.errors import FronthaulError
from fronthaul.results.journal import Failure
from fronthaul.studies import tasks
from fronthaul.studies.paper import measuring, points
from fronthaul.studies.paper.claims import PaperResult
from fronthaul.studies.paper.points import CASES, PAPERS, Point, stopped_after
from fronthaul.studies.runner import Runner
from tests.fronthaul.studies.stand_ins import made_up_drops

POINTS = [
    Point(PAPERS, "sum", "rwf", 8, 112),
    *(Point(*case, stopped_after(0), 32, 448) for case in CASES),
]
COVARIANCE = np.arange(32 * 32).reshape(32, 32)


@pytest.fixture
def ensembles(monkeypatch):
    """Those that the runner had when it came to the drops."""
    found = {}

    def fill(runner, design, collector, title):
        found.update(runner.ensembles)
        for point in collector.frames_left().nonzero()[0].tolist():
            collector.add(made_up_drops(design.base, point, range(design.base.run.drops)))

    def first_allocations(setup, drops):
        step = 1 if setup.scenario.fronthaul.constraint == "sum" else 10
        return [SimpleNamespace(problem=step * (drop + 1)) for drop in drops]

    def iterates(step):
        """Each step changes the two coefficients by twice `step` on average."""
        return (number * step * np.array([[1, -3]]) for number in count())

    monkeypatch.setattr(points, "_needed", lambda: POINTS)
    monkeypatch.setattr("fronthaul.studies.runner.load_kernels_for", lambda _: None)
    monkeypatch.setattr(tasks, "ensemble_covariance", lambda scenario, _, ru: COVARIANCE + ru)
    monkeypatch.setattr(Runner, "fill", fill)
    monkeypatch.setattr(tasks.Setup, "first_allocations", first_allocations)
    monkeypatch.setattr(measuring, "paper_iterates", iterates)
    monkeypatch.setattr(PaperResult, "claims", [])
    return found


def test_every_drop_of_each_case_gets_the_mean_change_of_its_bits(ensembles, tmp_path):
    changes = measuring.measure_paper(53, tmp_path, workers=1).changes
    expected = 2 * np.array([1, 10, 1, 10])[:, None, None] * np.arange(1, 54)
    np.testing.assert_array_equal(changes, np.broadcast_to(expected, (4, 12, 53)))
    [shorter] = (of_rus for of_rus in ensembles.values() if len(of_rus[0]) == 8)
    np.testing.assert_array_equal(shorter[3], COVARIANCE[:8, :8] + 3)

    (tmp_path / "bit-changes.npy").unlink()
    np.testing.assert_array_equal(measuring.measure_paper(53, tmp_path, workers=1).changes, changes)


@pytest.mark.usefixtures("ensembles")
def test_a_failed_point_ends_the_command_with_where_to_look(tmp_path, monkeypatch):
    def fill(runner, design, collector, title):
        collector.add(Failure(2, 0, "No."))

    monkeypatch.setattr(Runner, "fill", fill)
    with pytest.raises(FronthaulError, match=r"1 of 5 points failed, and .*sweep\.csv says why"):
        measuring.measure_paper(2, tmp_path, workers=1)
