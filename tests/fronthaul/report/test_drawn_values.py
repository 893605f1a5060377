import csv
import io
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from matplotlib.figure import Figure

import fronthaul
from fronthaul.report.drawn_values import values_csv
from fronthaul.report.run_page import run_page
from tests.fronthaul.report.hand_made import by_name, drawn
from tests.in_memory import SMALL, small


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def unlaid_plot(result, name):
    """As `result.plot`, without the time that the layout takes."""
    return drawn(by_name(run_page(result.report_input()).pictures)[name])


def test_each_kind_of_mark_gives_its_own_numbers():
    figure = Figure()
    axes = figure.subplots()
    axes.set(xlabel="=across", ylabel="Up", title="Panel")
    axes.plot([1], [2], label="A line")
    axes.axhline(3, label="_Level")
    axes.axvline(4)
    axes.vlines([5], [6], [7])
    axes.scatter([8], [9], c=[10])
    axes.barh([11], [12], 2, label="Bars")
    axes.set_yticks([11], ["Eleven"])
    axes.stairs([13, np.nan], [14, 15, 16], baseline=-1)
    figure.colorbar(axes.imshow([[17], [18]], extent=(0, 2, 4, 0)))
    rows = rows_of(values_csv(figure))
    assert {(row["panel"], row["x_axis"], row["y_axis"]) for row in rows} == {
        ("Panel", "'=across", "Up")
    }
    assert [",".join([*row.values()][4:]).replace(".0", "") for row in rows] == [
        "A line,point,1,2,,,,",
        "Level,line,,3,,,,",
        ",line,4,,,,,",
        ",segment,5,6,5,7,,",
        ",point,8,9,,,10,",
        "Bars,box,0,10,12,12,,Eleven",
        ",step,14,-1,15,13,,",
        ",cell,0,0,2,2,17,",
        ",cell,0,2,2,4,18,",
    ]


def test_a_heat_maps_cells_run_from_left_to_right():
    figure = Figure()
    figure.subplots().imshow([[7, 8]], extent=(1, 5, 1, 0))
    cells = [(row["x"], row["x_end"], row["value"]) for row in rows_of(values_csv(figure))]
    assert cells == [("1.0", "3.0", "7.0"), ("3.0", "5.0", "8.0")]


def test_a_band_gives_its_extent_at_each_point():
    figure = Figure()
    figure.subplots().fill_between([2, 5], [3, 7], [4, 11])
    bars = [(row["x"], row["y"], row["y_end"]) for row in rows_of(values_csv(figure))]
    assert bars == [("2.0", "3.0", "4.0"), ("5.0", "7.0", "11.0")]


def test_a_mark_that_spans_its_panel_or_lies_sideways_keeps_to_the_axes_units():
    figure = Figure()
    axes, beside = figure.subplots(1, 2, sharey=True)
    axes.set_ylabel("Up")
    axes.step([1, 2, 3, 4], [5, 5, np.nan, 6])
    axes.vlines([7, 8], 0, 1, transform=axes.get_xaxis_transform())
    axes.hlines([9], 0, 1, transform=axes.get_yaxis_transform())
    axes.stairs([np.nan, 1], [1, 2, 3], transform=axes.get_xaxis_transform())
    beside.scatter([2], [3])
    beside.stairs([40], [4, 6], baseline=30, orientation="horizontal")
    beside.set_xticks([35], ["Middle"])
    rows = rows_of(values_csv(figure))
    assert {(row["panel"], row["y_axis"]) for row in rows} == {("0", "Up"), ("1", "Up")}
    assert [",".join([*row.values()][5:]).replace(".0", "") for row in rows] == [
        "step,1,,2,5,,",
        "step,3,,4,6,,",
        "line,7,,,,,",
        "line,8,,,,,",
        "line,,9,,,,",
        "step,2,,3,,,",
        "point,2,3,,,,",
        "step,30,4,40,6,,Middle",
    ]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_figures_of_an_outage_name_each_series_and_give_the_summarys_fates():
    result = fronthaul.run(SMALL, {"events": [{"at_s": 0.03, "ru": 1, "down": True}]})
    fates, links, timeline = (
        rows_of(values_csv(unlaid_plot(result, name))) for name in ("fates", "links", "timeline")
    )
    assert all(row["label"] and row["x_axis"] for row in fates + links + timeline)
    lost = [float(row["x_end"]) - float(row["x"]) for row in fates if row["label"] == "Lost"]
    assert lost == pytest.approx([100 * link["lost"] / 6 for link in result.summary["links"]])
    assert 0 < lost[1] < 100
    assert {(row["x"], row["y"]) for row in timeline if row["label"] == "Event"} == {("0.03", "")}
    missed = [row["panel"] for row in links if row["label"] == "Frames missed"]
    assert missed.count("RU 1: Latency (ms)") == result.summary["links"][1]["lost"]


