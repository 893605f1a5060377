"""The sentences, tables and fields for savings that were made up by hand."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from fronthaul.recordings.distortion import Distortion
from fronthaul.recordings.noise_floor import NoiseFloor
from fronthaul.recordings.savings import Pairing, Savings
from fronthaul.recordings.savings_text import (
    closing_lines,
    noise_lines,
    noise_warnings,
    savings_fields,
    savings_tables,
)

RU_A, RU_B = range(3), range(3, 4)


def source(**changes):
    capture = {
        "name": "a.pcap",
        "kind": "capture",
        "shape": (4, 25, 120),
        "places": range(1200),
        "packets": {"read": 100},
        "warnings": [],
        "duration_s": 0.002,
        "sample_bytes": 28_000,
        "header_bytes": 3000,
        "tile_name": lambda place, index: f"tile {index} of {place}",
    }
    return SimpleNamespace(**capture | changes)


def point(size, evm, worst_evm, *methods):
    """Of 3,000 samples of 4 streams, with an error 20 dB under the noise."""
    return Distortion(
        streams=4,
        payload_bytes=size,
        sent_samples=12_000,
        live_samples=9000,
        energy=50,
        error=50 * evm**2,
        error_in_noises=90 if evm else 0,
        worst_evm=worst_evm,
        worst_tile=(f"piece {size}", 7),
        methods=set(methods),
    )


SAVINGS = Savings(
    source=source(),
    noise={RU_A: NoiseFloor(100, is_confirmed=True), RU_B: NoiseFloor(2, is_confirmed=True)},
    powers={RU_A: 400, RU_B: 2000},
    is_noise_given=False,
    budget=2.5,
    under_noise=Pairing(
        point(6000, 0.0123, 0.3, "adaptive"), point(15_000, 0, 0, "BFP10", "BFP7", "BFP9")
    ),
    in_budget=Pairing(point(930, 0.456, 12.34, "adaptive", "BFP"), None),
    restored=point(930, 0.47, 2.5, "adaptive"),
    curves={
        "BFP": {4: point(13_000, 0.1, 0.2, "BFP4"), 9: point(28_000, 0.003, 0.006, "BFP9")},
        "Adaptive": {9: point(27_000, 0.002, 0.004, "BFP")},
    },
    curve_pieces=8,
)
OF_SAMPLES = replace(
    SAVINGS,
    source=source(kind="ci16", shape=(4, 3000), duration_s=None, header_bytes=0),
    noise={},
    under_noise=None,
    in_budget=Pairing(point(930, 0.456, 0.5, "adaptive"), point(900, 0.6, 0.7, "BFP1")),
    restored=None,
    curves=SAVINGS.curves | {"Adaptive": {}},
    curve_pieces=1200,
)
"""Without a sample rate, and too short to show its noise."""


@pytest.fixture(autouse=True)
def short_curves(monkeypatch):
    monkeypatch.setattr("fronthaul.recordings.savings_text.CURVE_WIDTHS", (4, 9))


def test_the_noise_is_told_from_the_lowest_ru_to_the_highest():
    assert noise_lines(SAVINGS) == [
        "The noise's estimated power is 3.0 to 20.0 dB, which is 6.0 to 30.0 dB under the mean."
    ]
    assert noise_lines(OF_SAMPLES) == ["There are too few samples to find the noise."]


@pytest.mark.parametrize(
    ("floor", "is_given", "is_doubted"),
    [
        (NoiseFloor(190, is_confirmed=True), False, False),
        (NoiseFloor(210, is_confirmed=True), False, True),
        (NoiseFloor(100, is_confirmed=False), False, True),
        (NoiseFloor(210, is_confirmed=True), True, False),
    ],
)
def test_an_estimate_is_doubted_if_it_is_unconfirmed_or_within_3_db_of_the_mean(
    floor, is_given, is_doubted
):
    savings = replace(SAVINGS, noise=SAVINGS.noise | {RU_A: floor}, is_noise_given=is_given)
    causes = [warning.split(".")[0] for warning in noise_warnings(savings)]
    assert causes == (["What was taken for noise may be signal"] if is_doubted else [])


def test_a_far_higher_noise_elsewhere_is_named_in_db():
    floor = NoiseFloor(2, is_confirmed=True, usual_power=50)
    [warning] = noise_warnings(replace(SAVINGS, noise={RU_B: floor}))
    assert "most of the samples seem to have a noise of 17.0 dB." in warning


def test_a_captures_table_has_its_bits_rates_and_errors():
    assert savings_tables(SAVINGS)[0].rows == [
        ["", "Bits", "Mbit/s", "With headers", "EVM", "Worst PRB", "Under noise"],
        ["As recorded", "74.7", "112.0", "124.0", "", "", ""],
        ["BFP7 to BFP10, 10 dB under the noise", "40.0", "60.0", "72.0", "0%", "0%", "exact"],
        ["Adaptive, 10 dB under the noise", "16.0", "24.0", "36.0", "1.23%", "30%", "20.0 dB"],
        ["Adaptive*, within 2.5 bits", "2.48", "3.72", "15.7", "45.6%", "1,234%", "20.0 dB"],
    ]


def test_a_table_leaves_out_the_rates_and_the_noise_that_are_unknown():
    assert savings_tables(OF_SAMPLES)[0].rows == [
        ["", "Bits", "EVM", "Worst block", "Under noise"],
        ["As recorded", "74.7", "", "", ""],
        ["BFP1, within 2.5 bits", "2.4", "60%", "70%", ""],
        ["Adaptive, within 2.5 bits", "2.48", "45.6%", "50%", ""],
    ]


def test_the_curves_table_marks_a_missing_point_and_a_fallback():
    assert savings_tables(SAVINGS)[1].rows == [
        ["Bits", "BFP", "Adaptive"],
        ["34.7 (BFP4)", "10% (20%)", "-"],
        ["74.7 (BFP9)", "0.3% (0.6%)", "0.2% (0.4%)*"],
    ]


def test_a_captures_closing_lines():
    assert closing_lines(SAVINGS) == [
        "Bits are for one sample of 4 streams.",
        "The EVM against the bits was measured on 8 of the 1,200 pieces, so it may miss a rare "
        "burst.",
        "Every method is charged the capture's own packet headers.",
        "* BFP left less error there, so the adaptive codec fell back on it.",
        "At 10 dB under the noise, a PRB of noise alone has an EVM of 32%.",
        "The adaptive codec's worst PRB: tile 7 of piece 930.",
        "Rounded to the input's number format, the restored samples have an EVM of 47%, and 250% "
        "in the worst PRB.",
    ]


def test_the_closing_lines_of_samples_in_time_say_what_an_o_ru_would_not_send():
    assert closing_lines(OF_SAMPLES) == [
        "Bits are for one sample of 4 streams.",
        "BFP is charged for every sample. An O-RU sends no guard band and no cyclic prefix, so if "
        "these samples have those, its BFP takes about a quarter less.",
        "The adaptive codec's worst block: tile 7 of piece 930.",
    ]


def test_the_fields_hold_the_same_figures_unrounded():
    fields = savings_fields(SAVINGS)
    assert fields["noise_db"] == pytest.approx([20, 3.0103])
    assert fields["restored"].pop("ran") == ["adaptive"]
    rates = {"bits": 2.48, "mbps": 3.72, "mbps_with_headers": 15.72}
    errors = {"evm": 0.47, "worst_evm": 2.5, "under_noise_db": 20}
    assert fields["restored"] == pytest.approx(rates | errors)
    assert fields["under_noise"]["bfp"]["bits"] == 40


def test_a_field_that_is_unknown_or_infinite_is_none():
    assert savings_fields(SAVINGS)["under_noise"]["bfp"]["under_noise_db"] is None
    assert savings_fields(SAVINGS)["in_budget"]["bfp"] is None
    fields = savings_fields(OF_SAMPLES)
    ours = fields["in_budget"]["adaptive"]
    assert [ours[name] for name in ("mbps", "mbps_with_headers", "under_noise_db")] == [None] * 3
    assert (fields["under_noise"], fields["restored"]) == (None, None)
