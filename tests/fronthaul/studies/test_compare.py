import csv
import json
from dataclasses import astuple, replace
from importlib import import_module
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import fronthaul
from cu_node.allocation.baselines import equal_bit
from fronthaul.metrics.intervals import Estimate, bits_for_share, generous_bits_for_share
from fronthaul.report.drawn_values import values_csv
from fronthaul.results.comparison import Comparison
from fronthaul.results.comparison_points import (
    BFP9,
    SHARES,
    FailedSetting,
    Measured,
    Method,
    PlacementTotals,
    frontier,
)
from fronthaul.studies.compare import prepare_comparison
from fronthaul.studies.compared_methods import added_method, methods_for
from fronthaul.studies.next_settings import next_settings
from manual.guide_output import SAVED_COMPARISON
from tests.in_memory import SMALL, small
from tests.own_code import Dithered, Raising


@pytest.fixture
def compare_only(monkeypatch):
    """Puts a list of methods in place of the built-in ones."""
    module = import_module("fronthaul.studies.compare")
    return lambda methods: monkeypatch.setattr(module, "methods_for", lambda _: methods)


@pytest.fixture
def one_setting_each(compare_only):
    """Every built-in method, with only its first setting."""
    compare_only([replace(one, settings=one.settings[:1]) for one in methods_for(small())])


@pytest.fixture
def five_added_budgets(monkeypatch):
    """An added method gets every fifth of its budgets, up to its highest."""

    def thinned(scenario, keys):
        method = added_method(scenario, keys)
        return replace(method, settings=method.settings[::-5])

    monkeypatch.setattr(import_module("fronthaul.studies.compare"), "added_method", thinned)


def points(*pairs):
    """The payload is not in proportion to the wire, and even falls as that rises."""
    return [
        Measured("m", {"at": wire}, 900 / wire, wire, 0, Estimate(share, 0))
        for wire, share in pairs
    ]


def test_the_frontier_leaves_out_what_a_cheaper_setting_beats():
    found = frontier(points((300, 0.99), (100, 0.8), (200, 0.7), (150, 0.9)))
    assert [one.wire_bits_per_re for one in found] == [100, 150, 300]


def test_a_need_is_interpolated_in_the_logarithm_of_the_shortfall():
    some = points((100, 0.8), (200, 0.95))

    def need(points, share):
        return Comparison(fronthaul.Scenario(), [], points, 1).need("m", share)

    assert need(some, 0.9).wire_bits_per_re == pytest.approx(150)
    assert need(some, 0.9).enough == some[1]
    assert need(some, 0.5).wire_bits_per_re == 100
    assert need(some, 0.99) is None


def test_a_further_setting_never_raises_a_generous_need():
    bits, shares = np.array([[100.0], [200.0], [195.0]]), np.array([[0.8], [0.95], [0.81]])
    assert generous_bits_for_share(bits[:2], shares[:2], 0.9) == pytest.approx([150])
    assert generous_bits_for_share(bits, shares, 0.9) == pytest.approx([150])


def test_a_need_lies_above_every_cheaper_setting_that_misses_the_share():
    """Each column is a draw. The gap to the bound halves from 0.2 to 0.1, and again to 0.05."""
    bits = np.tile([[400.0], [100], [190], [200], [195], [300]], 4)
    shares = np.array(
        [
            [1, 1, 0.89, 0.95],
            [0.7, 0.8, 0.1, 0.95],
            [0.8, 0.7, 0.2, 0.95],
            [0.95, 0.7, 0.3, 0.95],
            [0.6, 0.7, 0.4, 0.95],
            [0.85, 0.95, 0.5, 0.95],
        ]
    )
    assert bits_for_share(bits, shares, 0.9) == pytest.approx([195, 200, np.inf, 100])


def test_only_orans_methods_are_interpolated_generously():
    found = Comparison.load(SAVED_COMPARISON)
    undercutting = set()
    for method, share in product(found.methods, SHARES):
        need, best = found.need(method.name, share), frontier(found.points_of(method.name))
        misses = [point.cost for point in best if point.share.value < share]
        if need and need.wire_bits_per_re < max(misses, default=0):
            undercutting.add(method.deployed)
    assert undercutting == {True}


