import asyncio

import numpy as np
import pytest

import fronthaul
from fronthaul.api import with_allocator_name
from tests.in_memory import small

IMPAIRED = {
    "run__frames_per_drop": 10,
    "run__drops": 3,
    "fronthaul__budget": "auto",
    "fronthaul__rate_mbps": 18,
    "fronthaul__loss": 0.1,
    "fronthaul__jitter_ms": 15,
    "events": [{"at_s": 0.1, "ru": 1, "down": True}],
}
REAL_RADIO = {"channel__csi": "pilots", "channel__speed_kmh": 5, "compression__codec": "entropy"}


def test_every_public_name_resolves():
    assert all(callable(getattr(fronthaul, name)) for name in fronthaul.__all__)


@pytest.mark.parametrize("keys", [{}, IMPAIRED, REAL_RADIO], ids=["clean", "impaired", "radio"])
@pytest.mark.filterwarnings("ignore:.*not made for their drop")
def test_the_two_engines_agree_to_the_bit(keys):
    here, apart = (fronthaul.run(small(**keys), engine=engine) for engine in ("inproc", "zmq"))
    assert here.digest == apart.digest
    assert here.summary["links"] == apart.summary["links"]
    np.testing.assert_array_equal(here.gmi, apart.gmi)


def test_the_zmq_engine_runs_inside_a_notebooks_event_loop():
    async def cell():
        return fronthaul.run(small(), engine="zmq")

    assert asyncio.run(cell()).digest == fronthaul.run(small()).digest


def test_another_seed_gives_another_digest():
    assert fronthaul.run(small()).digest != fronthaul.run(small(seed=2)).digest


def test_a_run_from_a_later_drop_repeats_that_part_of_the_whole():
    whole, part = fronthaul.run(small(run__drops=3)), fronthaul.run(small(run__first_drop=2))
    np.testing.assert_array_equal(whole.gmi[12:], part.gmi)


@pytest.mark.parametrize("allocator", ["rmwf", "rmwf-paper", "rwf", "equal-bit"])
@pytest.mark.parametrize("codec", ["dithered", "entropy"])
def test_each_links_payload_meets_its_budget_be_it_zero_or_odd(allocator, codec):
    keys = {"compression__allocator": allocator, "compression__codec": codec}
    scenario = small(fronthaul__constraint="per-ru", fronthaul__budget=[0, 15, 24], **keys)
    payloads = [link["payload_bits_per_re"] for link in fronthaul.run(scenario).summary["links"]]
    assert payloads == pytest.approx([0, 15, 24], abs=0.1)


@pytest.mark.parametrize("codec", ["dithered", "entropy"])
def test_the_pipes_payload_meets_its_budget_over_unequal_subbands_and_antennas(codec):
    keys = {"run__prbs": 7, "run__prbs_per_subband": 3, "deployment__antennas": [2, 8, 3]}
    result = fronthaul.run(small(compression__codec=codec, **keys))
    assert result.bits.shape == (2, 3, 13)
    assert result.frames["payload_bits_per_re"].max() <= 48
    assert result.summary["payload_bits_per_re"] == pytest.approx(48, abs=0.048)


def test_bfp_takes_the_chosen_width_or_the_widest_that_fits():
    chosen = fronthaul.run(
        small(compression__codec="bfp", compression__mantissa_bits=9, fronthaul__budget=None)
    )
    widest = fronthaul.run(small(compression__codec="bfp", fronthaul__budget=235))
    assert chosen.summary["payload_bits_per_re"] == pytest.approx(12 * 28 * 8 / 12)
    assert chosen.digest == widest.digest
    assert chosen.sum_gmi > 0.97 * chosen.upper_bound


def test_a_generous_budget_reaches_the_bound_and_none_gives_nothing():
    generous, none = (fronthaul.run(small(fronthaul__budget=budget)) for budget in (384, 0))
    assert generous.sum_gmi == pytest.approx(generous.upper_bound, rel=0.005)
    assert (none.sum_gmi, none.upper_bound) == (0, generous.upper_bound)


def test_the_measured_sinr_is_the_one_that_the_receiver_predicts():
    users = fronthaul.run(small(run__drops=10, run__frames_per_drop=1)).users
    assert np.abs(users["measured_sinr_db"] - users["sinr_db"]).mean() < 0.3


def test_a_function_of_ones_own_allocates_and_is_named_in_the_results():
    def all_alike(problem):
        return np.full(problem.powers.shape, 4)

    result = fronthaul.run(small(), allocator=all_alike)
    assert (result.bits[1] == 4).all()
    assert result.scenario.compression.allocator.endswith(":all_alike")


def test_a_weight_lifts_the_weakest_user():
    plain = fronthaul.run(small(fronthaul__budget=16, deployment__modulations=[256]))
    weakest = plain.gmi[0].argmin()
    weights = [1 + 20 * (user == weakest) for user in range(4)]
    favoured = fronthaul.run(plain.scenario, {"deployment.user_weights": list(map(int, weights))})
    assert favoured.gmi[0, weakest] > plain.gmi[0, weakest] + 0.5


def test_real_time_in_one_process_is_refused():
    with pytest.raises(fronthaul.InputError, match="zmq engine"):
        fronthaul.run(small(run__clock="realtime"))


def test_an_allocator_is_named_after_its_module_or_else_after_the_script():
    def mine(problem):
        return problem

    mine.__module__ = "lab.rules"
    assert with_allocator_name(small(), mine).compression.allocator == "lab.rules:mine"
    mine.__module__ = None
    assert with_allocator_name(small(), mine).compression.allocator == "__main__:mine"
