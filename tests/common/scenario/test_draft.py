import pytest

from tests.common.scenario.drafts import draft


def test_frames_are_counted_through_the_drops_and_addressed_from_drop_0():
    scenario = draft(run={"first_drop": 7, "drops": 4, "frames_per_drop": 3})
    assert (scenario.frames, scenario.drop_of(8), scenario.address_of(8)) == (12, 9, 29)


def test_the_doppler_shift_is_the_speed_in_wavelengths():
    # 20 m/s, and a wavelength of 15 cm.
    scenario = draft(channel__speed_kmh=72, deployment__carrier_ghz=2)
    assert scenario.doppler_hz == pytest.approx(20 / 0.149896229)
    assert (scenario.moving, draft().moving) == (True, False)


def test_an_objective_counts_only_where_the_allocator_can_follow_it():
    assert draft(compression={"objective": "max-min"}).objective == "max-min"
    assert draft(compression={"objective": "max-min", "allocator": "rwf"}).objective is None


@pytest.mark.parametrize(
    ("keys", "has_traffic"),
    [
        ({}, False),
        ({"traffic__layers": 14}, False),
        ({"traffic__layers": 13}, True),
        ({"traffic__load": 0.5}, True),
        ({"traffic__path": "grants.csv"}, True),
        ({"events": [{"at_s": 1, "load": 0.5}]}, True),
    ],
)
def test_any_key_that_may_leave_a_user_out_makes_traffic(keys, has_traffic):
    assert draft(**keys).has_traffic == has_traffic


@pytest.mark.parametrize(
    ("keys", "is_estimated", "shares_pilots"),
    [
        ({}, False, False),
        ({"channel__csi": "pilots"}, True, False),
        ({"channel__pilots": 4}, True, True),
        ({"compression__covariance": "samples"}, True, False),
    ],
)
def test_pilots_and_sample_covariances_are_estimated(keys, is_estimated, shares_pilots):
    scenario = draft(**keys)
    assert (scenario.estimated, scenario.shares_pilots) == (is_estimated, shares_pilots)


@pytest.mark.parametrize(
    ("control", "source"),
    [({}, "report"), ({"loop": "ahead"}, "description"), ({"channel_from": "sinr"}, "sinr")],
)
def test_each_loop_has_its_usual_source_of_the_channel(control, source):
    assert draft(control=control).channel_from == source


@pytest.mark.parametrize(("slots", "slack_s", "queued"), [(4, 0.04, 40), (60, 0.12, 8)])
def test_the_slack_is_four_frames_or_40_ms_and_the_queue_holds_twice_that(slots, slack_s, queued):
    scenario = draft(run__slots_per_frame=slots)
    assert (scenario.slack_s, scenario.queue_frames) == (pytest.approx(slack_s), queued)