def test_a_wrong_screening_is_corrected_until_neighbours_enclose_each_share():
    screened = points(*((10 * n, 1 - 0.5**n) for n in range(1, 20)))
    true, measured = points(*((10 * n, 1 - 0.7**n) for n in range(1, 20))), []
    while wanted := next_settings(screened, measured):
        measured += [one for one in true if one.keys in wanted]
    assert {60, 70, 80, 90, 120, 130} <= {one.wire_bits_per_re for one in measured}
    assert len(measured) < 14


def test_the_first_round_takes_the_screened_settings_on_both_sides_of_each_share():
    screened = points(*((10 * n, 1 - 0.6**n) for n in range(1, 20)))
    assert [keys["at"] for keys in next_settings(screened, [])] == [40, 50, 60, 90, 100]


def test_a_wide_gap_around_a_share_is_filled_even_by_settings_that_screening_ranked_low():
    screened = points((100, 0.8), (200, 0.7), (400, 0.75), (800, 0.999))
    true, measured = points((100, 0.8), (200, 0.85), (400, 0.995), (800, 0.999)), []
    while wanted := next_settings(screened, measured):
        measured += [one for one in true if one.keys in wanted]
    assert len(measured) == 4


def test_each_half_of_a_wide_gap_gets_its_best_screened_setting():
    ends = points((100, 0.8), (500, 0.999))
    inside = points((150, 0.6), (250, 0.7), (350, 0.75), (450, 0.5))
    assert next_settings([*ends, *inside], ends) == [{"at": 250}, {"at": 350}]


@pytest.mark.parametrize(
    ("shares", "further"), [((0.89, 0.999), {"at": 103}), ((0.5, 0.991), {"at": 108})]
)
def test_settings_are_added_until_one_is_clearly_on_each_side_of_a_share(shares, further):
    ladder = points(*((100 + step, 0.5 + 0.04 * step) for step in range(12)))
    below, above = points(*zip((105, 106), shares, strict=True))
    measured = [
        replace(below, share=Estimate(shares[0], 0.02)),
        replace(above, share=Estimate(shares[1], 0.002)),
    ]
    assert next_settings(ladder, measured) == [further]


def made_up(rng, factor, placements=20):
    """The gap to the bound falls by e in 50 bits for us, and in `factor` times that for them."""
    hardness, found = rng.uniform(0.6, 1.4, placements), []
    for name, scale in (("ours", 50), ("theirs", 50 * factor * rng.uniform(0.9, 1.1, placements))):
        for bits in range(50, 900, 50):
            rates = 1 - np.exp(-bits / scale / hardness)
            totals = PlacementTotals(list(rates), [bits] * placements, [bits - 10] * placements)
            share = Estimate(rates.mean(), 0)
            found.append(
                Measured(
                    name,
                    {"fronthaul.budget": bits},
                    bits - 10,
                    bits,
                    rates.mean(),
                    share,
                    totals=totals,
                )
            )
    methods = [Method("ours", "Ours", False, []), Method("theirs", "Theirs", True, [])]
    ones = {"placement_drops": [1] * placements, "placement_references": [1.0] * placements}
    return Comparison(fronthaul.Scenario(), methods, found, 1, **ones)


@pytest.mark.long
def test_the_intervals_cover_the_truth_and_a_ratios_is_paired():
    rng = np.random.default_rng(0)
    truth, samples = made_up(rng, 1.5, 3000), [made_up(rng, 1.5) for _ in range(60)]
    needs, ratios = (
        [one.need("ours", 0.9).interval for one in samples],
        [one.ratios()[0].times for one in samples],
    )
    for found, true in (
        (needs, truth.need("ours", 0.9).interval),
        (ratios, truth.ratios()[0].times),
    ):
        assert sum(one.low < true.value < one.high for one in found) >= 53
    assert ratios[0].high / ratios[0].low < 1.1 < needs[0].high / needs[0].low


@pytest.mark.parametrize(
    ("factor", "verdict"),
    [(1, "cannot be told apart"), (1.5, "our best needs fewer"), (0.7, "our best needs more")],
)
def test_the_text_says_what_the_interval_allows(factor, verdict):
    found = made_up(np.random.default_rng(2), factor)
    whole, payload = found.ratios()[:2]
    assert whole.verdict == verdict
    assert payload.times.value == pytest.approx(
        whole.times.value - 10 / found.need("ours", 0.9).wire_bits_per_re
    )
    assert verdict in found.text()
    assert found.warnings() == []
    assert "With only 3 placements" in made_up(np.random.default_rng(2), factor, 3).text()


