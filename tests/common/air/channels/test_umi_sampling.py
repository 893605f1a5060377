import numpy as np
import pytest
from scipy import special

from common.air.channels import urban
from common.air.channels.channel import open_channel, unit_scale
from common.air.channels.tr38901.parameters import AOA, AOD, ZOA, ZOD
from common.scenario.model import Scenario

DOPPLER_HZ = 30 / 3.6 * 3.5e9 / 299_792_458
TIMES_S = np.array([0, 0.5, 1, 2, 4, 6, 10, 20]) * 1e-3


def wide_and_moving(**deployment):
    run = {"prbs": 273, "prbs_per_subband": 13}
    return open_channel(Scenario(deployment=deployment, channel={"speed_kmh": 30}, run=run))


@pytest.fixture(scope="module")
def links():
    """Gains [time, subband, link] and ray powers [link, tap, ray] of unit-power links."""
    channel = wide_and_moving(rus=1, antennas=1, users=100)
    rays = [channel.rays(drop, 0) for drop in range(20)]
    gains = np.concatenate([channel.gains(drop, 0, TIMES_S)[:, :, 0] for drop in range(20)], -1)
    powers = np.abs(np.concatenate([r.vertical for r in rays]).astype(complex)) ** 2
    totals = powers.sum(axis=(1, 2))
    return gains / np.sqrt(totals), powers / totals[:, None, None], rays


@pytest.mark.parametrize("block_entries", [1, 2**20])
def test_gains_are_the_plain_sum_over_rays(monkeypatch, block_entries):
    monkeypatch.setattr(urban, "BLOCK_ENTRIES", block_entries)
    channel = wide_and_moving(antennas=8, users=3)
    rays, heading = channel.rays(4, 2), channel.placement(4).heading_rad[:, None, None]
    angles = rays.angles_rad.astype(float).swapaxes(0, 1)
    along_array = np.abs(np.sin(angles[ZOD])) * np.sin(angles[AOD])
    doppler_hz = DOPPLER_HZ * np.abs(np.sin(angles[ZOA])) * np.cos(angles[AOA] - heading)
    expected = np.einsum(
        "ukr,tukr,suk,aukr->tsau",
        rays.vertical,
        np.exp(2j * np.pi * np.multiply.outer(TIMES_S, doppler_hz)),
        np.exp(-2j * np.pi * np.multiply.outer(np.arange(-10, 11) * 13 * 360e3, rays.delays_s)),
        np.exp(1j * np.pi * np.multiply.outer(np.arange(8), along_array)),
    )
    error = np.abs(channel.gains(4, 2, TIMES_S) - expected) / np.abs(expected).max(axis=(0, 1, 2))
    assert error.max() < 1e-5
    terms_of = np.random.default_rng(0).normal(size=(2, len(TIMES_S)))
    terms = np.tensordot(terms_of, expected, 1) * unit_scale(channel.scenario)
    error = np.abs(channel.polynomial(4, 2, TIMES_S, terms_of) - terms)
    assert (error / np.abs(terms).max(axis=(0, 1, 2))).max() < 1e-4


def test_the_autocorrelation_is_j0_at_each_rays_elevation(links):
    gains, powers, rays = links
    level = np.sin(np.concatenate([r.angles_rad[:, ZOA] for r in rays]))
    theory = [np.sum(powers * special.j0(2 * np.pi * DOPPLER_HZ * t * level)) for t in TIMES_S]
    measured = np.mean(gains * gains[0].conj(), axis=(1, 2))
    assert measured == pytest.approx(np.array(theory) / len(powers), abs=0.03)
    assert measured == pytest.approx(special.j0(2 * np.pi * DOPPLER_HZ * TIMES_S), abs=0.15)


@pytest.mark.parametrize("lag", [1, 2, 5])
def test_the_frequency_correlation_is_the_transform_of_the_delay_profile(links, lag):
    gains, powers, rays = links
    delays_s = np.concatenate([r.delays_s for r in rays])
    theory = np.sum(powers.sum(axis=2) * np.exp(-2j * np.pi * lag * 13 * 360e3 * delays_s))
    measured = np.mean(gains[:, lag:] * gains[:, :-lag].conj())
    assert measured == pytest.approx(theory / len(powers), abs=0.02)
