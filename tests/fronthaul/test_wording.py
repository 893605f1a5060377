import pytest

from common.scenario.sections import Event
from fronthaul.wording import aligned, describe_event, loses_to_pilots, shortened
from tests.in_memory import small


@pytest.mark.parametrize(
    ("constraint", "keys", "text"),
    [
        ("sum", {"rate_mbps": 40}, "The pipe: rate 40 Mbit/s"),
        ("sum", {"rate_mbps": 4, "loss": 0.05}, "The pipe: rate 4 Mbit/s; every link: loss 5%"),
        ("sum", {"ru": 2, "rate_mbps": 4}, "RU 2: rate 4 Mbit/s on its branch"),
        ("per-ru", {"rate_mbps": 4, "down": False}, "Every link: rate 4 Mbit/s, up"),
    ],
)
def test_an_event_names_what_it_changes(constraint, keys, text):
    assert describe_event(Event(at_s=0, **keys), small(fronthaul__constraint=constraint)) == text


def test_a_table_wider_than_100_columns_comes_in_even_parts_that_each_name_the_rows():
    def cells(last_width):
        return ["key", "a" * 30, "b" * 30, "c" * 20, "d" * last_width]

    assert len(aligned([cells(9)])) == 100
    parts = [part.split() for part in aligned([cells(10)]).split("\n\n")]
    assert parts == [cells(10)[:3], ["key", *cells(10)[3:]]]
    assert aligned([["key", "a" * 200]]) == "key  " + "a" * 200


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({}, "Every cell: load 35%"),
        ({"ru": 2}, "The cell of RU 2: load 35%"),
        ({"ru": 2, "delay_ms": 3}, "RU 2: delay 3 ms, load 35%"),
        ({"rate_mbps": 4}, "The pipe: rate 4 Mbit/s; every link: load 35%"),
    ],
)
def test_an_event_that_changes_only_the_load_is_of_the_cells(keys, text):
    assert describe_event(Event(at_s=0, load=0.35, **keys), small()) == text


def test_a_long_name_is_cut_to_fit_with_its_dots():
    assert shortened("fourteen signs") == "fourteen signs"
    assert shortened("fifteen letters") == "fifteen let..."


def test_a_loss_to_pilots_is_told_from_rounding_at_any_rate():
    assert loses_to_pilots(0.00167, 0.00168)
    assert not loses_to_pilots(499.999, 500)