def test_the_tables_and_files_hold_the_needs_and_ratios_of_a_closed_form():
    """With gaps of exp(-bits / 50) and exp(-bits / 100), 90% takes 50 ln 10 and 100 ln 10 bits."""
    alike = SimpleNamespace(uniform=lambda low, high, count: np.ones(count))
    found = made_up(alike, 2)
    needs, ratios, measured = (
        list(csv.reader(found.files()[f"{name}.csv"].splitlines()))
        for name in ("needs", "ratios", "points")
    )
    assert needs[1] == ["ours", "0.9", "115.1293", "a budget of 150", "115.1293", "115.1293"]
    assert ratios[1] == ["0.9", "O-RAN's best", "Theirs", "Ours", "2.0", "2.0", "2.0"]
    assert measured[1][:7] == ["ours", "a budget of 50", "40", "50", "0.6321", "0.6321", "0"]
    assert measured[0][2:7] == [
        "payload_bits_per_re", "wire_bits_per_re", "sum_gmi", "share", "share_ci95"
    ]  # fmt: skip
    assert found.needs_table()[2] == [
        "Theirs",
        "230 [230, 230]",
        "300 [300, 300]",
        "461 [461, 461]",
    ]
    assert found.settings_table(0.95)[1][:5] == ["Ours", "a budget of 150", "95.0%", "150", "140"]


def test_a_saved_comparison_that_lacks_a_placement_is_refused(tmp_path):
    found = made_up(np.random.default_rng(2), 1.5, 3).save(tmp_path)
    assert fronthaul.load_result(tmp_path).points == found.points
    head = json.loads((tmp_path / "comparison.json").read_text())
    head["points"][0]["totals"]["cost"].pop()
    (tmp_path / "comparison.json").write_text(json.dumps(head))
    with pytest.raises(fronthaul.InputError, match="it lacks a placement"):
        fronthaul.load_result(tmp_path)


def test_decoding_at_the_best_ru_sends_no_bits_for_the_pilots():
    """The pilots of 42 users take a quarter of the REs."""
    scenario = small(channel__csi="pilots", deployment__users=42)
    notes = Comparison(scenario, [], [], 100, best_ru_bound=80).notes()
    assert "at most 80.0% of the unquantized bound, and sends only 60 bits" in notes[-1]


def test_separate_links_cost_the_busiest_link_times_their_number(compare_only):
    keys = {
        "compression.transform": "local-mmse",
        "compression.codec": "bfp",
        "compression.mantissa_bits": 8,
    }
    methods = [Method("local-mmse", "Local", True, [keys])]
    compare_only(methods)
    shape = {"fronthaul.constraint": "per-ru", "run.frames_per_drop": 1, "run.drops": 3}
    found = fronthaul.compare(SMALL, shape, workers=1)
    [point], run = found.points_of("local-mmse"), fronthaul.run(found.scenario, keys)
    assert found.need("local-mmse", 0.1).wire_bits_per_re == pytest.approx(point.cost)
    payloads = run.links["payload_bytes"][
        np.lexsort((run.links["ru"], run.links["frame"]))
    ].reshape(3, 3)
    headers = run.summary["header_bits_per_re"] / 273
    assert point.cost == pytest.approx(3 * 8 * payloads.max(axis=1).mean() / 3360 + headers)
    assert point.totals.payload_cost == pytest.approx(3 * 8 * payloads.max(axis=1) / 3360)
    assert point.cost > 1.2 * point.wire_bits_per_re
    assert dict(zip(*found.settings_table(0.1), strict=True))["Charged"] == f"{point.cost:.0f}"
    assert 0 < point.downlink_bits_per_re < run.summary["downlink_bits_per_re"]


def test_neither_weights_nor_a_long_term_covariance_tilt_a_comparison(compare_only):
    methods = [Method("klt", "KLT", False, [{"fronthaul.budget": 20}])]
    compare_only(methods)
    keys = {"run.frames_per_drop": 1, "run.slots_per_frame": 2}
    weights = [30, *[1] * (small().deployment.users - 1)]
    tilted = keys | {"compression.covariance": "ensemble", "deployment.user_weights": weights}
    plain, found = (fronthaul.compare(SMALL, one, workers=1) for one in (keys, tilted))
    assert found.points_of("klt")[0].sum_gmi == plain.points_of("klt")[0].sum_gmi


