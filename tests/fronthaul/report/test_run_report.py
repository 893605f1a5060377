import json
import re
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

from common.errors import FronthaulError, InputError
from fronthaul.report import page
from fronthaul.report.air_pictures import GMI_EDGES, read_allocations, read_users
from fronthaul.report.link_pictures import read_links
from fronthaul.report.run_page import run_page
from fronthaul.results import run_tables
from fronthaul.results.run_result import Result
from fronthaul.results.saved_result import draw_report
from tests.browser import open_browser
from tests.in_memory import run_without_report

SMALL = {
    "deployment.rus": 2,
    "deployment.antennas": [2, 4],
    "deployment.users": 3,
    "fronthaul.constraint": "per-ru",
    "fronthaul.budget": [8, 12],
    "run.drops": 2,
    "run.frames_per_drop": 10,
}
HOSTILE = "<script>$x^$"
PICTURES = ["map", "user-cdf", "constellations", "bits", "levels", "timeline", "links", "fates"]


def run_into(folder, scenario=None, changes=None):
    return run_without_report(scenario, SMALL | (changes or {}), out=folder)


@pytest.fixture(scope="module")
def slowed(tmp_path_factory):
    """RU 1 needs 4 Mbit/s, and has 2 from 0.05 s on."""
    events = [{"at_s": 0.05, "ru": 1, "rate_mbps": 2}]
    with pytest.warns(UserWarning, match="Expect late and lost frames"):
        return run_into(tmp_path_factory.mktemp("runs") / "slowed", {"events": events})


@pytest.fixture
def copy(slowed, tmp_path):
    return shutil.copytree(slowed.folder, tmp_path / HOSTILE)


@pytest.fixture(scope="module")
def report(slowed, tmp_path_factory):
    return draw_report(shutil.copytree(slowed.folder, tmp_path_factory.mktemp("runs") / HOSTILE))


@pytest.fixture
def run(slowed, monkeypatch):
    """Read in many small pieces."""
    monkeypatch.setattr(run_tables, "_PIECE_BYTES", 300)
    return Result.read_report_input(slowed.folder)


def names(folder):
    return [picture.name for picture in run_page(Result.read_report_input(folder)).pictures]


