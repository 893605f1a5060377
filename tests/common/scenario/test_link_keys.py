from tests.common.scenario.drafts import draft

THREE_RUS = {"rus": 3, "antennas": [2, 5, 4]}


def test_a_fixed_width_sets_the_pipes_budget_even_if_that_is_automatic():
    scenario = draft(
        deployment=THREE_RUS,
        compression={"codec": "bfp", "mantissa_bits": 9},
        fronthaul={"budget": "auto", "rate_mbps": 40},
    )
    pipe = scenario.topology.pipe
    assert (pipe.budget, pipe.follows_rate) == (11 * scenario.codec.row_bits.fixed, False)


def test_automatic_links_have_their_own_rates_and_no_budget():
    links = {"constraint": "per-ru", "budget": "auto", "rate_mbps": [3, 7, 5]}
    topology = draft(deployment=THREE_RUS, fronthaul=links).topology
    assert [(link.budget, link.rate_bps, link.follows_rate) for link in topology.own_links] == [
        (None, 3e6, True),
        (None, 7e6, True),
        (None, 5e6, True),
    ]