def test_needs_and_the_reference_are_means_over_drops_however_many_share_a_placement():
    single, drops = made_up(np.random.default_rng(2), 1.5), 3
    tripled = [
        replace(one, totals=PlacementTotals(*(drops * np.array(astuple(one.totals))).tolist()))
        for one in single.points
    ]
    found = replace(
        single, points=tripled, placement_drops=[drops] * 20, placement_references=[3.0] * 20
    )
    assert found.reference == 1
    expected = astuple(single.need("ours", 0.9).interval)
    assert astuple(found.need("ours", 0.9).interval) == pytest.approx(expected)


def test_a_users_better_method_is_not_counted_as_ours():
    found = made_up(np.random.default_rng(2), 0.5)
    methods = [found.methods[0], Method("theirs", "Yours", False, [], added=True)]
    first = replace(found, methods=methods).ratios()[0]
    assert (first.side, first.ours, first.verdict) == ("Yours", "Ours", "our best needs more")


def test_the_notes_give_the_figures_of_a_plain_run(compare_only):
    compare_only([Method("antennas", "Antennas", True, [BFP9])])
    keys = {"channel.csi": "pilots", "deployment.users": 30, "deployment.antennas": 16}
    keys |= {"run.drops": 3, "run.frames_per_drop": 1, "run.slots_per_frame": 2}
    found = fronthaul.compare(SMALL, keys, workers=1)
    run, text = fronthaul.run(found.scenario, BFP9).summary, " ".join(found.notes())
    bound, alone = run["upper_bound"], run["best_ru_bound"]
    reference = run["uncompressed_gmi"]
    assert f"pilots is {reference:.2f} bits per symbol over 3 drops. Brackets are 95% " in text
    assert "intervals over 3 placements" in text
    assert f"bound, with exact channels, is {bound:.2f}." in text
    assert f"keeps at most {alone / bound:.1%} of" in text
    assert f"sends only {alone * run['sum_gmi_net'] / run['sum_gmi']:.0f} bits" in text
    assert f"takes {run['payload_bits_per_re']:.0f} bits per RE" in text
    assert f"and keeps {run['sum_gmi'] / reference:.1%}." in text


def test_failures_beyond_the_first_five_are_counted():
    failures = [FailedSetting("ours", {"fronthaul.budget": bits}, "No.") for bits in range(7)]
    *named, rest = replace(made_up(np.random.default_rng(2), 1), failures=failures).warnings()
    assert (len(named), rest) == (5, "comparison.json names 2 more that failed.")


def test_a_setting_that_passes_screening_and_then_fails_is_named(compare_only):
    def only_in_screening(problem):
        if len(problem.subband_shares) > 1:
            raise ValueError("too wide")
        return equal_bit(problem, None, lambda: False).bits

    works = {"compression.transform": "klt", "fronthaul.budget": 200}
    fails = works | {"compression.allocator": only_in_screening}
    methods = [Method("klt", "KLT", False, [works]), Method("picky", "Picky", True, [fails])]
    compare_only(methods)
    keys = {"run.frames_per_drop": 1, "run.prbs": 2, "run.prbs_per_subband": 1}
    [failure] = fronthaul.compare(SMALL, keys, workers=1).failures
    assert failure.method == "picky"
    assert "too wide" in failure.reason


def failing_at(found, method, budgets):
    """The same comparison, had a method's settings with these budgets failed."""
    failed = [
        one
        for one in found.points
        if one.method == method and one.keys["fronthaul.budget"] in budgets
    ]
    return replace(
        found,
        points=[one for one in found.points if one not in failed],
        failures=[FailedSetting(method, one.keys, "No (mine.py, line 7).") for one in failed],
    )


def closed_form():
    """Ours needs 115, 150 and 230 bits, and theirs 230, 300 and 461. Settings lie 50 apart."""
    return made_up(SimpleNamespace(uniform=lambda low, high, count: np.ones(count)), 2)


