import numpy as np
import pytest

from fronthaul.report.network_picture import network_picture
from tests.fronthaul.report.hand_made import (
    assert_close,
    assert_line,
    drawn,
    hand_links,
    hand_run,
    series,
    words,
)
from tests.in_memory import small


def picture_of(trunks, wire_mbps, capacities_mbps):
    """Separate links. capacities_mbps: by a link's place in the topology, for 1 s and then 2 s."""
    trunks = [{"name": name, "rus": list(rus), "budget": 20} for name, rus in trunks.items()]
    keys = {"constraint": "per-ru", "trunks": trunks}
    scenario = small(deployment__rus=len(wire_mbps), fronthaul=keys)
    run = hand_run(scenario, 2, summary={"links": [{"wire_mbps": one} for one in wire_mbps]})
    own = {scenario.topology.links[at]: np.array(one) for at, one in capacities_mbps.items()}
    return network_picture(run, hand_links(run, edges_s=[0, 1, 3], own_capacities_mbps=own))


def test_each_link_is_a_bar_from_its_node_that_is_filled_by_its_use_and_no_further():
    capacities = {0: [3000, 1500], 1: [1000, 1000], 2: [200, 200]}
    picture = picture_of({"east": [0, 2]}, [1200, 25.47, 300], capacities)
    assert picture.size_in[1] == pytest.approx(0.3 + 0.99)
    [axes] = drawn(picture).axes
    bars = series(axes)
    assert_line(bars["_east: capacity"], [0, 1], [0.5, 0.5])
    assert_line(bars["_east: use"], [0, 0.75], [0.5, 0.5])
    assert_line(bars["_RU 0: use"], [1, 2], [0, 0])
    assert_line(bars["_RU 2: no capacity"], [1, 2], [1, 1])
    assert_line(bars["_RU 1: use"], [0, 0.12735], [2, 2])
    inner, outer = (line for line in axes.lines if line.get_label() == "_Node")
    assert_line(inner, [1, 1], [-0.15, 1.15])
    assert_line(outer, [0, 0], [0.35, 2.15])
    texts = {text.get_text(): text for text in axes.texts}
    assert {name: text.xy for name, text in texts.items()} == {
        "east, 75%: 1.5 of 2 Gbit/s": (0, 0.5),
        "120%: 1.2 of 1 Gbit/s": (1, 0),
        "300 Mbit/s": (1, 1),
        "13%: 25.5 of 200 Mbit/s": (0, 2),
        "RU 0": (2, 0),
        "RU 2": (2, 1),
        "RU 1": (1, 2),
        "CU": (0, 1.25),
    }
    sides = [(texts[name].xyann[0], texts[name].get_ha()) for name in ("CU", "RU 1")]
    assert sides == [(-4, "right"), (4, "left")]
    assert_close([axes.get_xlim(), axes.get_ylim()], [[-0.1, 2.18], [2.4, -0.8]])


def test_in_a_large_network_the_rus_behind_one_link_share_a_row():
    capacities = {1 + ru: [10, 10] for ru in range(20)}
    picture = picture_of({"east": range(20)}, [2] * 20 + [7] * 6, capacities)
    assert picture.size_in[1] == pytest.approx(0.3 + 0.66)
    assert words(drawn(picture).axes[0].texts) == [
        "20%: 40 of 200 Mbit/s",
        "20 RUs",
        "east: 40 Mbit/s",
        "42 Mbit/s",
        "6 RUs",
        "CU",
    ]


def test_a_deep_network_has_smaller_labels_of_two_lines_and_a_dead_link_is_unused():
    trunks = {f"t{count}": range(count) for count in range(5, 0, -1)}
    picture = picture_of(trunks, [0] * 5, {0: [0, 0]})
    assert picture.size_in[1] == pytest.approx(0.3 + 2.1)
    texts = {text.get_text(): text for text in drawn(picture).axes[0].texts}
    assert texts["t5, 0%\n0 of 0 Mbit/s"].get_fontsize() == 7.5
