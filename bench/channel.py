"""How long the UMi channel takes, and how far its statistics are from Sionna's."""

from itertools import count

import numpy as np

from bench.figure import Figure, median_seconds
from common.air.channels.channel import open_channel, unit_scale
from common.air.channels.ensemble import ensemble_covariance
from common.arrays import ComplexArray, FloatArray, IntArray
from common.grids.grid import SLOT_S
from common.scenario.model import Scenario
from common.scenario.sections import ChannelSettings, Deployment, Run
from cu_node.information import ccmi

PERCENTILES = [5, 25, 50, 75, 95]
SIONNA = {
    "path gain": [-140.9, -131.1, -123.3, -113.7, -91.7],
    "best path gain": [-114.4, -106.1, -97.8, -88.4, -78.2],
    "correlation, lag 1": [0.189, 0.452, 0.683, 0.842, 0.933],
    "correlation, lag 4": [0.080, 0.191, 0.306, 0.467, 0.720],
    "SINR, 16 antennas": [16.4, 23.6, 31.2, 40.2, 50.3],
    "SINR, 4 antennas": [6.7, 14.3, 21.9, 31.1, 42.1],
    "eigenvalues": [37.8, 26.1, 19.0, 14.4, 10.8, 7.9, 5.5, 3.6],
    "bound": [59.5, 64.9, 67.5],
}
"""What `statistics` gives for 2,000 drops of the default deployment from Sionna 2.2.0."""
SIONNA_INDOORS = {
    "path gain": [-167.3, -155.8, -145.9, -131.0, -108.1],
    "SINR, 8 antennas": [-13.0, -4.3, 5.9, 18.9, 37.9],
}
"""Its percentiles over 300 drops with 80% of the users indoors."""


def draw_drops(scenario: Scenario, drops: int) -> tuple[ComplexArray, IntArray]:
    """Gains [drop, ru, antenna, user] and modulations [drop, user]."""
    channel, rus = open_channel(scenario), range(scenario.deployment.rus)
    gains = [[channel.gains(drop, ru, np.zeros(1))[0, 0] for ru in rus] for drop in range(drops)]
    return np.array(gains), np.array([channel.modulations(drop) for drop in range(drops)])


def samples_of(gains: ComplexArray) -> dict[str, FloatArray]:
    """The quantities whose percentiles are compared. Gains and SINRs are in dB."""
    power = np.sum(np.abs(gains) ** 2, axis=2)
    gain_db = 10 * np.log10(power / gains.shape[2])
    samples = {"path gain": gain_db, "best path gain": gain_db.max(axis=1)}
    for lag in (1, 4):
        product = np.sum(gains[:, :, lag:] * gains[:, :, :-lag].conj(), axis=2)
        samples[f"correlation, lag {lag}"] = np.abs(product) / power
    for antennas in (16, 4):
        samples[f"SINR, {antennas} antennas"] = 10 * np.log10(_sinr(gains[:, :, :antennas]))
    return samples


def statistics(gains: ComplexArray, modulations: IntArray) -> dict[str, FloatArray]:
    """Percentiles, an RU's median eigenvalues in dB, and the bound at 4, 8 and 16 antennas."""
    singular = np.linalg.svdvals(gains * unit_scale(Scenario()))[..., :8]
    bounds = [ccmi(modulations, _sinr(gains[:, :, :antennas])) for antennas in (4, 8, 16)]
    return {
        **{name: np.percentile(values, PERCENTILES) for name, values in samples_of(gains).items()},
        "eigenvalues": np.median(10 * np.log10(1 + singular**2), axis=(0, 1)),
        "bound": np.sum(bounds, axis=2).mean(axis=1),
    }


def indoor_statistics(drops: int) -> dict[str, FloatArray]:
    gains, _ = draw_drops(Scenario(deployment=Deployment(antennas=8, indoor_share=0.8)), drops)
    samples = samples_of(gains)["path gain"], 10 * np.log10(_sinr(gains))
    percentiles = (np.percentile(values, PERCENTILES) for values in samples)
    return dict(zip(SIONNA_INDOORS, percentiles, strict=True))


def _sinr(gains: ComplexArray) -> FloatArray:
    """Of the unquantized LMMSE receiver at the default powers, [drop, user]."""
    users = gains.shape[-1]
    stacked = gains.reshape(len(gains), -1, users) * unit_scale(Scenario())
    error = np.linalg.inv(np.eye(users) + stacked.conj().mT @ stacked)
    return np.asarray(1 / np.diagonal(error, axis1=1, axis2=2).real - 1)


def _moving_frame_seconds(prbs: int) -> float:
    scenario = Scenario(
        channel=ChannelSettings(speed_kmh=30), run=Run(prbs=prbs, prbs_per_subband=4)
    )
    channel, times_s = open_channel(scenario), np.arange(scenario.grid.steps) * SLOT_S
    return median_seconds(lambda: channel.gains(0, 0, times_s))


def _ensemble_seconds() -> float:
    scenario, unseen_ru = Scenario(), count()
    channel = open_channel(scenario)
    return median_seconds(lambda: ensemble_covariance(scenario, channel, next(unseen_ru)), 1)


def measure() -> list[Figure]:
    drop_ms = median_seconds(lambda: draw_drops(Scenario(), 90)) / 90 * 1e3
    wide_s = _moving_frame_seconds(273)
    figures = [
        Figure("A UMi drop of 7 x 16 x 14", drop_ms, "ms", at_most=20),
        Figure("An RU's frame of 20 slots and 69 subbands", wide_s * 1e3, "ms"),
        Figure("That, over 7 subbands", wide_s / _moving_frame_seconds(28), "x", at_most=11),
        Figure("An RU's ensemble of 2,000 drops", _ensemble_seconds(), "s"),
    ]
    for name, values in statistics(*draw_drops(Scenario(), 2000)).items():
        gap = float(np.abs(values - SIONNA[name]).max())
        if name.startswith("correlation"):
            unit, limit = "", 0.015
        else:
            unit, limit = ("bits", 1) if name == "bound" else ("dB", 1.5)
        figures.append(Figure(f"Largest gap to Sionna: {name}", gap, unit, at_most=limit))
    for name, values in indoor_statistics(2000).items():
        gap = float(np.abs(values - SIONNA_INDOORS[name]).max())
        figures.append(Figure(f"Largest gap to Sionna indoors: {name}", gap, "dB", at_most=1.5))
    return figures