@pytest.mark.parametrize(
    ("method", "budgets", "shares"),
    [
        ("theirs", range(900), [0.9, 0.95, 0.99]),
        ("theirs", range(400, 900), [0.99]),
        ("theirs", range(201), [0.9]),
        ("theirs", [450], [0.99]),
        ("theirs", [50, 150, 400, 550, 850], []),
        ("ours", [100], [0.9, 0.95]),
        ("ours", range(900), [0.9, 0.95, 0.99]),
    ],
)
def test_a_share_has_no_figure_just_where_a_failed_setting_might_have_been_the_best(
    method, budgets, shares
):
    whole = closed_form()
    found = failing_at(whole, method, budgets)
    assert found.failed_shares(method) == shares
    [cells] = (row[1:] for row in found.needs_table() if row[0].lower() == method)
    assert [cell == "Failed" for cell in cells] == [share in shares for share in SHARES]
    for ratio, true in zip(found.ratios(), whole.ratios(), strict=True):
        if ratio.share in shares:
            assert ratio.verdict == "Failed"
            assert np.isnan(astuple(ratio.times)).all()
        else:
            assert ratio.times.value == pytest.approx(true.times.value, rel=0.01)
    assert ("Failed" in found.text()) == bool(shares)


@pytest.mark.parametrize(
    ("keys", "is_ruled_out"),
    [
        ({"compression.mantissa_bits": 3, "compression.rus_per_user": 2}, True),
        ({"compression.mantissa_bits": 4, "compression.rus_per_user": 1}, False),
        ({"compression.mantissa_bits": 3, "compression.rus_per_user": 1}, False),
    ],
)
def test_a_setting_that_falls_short_rules_out_only_a_narrower_one_of_its_kind(keys, is_ruled_out):
    wider = {"compression.mantissa_bits": 4, "compression.rus_per_user": 2}
    short = replace(points((100, 0.8))[0], keys=wider)
    assert FailedSetting("m", keys, "No.").might_beat(200, 0.9, [short]) != is_ruled_out


def test_a_failure_leaves_a_sides_ratio_alone_if_another_of_its_methods_is_surely_better():
    found = closed_form()
    dear = [
        replace(one, method="dear", keys={"fronthaul.budget": one.cost})
        for one in made_up(np.random.default_rng(0), 9).points_of("theirs")
    ]
    methods = [*found.methods, Method("dear", "Dear", True, [])]
    found = replace(found, methods=methods, points=found.points + dear)
    assert failing_at(found, "dear", [850]).failed_shares("dear") == list(SHARES)
    assert failing_at(found, "dear", [850]).ratios() == found.ratios()
    first = failing_at(found, "dear", range(900)).ratios()[0]
    assert (first.label, first.verdict) == ("Dear", "Failed")


@pytest.mark.usefixtures("no_pictures", "five_added_budgets")
def test_an_added_codec_that_raises_is_failed_with_its_file_and_line(tmp_path, compare_only):
    compare_only([Method("klt", "KLT", False, [{"fronthaul.budget": bits} for bits in (8, 60)])])
    keys = {"run.frames_per_drop": 1, "run.slots_per_frame": 2}
    add = [{"compression.codec": Raising}]
    found = fronthaul.compare(SMALL, keys, add=add, workers=1, out=tmp_path / "c")
    place = f"own_code.py, line {Raising.encode.__code__.co_firstlineno + 1}"
    saved = [(tmp_path / "c" / name).read_text() for name in ("ratios.csv", "needs.csv")]
    for text in (found.text(), (tmp_path / "c" / "report.html").read_text(), *saved):
        assert any("Failed" in line and place in line for line in text.splitlines())
        assert "only our best" not in text
    label = "Added: tests.own_code:Raising"
    assert [row[2:4] for row in found.ratios_table()[1:]] == [["-", "Failed"]] * 3
    assert found.settings_table(0.95)[-1][:2] == [label, "Failed"]
    assert f"{label} (Failed)" in [line.get_label() for line in found.plot().axes[0].lines]
    with pytest.raises(fronthaul.FronthaulError, match=f"is unknown.*{place}"):
        found.need(label, 0.9)


def test_a_method_is_known_by_its_name_or_its_label_and_by_nothing_else():
    found = closed_form()
    assert found.need("Theirs", 0.9).wire_bits_per_re == pytest.approx(100 * np.log(10))
    assert len(found.points_of("Theirs")) == 17
    for ask in (found.points_of, found.failed_shares, lambda name: found.need(name, 0.9)):
        with pytest.raises(fronthaul.InputError, match=r"'ours' \(Ours\) or 'theirs' \(Theirs\)"):
            ask("mine")


