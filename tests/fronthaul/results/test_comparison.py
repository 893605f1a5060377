"""A comparison's tables and notes, from settings that are given by hand."""

import shutil
from dataclasses import replace
from math import inf, isnan, nan
from pathlib import Path

import pytest

from common.errors import FronthaulError, InputError
from fronthaul.metrics.intervals import Estimate, Interval
from fronthaul.results.comparison import Comparison, Ratio
from fronthaul.results.comparison_points import (
    BFP9,
    FailedSetting,
    Measured,
    Method,
    PlacementTotals,
    SettingTimes,
)
from tests.fronthaul.results.printed import cells
from tests.in_memory import small

RELEASED = Path(__file__).parents[2] / "fixtures" / "release-2" / "compare"
OURS, THEIRS = Method("ours", "Ours", False, []), Method("theirs", "Theirs", True, [])
REFERENCE = 40


def point(method, bits, share):
    """One placement of two drops."""
    gmi, payload = share * REFERENCE, 0.9 * bits
    totals = PlacementTotals([2 * gmi], [2 * bits], [2 * payload])
    keys = {"fronthaul.budget": bits}
    return Measured(method, keys, payload, bits, gmi, Estimate(share, nan), totals=totals)


def failure(method, bits):
    return FailedSetting(method, {"fronthaul.budget": bits}, "No.")


@pytest.fixture(scope="module")
def found():
    """The gap to the reference halves in 50 bits for us, and in 100 for them."""
    ours = [point("ours", 100, 0.8), point("ours", 250, 0.975), point("ours", 400, 0.996875)]
    theirs = [point("theirs", 200, 0.8), point("theirs", 500, 0.975)]
    return Comparison(
        small(run__drops=2),
        [OURS, THEIRS],
        theirs + ours,
        upper_bound=50,
        placement_drops=[2],
        placement_references=[2.0 * REFERENCE],
        reference_figure="uncompressed_gmi",
        oran_pays_for_reports=False,
    )


def test_the_text_has_the_ratios_the_needs_and_the_settings_and_then_the_notes(found):
    parts = found.text().split("\n\n")
    assert parts[0:6:2] == [
        "Who needs fewer bits:",
        "Wire bits per RE for each share of the uncompressed rate with these pilots:",
        "Each method's cheapest setting that reaches 95%:",
    ]
    assert cells(parts[1])[1:] == [
        ["90%", "O-RAN's best", "2.00", "no interval", "Theirs", "Ours"],
        ["95%", "O-RAN's best", "2.00", "no interval", "Theirs", "Ours"],
        ["99%", "O-RAN's best", "inf", "only our best reaches it", "Theirs", "Ours"],
    ]
    assert cells(parts[3]) == [
        ["Method", "90%", "95%", "99%"],
        ["Ours", "150", "200", "316"],
        ["Theirs", "300", "400", "not reached"],
    ]
    assert cells(parts[5])[1:] == [
        ["Ours", "a budget of 250", "97.5%", "250", "225", "-", "-", "-", "-"],
        ["Theirs", "a budget of 500", "97.5%", "500", "450", "-", "-", "-", "-"],
    ]
    reference, interpolation, warning = parts[6:]
    assert reference == (
        "The uncompressed rate with these pilots is 40.00 bits per symbol over 2 drops. "
        "The unquantized bound, with exact channels, is 50.00."
    )
    assert "For O-RAN's methods, that is done in the way that favours them most" in interpolation
    assert warning.startswith("With only 1 placement of the users, other drops may well give")


def test_a_wide_table_repeats_the_columns_that_name_its_rows(found):
    methods = [replace(OURS, label="o" * 60), replace(THEIRS, label="t" * 30)]
    parts = replace(found, methods=methods).text().split("\n\n")
    assert [cells(part)[0][:3] for part in parts[1:3]] == [
        ["Share", "Side", "Its bits over ours"],
        ["Share", "Side", "Our best"],
    ]


@pytest.mark.parametrize(
    ("times", "verdict"),
    [
        (Interval(1.2, 1.1, 1.3), "our best needs fewer"),
        (Interval(0.8, 0.7, 0.9), "our best needs more"),
        (Interval(1.1, 0.9, inf), "cannot be told apart"),
        (Interval(0, 0, 0), "our best does not reach it"),
    ],
)
def test_a_verdict_goes_by_the_whole_interval(times, verdict):
    assert Ratio(0.9, "O-RAN's best", "Theirs", "Ours", times).verdict == verdict


