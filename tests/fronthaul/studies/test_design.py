import pytest

from common.errors import InputError
from common.own_code import IN_MEMORY
from fronthaul.studies import design
from fronthaul.studies.design import grid_design, list_design
from tests.fronthaul.studies.stand_ins import messages
from tests.in_memory import SMALL

pytestmark = pytest.mark.usefixtures("no_check_of_snrs")
KLT = "tests.own_code:klt"


@pytest.mark.parametrize(("points", "more"), [(5, []), (7, ["There are 2 more like these."])])
def test_five_different_warnings_are_given_each_at_its_first_point(
    monkeypatch, caplog, points, more
):
    def warnings_for_each(scenarios):
        return ([f"Seed {one.seed // 2}."] for one in scenarios)

    monkeypatch.setattr(design, "warnings_for_each", warnings_for_each)
    list_design(SMALL, [{"seed": seed} for seed in (0, *range(1, 2 * points, 2))])
    first = ["At seed=0: Seed 0.", *(f"At seed={2 * n + 1}: Seed {n}." for n in range(1, 5))]
    assert messages(caplog) == first + more


def test_only_a_clock_that_is_not_virtual_gets_a_warning(caplog):
    list_design(SMALL, [{"seed": 1}, {"run.clock": "paced"}])
    assert messages(caplog) == ['run.clock is "paced", but a sweep runs on the virtual clock.']


def test_a_study_is_refused_at_once_only_if_its_smallest_point_does_not_fit(monkeypatch):
    checked = []
    monkeypatch.setattr(design, "check_run_memory", checked.append)
    shapes = [(2, 9), (4, 2), (3, 8), (9, 1)]
    points = [{"deployment.antennas": each, "deployment.users": users} for each, users in shapes]
    list_design(SMALL, points, warn=False)
    assert [one.deployment.users for one in checked] == [2]


@pytest.mark.parametrize(
    ("points", "said"),
    [
        (1, ("A study of 3 drops",)),
        (
            2,
            (
                "A study of 2 points with 3 drops",
                "Lower run.drops or run.frames_per_drop. Or run fewer points at a time.",
            ),
        ),
    ],
)
def test_only_a_study_of_several_points_is_told_to_run_fewer(monkeypatch, points, said):
    checked = []
    monkeypatch.setattr(design, "check_memory", lambda size, *words: checked.append(words))
    list_design(SMALL, [{"run.drops": 3}] * points, warn=False)
    assert checked == [said]


def test_a_users_options_go_only_to_the_points_that_have_the_users_stage():
    points = [{"compression.transform": name} for name in ("dft", KLT)]
    found = list_design(SMALL, points, {"compression.options": {"keep": 2}}, warn=False)
    assert [one.compression.options for one in found.scenarios] == [None, {"keep": 2}]
    assert f"settings of {KLT}" in found.versions


def test_code_in_memory_has_no_settings_to_record(monkeypatch):
    monkeypatch.setattr("fronthaul.metrics.run_totals.file_hash", lambda name: IN_MEMORY)
    found = list_design(SMALL, [{"compression.transform": KLT}], warn=False)
    assert found.versions[KLT] == IN_MEMORY
    assert f"settings of {KLT}" not in found.versions


def test_the_scenarios_own_values_are_varied_if_none_are_given():
    found = grid_design(SMALL | {"sweep": {"vary": {"seed": [4, 7]}}}, None, None)
    assert found.points == [{"seed": 4}, {"seed": 7}]
    assert (found.base.seed, found.base.sweep.vary) == (1, {"seed": [4, 7]})


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"seed": {}}, "Give a list"),
        ({"seed": []}, "Give a list"),
        ({"seed": 3}, "Give a list"),
        ({"seed": "47"}, "Give a list"),
        ({"seed": [4, 7, 4]}, r"seed takes the value 4 twice\."),
    ],
)
def test_values_that_are_no_list_of_different_ones_are_refused(vary, message):
    with pytest.raises(InputError, match=message):
        grid_design(SMALL, vary, None)


def test_an_allocator_that_is_given_cannot_be_varied_at_any_point():
    with pytest.raises(InputError, match="would replace every value"):
        list_design(SMALL, [{"seed": 2}, {"compression.allocator": "rwf"}], allocator=len)


def test_a_key_that_is_set_is_not_varied():
    source = SMALL | {"sweep": {"vary": {"seed": [4, 7], "run.drops": [2, 3]}}}
    assert grid_design(source, None, {"seed": 5}).points == [{"run.drops": 2}, {"run.drops": 3}]


def test_an_allocator_that_is_given_serves_every_point():
    found = list_design(SMALL, [{"seed": 2}, {"seed": 3}], allocator=len, warn=False)
    assert {one.compression.allocator for one in found.scenarios} == set(found.own_code)