@pytest.mark.parametrize("share", [95, "0.9", 0, 1, 0.5, 0.9999])
def test_a_share_that_was_not_measured_is_refused(share):
    found = closed_form()
    ours = found.points_of("ours")
    methods = [Method("ours", "Ours", False, [one.keys for one in ours])]
    found = replace(found, methods=methods, points=ours[1:6])
    assert found.need("ours", 0.97).wire_bits_per_re == pytest.approx(-50 * np.log(0.03))
    for ask in (found.settings_table, lambda share: found.need("ours", share)):
        with pytest.raises(fronthaul.InputError, match=r"Give 0\.9, 0\.95 or 0\.99\."):
            ask(share)


def test_a_share_that_only_one_side_reaches_keeps_its_row():
    found = made_up(np.random.default_rng(2), 1.5)
    for side, verdict in (
        ("ours", "our best does not reach it"),
        ("theirs", "only our best reaches it"),
    ):
        kept = [one for one in found.points if one.method != side or one.share.value < 0.97]
        last = replace(found, points=kept).ratios()[-2]
        assert (last.share, last.verdict) == (0.99, verdict)


@pytest.mark.usefixtures("five_added_budgets")
def test_a_network_in_which_nobody_is_heard_is_refused(compare_only):
    compare_only([])
    with pytest.raises(fronthaul.InputError, match="No RU hears any user"):
        fronthaul.compare(
            channels=np.zeros((2, 1, 2, 1), complex), add=["compression.transform=klt"]
        )


@pytest.mark.usefixtures("five_added_budgets")
def test_under_shared_pilots_the_shares_are_of_the_uncompressed_rate(compare_only):
    compare_only([])
    keys = {"channel.pilots": 1, "run.frames_per_drop": 1, "run.slots_per_frame": 2}
    klt = {"compression.transform": "klt"}
    found = fronthaul.compare(SMALL, keys, add=[klt], workers=1)
    assert found.reference < 0.9 * found.upper_bound
    assert found.bfp9.share.value == pytest.approx(1, abs=0.03)
    assert "uncompressed rate with these pilots" in found.text()


@pytest.mark.long
@pytest.mark.usefixtures("blank_pictures")
def test_a_comparison_ranks_the_methods_and_its_points_can_be_run_again(tmp_path):
    scenario = {
        "deployment": {"rus": 2, "antennas": 3, "users": 2, "modulations": [64]},
        "fronthaul": {"budget": "auto", "rate_mbps": 0.1, "loss": 0.5},
        "run": {"drops": 2, "slots_per_frame": 10},
    }
    found = fronthaul.compare(scenario, out=tmp_path / "out", workers=1)
    designed, antennas = (found.need(name, 0.95) for name in ("designed", "antennas"))
    assert designed.wire_bits_per_re < antennas.wire_bits_per_re / 2
    assert found.bfp9.payload_bits_per_re == pytest.approx(6 * 28 * 8 / 12)
    again = fronthaul.run(found.scenario, designed.enough.keys)
    assert again.sum_gmi == pytest.approx(designed.enough.sum_gmi)
    assert again.sum_gmi >= 0.95 * again.upper_bound
    with (tmp_path / "out" / "needs.csv").open() as file:
        assert {row["method"] for row in csv.DictReader(file)} == {m.name for m in found.methods}
    assert "data:image/png" in (tmp_path / "out" / "report.html").read_text()


def test_a_comparison_warns_once_of_the_users_choices_and_never_of_its_own(compare_only, caplog):
    compare_only([])
    keys = {"run.frames_per_drop": 1, "run.slots_per_frame": 2, "deployment.alpha": 0.5}
    # The comparison's highest budgets are more than one stream from each RU can use.
    added = {"compression.streams": 1, "compression.scaling": "fitted"}
    fronthaul.compare(SMALL, keys, add=[added], workers=1)
    warned = [one.message for one in caplog.records if one.levelname == "WARNING"]
    assert [text.partition(" has no effect")[0] for text in warned] == [
        "deployment.alpha",
        "Added: streams 1, scaling fitted: compression.scaling",
    ]


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(compare_only, tmp_path, caplog):
    compare_only([Method("klt", "KLT", False, [{"fronthaul.budget": 56}])])
    (tmp_path / "file").touch()
    with caplog.at_level("INFO"), pytest.raises(fronthaul.InputError, match="Cannot create"):
        fronthaul.compare(out=tmp_path / "file" / "out")
    assert "Screening" not in caplog.text