def test_report_holds_every_picture_and_needs_nothing_else(report):
    html, figures = report.read_text(), report.with_name("figures")
    assert html.count('src="data:image/png;base64,') == html.count("<img") == len(PICTURES)
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    assert not re.search(r"https?://", html)
    assert "RU 1: rate 2 Mbit/s" in html
    for name in PICTURES:
        assert (figures / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (figures / f"{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf


def test_headlines_agree_with_the_summary(slowed):
    lines = {
        line.title: line for line in run_page(Result.read_report_input(slowed.folder)).headlines
    }
    assert lines["Sum GMI"].value == f"{slowed.sum_gmi:.2f}"
    assert f"95% interval +/- {slowed.summary['sum_gmi_ci95']:.2f}" in lines["Sum GMI"].note
    assert lines["Payload"].value == f"{slowed.summary['payload_bits_per_re']:.1f}"


def test_fates_agree_with_the_summary(run, slowed):
    fates = ("on_time", "late", "lost", "corrupt")
    expected = [[link[fate] for link in slowed.summary["links"]] for fate in fates]
    assert read_links(run).fates.sum(axis=2).tolist() == expected
    assert expected[0][1] < 20


def test_a_backlogged_link_is_drawn_at_its_rate(run):
    links = read_links(run)
    assert links.mbps[1, 1:4] == pytest.approx(12 * 0.336, rel=0.05)
    # Status messages that overtake the queue take a little of the link.
    assert 1.85 < links.mbps[1, 6:14].min() <= links.mbps[1, 6:14].max() <= 2


def test_mean_bits_add_up_to_each_budget(run):
    mean = read_allocations(run).mean_bits
    assert np.nansum(mean, axis=1) == pytest.approx([8, 12])
    assert np.isnan(mean).sum(axis=1).tolist() == [2, 0]


def test_the_cdf_counts_every_user_of_every_frame(run, slowed):
    counts = read_users(run).counts.sum(axis=0)
    assert counts.sum() == 60
    assert counts @ GMI_EDGES[1:] / 60 == pytest.approx(slowed.gmi.mean(), abs=0.011)


def test_a_killed_run_is_counted_from_its_tables(copy, slowed):
    frames = copy / "frames.csv"
    frames.write_text("\n".join(frames.read_text().split("\n")[:7])[:-9])
    summary = slowed.summary | {"status": "incomplete", "frames": 1}
    (copy / "summary.json").write_text(json.dumps(summary))
    found = run_page(Result.read_report_input(copy))
    assert "5 of 20 frames" in found.notices[0]
    assert found.headlines[0].value == f"{slowed.frames['sum_gmi'][:5].mean():.2f}"
    assert "of the links' 10 frames" in found.headlines[-1].note


def test_a_run_without_frames_still_shows_its_scenario(copy):
    for table in copy.glob("*.csv"):
        table.write_text("")
    html = draw_report(copy).read_text()
    assert "0 of 20 frames" in html
    assert "frames_per_drop = 10" in html


@pytest.mark.parametrize(
    ("changes", "absent"),
    [
        ({"compression.allocator": "equal-bit"}, {"levels"}),
        ({"compression.codec": "bfp", "fronthaul.budget": [40, 80]}, {"levels"}),
        ({"fronthaul.loss": 1}, {"constellations", "levels"}),
    ],
)
def test_only_pictures_with_something_to_show_are_drawn(tmp_path, changes, absent):
    run_into(tmp_path / "run", None, changes | {"run.frames_per_drop": 1})
    assert set(PICTURES) - set(names(tmp_path / "run")) == absent


def test_a_damaged_file_is_named(copy):
    (copy / "snapshot.npz").write_bytes(b"PK\x03\x04 torn")
    with pytest.raises(InputError, match=r"snapshot\.npz is damaged"):
        draw_report(copy)
    (copy / "snapshot.npz").unlink()
    assert "map" not in names(copy)
    with (copy / "users.csv").open("a") as file:
        file.write("3,oops\n")
    with pytest.raises(InputError, match=r"users\.csv is not as the run wrote it"):
        draw_report(copy)


def test_another_folder_is_refused_and_left_alone(tmp_path):
    with pytest.raises(InputError, match=r"has no summary\.json, needs\.csv, plan"):
        draw_report(tmp_path)
    assert not any(tmp_path.iterdir())


def test_a_report_that_cannot_be_written_says_so(tmp_path):
    (tmp_path / "report.html").mkdir()
    with pytest.raises(FronthaulError, match="Cannot write the report"):
        page.Page("Lead").write(tmp_path, "Title")


@pytest.mark.parametrize(
    "name",
    [
        "link-cut",
        pytest.param("lossy", marks=pytest.mark.long),
        pytest.param("outage", marks=pytest.mark.long),
        pytest.param("shrinking-pipe", marks=pytest.mark.long),
        pytest.param("unequal-links", marks=pytest.mark.long),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_rate_is_drawn_above_its_capacity_and_no_bytes_are_lost_for_that(name, tmp_path):
    light = {"deployment.antennas": 4, "deployment.users": 4}
    result = run_without_report(name, light, out=tmp_path)
    links = read_links(Result.read_report_input(tmp_path))
    assert (links.mbps <= links.capacity_mbps + 1e-6).all()
    drawn_bytes = links.mbps[-1] @ np.diff(links.edges_s) * 1e6 / 8
    assert drawn_bytes == pytest.approx(result.links["wire_bytes"].sum(), rel=0.01)
    assert names(tmp_path)[0] == ("links" if name in ("link-cut", "outage") else "timeline")


def test_a_run_that_a_host_spoiled_says_so_first(copy, slowed):
    links = [link | {"missed_by_host": 9} for link in slowed.summary["links"]]
    (copy / "summary.json").write_text(
        json.dumps(slowed.summary | {"links": links, "stale_frames": 1})
    )
    found = run_page(Result.read_report_input(copy))
    assert found.notices[0].startswith("A host spoiled this run")
    assert "a host cost 18" in found.headlines[-1].note


@pytest.mark.long
def test_the_page_fits_a_phone_and_no_figure_shrinks_past_reading(report):
    with open_browser(390, 800) as phone:
        phone.get(report.as_uri())
        assert phone.execute_script("return document.documentElement.scrollWidth") == 390
        scales = phone.execute_script(
            "return [...document.images].map(i => i.width / i.naturalWidth)"
        )
    # The figures have 200 pixels to an inch, so this keeps their text at 9 pixels or more.
    assert min(scales) > 0.41


def test_the_pipes_longest_queue_is_that_of_one_frame_and_not_the_sum_of_the_rus_longest(copy):
    lines = (copy / "links.csv").read_text().splitlines()
    header, rows = lines[0].split(","), [line.split(",") for line in lines[1:]]
    frame, ru, queued = map(header.index, ("frame", "ru", "queued_bytes"))
    for row in rows:  # The two RUs take turns to have a queue.
        row[queued] = str((1000, 3000)[int(row[ru])] * (int(row[frame]) % 2 == int(row[ru])))
    (copy / "links.csv").write_text("".join(f"{','.join(row)}\n" for row in [header, *rows]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fronthaul.results.run_result._MOST_SPANS", 2)
        links = read_links(Result.read_report_input(copy))
    assert links.queued_bytes.tolist() == [[1000] * 2, [3000] * 2, [3000] * 2]


def drawn(run, name):
    [picture] = [one for one in run_page(run).pictures if one.name == name]
    picture.draw(figure := Figure())
    return figure.axes


def test_no_line_joins_two_drops(run):
    gmi = drawn(run, "timeline")[0].lines[0].get_ydata()
    assert np.flatnonzero(np.isnan(gmi)).tolist() == [10]


def test_drops_of_one_frame_are_points_by_their_numbers_and_equal_links_have_one_row(tmp_path):
    equal = {"deployment.antennas": 4, "fronthaul.budget": [12, 12]}
    drops = {"run.first_drop": 5, "run.frames_per_drop": 1}
    run = run_into(tmp_path, None, equal | drops).report_input()
    upper, lower, _ = drawn(run, "timeline")
    assert lower.get_xlabel() == "Drop"
    assert (upper.lines[0].get_xdata().tolist(), upper.lines[0].get_linestyle()) == ([5, 6], "None")
    assert [(one.get_ylabel(), one.get_xlabel()) for one in drawn(run, "links")[::2]] == [
        ("RUs 0-1", "Drop")
    ]
