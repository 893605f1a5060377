import pytest

from common.errors import InputError
from fronthaul.studies.plan.carrier import (
    carrier_and_slice,
    narrowest,
    needs_the_bandwidth,
    slices_of,
)
from tests.in_memory import small

RE = {"channel__resolution": "re"}
WIDE = {"run__prbs": 22, "run__prbs_per_subband": 4}


@pytest.fixture
def with_grants(tmp_path):
    (tmp_path / "grants.csv").write_text("frame,user,first_prb,prbs\n0,0,0,4\n")
    return small(traffic__path=str(tmp_path / "grants.csv"), **WIDE)


@pytest.mark.parametrize(
    ("keys", "mhz", "widths"),
    [
        ({}, 20, (4, 1, 16)),
        ({"channel__csi": "pilots"}, 20, (1, 1, 8)),
        ({"run__prbs_per_subband": 1}, 20, (1, 1, 8)),
        ({"run__prbs": 3}, 20, (3, 3, 18)),
        ({"run__prbs": 20}, 20, (20, 20, 40)),
        (WIDE, 20, (4, 22, 22)),
        (WIDE, 5, (4, 11, 11)),
        (WIDE | RE, 20, (4, 16, 16)),
        (RE | {"run__prbs": 8, "run__prbs_per_subband": 4}, 20, (4, 8, 16)),
        ({"run__bandwidth_mhz": 10}, 20, (4, 16, 16)),
    ],
)
def test_the_subbands_the_searched_slice_and_the_metered_one(keys, mhz, widths):
    slices = slices_of(small(**keys), mhz, None)
    subband = slices.carrier.grid.subband_prbs[0]
    assert (subband, slices.searched.run.prbs, slices.metered.run.prbs) == widths


@pytest.mark.parametrize(("wanted", "prbs"), [(1, 4), (9, 12), (12, 12), (21, 22), (None, 22)])
def test_links_with_rates_keep_the_scenarios_prbs_and_a_slice_has_whole_subbands(wanted, prbs):
    carrier, simulated = carrier_and_slice(small(fronthaul__rate_mbps=90, **WIDE), None, wanted)
    assert (carrier.run.prbs, simulated.run.prbs) == (22, prbs)


def test_the_narrowest_is_one_frame_of_one_subband_but_has_all_the_prbs_of_grants(with_grants):
    runs = narrowest(small(**WIDE)).run, narrowest(with_grants).run
    assert [(run.prbs, run.frames_per_drop) for run in runs] == [(4, 1), (22, 1)]


@pytest.mark.parametrize(("mhz", "slice_prbs"), [(20, None), (None, 8)])
def test_grants_are_measured_on_their_own_prbs(with_grants, mhz, slice_prbs):
    with pytest.raises(InputError, match="The grants are for the scenario's 22 PRBs"):
        carrier_and_slice(with_grants, mhz, slice_prbs)


@pytest.mark.parametrize(
    ("keys", "needs"),
    [({}, False), (RE, True), (RE | {"run__prbs": 2}, False), ({"run__prbs_per_subband": 8}, True)],
)
def test_keys_are_meant_for_a_carrier_if_they_make_no_sense_on_the_stated_prbs(keys, needs):
    assert needs_the_bandwidth(small(**keys)) == needs