def test_a_ratio_needs_both_sides_and_one_of_them_must_reach_the_share(found):
    assert replace(found, methods=[OURS]).ratios() == []
    assert replace(found, methods=[THEIRS]).ratios() == []
    assert [one.share for one in replace(found, points=found.points[:-1]).ratios()] == [0.9, 0.95]


def test_each_side_is_represented_by_its_cheapest_method_and_a_users_method_by_itself(found):
    methods = [
        Method("dear", "Dear", False, []),
        OURS,
        THEIRS,
        Method("mine", "Mine", False, [], added=True),
    ]
    points = [*found.points, point("dear", 600, 0.999), point("mine", 75, 0.999)]
    ratios = replace(found, methods=methods, points=points).ratios()[:2]
    assert [(one.side, one.label, one.ours) for one in ratios] == [
        ("O-RAN's best", "Theirs", "Ours"),
        ("Yours", "Mine", "Ours"),
    ]
    assert [one.times.value for one in ratios] == pytest.approx([2, 0.5])


def test_an_older_comparison_also_has_orans_payload_alone_if_it_kept_its_placements(found):
    older = replace(found, oran_pays_for_reports=True)
    ratio = older.ratios()[1]
    assert (ratio.side, ratio.times.value) == ("O-RAN's, payload only", pytest.approx(1.8))
    points = [replace(one, totals=None) for one in found.points]
    oldest = replace(older, points=points, placement_drops=[], placement_references=[])
    assert [one.side for one in oldest.ratios()] == ["O-RAN's best"] * 3
    assert (oldest.reference, oldest.warnings()) == (50, [])


@pytest.mark.parametrize(
    ("method", "is_older", "bits"), [(OURS, False, 245), (THEIRS, False, 175), (OURS, True, 175)]
)
def test_only_oran_and_older_folders_may_skip_a_poor_setting_when_interpolating(
    found, method, is_older, bits
):
    """In its logarithm, the gap of 90% lies midway between those of 80% and 95%."""
    settings = {100: 0.8, 240: 0.8 + 1e-9, 250: 0.95}
    points = [point(method.name, *setting) for setting in settings.items()]
    changed = replace(found, points=points, oran_pays_for_reports=is_older)
    assert changed.need(method.name, 0.9).wire_bits_per_re == pytest.approx(bits)


def test_a_share_between_measured_ones_or_of_a_fully_measured_method_has_a_need(found):
    def with_settings(count):
        method = Method("ours", "Ours", False, [{}] * count, variants=[{}, {}])
        return replace(found, methods=[method, replace(THEIRS, settings=[{}] * 9)])

    assert with_settings(2).need("ours", 0.975).wire_bits_per_re == pytest.approx(250)
    assert with_settings(1).need("ours", 0.5).wire_bits_per_re == 100
    for share in (0.5, 0.999):
        with pytest.raises(InputError, match=f"ours was not measured near the share {share}"):
            with_settings(2).need("ours", share)


def test_a_failure_on_either_side_spoils_only_the_shares_that_it_might_have_won(found):
    failed = replace(found, failures=[failure("ours", 170)])
    assert failed.failed_shares("Ours") == [0.9, 0.95]
    assert failed.warnings()[:2] == [
        'Failed: "Ours" has no figure for 90% and 95%. With a budget of 170: No.',
        "Left out: ours with a budget of 170 failed: No.",
    ]
    assert failed.settings_table(0.95)[1] == ["Ours", "Failed", *["-"] * 7]
    assert failed.ratios_table()[1] == ["90%", "O-RAN's best", "-", "Failed", "Theirs", "Ours"]
    files, error = failed.files(), "Failed with a budget of 170: No."
    assert files["ratios.csv"].splitlines()[::2] == [
        "share,side,method,ours,ratio,low,high,error",
        f"0.95,O-RAN's best,Theirs,Ours,,,,{error}",
    ]
    assert files["needs.csv"].splitlines()[2:5] == [
        f"ours,0.95,,,,,{error}",
        "ours,0.99,316.0964,a budget of 400,,,",
        "theirs,0.9,300.0,a budget of 500,,,",
    ]


