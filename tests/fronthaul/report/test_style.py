import numpy as np
from matplotlib.figure import Figure

from common.scenario.sections import Compression
from fronthaul.report.style import (
    METHODS,
    Look,
    draw_vessels,
    draw_with_intervals,
    in_distinct_colours,
    method_look,
)
from tests.fronthaul.report.hand_made import assert_bars, assert_close, assert_line, series


def test_variants_grow_paler_and_keep_the_marker_but_not_the_dashes():
    look = Look("Blue", "#0000ff", "s", (2.5, 1.2))
    variants = [look.variant(number, "Another") for number in range(4)]
    assert [one.colour for one in variants] == ["#0000ff", "#6666ff", "#8888ff", "#9999ff"]
    assert variants[0].dashes == look.dashes
    assert len({one.dashes for one in variants}) == len({one.fill for one in variants}) == 4
    assert {(one.label, one.marker) for one in variants} == {("Another", "s")}


def test_an_allocator_with_entropy_coding_has_its_own_colour_and_the_codecs_marker():
    assert method_look(Compression(codec="entropy")) == METHODS["entropy"]
    look = method_look(Compression(allocator="rwf", codec="entropy"))
    assert look.label == "RWF, entropy-coded"
    assert (look.colour, look.marker) == (METHODS["rwf"].colour, METHODS["entropy"].marker)


def test_only_a_colour_that_is_repeated_gives_way():
    looks = [METHODS[name] for name in ("rmwf", "rwf", "rmwf", "bfp")]
    colours = [look.colour for look in in_distinct_colours(looks)]
    assert len(set(colours)) == 4
    assert [colours[at] for at in (0, 1, 3)] == [looks[at].colour for at in (0, 1, 3)]


def test_intervals_reach_as_far_down_as_up_and_later_ones_are_thinner():
    axes = Figure().subplots()
    looks = [METHODS[name] for name in ("rmwf", "rwf", "bfp")]
    draw_with_intervals(axes, [(look, [2, 5], [7, 11], [0.5, 3]) for look in looks])
    assert_line(series(axes)["RWF"], [2, 5], [7, 11])
    assert_bars(series(axes)["_RWF: 95% interval"], [2, 5], [6.5, 8], [7.5, 14])
    first, second, third = (bars.get_linewidth()[0] for bars in axes.collections)
    assert first > second > third


def test_a_vessel_holds_water_then_mercury_then_bits_and_nothing_above_its_top():
    """The second is full of mercury, the third ends below the floor, and the last is drowned."""
    axes = Figure().subplots()
    levels = np.array([[5, 3, -6, 0.5], [1.5, 4, 0.5, 0], [1, 2, 1, 1.5]])
    draw_vessels(axes, np.array([2.0, 3, 5, 8]), levels, floor=-3)
    tops = [[-3] * 4, [1, 2, -3, 0.5], [2.5, 3, -3, 0.5], [5, 3, -3, 0.5]]
    for layer, name in enumerate(["Water", "Mercury", "Bits"]):
        heights, edges, bottoms = series(axes)[name].get_data()
        assert_close([bottoms[::2], heights[::2]], tops[layer : layer + 2])
        assert np.isnan(heights[1::2]).all()
        assert_close(edges, [1.6, 2.4, 2.6, 3.4, 4.6, 5.4, 7.6, 8.4])
    ends = [1.5, 2.5, 2.5, 3.5, 4.5, 5.5, 7.5, 8.5]
    assert_line(series(axes)["Water level"], ends, [1, 1, 2, 2, 1, 1, 1.5, 1.5])
    assert axes.get_ylim()[0] == -3
