import numpy as np
import pytest

from common.air.symbols import SentSymbols
from common.air.transmission import Occupancy, Transmission
from common.context import Context
from common.protocol.frame_description import describe_powers
from common.resources.shared_work import SharedWork
from cu_node.receivers.detector import Detector
from tests.cu_node.receivers.hand_made_frames import (
    ORDERS,
    contribution,
    everyone_in,
    report_of,
    two_subbands,
)

FINE_BITS = np.array([[24.0, 0, 24], [24, 24, 0]])
CARRIER = {"channel__resolution": "re", "channel__csi": "pilots", "compression__loading": 4.0}


def detected(scenario, transmission, detector=None, *, reports=None, **header):
    parts = [
        contribution(
            scenario, report, FINE_BITS, ru=ru, transmission=transmission, loading=4, **header
        )
        for ru, report in enumerate(reports or [report_of(scenario)])
    ]
    detector = detector or Detector(scenario, SharedWork())
    return detector.detect(1, parts, transmission, Context)


@pytest.mark.parametrize(
    ("keys", "senders", "last_prbs"),
    [
        ({"channel__csi": "pilots"}, [[1, 1], [0, 1]], [1, 2]),
        (CARRIER, [[1, 1], [1, 1]], [2, 2]),
        (CARRIER, [[1, 1], [0, 1]], [1, 2]),
        (CARRIER, [[0, 0], [0, 1]], [None, 2]),
    ],
)
def test_the_symbols_that_are_kept_are_the_data_of_each_users_last_prb(keys, senders, last_prbs):
    scenario = two_subbands(**keys)
    occupancy = Occupancy(scenario.grid, np.array(senders, bool), shares_pilots=True)
    transmission = Transmission(occupancy, ORDERS)
    detection = detected(scenario, transmission)
    sent = SentSymbols(scenario.seed, scenario.address_of(1), transmission)
    is_data = np.ones((scenario.grid.steps, scenario.grid.step_res), bool)
    is_data[scenario.grid.pilot_places[:2]] = False
    assert np.isnan(detection.gmi).tolist() == [prb is None for prb in last_prbs]
    for user, prb in enumerate(last_prbs):
        if prb is not None:
            data = sent.constellations.modulate(sent.labels(prb))[:, user][is_data]
            found = detection.symbols[user]
            np.testing.assert_allclose(np.sort(found.real), np.sort(data.real), atol=0.02)
            assert detection.gmi[user] == pytest.approx(np.log2(ORDERS[user]), abs=1e-3)


def test_a_frame_is_detected_alike_whatever_frames_came_before_it():
    scenario = two_subbands()
    everyone, detector = everyone_in(scenario), Detector(scenario, SharedWork())
    one_user = Transmission(Occupancy(scenario.grid, np.array([[True, False]] * 2)), ORDERS)
    first, second = report_of(scenario), report_of(scenario, frame=1, seed=1)
    for transmission, reports in [
        (everyone, [first]),
        (everyone, [second]),
        (everyone, [second, first]),
        (one_user, [second, first]),
        (one_user, [second, first]),
    ]:
        after_others = detected(scenario, transmission, detector, reports=reports)
        alone = detected(scenario, transmission, reports=reports)
        np.testing.assert_equal(after_others.figures, alone.figures)


def test_pilots_give_the_channel_of_subbands_that_send_different_rows():
    scenario = two_subbands(**CARRIER)
    detection = detected(scenario, everyone_in(scenario), drifted=True)
    assert not detection.figures["ser"].any()


def test_a_frame_in_which_nobody_sends_has_no_figures_and_loses_no_blocks():
    scenario = two_subbands()
    nobody = Transmission(Occupancy(scenario.grid, np.zeros((2, 2), bool)), ORDERS, mcs=(7, 2))
    detection = Detector(scenario, SharedWork()).detect(1, [], nobody, Context)
    assert np.isnan(list(detection.figures.values())).all()
    assert (detection.blocks.errors.tolist(), detection.blocks.sizes.tolist()) == ([0, 0], [0, 0])
    assert detection.blocks.slot_period_s == pytest.approx(0.5e-3)


def test_a_frame_that_describes_itself_is_detected_though_a_subband_sends_fewer_rows():
    scenario = two_subbands(**CARRIER, control__loop="ahead", control__channel_from="pilots")
    report, bits = report_of(scenario), np.array([[24.0, 24, 24], [24, 24, 0]])
    description = describe_powers(report.powers, bits > 0)
    part = contribution(scenario, report, bits, loading=4, description=description)
    detection = Detector(scenario, SharedWork()).detect(1, [part], everyone_in(scenario), Context)
    assert not detection.figures["ser"].any()
