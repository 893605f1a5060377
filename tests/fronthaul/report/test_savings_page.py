from types import SimpleNamespace

from fronthaul.recordings.distortion import Distortion
from fronthaul.recordings.noise_floor import NoiseFloor
from fronthaul.recordings.savings import CURVE_WIDTHS, OUR_CODECS, Pairing, Savings
from fronthaul.report.savings_page import savings_page
from tests.fronthaul.report.hand_made import NAN, assert_line, drawn, series


def point(bits, evm):
    """Of 8 samples of each of 4 streams. The noise has a 25th of their energy."""
    return Distortion(4, bits, 32, 32, 50, 50 * evm**2, 2, 25 * evm**2, worst_evm=3 * evm)


def test_the_evm_is_in_percent_beside_the_noise_and_an_exact_point_is_left_out():
    source = SimpleNamespace(description=["Some samples."], warnings=[], kind="file", places=[0])
    vars(source).update(shape=(4, 8), header_bytes=0, sample_bytes=128, duration_s=None)
    curves = {"BFP": {width: point(8 * width, 0.72 / width) for width in CURVE_WIDTHS}}
    curves |= {name: {2: point(15, 0.07), 4: point(31, 0)} for name in OUR_CODECS}
    savings = Savings(
        source=source,
        noise={range(4): NoiseFloor(1 / 16, is_confirmed=True)},
        powers={range(4): 25 / 16},
        is_noise_given=True,
        budget=None,
        under_noise=Pairing(point(15, 0.07), None),
        in_budget=None,
        restored=None,
        curves=curves,
        curve_pieces=1,
    )
    page = savings_page(savings)
    assert [table.first for table in page.tables] == [True, False]
    mean, worst = map(series, drawn(page.pictures[0]).axes)
    assert_line(mean["BFP"], [16, 32, 48, 64, 72, 96], [36, 18, 12, 9, 8, 6])
    assert_line(mean["Adaptive"], [15, 31], [7, NAN])
    assert_line(worst["Adaptive"], [15, 31], [21, NAN])
    assert_line(mean["The noise"], [0, 1], [20, 20])
    assert_line(mean["10 dB under it"], [0, 1], [40**0.5] * 2)
