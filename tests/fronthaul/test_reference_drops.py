"""The whole chain against an independent model, on drops that Sionna made."""

import json

import pytest

from tests.in_memory import run_points

pytestmark = pytest.mark.long

PAPERS_METHODS = {
    allocator: {"compression.allocator": allocator, "compression.loading": 3}
    for allocator in ("equal-bit", "rwf", "rmwf-paper")
}
OUR_METHODS = {
    "rmwf-damped": {"compression.loading": 3},
    "rmwf-fitted": {},
    "entropy": {"compression.codec": "entropy"},
}
"""The keys of each method, by its column in the model's table."""


@pytest.mark.parametrize("constraint", ["sum", "per-ru"])
@pytest.mark.parametrize("budget", [56, 112, 224, 448])
def test_the_papers_methods_match_their_columns_and_ours_reach_the_models_best(
    reference, budget, constraint
):
    expected = json.loads((reference / "umi_drops.json").read_text())
    [row] = [
        r for r in expected["sum_gmi"] if (r["budget"], r["constraint"]) == (budget, constraint)
    ]
    scenario = {
        "channel": {
            "model": "file",
            "path": str(reference / "umi_drops.npz"),
            "axes": "drop,ru,antenna,user",
        },
        "fronthaul": {"budget": budget, "constraint": constraint},
        "run": {"slots_per_frame": 10},
    }
    methods = PAPERS_METHODS | OUR_METHODS
    # As the points of one sweep, the methods share the samples and the bound.
    found = run_points(scenario, list(methods.values()), workers=1)
    assert found.upper_bound == pytest.approx(expected["upper_bound"], rel=0.002)
    assert budget - 0.25 <= found.payload_bits_per_re.min()
    assert found.payload_bits_per_re.max() <= budget

    ratios = {name: gmi / row[name] for name, gmi in zip(methods, found.sum_gmi, strict=True)}
    for name in PAPERS_METHODS:
        assert ratios[name] == pytest.approx(1, abs=0.02), name
    assert ratios["rmwf-damped"] >= 0.98
    assert ratios["rmwf-fitted"] >= 0.99
    assert ratios["entropy"] >= 0.99