def test_a_method_whose_every_setting_failed_has_no_known_need(found):
    failed = replace(found, points=found.points[2:], failures=[failure("theirs", 200)])
    with pytest.raises(
        FronthaulError, match="The need for 95% is unknown, since theirs with a budget"
    ):
        failed.need("Theirs", 0.95)


def test_the_times_have_a_table_and_a_file_only_if_there_are_any(found):
    timed = replace(found, times={"theirs": SettingTimes(0.5, 1.25, 7)})
    assert timed.tables()["The time that those settings take"][1:] == [
        ["Theirs", "0.50", "1.25", "7.00"]
    ]
    assert (
        timed.files()["times.csv"] == "method,latency_ms,ru_cpu_ms,cu_cpu_ms\ntheirs,0.5,1.25,7\n"
    )
    assert "times.csv" not in found.files()


def test_one_point_on_separate_links_brings_their_column_and_their_note(found):
    points = [replace(one, links_bits_per_re=540) for one in found.points[1:2]] + found.points[2:]
    separate = replace(found, points=points)
    assert [row[3] for row in separate.settings_table(0.95)] == ["Charged", "250", "540"]
    assert separate.notes()[2].startswith("The links are separate, so a method needs")


@pytest.mark.parametrize(
    ("keys", "channels_are_free"),
    [({}, True), ({"channel__csi": "pilots"}, False), ({"channel__pilots": 2}, True)],
)
def test_the_notes_say_when_oran_is_given_the_channels_free(found, keys, channels_are_free):
    note = replace(found, scenario=small(**keys), best_ru_bound=30).notes()[2]
    assert note.startswith("Each side pays for what its receiver knows of the channel")
    assert ("is given the RUs' channels free" in note) == channels_are_free


def test_the_notes_set_decoding_at_the_best_ru_and_bfp9_beside_the_methods(found):
    bfp9 = replace(point("theirs", 700, 0.998), keys=BFP9 | {"control.loop": "ahead"})
    *_, best_ru, usual = replace(found, points=[*found.points, bfp9], best_ru_bound=30).notes()
    assert "keeps at most 60.0% of the unquantized bound, and sends only 30 bits" in best_ru
    assert usual == "BFP9 on every antenna takes 700 bits per RE, and keeps 99.8%."
    assert "at most 0.0%" in replace(found, upper_bound=0, best_ru_bound=0).notes()[-1]


def test_ten_placements_have_intervals_and_no_warning(found):
    many = Comparison(found.scenario, [], [], 50, placement_drops=[1] * 10)
    assert many.notes()[0].endswith("Brackets are 95% intervals over 10 placements of the users.")
    assert many.warnings() == []


@pytest.mark.parametrize(
    ("keys", "name"),
    [({}, "unquantized bound"), ({"channel__pilots": 2}, "uncompressed rate with these pilots")],
)
def test_an_older_comparisons_reference_follows_from_its_pilots(keys, name):
    assert Comparison(small(**keys), [], [], 50).reference_name == name


def test_a_comparison_without_a_head_gets_its_methods_and_its_bound_from_its_table():
    released = Comparison.load(RELEASED)
    assert [one.name for one in released.methods if not one.deployed] == [
        "designed",
        "klt",
        "bfp-widths",
    ]
    for method in released.methods:
        assert method.settings == [one.keys for one in released.points_of(method.name)]
    best = max(released.points, key=lambda one: one.sum_gmi)
    assert released.upper_bound * best.share.value == pytest.approx(best.sum_gmi, rel=1e-7)


def test_a_released_setting_without_an_interval_reads_as_nan(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "compare")
    table = folder / "points.csv"
    table.write_text(table.read_text().replace("0.8218,0.2615", "0.8218,"))
    first, second, *_ = Comparison.load(folder).points
    assert (isnan(first.share.ci95), second.share.ci95) == (True, 0.1854)


def test_a_saved_comparison_opens_with_its_times(found, tmp_path):
    timed = replace(found, times={"theirs": SettingTimes(0.5, 1.25, 7)})
    assert Comparison.load(timed.save(tmp_path).folder).times == timed.times


@pytest.mark.parametrize("share", [0, 95])
def test_even_a_fully_measured_method_has_no_need_for_what_is_no_share(found, share):
    with pytest.raises(InputError, match=f"There is no share {share}"):
        found.need("ours", share)
