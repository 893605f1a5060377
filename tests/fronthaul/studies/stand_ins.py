"""Studies whose drops are made up, so that nothing is emulated."""

import numpy as np

from fronthaul.metrics.totals import FIGURES
from fronthaul.results.journal import FinishedDrops
from fronthaul.studies.design import StudyDesign

VERSIONS = {"fronthaul": "3.1", "protocol": 2, "same_results_since": "3.0"}


def design_of(*scenarios):
    points = [{"at": number} for number in range(len(scenarios))]
    return StudyDesign(scenarios[0], points, list(scenarios), {}, dict(VERSIONS))


def made_up_drops(scenario, point, drops, **figures):
    """figures: each a number or [drop]. Those that are not given are 0."""
    values = np.array([np.full(len(drops), figures.get(name, 0), float) for name in FIGURES])
    gmi = np.ones((len(drops) * scenario.run.frames_per_drop, scenario.deployment.users))
    return FinishedDrops(point, drops.start, values, gmi)


def messages(caplog, level="WARNING"):
    return [record.getMessage() for record in caplog.records if record.levelname == level]
