import numpy as np
import pytest

from common.errors import InputError
from fronthaul.recordings.captures.air_time import FrameCount, air_time, symbol_fields, symbol_key


def keys_of(*symbols):
    return np.array([symbol_key(*fields) for fields in symbols])


@pytest.mark.parametrize(
    ("pause_s", "frame"),
    [(0.7, 513), (5.15, 1025), (5.18, 1025), (5.21, 513), (-2.53, 257), (86_402.59, 513)],
)
def test_time_stamps_count_wraps_only_within_4_frames_of_the_number_and_within_a_day(
    pause_s, frame
):
    assert FrameCount(510, 100.3).next(1, 100.3 + pause_s) == FrameCount(frame, 100.3 + pause_s)


@pytest.mark.parametrize(("number", "frame"), [(254, 510), (101, 613), (201, 457)])
def test_without_the_clock_a_frame_is_the_nearest_with_its_number(number, frame):
    assert FrameCount(513, 100).next(number, 100.7).frame == frame


def test_keys_rise_with_time_and_give_their_fields_back():
    symbols = [[3, 7, 5, 11], [3, 7, 6, 2], [3, 9, 63, 13], [4, 0, 0, 0], [300, 2, 1, 4]]
    keys = keys_of(*symbols)
    assert (np.diff(keys) > 0).all()
    assert symbol_fields(keys).tolist() == symbols


@pytest.mark.parametrize(("spacing_khz", "duration_ms"), [(30, 7.5 / 2), (120, 31.5 / 8)])
def test_a_capture_lasts_to_the_end_of_its_last_symbol(spacing_khz, duration_ms):
    time = air_time(keys_of((2, 7, 1, 3), (2, 9, 0, 0), (3, 1, 0, 9)), 0, spacing_khz)
    assert time.duration_s == pytest.approx(duration_ms / 1000)


@pytest.mark.parametrize(
    ("stamped_ms", "spacing_khz", "is_assumed"),
    [(0.6, 30, False), (0.53, 30, True), (0.45, 60, False), (0.2, 120, False), (1.5, 30, True)],
)
def test_time_stamps_confirm_a_spacing_whose_span_they_meet_to_a_quarter(
    stamped_ms, spacing_khz, is_assumed
):
    # A slot and a half last 0.75 ms at 30 kHz. At 15 kHz there is no slot 1.
    time = air_time(keys_of((2, 7, 0, 3), (2, 7, 1, 9)), stamped_ms / 1000, None)
    assert (time.spacing_khz, time.is_assumed) == (spacing_khz, is_assumed)


def test_a_capture_of_over_100_ms_needs_no_spacing():
    time = air_time(keys_of((2, 0, 0, 0), (12, 0, 1, 13)), 0, None)
    assert (time.duration_s, time.spacing_khz) == (pytest.approx(0.101), None)


def test_a_spacing_with_too_few_slots_is_refused():
    with pytest.raises(InputError) as raised:
        air_time(keys_of((2, 7, 4, 3), (2, 8, 1, 9)), 0, 60)
    assert str(raised.value) == (
        "The spacing cannot be 60 kHz in a capture whose slots go up to 4. "
        "Give one of 120, 240, 480, 960."
    )
