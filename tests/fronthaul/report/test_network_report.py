"""The report of a run with trunks."""

import numpy as np
import pytest

import fronthaul
from fronthaul.report.run_page import run_page
from tests.fronthaul.report.hand_made import by_name, drawn
from tests.in_memory import small

NAME = "<b>$x^$"


@pytest.fixture(scope="module")
def result():
    trunks = [
        {"name": NAME, "rus": [0, 2], "rate_mbps": 10},
        {"name": "thin", "rus": [2], "budget": 2},
    ]
    events = [{"at_s": 0.04, "trunk": NAME, "rate_mbps": 6}]
    return fronthaul.run(small(fronthaul__trunks=trunks, events=events))


def lines_of(figure):
    return {line.get_label(): line for axes in figure.axes for line in axes.lines}


def test_the_network_fills_each_link_by_its_traffic_over_its_mean_capacity(result):
    figure = result.plot("network")
    lines, texts = lines_of(figure), [text.get_text() for text in figure.axes[0].texts]
    # The links send from 10 to 70 ms, and the trunk has each of its rates for half of that.
    mbps = result.summary["trunks"][0]["wire_mbps"]
    assert lines[f"_{NAME}: use"].get_xdata() == pytest.approx([1, 1 + mbps / 8])
    assert f"{NAME}, {mbps / 8:.0%}\n{mbps:.3g} of 8 Mbit/s" in texts
    ends = {ru: lines[f"_RU {ru}: no capacity"].get_xydata()[1].tolist() for ru in range(3)}
    assert ends == {0: [3, 0], 2: [4, 1], 1: [2, 2]}


def test_a_trunks_row_has_its_own_capacity_and_never_more_traffic(result):
    figure = drawn(by_name(run_page(result.report_input()).pictures)["links"])
    [axes] = [one for one in figure.axes if one.get_label().startswith(f"{NAME}: Traffic")]
    traffic, capacity = (line.get_ydata()[1:] for line in axes.lines)
    assert capacity == pytest.approx([10, 10, 10, 6, 6, 6])
    assert (traffic <= capacity + 1e-9).all()
    assert traffic.min() > 5


def test_each_trunks_water_lies_at_the_level_of_the_rus_that_it_alone_limits(result):
    table, lines = result.allocations, lines_of(result.plot("levels"))
    water = [table["water"][(table["allocation"] == 1) & (table["ru"] == ru)][0] for ru in range(3)]
    assert water[2] > water[0]
    for name, ru, vessels in ((NAME, 0, 8), ("thin", 2, 4)):
        heights = lines[f"Water of {name}"].get_ydata()
        assert heights[np.isfinite(heights)].tolist() == [water[ru]] * 2 * vessels


def test_the_page_and_the_text_list_the_trunks_and_their_events(result):
    html = run_page(result.report_input()).notebook_html()
    assert "Trunk &lt;b&gt;$x^$: rate 6 Mbit/s" in html
    assert "<b>$" not in html
    assert result.text().splitlines()[-1].split()[:3] == ["thin", "1", "2.00"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("has_trunks", [True, False])
def test_only_a_run_with_trunks_explains_their_queues(result, has_trunks):
    run = result if has_trunks else fronthaul.run(small(fronthaul__rate_mbps=5))
    assert run.links["queued_bytes"].any()
    [picture] = [one for one in run_page(run.report_input()).pictures if one.name == "links"]
    assert ("A trunk has no queue" in picture.caption) == has_trunks


def test_the_maps_of_bits_have_one_scale_that_reaches_the_largest_value(result):
    images = [image for axes in result.plot("bits").axes for image in axes.images]
    largest = max(np.nanmax(image.get_array()) for image in images)
    assert largest > 2
    assert {image.get_clim() for image in images} == {(0, largest)}
