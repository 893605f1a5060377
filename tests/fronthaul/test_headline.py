"""The paper's headline gain, on the built-in UMi channel."""

import pytest

import fronthaul

STATED_GAIN = 4.8484
DROPS = 100
# By the delta method, the ratio of the two means over n drops errs by about 3 / sqrt(n).
STANDARD_ERROR = 3 / DROPS**0.5
PAPER_SETTING = {
    "fronthaul.budget": 112,
    "compression.covariance": "ensemble",
    "compression.receiver": "stacked",
    "compression.loading": 3,
    "run.drops": DROPS,
    # The drops set the error of the ratio. A drop's 672 symbols for each user add little to it.
    "run.slots_per_frame": 4,
}


@pytest.mark.long
def test_rmwf_gains_about_485_percent_over_rwf_in_the_papers_setting():
    # As the points of one sweep, both share the ensemble, which is most of the work.
    vary = {"compression.allocator": ["rmwf-paper", "rwf"]}
    rmwf, rwf = fronthaul.sweep(None, vary, PAPER_SETTING, workers=1).sum_gmi
    assert rmwf / rwf - 1 == pytest.approx(STATED_GAIN, abs=3 * STANDARD_ERROR)
