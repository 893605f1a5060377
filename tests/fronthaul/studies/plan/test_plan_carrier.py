from types import SimpleNamespace

import numpy as np
import pytest

import fronthaul
from common.errors import InputError
from common.grids.re_grid import ReGrid
from fronthaul.studies.design import list_design
from fronthaul.studies.plan.question import ask
from fronthaul.studies.plan.trials import measure_rates
from tests.plans import budget_plan

SMALL = {
    "deployment": {"rus": 2, "antennas": 2, "users": 2},
    "channel": {"model": "rayleigh", "mean_snr_db": 15},
    "fronthaul": {"budget": 16},
    "run": {"drops": 2, "slots_per_frame": 1},
}
RE, PILOTS = {"channel.resolution": "re"}, {"channel.csi": "pilots"}
MBPS_PER_PRB = 0.336


@pytest.mark.parametrize(
    ("overrides", "mhz", "slice_prbs", "widths"),
    [
        ({}, None, None, (273, 4, 1, 16)),
        (PILOTS, None, None, (273, 1, 1, 8)),
        (RE, 20, None, (51, 4, 16, 16)),
        ({"run.bandwidth_mhz": 20}, None, None, (51, 4, 16, 16)),
        ({"run.bandwidth_mhz": 20}, 100, 6, (273, 4, 8, 16)),
        ({"run.bandwidth_mhz": 20}, None, 999, (51, 4, 51, 51)),
        ({"run.bandwidth_mhz": 20}, 5, None, (11, 4, 11, 11)),
        ({"run.bandwidth_mhz": 100, "run.prbs_per_subband": 32}, None, None, (273, 32, 64, 64)),
        ({"run.prbs_per_subband": 8}, 20, None, (51, 8, 16, 16)),
        ({"run.prbs": 24, "run.prbs_per_subband": 2}, None, None, (273, 2, 24, 24)),
        (RE | {"run.prbs": 24, "run.prbs_per_subband": 2}, None, None, (273, 2, 16, 16)),
    ],
)
def test_the_carrier_its_subbands_and_its_slices(overrides, mhz, slice_prbs, widths):
    slices = ask(fronthaul.load_scenario(SMALL, overrides), None, 0.9, mhz, 1, slice_prbs).slices
    grid = fronthaul.load_scenario(slices.carrier).grid
    searched, metered = slices.searched.grid.prbs, slices.metered.grid.prbs
    assert (grid.prbs, grid.subband_prbs[0], searched, metered) == widths


def link_mbps(run, name):
    return [MBPS_PER_PRB * run.scenario.run.prbs * link[name] for link in run.summary["links"]]


def test_with_reports_of_a_fixed_size_the_scaled_rate_is_that_of_the_whole_carrier():
    """Headers are a sixth of the slice's wire, so scaling them too would add over a tenth."""
    found = budget_plan(SMALL, {"control.reports": "full"}, share=0.5, bandwidth_mhz=40, workers=1)
    run = fronthaul.run(found.scenario)
    assert (found.carrier.metered_prbs, run.scenario.run.prbs) == (16, 106)
    peaks = [link.peak_mbps.value for link in found.link_rates]
    assert peaks == pytest.approx(link_mbps(run, "sent_bits_per_re"), rel=2e-3)
    assert found.rate.peak_mbps.value == pytest.approx(sum(peaks))
    assert found.rate.mean_mbps == found.rate.peak_mbps
    assert found.rate.payload_mbps == pytest.approx(16 * 106 * MBPS_PER_PRB)


def test_scales_grow_with_the_subbands_too():
    moving = {"channel.speed_kmh": 100, "run.slots_per_frame": 4, "run.prbs_per_subband": 1}
    found = budget_plan(
        SMALL, moving | {"control.reports": "full"}, share=0.5, bandwidth_mhz=20, workers=1
    )
    whole = sum(link_mbps(fronthaul.run(found.scenario), "sent_bits_per_re"))
    assert found.rate.peak_mbps.value == pytest.approx(whole, rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("codec", ["dithered", "entropy", "bfp"])
def test_a_real_carrier_sends_what_was_planned_and_reaches_the_share(codec):
    real = {"channel.speed_kmh": 3, "compression.covariance": "samples", "run.slots_per_frame": 2}
    overrides = RE | PILOTS | real | {"run.bandwidth_mhz": 10, "compression.codec": codec}
    found = budget_plan(SMALL, overrides, share=0.7, uplink_share=0.25, slice_prbs=8, workers=1)
    run = fronthaul.run(found.scenario, {"fronthaul.budget": list(found.per_ru.split)})
    rate = found.per_ru.rate
    assert rate.peak_mbps.value == pytest.approx(sum(link_mbps(run, "sent_bits_per_re")), rel=0.02)
    assert rate.payload_mbps == pytest.approx(sum(link_mbps(run, "payload_bits_per_re")), rel=0.01)
    assert rate.mean_mbps.value == pytest.approx(rate.peak_mbps.value / 4)
    assert run.sum_gmi / run.uncompressed_gmi == pytest.approx(found.per_ru.share.value, abs=0.04)
    text = found.text()
    assert "10 MHz: 24 PRBs" in text
    assert "on a slice of 8 PRBs, and the bytes on a slice of 16" in text
    assert "Peak wire (Mbit/s)" in text


def test_a_file_of_real_subcarriers_is_measured_whole_and_scaled_to_the_carrier(tmp_path):
    gains = np.random.default_rng(1).normal(size=(4, 1, 2, 2, 2, 2)).view(complex)[..., 0]
    np.savez(tmp_path / "h.npz", H=gains.repeat(24, axis=1))
    channel = {"model": "file", "path": str(tmp_path / "h.npz"), "mean_snr_db": 12}
    channel |= {"axes": "drop,subcarrier,ru,antenna,user", "subcarriers": "subcarriers"}
    source = {"channel": channel, "fronthaul": {"budget": 16}, "run": {"slots_per_frame": 1}}
    found = budget_plan(source, share=0.5, workers=1)
    assert (found.carrier.prbs, found.carrier.metered_prbs) == (273, 2)
    assert fronthaul.run(found.scenario).sum_gmi > 0
    assert "1.468" in found.text()
    assert "Payload (Gbit/s)" in found.text()
    with pytest.raises(InputError, match="file fixes the width at 2 PRBs"):
        budget_plan(source, slice_prbs=1)


def test_payload_scales_by_prbs_reports_by_segments_and_headers_not_at_all():
    """The slice has 1 subband of 2 segments, and the carrier 3 subbands of 5 segments."""
    keys = RE | {"run.prbs": 10, "fronthaul.constraint": "per-ru", "fronthaul.budget": [12, 4]}
    design, carrier = list_design(SMALL, [keys]), ReGrid(slots=1, subband_prbs=(10, 10, 4))
    counts = np.array([[[2000, 700]], [[300, 110]], [[50, 60]]])  # [payload, arrays, headers]
    runner = SimpleNamespace(setups=lambda *_: {}, arrays=lambda *_: [counts, 3 * counts])
    [[total, *links]] = measure_rates(runner, design, carrier, 0.25)
    mbps = 2 * 8 / 500 * (2.4 * counts[0, 0] + 2.5 * counts[1, 0] + counts[2, 0])
    assert [link.peak_mbps.value for link in links] == pytest.approx(mbps)
    assert total.mean_mbps.value == pytest.approx(0.25 * mbps.sum())
    assert total.payload_mbps == pytest.approx(2 * 8 / 500 * 2.4 * 2700)
