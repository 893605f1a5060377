import csv
import io
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from matplotlib.figure import Figure

import fronthaul
from fronthaul.report.drawn_values import values_csv
from tests.in_memory import small


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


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
    first, second = (
        bars.get_transform().transform([(12, 1)])[0, 0] for bars in found.plot().axes[0].collections
    )
    assert second - first > 2


def test_a_run_without_a_folder_has_its_map_and_constellations_and_saves_them(tmp_path):
    result = fronthaul.run(small(run__frames_per_drop=1))
    saved = fronthaul.load_result(result.save(tmp_path / "run").folder)
    for name in ("map", "constellations"):
        assert len(rows_of(values_csv(result.plot(name)))) > 6
        assert values_csv(saved.plot(name)) == values_csv(result.plot(name))


@pytest.mark.parametrize(("scenario", "indoors"), [("urban", True), ("hex7", False)])
def test_the_maps_legend_explains_the_boxes_only_where_users_are_indoors(scenario, indoors):
    briefly = {"run.drops": 1, "run.frames_per_drop": 1, "fronthaul.budget": 2000}
    (legend,) = fronthaul.run(scenario, briefly).plot("map").legends
    assert ("Indoors" in [text.get_text() for text in legend.get_texts()]) == indoors


def test_a_damaged_snapshot_does_not_keep_the_tables_from_opening(tmp_path):
    result = fronthaul.run(small(run__frames_per_drop=1)).save(tmp_path / "run")
    (tmp_path / "run/snapshot.npz").write_bytes(b"torn")
    assert fronthaul.load_result(tmp_path / "run").sum_gmi == result.sum_gmi
