"""Random channel arrays, with the flaws that measured and ray-traced channels have."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.random_scenarios.draws import Draws, pick
from common.grids.grid import SUBCARRIERS
from common.keys import each
from common.scenario.sections import Deployment

FLAWS = (
    "a deaf RU",
    "a dead antenna",
    "a user whom nobody hears",
    "a drop of zeros",
    "two users with one channel",
    "two antennas with one channel",
    "rank one",
)
FLAW_CHANCE = 0.15
EMPTY_CHANCE = 0.08
"""The chance that one axis has no entries, as with zero RUs or zero users."""
MEAN_SNRS_DB = (-150, -30, -10, 0, 10, 10, 20, 20, 30, 50, 90, 140)
SPREADS_DB = (0, 8, 25)
"""Standard deviations of the gains of the radio paths."""
SPARE_USERS = 2
"""How many more users there are to draw from under `channel.draw_users`."""


def draw_gains(draws: Draws, keys: Mapping[str, Any]) -> tuple[NDArray[Any], str]:
    """An array that suits the drawn keys, and its value of `channel.axes`."""
    amplitudes = _draw_amplitudes(draws, keys)
    values = keys.get("channel.values", "amplitude")
    if values == "amplitude":
        if keys.get("channel.subcarriers", "drops") == "drops":
            return amplitudes[:, 0], "drop,ru,antenna,user"
        return amplitudes, "drop,subcarrier,ru,antenna,user"
    powers = np.sum(np.abs(amplitudes[:, 0]) ** 2, axis=2)
    with np.errstate(divide="ignore"):
        gains_db = 10 * np.log10(powers)
    by_values = {"gain-linear": powers, "gain-db": gains_db, "loss-db": -gains_db}
    return by_values[values], "drop,ru,user"


def _draw_amplitudes(draws: Draws, keys: Mapping[str, Any]) -> NDArray[np.complex128]:
    """[drop, subcarrier, ru, antenna, user]."""
    rng = draws.of("the gains")
    prbs = keys.get("run.prbs", 1)
    by_use = {"drops": 1, "subbands": prbs, "subcarriers": SUBCARRIERS * prbs}
    subcarriers = by_use[keys.get("channel.subcarriers", "drops")]
    drops, rus, users = keys["run.drops"], keys["deployment.rus"], keys["deployment.users"]
    if keys.get("channel.draw_users"):
        users += SPARE_USERS
    antennas = max(each(keys["deployment.antennas"], rus))
    shape = (drops, subcarriers, rus, antennas, users)

    usual = Deployment()
    assert not isinstance(usual.tx_power_dbm, list)
    mean_db = pick(rng, MEAN_SNRS_DB) + usual.noise_dbm - usual.tx_power_dbm
    gains_db = rng.normal(mean_db, pick(rng, SPREADS_DB), (drops, 1, rus, 1, users))
    fading = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    amplitudes = np.asarray(10 ** (gains_db / 20) * fading)
    for flaw in FLAWS:
        if draws.of(flaw).random() < FLAW_CHANCE:
            _add_flaw(amplitudes, flaw)
    if (emptying := draws.of("an empty axis")).random() < EMPTY_CHANCE:
        return np.take(amplitudes, [], axis=pick(emptying, [0, 2, 3, 4]))
    return amplitudes


def _add_flaw(amplitudes: NDArray[np.complex128], flaw: str) -> None:
    match flaw:
        case "a deaf RU":
            amplitudes[:, :, 0] = 0
        case "a dead antenna":
            amplitudes[:, :, -1, 0] = 0
        case "a user whom nobody hears":
            amplitudes[..., 0] = 0
        case "a drop of zeros":
            amplitudes[-1] = 0
        case "two users with one channel":
            amplitudes[..., -1] = amplitudes[..., amplitudes.shape[-1] // 2 - 1]
        case "two antennas with one channel":
            amplitudes[..., -1, :] = amplitudes[..., 0, :]
        case "rank one":
            amplitudes[:] = amplitudes[..., -1:] * np.arange(1, amplitudes.shape[-1] + 1)
