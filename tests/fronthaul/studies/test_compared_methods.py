"""Which settings a comparison tries. One that O-RAN's methods lacked would flatter ours."""

from itertools import product

import pytest

import fronthaul
from fronthaul.studies.compared_methods import added_method, methods_for
from tests.in_memory import small

WIDTHS = {
    *product(["fitted"], [1, 2, 3, 4, 5, 6, 7]),
    *product([None], [4, 5, 6, 7, 8, 9, 12]),
}


def tried(scenario, method, *names):
    """The values that a method's settings give these keys. None stands for a key's default."""
    [found] = (one for one in methods_for(scenario) if one.name == method)
    keys = [name if "." in name else f"compression.{name}" for name in names]
    return {tuple(setting.get(key) for key in keys) for setting in found.settings}


def test_the_sides_are_those_of_the_manual():
    theirs = {one.name for one in methods_for(small()) if one.deployed}
    assert theirs == {"local-mmse", "eigenbeams-rwf", "eigenbeams", "dft", "antennas"}


def variants(scenario):
    return {one.name: one.variants for one in methods_for(scenario)}


def test_orans_receiver_has_only_sinrs_or_the_compressed_pilots_where_there_are_pilots():
    scenario = small(channel__csi="pilots", channel__speed_kmh=3)
    for method in methods_for(scenario):
        tried = [scenario.changed(control=control_keys(one)) for one in method.variants]
        sources, loops = {one.channel_from for one in tried}, {one.control.loop for one in tried}
        if not method.deployed:
            assert (sources, loops) == ({"report", "description"}, {"same-frame", "ahead"})
            continue
        assert sources == ({"sinr", "pilots"} if method.name == "local-mmse" else {"pilots"})
        # Whatever the CU chooses for O-RAN, it chooses from that very frame's channel.
        if method.name in ("local-mmse", "eigenbeams-rwf"):
            assert {(one.control.loop, one.control.report_period) for one in tried} == {
                ("same-frame", 1)
            }


def control_keys(variant):
    return {key.removeprefix("control."): value for key, value in variant.items()}


@pytest.mark.parametrize("keys", [{}, {"channel__pilots": 2}])
def test_without_a_pilot_for_each_user_oran_may_read_the_free_reports(keys):
    found = variants(small(**keys))
    assert found["antennas"] == found["eigenbeams"] == [{}]
    assert found["local-mmse"] == [{"control.channel_from": "sinr"}, {}]


def test_oran_gets_block_scaling_and_further_rus_only_where_they_help():
    assert tried(small(), "antennas", "format", "scaling") == {
        ("block-scaling", None),
        (None, "fitted"),
        (None, None),
    }
    assert {(2, 5), (2, 12)} <= tried(small(), "local-mmse", "rus_per_user", "margin_db")


def test_under_traffic_the_budgets_begin_lower():
    def least(scenario, method):
        return min(tried(scenario, method, "fronthaul.budget"))[0]

    for method in ("klt", "local-mmse-widths", "eigenbeams-rwf"):
        full, half = (small(deployment__users=20, traffic__load=load) for load in (1, 0.5))
        assert (least(full, method), least(half, method)) == (40, 5)


@pytest.mark.parametrize(("method", "transform"), [("eigenbeams", "klt"), ("dft", "dft")])
def test_beams_are_tried_in_every_number_up_to_the_largest_ru_and_at_every_width(method, transform):
    scenario = small(deployment__antennas=[2, 8, 3])
    assert tried(scenario, method, "transform", "streams", "scaling", "mantissa_bits") == {
        (transform, streams, *width) for streams in (1, 2, 3, 4, 5, 6, None) for width in WIDTHS
    }


@pytest.mark.parametrize(
    ("modulations", "rules"), [([16, 256], [None, "modulation", "mcs"]), ([256], [None, "mcs"])]
)
def test_local_mmse_is_tried_from_any_number_of_rus_with_every_rule_for_its_widths(
    modulations, rules
):
    scenario = small(deployment__modulations=modulations)
    names = "rus_per_user", "streams", "widths", "scaling", "mantissa_bits"
    assert tried(scenario, "local-mmse", *names) == {
        (rus, None, rule, *width) for rus, rule, width in product((1, 2, 3), rules, WIDTHS)
    }


