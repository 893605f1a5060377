import numpy as np

from fronthaul.report.traffic_pictures import distribution_picture
from tests.fronthaul.report.hand_made import assert_line, drawn, hand_run, series
from tests.in_memory import small

BYTES_PER_MBPS = 1250


def test_each_curve_falls_from_all_frames_to_none_at_its_peak():
    """The run was killed during the fifth frame."""
    mbps = np.array([[600, 500], [200, 0], [400, 100], [100, 300], [999, 999]])
    run = hand_run(small(deployment__rus=2), 4, links={"wire_bytes": BYTES_PER_MBPS * mbps})
    picture = distribution_picture(run)
    assert picture.caption.endswith("not the least that the users need.")
    each, together = drawn(picture).axes
    percents = [100, 75, 50, 25, 0]
    assert_line(series(each)["RU 0"], [0, 0.1, 0.2, 0.4, 0.6], percents)
    assert_line(series(each)["RU 1"], [0, 0, 0.1, 0.3, 0.5], percents)
    assert_line(series(together)["The pipe"], [0, 0.2, 0.4, 0.5, 1.1], percents)
    assert each.get_xlabel() == "Traffic (Gbit/s)"


def test_of_many_links_the_busiest_are_drawn_and_all_are_summed():
    mbps = np.array([5, 6, 2, 7, 8, 9, 3, 4, 10])
    scenario = small(deployment__rus=9, fronthaul__constraint="per-ru")
    run = hand_run(scenario, 1, links={"wire_bytes": BYTES_PER_MBPS * mbps})
    picture = distribution_picture(run)
    assert picture.caption.endswith("Of the 9 links, the 8 with the most traffic are shown.")
    each, together = drawn(picture).axes
    assert list(series(each)) == [f"RU {ru}" for ru in (0, 1, 3, 4, 5, 6, 7, 8)]
    assert_line(series(together)["All links together"], [0, 54], [100, 0])
