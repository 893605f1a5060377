"""The whole chain against an independent model, on drops that Sionna made."""

import json

import pytest

import fronthaul

CASES = [(56, "sum"), (112, "per-ru"), (448, "sum")]
"""The steps have exact tests of their own, so the ends and the middle of the table will do."""


@pytest.fixture(scope="module")
def expected(reference):
    return json.loads((reference / "umi_drops.json").read_text())


@pytest.fixture
def ratio(reference, expected, budget, constraint):
    """Our sum GMI over a column of the model's."""
    [row] = [
        r for r in expected["sum_gmi"] if (r["budget"], r["constraint"]) == (budget, constraint)
    ]

    def measure(column, **compression):
        result = fronthaul.run(
            {
                "channel": {
                    "model": "file",
                    "path": str(reference / "umi_drops.npz"),
                    "axes": "drop,ru,antenna,user",
                },
                "fronthaul": {"budget": budget, "constraint": constraint},
                "compression": compression,
                "run": {"slots_per_frame": 4},
            }
        )
        assert result.upper_bound == pytest.approx(expected["upper_bound"], rel=0.002)
        assert budget - 0.25 <= result.summary["payload_bits_per_re"] <= budget
        return result.sum_gmi / row[column]

    return measure


@pytest.mark.parametrize(("budget", "constraint"), CASES)
@pytest.mark.parametrize("allocator", ["equal-bit", "rwf", "rmwf-paper"])
def test_the_papers_methods_match_their_columns(ratio, allocator):
    assert ratio(allocator, allocator=allocator, loading=3) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("budget", "constraint"), CASES)
def test_our_methods_reach_the_models_best(ratio):
    assert ratio("rmwf-damped", loading=3) >= 0.98
    assert ratio("rmwf-fitted") >= 0.99
    assert ratio("entropy", codec="entropy") >= 0.99
