import numpy as np
import pytest

from fronthaul.studies.charging import charge_for
from tests.in_memory import small

FIGURES = {
    "payload_bits_per_re": np.array([90.0, 0.0]),
    "description_bits_per_re": np.array([3.0, 0.0]),
    "header_bits_per_re": np.array([39.0, 13.0]),
    "wire_bits_per_re": np.array([152.0, 23.0]),
    "busiest_payload_bits_per_re": np.array([45.0, 0.0]),
    "sum_gmi": np.array([20.0, 0.0]),
    "sum_gmi_net": np.array([18.0, 0.0]),
}
HEADERS = np.array([3.0, 1.0])
"""Of 21 PRBs, as on a carrier of 273."""
LOCAL = {"compression__transform": "local-mmse"}
AHEAD = {"control__loop": "ahead"}


@pytest.mark.parametrize(
    ("deployed", "keys", "expected"),
    [
        (False, {}, [113, 10]),
        (False, AHEAD, [113, 10]),
        (False, {"traffic__tdd": "DDDSU"}, [113, 10]),
        (False, AHEAD | {"traffic__tdd": "DDDSU"}, [97, 2]),
        (False, LOCAL | {"control__channel_from": "sinr"}, [113, 10]),
        (True, {}, [90, 0]),
        (True, LOCAL, [90, 0]),
        (True, AHEAD | {"control__channel_from": "pilots"}, [90, 0]),
        (True, LOCAL | {"control__channel_from": "pilots"}, [93, 0]),
        (True, LOCAL | {"control__channel_from": "sinr"}, [84, 0]),
    ],
)
def test_each_side_pays_for_its_samples_and_what_its_receiver_reads(deployed, keys, expected):
    scenario = small(run__prbs=21, channel__csi="pilots", **keys)
    charge = charge_for(scenario, FIGURES, deployed=deployed)
    np.testing.assert_allclose(charge.wire, expected + HEADERS)


def test_on_equal_links_the_samples_and_their_descriptions_cost_what_the_busiest_links_do():
    charge = charge_for(small(run__prbs=21), FIGURES, deployed=False)
    np.testing.assert_allclose(charge.on_equal_links, np.array([93 * 1.5 + 20, 10]) + HEADERS)