def test_a_heat_map_of_bits_keeps_its_spans_times_when_the_last_span_is_short(monkeypatch):
    monkeypatch.setattr("fronthaul.results.run_result._MOST_SPANS", 2)
    result = fronthaul.run(small(deployment__rus=9, run__frames_per_drop=3))
    rows = rows_of(values_csv(unlaid_plot(result, "timeline")))
    cells = [row for row in rows if row["shape"] == "cell"]
    assert [float(row["x"]) for row in cells[:2]] == [0, 2 * result.scenario.grid.frame_s]


def test_a_sweeps_figure_comes_as_svg_and_with_the_numbers_of_its_result(tmp_path):
    vary = {"fronthaul.constraint": ["sum", "per-ru"], "fronthaul.budget": [12, 30]}
    found = fronthaul.sweep(
        small(run__drops=3, run__frames_per_drop=1), vary, out=tmp_path, workers=1
    )
    rows = rows_of((tmp_path / "figures/sum-gmi.csv").read_text())
    line = [
        (float(row["x"]), float(row["y"])) for row in rows if row["label"] == "RMWF, Separate links"
    ]
    np.testing.assert_allclose(line, np.transpose([[12, 30], found.sum_gmi[2:]]), atol=1e-5)
    tops = [float(row["y_end"]) for row in rows if row["label"] == "RMWF, One pipe: 95% interval"]
    assert tops == pytest.approx((found.sum_gmi + found.sum_gmi_ci95)[:2], abs=1e-5)
    assert ET.parse(tmp_path / "figures/sum-gmi.svg").getroot().tag.endswith("svg")
    page = (tmp_path / "report.html").read_text()
    assert all(f'href="figures/sum-gmi.{kind}"' in page for kind in ("svg", "csv", "pdf", "png"))
    [axes] = found.plot().axes
    first, second = axes.collections
    assert first.get_transform() == second.get_transform() == axes.transData
    assert first.get_linewidth() > 1.5 * second.get_linewidth()


def test_a_run_without_a_folder_has_its_map_and_constellations_and_saves_them(tmp_path):
    result = fronthaul.run(small(run__frames_per_drop=1))
    saved = fronthaul.load_result(result.save(tmp_path / "run").folder)
    for name in ("map", "constellations"):
        values = values_csv(unlaid_plot(result, name))
        assert len(rows_of(values)) > 6
        assert values_csv(unlaid_plot(saved, name)) == values


@pytest.mark.parametrize(("scenario", "indoors"), [("urban", True), ("hex7", False)])
def test_the_maps_legend_explains_the_boxes_only_where_users_are_indoors(scenario, indoors):
    briefly = {"run.drops": 1, "run.frames_per_drop": 1, "fronthaul.budget": 2000}
    (legend,) = unlaid_plot(fronthaul.run(scenario, briefly), "map").legends
    assert ("Indoors" in [text.get_text() for text in legend.get_texts()]) == indoors


def test_a_damaged_snapshot_does_not_keep_the_tables_from_opening(tmp_path):
    result = fronthaul.run(small(run__frames_per_drop=1)).save(tmp_path / "run")
    (tmp_path / "run/snapshot.npz").write_bytes(b"torn")
    assert fronthaul.load_result(tmp_path / "run").sum_gmi == result.sum_gmi


@pytest.mark.filterwarnings("ignore:fronthaul.budget has no effect")
@pytest.mark.usefixtures("unrendered_pictures")
@pytest.mark.parametrize("saves", [False, True])
def test_a_run_that_ends_before_its_first_allocation_still_has_its_map(tmp_path, saves):
    fixed = {"codec": "bfp", "transform": "antennas", "mantissa_bits": 9}
    scenario = small(compression=fixed, channel__csi="pilots", run__drops=1, run__frames_per_drop=1)
    result = fronthaul.run(scenario, out=tmp_path / "run" if saves else None)
    assert result.frames["allocation"].tolist() == [0]
    shown = fronthaul.load_result(result.folder) if saves else result
    assert shown.plot("map").axes
