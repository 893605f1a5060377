import csv
import json
import re
from itertools import product
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from common.errors import InputError
from common.scenario.key_table import all_keys
from common.scenario.model import Scenario
from common.scenario.sections import Compression
from fronthaul.report.style import BOUND, METHODS, method_look
from fronthaul.report.sweep_page import sweep_page
from fronthaul.report.sweep_pictures import axis_key, bounds_of, key_label, lines_of, showing
from fronthaul.results.saved_result import draw_report
from fronthaul.results.sweep_table import SweepTable
from fronthaul.studies.sweep import sweep
from tests.in_memory import SMALL

FIGURES = ["sum_gmi", "sum_gmi_ci95", "upper_bound", "payload_bits_per_re", "wire_bits_per_re"]


def write_sweep(folder, vary, failed=()):
    """The bound follows the antennas, and the wire the budget."""
    head = {"format": 1, "status": "incomplete" if failed else "complete", "vary": vary}
    head |= {"scenario": Scenario().model_dump(mode="json"), "versions": {}}
    (folder / "sweep.json").write_text(json.dumps(head))
    with (folder / "sweep.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*vary, *FIGURES, "on_time_share", "drops", "error"])
        for at, values in enumerate(product(*vary.values())):
            point = dict(zip(vary, values, strict=True))
            budget, bound = point.get("fronthaul.budget", 224), point.get("deployment.antennas", 9)
            cells = [at, 0.5, bound, budget, budget + 30, 1, 20, ""]
            writer.writerow([*values, *([""] * 6 + [0, "<b>boom</b>"] if at in failed else cells)])
    return folder


def test_methods_differ_in_colour_marker_and_dashes():
    looks = [*METHODS.values(), BOUND]
    for trait in ("colour", "marker", "dashes"):
        assert len({getattr(look, trait) for look in looks}) == len(looks)
    assert method_look(Compression(allocator="rwf", codec="bfp")) == METHODS["bfp"]
    assert method_look(Compression(allocator="mine:greedy")).label == "mine:greedy"


def test_under_a_list_of_bfp_widths_each_allocator_has_its_own_label(tmp_path):
    vary = {
        "compression.codec": ["bfp"],
        "compression.mantissa_bits": ["[2,4]", 9, "none"],
        "compression.allocator": ["rmwf", "rwf"],
    }
    looks = [
        method_look(row.compression) for row in SweepTable.read(write_sweep(tmp_path, vary)).rows
    ]
    assert [look.label for look in looks] == ["RMWF, BFP", "RWF, BFP", *["BFP"] * 4]
    assert looks[0].colour != looks[1].colour


def test_each_of_a_users_methods_has_a_colour_and_a_marker_of_its_own(tmp_path):
    vary = {
        "compression.allocator": ["rmwf", "mine:greedy", "mine:lazy"],
        "compression.transform": ["klt", "mine:Beams"],
        "fronthaul.budget": [56, 112],
    }
    rows = SweepTable.read(write_sweep(tmp_path, vary)).rows
    looks = [line.look for line in lines_of(rows, "fronthaul.budget")]
    assert len({look.colour for look in looks}) == len({look.marker for look in looks}) == 6
    assert looks[0].colour == METHODS["rmwf"].colour


def test_the_numeric_key_with_most_values_runs_along_the_axis(tmp_path):
    vary = {
        "deployment.antennas": [8, 16],
        "fronthaul.budget": [224, 56, 112],
        "compression.allocator": ["rmwf", "rwf"],
    }
    rows = showing(
        SweepTable.read(write_sweep(tmp_path, vary)).rows, "sum_gmi", bound="upper_bound"
    )
    assert axis_key(rows) == "fronthaul.budget"
    lines = lines_of(rows, "fronthaul.budget")
    assert lines[1].look.label == "RWF, antennas of each RU 8"
    assert lines[1].column("fronthaul.budget").tolist() == [56, 112, 224]
    assert lines[1].column("rate").tolist() == [3, 5, 1]
    assert lines[1].look.colour == METHODS["rwf"].colour
    assert lines[1].look.marker == lines[3].look.marker == METHODS["rwf"].marker
    assert lines[1].look.dashes != lines[3].look.dashes
    assert [bound.look.label for bound in bounds_of(lines, "fronthaul.budget")] == [
        "Bound, antennas of each RU 8",
        "Bound, antennas of each RU 16",
    ]
    names = [one.name for one in sweep_page(SweepTable.read(tmp_path)).pictures]
    assert names == ["sum-gmi", "sum-gmi-wire", "share"]


def test_no_two_curves_or_bounds_of_the_fullest_picture_share_a_colour(tmp_path):
    vary = {
        "compression.transform": ["klt", "designed", "dft"],
        "deployment.antennas": [2, 4, 8, 16, 32],
        "fronthaul.budget": [1, 2, 3, 4, 5, 6],
    }
    picture = sweep_page(SweepTable.read(write_sweep(tmp_path, vary))).pictures[0]
    picture.draw(figure := Figure())
    assert len({line.get_color() for line in figure.axes[0].lines}) == 15 + 5


def test_a_column_is_printed_only_if_it_says_something_new(tmp_path):
    """In these sweeps nothing is lost, and the payload is the budget."""
    text = SweepTable.read(write_sweep(tmp_path, {"fronthaul.budget": [56, 112]})).text()
    titles = ["fronthaul.budget", "Sum GMI", "Of the bound", "Wire"]
    assert re.split(" {2,}", text.splitlines()[0]) == titles
    assert "At every point: Bound 9.00, On time 100.0%." in text
    table = SweepTable.read(write_sweep(tmp_path, {"deployment.antennas": [8, 16]}))
    table.rows[0].figures.update(sent_bits_per_re=300, on_time_share=0.8)
    titles = ["Sum GMI", "Bound", "Of the bound", "Payload", "Wire", "Sent", "On time"]
    assert re.split(" {2,}", table.text().splitlines()[0])[1:] == titles


def test_rounding_is_not_taken_for_pilots(tmp_path):
    table = SweepTable.read(write_sweep(tmp_path, {"seed": [1, 2]}))
    table.rows[1].figures["sum_gmi_net"] = 1 - 1e-7
    assert "pilots" not in table.text()
    table.rows[1].figures["sum_gmi_net"] = 167 / 168
    assert "net of pilots" in table.text()


def test_users_text_is_neither_markup_nor_mathematics(tmp_path):
    vary = {"channel.variable": [r"$\broken{$", "<i>_x", "c"]}
    html = draw_report(write_sweep(tmp_path, vary, failed=[2])).read_text()
    assert "<i>" not in html
    assert "&lt;b&gt;boom" in html
    assert "2 of 3 points have results, and 1 failed" in html
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {"sum-gmi", "share"}


def test_a_sweep_without_results_has_a_page_without_pictures(tmp_path):
    html = draw_report(write_sweep(tmp_path, {"seed": [1, 2]}, failed=[0, 1])).read_text()
    assert "0 of 2 points" in html
    assert "<img" not in html


def test_an_axis_has_its_keys_unit():
    assert key_label("fronthaul.delay_ms") == "Delay (ms)"
    assert key_label("run.prbs_per_subband") == "PRBs per subband"
    assert not [key for key in all_keys() if {".", "_"} & set(key_label(key))]


def test_a_damaged_table_is_named(tmp_path):
    (write_sweep(tmp_path, {"seed": [1, 2]}) / "sweep.csv").write_text("other\n1\n")
    with pytest.raises(InputError, match=r"sweep\.csv is not as the sweep wrote it"):
        draw_report(tmp_path)


def test_a_released_sweep_with_pilots_is_shown_net_of_them():
    """Its three users' pilots take 3 REs of 168."""
    page = sweep_page(
        SweepTable.read(Path(__file__).parents[2] / "fixtures" / "format-1" / "sweep")
    )
    assert page.tables[0].header[1] == "Sum GMI net of pilots"
    rate, ci95, bound = (165 / 168 * gross for gross in (7.4970802, 28.8856045, 7.8311132))
    assert page.tables[0].rows[0][1:3] == [f"{rate:.2f}\xa0±\xa0{ci95:.2f}", f"{bound:.2f}"]


@pytest.mark.usefixtures("no_pictures")
def test_headlines_table_and_figure_are_net_of_pilots_at_the_points_that_send_them(tmp_path):
    small = {"deployment.rus": 1, "deployment.antennas": 2, "run.drops": 2}
    vary = {"channel.csi": ["perfect", "pilots"], "deployment.users": [2, 84]}
    result = sweep(None, vary, small, out=tmp_path / "s", workers=1)
    shares = [1, 1, 166 / 168, 1 / 2]
    rate, ci95, bound = (
        shares * gross for gross in (result.sum_gmi, result.sum_gmi_ci95, result.upper_bound)
    )
    page = sweep_page(SweepTable.read(tmp_path / "s"))
    assert page.headlines[1].title == "Lowest sum GMI net of pilots"
    assert page.headlines[1].value == f"{rate.min():.2f}"
    assert page.tables[0].rows[3][2:4] == [
        f"{rate[3]:.2f}\xa0±\xa0{ci95[3]:.2f}",
        f"{bound[3]:.2f}",
    ]
    page.pictures[0].draw(figure := Figure())
    (axes,) = figure.axes
    assert axes.get_ylabel() == "Sum GMI net of pilots (bits/symbol)"
    drawn = [height for line in axes.lines for height in line.get_ydata()]
    assert drawn == pytest.approx([*rate, *bound], abs=1e-6)


@pytest.mark.long
def test_a_real_sweep_gets_its_report(tmp_path):
    small = {"deployment.rus": 1, "deployment.antennas": 2, "deployment.users": 2, "run.drops": 2}
    result = sweep(None, {"fronthaul.budget": [4, 8]}, small, out=tmp_path / "s", workers=1)
    html = (tmp_path / "s" / "report.html").read_text().replace("\xa0±\xa0", " +/- ")
    assert f"<td>{result.estimates('sum_gmi')[1]:.2f}</td>" in html
    assert f"<td>{result.shares[1]:.1%}</td><td>{result.differences()[1]:+.2f}</td>" in html
    assert (tmp_path / "s" / "figures" / "sum-gmi-wire.pdf").exists()


def test_a_sweep_of_objectives_also_draws_the_users_geometric_mean():
    keys = {"run.drops": 2, "run.frames_per_drop": 1, "run.slots_per_frame": 1}
    found = sweep(SMALL, {"compression.objective": ["sum", "proportional"]}, keys, workers=1)
    [axes] = found.plot("geometric-mean").axes
    drawn = [bar.get_width() for bar in axes.patches]
    assert drawn == pytest.approx(found.geometric_mean_gmi.tolist(), abs=1e-6)
