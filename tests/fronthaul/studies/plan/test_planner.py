from dataclasses import fields

import pytest

from fronthaul.studies.plan.planner import PlanOptions, prepare_plan
from tests.in_memory import small

USUAL = dict.fromkeys(field.name for field in fields(PlanOptions))
USUAL |= {"share": 0.9, "uplink_share": 1, "bandwidth_mhz": 5}


@pytest.mark.usefixtures("no_check_of_snrs")
@pytest.mark.parametrize(
    ("keys", "options", "has_budgets"),
    [
        ({}, {}, True),
        ({}, {"drops": 6}, True),
        ({}, {"size": "pipe"}, False),
        ({}, {"reliability": 0.5}, False),
        ({}, {"size": "pipe", "total": 20}, True),
        ({"traffic__tdd": "DU"}, {}, False),
        ({"traffic__load": 0.5}, {}, False),
    ],
)
def test_budgets_are_planned_for_the_mean_of_a_full_carrier_or_if_asked_for(
    keys, options, has_budgets
):
    study = prepare_plan(small(run__drops=4, **keys), PlanOptions(**USUAL | options)).study
    assert ("total" in study.options) == has_budgets
    assert study.options["size"] == ["Pipe"]