@pytest.mark.usefixtures("blank_pictures")
def test_the_command_can_leave_out_the_report_and_draw_it_later(invoke, tmp_path, compare_only):
    compare_only([Method("klt", "KLT", False, [{"fronthaul.budget": bits} for bits in (4, 40)])])
    tiny = ["deployment.rus=1", "deployment.antennas=2", "deployment.users=1", "run.drops=2"]
    settings = [word for one in [*tiny, "run.slots_per_frame=1"] for word in ("--set", one)]
    printed = invoke("compare", "small.toml", *settings, "--no-report", "--out", "found")
    found = fronthaul.load_result(tmp_path / "found")
    assert printed.startswith(found.text())
    assert (
        fronthaul.load_scenario(tmp_path / "found/scenario.toml").model_dump()
        == found.scenario.model_dump()
    )
    assert not (tmp_path / "found/report.html").exists()
    invoke("report", "found")
    assert (tmp_path / "found/figures/compare.pdf").exists()


@pytest.mark.usefixtures("no_pictures")
def test_a_setting_that_fails_is_named_and_the_others_are_kept(tmp_path, compare_only):
    works = [{"compression.transform": "klt", "fronthaul.budget": bits} for bits in (8, 200)]
    fails = {"compression.allocator": "math:sqrt", "fronthaul.budget": 24}
    methods = [Method("klt", "KLT", False, [*works, fails])]
    compare_only(methods)
    found = fronthaul.compare(SMALL, {"run.frames_per_drop": 1}, out=tmp_path / "c", workers=1)
    with pytest.warns(UserWarning, match="may be lower, since klt with a budget of 24 failed"):
        assert found.need("klt", 0.9).enough.keys == works[1]
    assert [one.keys for one in found.failures] == [fails]
    assert "Left out: klt with a budget of 24 failed: " in found.text()
    assert "Left out: klt" in (tmp_path / "c" / "report.html").read_text()
    assert fronthaul.load_result(tmp_path / "c").failures == found.failures


def lines_of_methods(found):
    return {line.get_label(): line for axes in found.plot("methods").axes for line in axes.lines}


def test_the_first_picture_has_the_best_of_each_sides_methods_with_a_band():
    def point(method, bits, rate):
        return Measured(method, {"fronthaul.budget": bits}, bits, bits, rate, Estimate(rate, 0.01))

    sides = {"a": False, "b": False, "c": True}
    methods = [Method(name, name, deployed, []) for name, deployed in sides.items()]
    some = [("a", 10, 0.85), ("b", 20, 0.8), ("b", 30, 0.95), ("a", 40, 0.9), ("c", 15, 0.9)]
    figure = Comparison(fronthaul.Scenario(), methods, [point(*one) for one in some], 1).plot()
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert legend == ["Our best", "O-RAN's best", "Unquantized bound"]
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[10, 0.85], [30, 0.95]]
    rows = csv.DictReader(values_csv(figure).splitlines())
    band = [row for row in rows if row["label"] == "Our best: 95% interval"]
    ends = [[float(row[name]) for name in ("x", "y", "y_end")] for row in band]
    assert ends == [[10, 0.84, 0.86], [30, 0.94, 0.96]]


def test_an_added_curve_looks_like_no_built_in_one():
    found = made_up(np.random.default_rng(0), 2)
    added = [Method("ours", f"Added {number}", False, [], added=True) for number in range(6)]
    methods = [*methods_for(found.scenario), *added]
    lines = lines_of_methods(replace(found, methods=methods))
    for look in ("get_color", "get_marker"):
        looks = [getattr(lines[method.label], look)() for method in methods]
        assert [looks.count(one) for one in looks[-6:]] == [1] * 6


def test_no_two_methods_share_a_marker_or_a_colour():
    found = made_up(np.random.default_rng(0), 2)
    methods = methods_for(found.scenario)
    found = replace(found, methods=[*found.methods, *methods])
    lines = lines_of_methods(found)
    assert len({lines[one.label].get_marker() for one in methods}) == len(methods)
    assert len({lines[one.label].get_color() for one in methods}) == len(methods)


