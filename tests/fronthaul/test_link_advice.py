"""Frames last 10 ms, and a bit per RE is 420 bytes. Every sixth has reports of 244 bytes."""

import pytest

from fronthaul.link_advice import costly_reports, narrow_branches, overloads, unspent_budgets
from tests.in_memory import small

AUTOMATIC = {"fronthaul__budget": "auto"}
SLOW_BRANCH = [{"at_s": 0, "ru": 1, "rate_mbps": 40}]


@pytest.mark.parametrize(("rate_mbps", "percent"), [(0.4, 24), (0.95, 10)])
def test_reports_that_take_a_tenth_of_an_automatic_budget_are_warned_of(rate_mbps, percent):
    [warning] = costly_reports(small(fronthaul__rate_mbps=rate_mbps, **AUTOMATIC))
    assert warning.startswith(f"Full channel reports can take {percent}% of the links' rate")


@pytest.mark.parametrize(
    "keys",
    [
        AUTOMATIC | {"fronthaul__rate_mbps": 1},
        AUTOMATIC | {"control__reports": "full"},
        AUTOMATIC | {"control__loop": "ahead"},
        {},
    ],
    ids=["cheap", "chosen", "soundings", "fixed budget"],
)
def test_other_reports_get_no_warning(keys):
    assert list(costly_reports(small(**{"fronthaul__rate_mbps": 0.1} | keys))) == []


def test_a_link_is_overloaded_unless_a_slower_trunk_that_follows_its_rate_guards_it():
    """A frame has 6,720 bytes, and 192 of headers with 9 more for the trunk's rate."""
    links = {"constraint": "per-ru", "rate_mbps": 5, "trunks": [{"rus": [0, 2], "rate_mbps": 4}]}
    [warning] = overloads(small(fronthaul=links))
    assert warning.startswith(
        "A budget of 16 bits per RE needs 5.57 Mbit/s with overhead, but the link of RU 1 carries "
        "5 Mbit/s. Expect late and lost frames."
    )


def test_a_branch_needs_no_more_of_a_fixed_budget_than_its_rows_can_take():
    """Four rows take 128 bits, or 43.01 Mbit/s, and the overhead adds 0.19."""
    [warning] = narrow_branches(small(fronthaul__budget=300, events=SLOW_BRANCH))
    assert "can need up to 43.19 Mbit/s with overhead for one RU" in warning
    automatic = small(fronthaul__rate_mbps=900, events=SLOW_BRANCH, **AUTOMATIC)
    assert list(narrow_branches(automatic)) == []


def test_a_budget_beyond_the_rows_is_warned_of_unless_another_budget_is_tighter():
    assert list(unspent_budgets(small(fronthaul__budget=400))) == [
        "The budget of the pipe is 400 bits per RE, but its 12 rows can use only 384, so the rest "
        "is unused."
    ]
    assert list(unspent_budgets(small(fronthaul__trunks=[{"rus": [1], "budget": 200}]))) == []


def test_only_equal_widths_of_a_designers_streams_leave_the_need_unknown():
    designer, bfp = {"designer": "tests.own_code:strongest_rows"}, {"codec": "bfp"}
    counts = [
        len(list(unspent_budgets(small(compression=keys, fronthaul__budget=1))))
        for keys in (designer, bfp, designer | bfp)
    ]
    assert counts == [1, 1, 0]
