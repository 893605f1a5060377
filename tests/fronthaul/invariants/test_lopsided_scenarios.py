"""Every transform with every codec, where antennas, users or bits are few."""

import numpy as np
import pytest

import fronthaul
from bench.random_scenarios.sanity import insane_figures
from common.stages import CODECS, TRANSFORMS
from tests.fronthaul.invariants.key_values import is_valid, on_ideal_links, run
from tests.fronthaul.invariants.pairs import lightened

SHAPES = [([1], 7, 2), ([5, 1], 1, 14), ([1, 2, 5], 2, 6), ([2, 5], 7, 40)]
"""Each RU's antennas, the users and the budget."""


@pytest.mark.long
@pytest.mark.parametrize(("antennas", "users", "budget"), SHAPES)
@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_small_starved_and_lopsided_scenarios_run(transform, codec, antennas, users, budget):
    keys = {
        "deployment.rus": len(antennas),
        "deployment.antennas": antennas,
        "deployment.users": users,
        "fronthaul.budget": budget,
        "compression.transform": transform,
        "compression.codec": codec,
        "run.drops": 2,
        "run.frames_per_drop": 1,
        "run.slots_per_frame": 2,
    }
    if codec == "bfp":
        keys["compression.mantissa_bits"] = list(range(1, 10))
    # The other keys are those of one of the fixed scenarios, as far as they fit.
    rng = np.random.default_rng([budget, *f"{transform} {codec}".encode()])
    for name, value in on_ideal_links(lightened(rng.integers(24, 48))).items():
        if name not in keys and is_valid(keys | {name: value}):
            keys[name] = value
    result = run(keys)
    assert list(insane_figures(result)) == [], keys
    assert result.summary["payload_bits_per_re"] <= 1.1 * budget + 1


def test_a_single_stream_of_bfp_reaches_the_detector():
    keys = {"run.first_drop": 14, "run.drops": 1, "fronthaul.budget": 56}
    method = {"transform": "local-mmse", "codec": "bfp", "mantissa_bits": list(range(1, 10))}
    assert fronthaul.run("hex7", keys | {"compression": method}).sum_gmi > 20
