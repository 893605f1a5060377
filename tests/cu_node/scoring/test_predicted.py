import numpy as np
import pytest

from cu_node.scoring.user_metric import Estimates, PredictedRates


def test_the_ccmi_is_the_mean_of_each_steps_and_subbands_own():
    """16-QAM carries 4 bits at 60 dB and none at -60 dB, where one step of the wide subband is."""
    rates = PredictedRates(np.array([16]))
    for sinr in 3 * [[[1e6], [1e-6]]] + [[[1e6], [1e6]]]:
        rates.add(Estimates(None, None, np.array(sinr), None))
    figures = rates.finish()
    assert figures["ccmi"] == pytest.approx([4 * 5 / 8], abs=1e-3)
    assert figures["sinr_db"] == pytest.approx([60 * 5 / 8 - 60 * 3 / 8])


def test_each_users_prediction_is_the_mean_over_the_prbs_on_which_it_sends():
    rates, later = PredictedRates(np.zeros(3, int)), PredictedRates(np.zeros(3, int))
    sinr, later_sinr = np.array([[10.0, 100, 0]]), np.array([[1e4, 0, 0]])
    rates.add(Estimates(None, None, sinr, None, idle=sinr[0] == 0, prbs=2))
    later.add(Estimates(None, None, later_sinr, None, idle=later_sinr[0] == 0, prbs=4))
    rates.merge(later)
    np.testing.assert_allclose(rates.finish()["sinr_db"], [(2 * 10 + 4 * 40) / 6, 20, np.nan])
