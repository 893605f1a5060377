import numpy as np
import pytest
from msgspec.structs import replace

from common.errors import PeerError
from common.link.ahead_schedule import schedule_of
from common.link.conditions import Conditions
from common.protocol.channel_report import write_report
from common.protocol.messages import Frame, PowerDescription, Sent, Status
from common.resources.shared_work import SharedWork
from cu_node.link_view import LinkView, description_share_of
from tests.in_memory import small

STATUS = Status(0, 0, 0, 0, (), 0, 0, 0, 0, 0)
GRID = small().grid
TIGHT, AHEAD = {"fronthaul__deadline_ms": 5}, {"control__loop": "ahead"}


def view_of(ru=1, shared=None, **keys):
    """The run has two drops of six frames."""
    scenario = small(run__drops=2, **keys)
    return LinkView(scenario, ru, schedule_of(scenario), shared)


def report(view, frame, size=500, form="full"):
    channel = np.diag([4, 3, 2, 1j])[None, None]
    message = write_report(frame, channel, np.array([[17.0, 10, 5, 2]]), np.zeros(1), form, GRID)
    view.take_report(message, size, 0.0)


def hear(view, **fields):
    view.take_status(replace(STATUS, **fields))


def test_a_view_starts_from_the_guess_at_its_own_rus_report_on_ethernet():
    links = {"framing": "ethernet", "mtu": 256}
    view = view_of(deployment__antennas=[2, 6, 3], fronthaul=links)
    assert view.report_bytes == int((100 + 6 * 36) * 298 / 248)


def test_views_that_share_their_work_read_a_report_once():
    shared = SharedWork()
    views = [view_of(shared=shared) for _ in range(2)]
    for view in views:
        report(view, 0)
    assert views[0].reports[0] is views[1].reports[0]


@pytest.mark.parametrize(
    ("state", "awaited", "set_aside"),
    [
        ({"silent_rounds": 4}, True, False),
        ({"silent_rounds": 5, "too_lossy": True}, False, False),
        ({"too_slow": True}, False, True),
        ({"too_lossy": True}, True, True),
    ],
    ids=str,
)
def test_a_live_link_is_set_aside_if_slow_or_lossy_and_awaited_unless_slow(
    state, awaited, set_aside
):
    view = view_of()
    vars(view).update(state)
    assert (view.awaited, view.set_aside) == (awaited, set_aside)


@pytest.mark.parametrize(
    ("tick", "rounds", "down"), [(10, 5, True), (11, 5, False), (10, 4, False)]
)
def test_a_silent_link_is_down_only_if_its_ru_had_frames_left(tick, rounds, down):
    view = view_of()
    hear(view, tick=tick)
    view.silent_rounds = rounds
    assert view.down == down


def test_only_the_newest_status_sets_the_conditions_and_the_silence_that_they_allow():
    view = view_of()
    hear(view, tick=2)
    hear(view, tick=5, rates_bps=(7e6,), delay_s=0.02, jitter_s=0.003, loss=0.1, allocation=9)
    hear(view, tick=4)
    assert (view.conditions, view.reordered) == (Conditions((7e6, None), 0.02, 0.003, 0.1), 1)
    view.silent_rounds = 7
    assert view.alive
    # A round trip and the slack span nine ticks, each of which may have brought an allocation.
    assert view.allocations_maybe_held == range(9, 19)


@pytest.mark.parametrize("rates_bps", [(1e6, 1e6, 1e6), (0,)])
def test_a_status_with_too_many_links_or_no_rate_is_rejected(rates_bps):
    with pytest.raises(PeerError, match="status of other links"):
        hear(view_of(), rates_bps=rates_bps)


def test_the_busy_times_add_up_for_each_link_above_the_rus_own():
    view = view_of(fronthaul__trunks=[{"rus": [1, 2], "budget": 20}])
    for stamp_s in (0.02, 0.037):
        view.take_sent(Sent([], [], 0.5, [1, 2, 9], 300), stamp_s)
    assert (view.own_busy_s, view.upstream_busy_s, view.carried_bytes) == (1, [2, 4], 600)
    assert view.carried_until_s == pytest.approx(0.03)


def test_a_report_is_missing_while_a_live_rus_status_names_one_that_has_not_come():
    view = view_of()
    assert view.report_missing
    hear(view, tick=6, report=6)
    assert (view.report_missing, view.heard_on(6)) == (True, False)
    view.silent_rounds = 5
    assert not view.report_missing
    view.silent_rounds = 0
    report(view, 6)
    assert (view.report_missing, view.heard_on(6), view.heard_on(7)) == (False, True, False)


def test_an_ru_is_heard_on_a_frame_once_the_newest_report_up_to_it_has_come():
    view = view_of()
    report(view, 1)
    hear(view, tick=4, report=3)
    assert [view.heard_on(frame) for frame in range(5)] == [False, True, True, False, False]


def test_a_frame_has_the_newest_report_of_its_drop_which_is_kept_while_it_may_be_named():
    view = view_of()
    for frame in (1, 3, 4, 8):
        report(view, frame)
    found = [getattr(view.report_for(frame), "frame", None) for frame in range(9)]
    assert found == [None, 1, 1, 3, 4, 4, None, None, 8]
    view.forget_before(3)
    readable = [view.can_read(Frame(8, 0, named, b"", False, 0, 0)) for named in (1, 3, 4, 8)]
    assert readable == [False, True, True, True]


@pytest.mark.parametrize(("tick", "frames"), [(6, 2), (8, 3), (20, 6)])
def test_a_report_is_spread_over_the_last_gap_or_the_present_one_up_to_a_drop(tick, frames):
    view = view_of()
    for frame in (3, 5, 1):
        report(view, frame, size=600)
    hear(view, tick=tick)
    assert (view.frames_per_report, view.report_bytes_per_frame) == (frames, 600 / frames)


@pytest.mark.parametrize(
    ("keys", "form", "expected"),
    [
        ({}, "full", 600 / 3),
        (TIGHT, "full", 800),
        (TIGHT, "compact", 1000),
        (TIGHT | {"traffic__load": 0.5}, "full", 1000),
        (AHEAD | {"control__sounding_ms": 30}, "full", 600 / 3),
        (AHEAD | {"fronthaul__constraint": "per-ru"}, "full", 0),
    ],
    ids=str,
)
def test_a_tight_deadline_must_fit_the_largest_report_and_a_quarter_more_if_reports_vary(
    keys, form, expected
):
    view = view_of(**keys)
    report(view, 0, 800, form)
    report(view, 3, 600, form)
    assert view.bytes_ahead_of_a_frame(small(**keys).topology.outermost_of(1)) == expected


def test_the_descriptions_share_is_that_of_the_recent_frames_that_had_a_payload():
    views = [view_of(ru) for ru in range(2)]

    def describe(view, levels, payload):
        description = PowerDescription(b"", bytes(levels))
        view.note_description(Frame(0, 0, 0, b"abcd", False, 0, 0, description, 0, bytes(payload)))

    for levels, payload in [(80, 10_000), (500, 0), (30, 20_000)]:
        describe(views[0], levels, payload)
    describe(views[1], 40, 5000)
    assert views[0].description_share == pytest.approx((90 + 50) / 29_000, rel=1e-4)
    assert description_share_of(views) == pytest.approx((140 + 60) / 34_000, rel=1e-4)
