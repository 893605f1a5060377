"""Plans that leave out the links' capacities, for the tests of the budgets alone."""

from collections.abc import Iterator
from contextlib import contextmanager

import pytest

import fronthaul


@contextmanager
def budgets_only() -> Iterator[None]:
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fronthaul.studies.plan.planner._sizing_question", lambda *_: None)
        yield


budget_plan = budgets_only()(fronthaul.plan)