@pytest.mark.usefixtures("five_added_budgets")
def test_an_added_method_joins_the_table_and_is_counted_as_neither_side(tmp_path, compare_only):
    ours = [{"fronthaul.budget": bits} for bits in (8, 60)]
    methods = [Method("klt", "KLT", False, ours), Method("antennas", "BFP", True, [BFP9])]
    compare_only(methods)
    keys = {"run.frames_per_drop": 1, "run.slots_per_frame": 2}
    found = fronthaul.compare(SMALL, keys, add=[{"compression.codec": Dithered}], workers=1)
    added = found.methods[-1]
    ratio = found.need(added.name, 0.9).wire_bits_per_re / found.need("klt", 0.9).wire_bits_per_re
    yours = next(one for one in found.ratios() if one.side == "Yours")
    assert (yours.label, yours.share) == ("Added: tests.own_code:Dithered", 0.9)
    assert yours.times.value == pytest.approx(ratio)
    assert added.label in [line.get_label() for line in found.plot().axes[0].lines]
    assert fronthaul.load_result(found.save(tmp_path / "c").folder).text() == found.text()


def test_a_comparison_tries_both_loops_under_its_traffic_and_prints_one_ratio(
    tmp_path, compare_only, no_pictures
):
    scenario = small(channel__csi="pilots", traffic__load=0.8, run__slots_per_frame=1)
    by_name = {method.name: method for method in methods_for(scenario)}
    ours = replace(by_name["klt"], settings=[{"fronthaul.budget": bits} for bits in (12, 30, 90)])
    theirs = replace(by_name["antennas"], settings=[BFP9])
    compare_only([ours, theirs])
    found = fronthaul.compare(scenario, {"run.drops": 2}, out=tmp_path, workers=1)
    assert {one.keys.get("control.loop") for one in found.points_of("klt")} == {None, "ahead"}
    assert [one.side for one in found.ratios()] == ["O-RAN's best"] * 3
    assert "payload only" not in found.text()
    # O-RAN's RUs send only while their own cell is busy, and their receiver reads the pilots.
    assert found.bfp9.keys["control.channel_from"] == "pilots"
    assert found.bfp9.payload_bits_per_re < 0.9 * 12 * 28 * 8 / 12

    assert found.times.keys() == {"klt", "antennas"}
    assert 0 < found.times["antennas"].latency_ms <= 0.5
    assert min(found.times["klt"].ru_cpu_ms, found.times["klt"].cu_cpu_ms) > 0
    assert fronthaul.load_result(tmp_path).tables() == found.tables()


def test_a_loop_that_is_far_dearer_in_its_trial_is_not_followed_up(compare_only):
    shape = {"slots_per_frame": 1, "frames_per_drop": 1}
    scenario = small(control__reports="full", deployment__antennas=16, run=shape)
    settings = [{"fronthaul.budget": bits} for bits in (12, 20, 30, 90)]
    compare_only([Method("klt", "KLT", False, settings, variants=[{}, {"control.loop": "ahead"}])])
    loops = [
        one.keys.get("control.loop")
        for one in fronthaul.compare(scenario, workers=1).points_of("klt")
    ]
    assert loops.count(None) == 1 < loops.count("ahead")


@pytest.mark.usefixtures("one_setting_each")
def test_a_tight_deadline_is_set_aside_since_it_would_spoil_only_orans_frames(caplog):
    keys = {"fronthaul.deadline_ms": 0.75, "fronthaul.delay_ms": 0.3, "control.hold_ms": 0.1}
    compared = prepare_comparison(fronthaul.load_scenario(None, keys)).study.design.base
    assert (compared.fronthaul.deadline_ms, compared.control.hold_ms) == (None, None)
    assert "leaves out the deadline" in caplog.text


@pytest.mark.usefixtures("one_setting_each")
def test_screening_reads_the_same_frames_of_a_file_of_grants(tmp_path):
    (tmp_path / "grants.csv").write_text("frame,user,first_prb,prbs\n59,0,0,1\n")
    keys = {"traffic.path": str(tmp_path / "grants.csv"), "run.frames_per_drop": 3}
    study = prepare_comparison(fronthaul.load_scenario(None, keys))
    assert {one.run.drops * one.run.frames_per_drop for one in study.typical.scenarios} == {60}
