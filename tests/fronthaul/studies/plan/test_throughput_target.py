from dataclasses import replace

import pytest

import fronthaul
from tests.plans import budget_plan

TINY = {
    "deployment": {"rus": 2, "antennas": 2, "users": 2},
    "channel": {"model": "rayleigh", "mean_snr_db": 15},
    "fronthaul": {"budget": 12},
    "run": {"drops": 2, "slots_per_frame": 2},
}


def plan(**options):
    return budget_plan(TINY, bandwidth_mhz=5, workers=1, **options)


@pytest.mark.long
@pytest.mark.usefixtures("no_pictures")
def test_the_planned_budget_delivers_the_target_in_a_plain_run_and_less_does_not(tmp_path):
    found = plan(throughput_mbps=10, uplink_share=0.5, out=tmp_path / "plan")
    keys = {"coding.code": "ldpc", "run.first_drop": 2, "run.frames_per_drop": 25}
    enough, short = (
        11 * 0.5 * fronthaul.run(TINY, keys | {"fronthaul.budget": bits}).summary["throughput_mbps"]
        for bits in (found.pooled.bits_per_re, found.pooled.bits_per_re - 2)
    )
    assert found.pooled.throughput_mbps.value == pytest.approx(enough)
    assert enough >= 10 > short
    assert "reaches 10 Mbit/s of decoded bits" in found.text()
    assert "longer blocks" in found.text()
    whole_carrier = replace(found.carrier, searched_prbs=found.carrier.prbs)
    assert "longer blocks" not in replace(found, carrier=whole_carrier).text()
    assert fronthaul.load_scenario(tmp_path / "plan/scenario-pooled.toml").adaptive


@pytest.mark.long
def test_a_plan_for_a_share_takes_a_coded_scenarios_highest_modulations():
    coded, plain = (
        plan(overrides=keys, share=0.8)
        for keys in ({"coding.code": "ldpc"}, {"deployment.user_modulations": [256, 256]})
    )
    assert coded.pooled == plain.pooled


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"throughput_mbps": 0}, "above 0"),
        ({"throughput_mbps": 10, "share": 0.9}, "either a share or a throughput"),
        ({"throughput_mbps": 60}, "beyond the unquantized bound"),
    ],
)
def test_an_impossible_target_is_refused(options, message):
    with pytest.raises(fronthaul.InputError, match=message):
        plan(**options)
