"""How the work is divided or shared changes no result."""

from contextlib import closing

import numpy as np
import pytest

from fronthaul.runtime.workers.pool import LocalPool
from fronthaul.studies.design import list_design
from fronthaul.studies.runner import Runner
from fronthaul.studies.tasks import Task
from tests.fronthaul.invariants.key_values import (
    BASE,
    SENSING,
    SHORT,
    VALUES,
    is_valid,
    overrides_of,
    run,
    with_roles,
)
from tests.fronthaul.invariants.pairs import SPARSE, lightened


@pytest.mark.long
@pytest.mark.parametrize("number", range(12))
def test_the_threads_change_no_result(number):
    wide = {"run.prbs": 7, "run.prbs_per_subband": 2 + number % 3, "run.slots_per_frame": 4}
    keys = lightened(number) | wide | {"run.drops": 1, "run.frames_per_drop": 3}
    one, three = (run(keys | {"run.threads": count}) for count in (1, 3))
    assert one.digest == three.digest
    np.testing.assert_equal((one.users, one.links), (three.users, three.links))


@pytest.mark.long
@pytest.mark.parametrize("number", range(6))
def test_points_that_share_their_work_give_what_each_gives_alone(number):
    """The points differ from the first in one key each, so no key may be missing from a name."""
    first = SPARSE[number] | SHORT | {"run.frames_per_drop": 3} | SENSING[number // 3]
    # A design would slow every point tenfold, so only a point that varies the transform has one.
    if first.get("compression.transform") == "designed":
        del first["compression.transform"]
    varied = with_roles(VALUES, "method", "links")
    changes = [{name: value} for name, values in varied.items() for value in values]
    points = [first, *(first | change for change in changes[number % 3 :: 3])]
    design = list_design(BASE, [overrides_of(keys) for keys in points if is_valid(keys)])
    with closing(LocalPool(1)) as pool:
        setups, drops = Runner(pool).setups(design, range(len(design.points))), range(2)
    for found in Task(setups, drops)():
        [alone] = Task({found.point: setups[found.point]}, drops)()
        np.testing.assert_equal(vars(found), vars(alone), err_msg=str(design.points[found.point]))