@pytest.mark.parametrize(
    ("antennas", "limits"),
    [([2, 16, 4], {1: (3, 4), 2: (5, 6), 3: ()}), ([2, 6, 4], {1: (3, 4), 2: (5,), 3: ()})],
)
def test_on_separate_links_local_mmse_may_also_even_out_its_streams(antennas, limits):
    # 7 users on 3 RUs. A limit is idle once it reaches the users or the largest RU's antennas.
    scenario = small(
        deployment__antennas=antennas, deployment__users=7, fronthaul__constraint="per-ru"
    )
    assert tried(scenario, "local-mmse", "rus_per_user", "streams") == {
        (rus, limit) for rus, own in limits.items() for limit in (None, *own)
    }


def test_chosen_widths_get_from_about_3_to_12_bits_for_each_stream():
    found = tried(small(), "local-mmse-widths", "rus_per_user", "fronthaul.budget")
    for rus, ends in {1: (8, 48), 2: (20, 88), 3: (32, 128)}.items():
        budgets = [budget for count, budget in found if count == rus]
        assert (min(budgets), max(budgets)) == ends


def test_budgets_end_where_every_antenna_is_full():
    budgets = tried(small(deployment__antennas=[1, 2, 1]), "klt", "fronthaul.budget")
    assert (min(budgets), max(budgets)) == ((8,), (128,))


def test_beams_with_widths_by_power_get_all_of_our_budgets_and_some_higher_ones():
    scenario = fronthaul.load_scenario("hex7")
    theirs = tried(scenario, "eigenbeams-rwf", "scaling", "fronthaul.budget")
    ours = tried(scenario, "designed", "fronthaul.budget")
    assert {(budget,) for scaling, budget in theirs if scaling == "fitted"} == ours
    common = [budget for scaling, budget in theirs if scaling is None]
    assert (min(common), max(common)) == (14 * 12, 14 * 192)


def test_an_added_method_gets_our_budgets_unless_it_fixes_its_own_bits():
    [ours] = (one for one in methods_for(small()) if one.name == "klt")
    assert added_method(small(), "compression.transform=klt").settings == ours.settings
    fixed = {"compression.codec": "bfp", "compression.mantissa_bits": 4}
    assert added_method(small(fronthaul__budget=None), fixed).settings == [fixed]


@pytest.mark.parametrize("transform", ["klt", "designed"])
def test_each_of_our_transforms_is_tried_with_the_entropy_codec_at_the_same_budgets(transform):
    names = "transform", "codec", "fronthaul.budget"
    budgets = tried(small(), transform, "fronthaul.budget")
    assert tried(small(), f"{transform}-entropy", *names) == {
        (transform, "entropy", budget) for (budget,) in budgets
    }


def test_local_mmse_under_the_entropy_codec_gets_up_to_12_bits_for_each_stream():
    found = tried(
        small(deployment__rus=7), "local-mmse-entropy", "rus_per_user", "fronthaul.budget"
    )
    for rus, ends in {3: (4 * 2, 4 * 32), 6: (4 * 2, 4 * 64)}.items():
        budgets = [budget for count, budget in found if count == rus]
        assert (min(budgets), max(budgets)) == ends


def test_under_traffic_beams_with_a_common_scale_get_our_budgets_down_to_an_eighth_of_their_least():
    scenario = small(deployment__users=10, traffic__load=0.5)
    found = tried(scenario, "eigenbeams-rwf", "scaling", "fronthaul.budget")
    common = {budget for scaling, budget in found if scaling is None}
    assert min(common) == 15
    assert {20, 40, 70, 100} <= common


def test_a_single_ru_has_no_further_rus_to_choose_by_a_margin():
    assert tried(small(deployment__rus=1), "local-mmse", "margin_db") == {(None,)}


def test_a_drop_of_one_frame_needs_no_fresher_reports():
    assert variants(small(channel__speed_kmh=3, run__frames_per_drop=1))["dft"] == [{}]


@pytest.mark.parametrize("stated", ["", {}, ["compression.codec=bfp"]])
def test_an_added_method_without_keys_is_refused(stated):
    with pytest.raises(fronthaul.InputError, match="Give an added method as its keys"):
        added_method(small(), stated)
