"""What every channel model offers, and the checks and the cache that wrap a model in a run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from common.air.channels.frame_length import check_frame_length
from common.air.grant_log import GrantLog
from common.air.grants_file import read_grants
from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.coding.mcs import qam_orders
from common.errors import InputError
from common.estimation.shared_pilots import assign_pilots
from common.grids.grid import SUBCARRIER_HZ
from common.grids.legendre import combine, nodes
from common.keys import ModelPart, each
from common.qam import orders_of
from common.randomness import Purpose, stream
from common.scenario.conflicts import conflicts
from common.scenario.diagnostics import Diagnostic
from common.scenario.draft import Draft
from common.scenario.limits import Needs, check_channel_memory, check_run_memory
from common.scenario.model import Scenario
from common.scenario.settings import Settings
from common.scenario.user_mcs import allowed_mcs

HIGHEST_SNR_DB = 130
"""Single-precision rounding is about 140 dB below a sample, so here it is a tenth of the noise."""
_HIGHEST_SNR = 10 ** (HIGHEST_SNR_DB / 10)
LOWER_THE_SNR = (
    "Correct deployment.tx_power_dbm and deployment.noise_dbm, which are both per RE, or scale a "
    "file with channel.mean_snr_db."
)
P0_PER_RE_DB = 10 * math.log10(SUBCARRIER_HZ / 180e3)
"""P0 is the power in 180 kHz, of which an RE takes this part."""
MOST_BYTES = 2**28
RECENT_FRAMES = 8
"""Frames to cache: from an RU's observing a frame until its detection, unless links are slow."""


_COUNTED_BY = {
    "deployment.rus": "deployment.site_positions",
    "deployment.users": "deployment.user_positions",
}


@dataclass(frozen=True)
class Layout:
    """Where everything stands in one drop, in metres."""

    sites: FloatArray  # [ru, xy]
    users: FloatArray  # [user, xy]
    indoor: BoolArray  # [user]


class Channel(Protocol):
    """The radio channel of one scenario. Any drop and RU can be requested alone, in any order."""

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        """Amplitude gains with path loss, complex128 [time, tone, antenna, user].

        times_s: [time], from the start of the drop.
        """

    def polynomial(
        self, drop: int, ru: int, times_s: FloatArray, terms_of: FloatArray
    ) -> ComplexArray:
        """`gains` as terms in time, and scaled to unit noise power: [term, tone, antenna, user].

        terms_of: from the gains at those times to the terms, [term, time].
        The result may be in single precision.
        """

    def modulations(self, drop: int) -> IntArray:
        """Each user's QAM order, [user]."""

    def layout(self, drop: int) -> Layout | None:
        """The drop's positions, if the model has any."""

    def coupling_gains(self, drop: int) -> FloatArray:
        """Power gains without fading, [ru, user], for a model that `knows_losses`."""

    def covariances(self, drop: int, ru: int) -> ComplexArray:
        """Each user's long-term covariance of `gains`, [user, antenna, antenna], likewise."""

    def pilots(self, drop: int, count: int) -> IntArray:
        """Which of `count` shared pilots each user sends, [user], likewise."""

    @property
    def grants(self) -> GrantLog | None:
        """The scenario's own schedule, if it has one."""

    def cells(self, drop: int) -> IntArray:
        """The RU that hears each user best, [user]."""

    def tx_powers_dbm(self, drop: int) -> FloatArray:
        """After power control, [user]. `gains` already include what that takes off the limit."""


class ChannelModel(ABC):
    """The air that a scenario names. Its class also answers questions about a scenario.

    The defaults suit a model that draws its drops from the seed.
    """

    parts: frozenset[ModelPart] = frozenset(
        {"places", "buildings", "array", "ports", "carrier", "level", "taps"}
    )
    """The groups of scenario keys that the model reads. Setting a key of another is an error."""
    loss_follows_carrier = True
    """Whether the path loss depends on the carrier frequency, as the Doppler shift always does."""
    recorded = False
    """Whether it replays a fixed set of drops, in a shape that the scenario cannot change."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray: ...

    def polynomial(
        self, drop: int, ru: int, times_s: FloatArray, terms_of: FloatArray, scale: FloatArray
    ) -> ComplexArray:
        """As `Channel.polynomial`, with each user's gains multiplied by `scale`, [user]."""
        polynomial = combine(terms_of, self.gains(drop, ru, times_s))
        polynomial *= scale
        return polynomial

    def modulations(self, drop: int) -> IntArray:
        return draw_modulations(self.scenario, drop)

    def layout(self, drop: int) -> Layout | None:
        return None

    def coupling_gains(self, drop: int) -> FloatArray:
        raise NotImplementedError

    def covariances(self, drop: int, ru: int) -> ComplexArray:
        raise NotImplementedError

    @staticmethod
    def knows_losses(scenario: Draft) -> bool:
        """Whether it has `coupling_gains`."""
        return False

    @classmethod
    def memory_needs(cls, scenario: Draft, antennas: int) -> Needs:
        """The most that it holds while it works for an RU of so many antennas, beside the gains."""
        return {}

    @staticmethod
    def complete(settings: Settings) -> None:
        """Fill in the keys that the model determines, and record the conflicts between keys."""
        if settings.value("channel.path") or "channel.path" in settings.refused:
            settings.check_without_counts()
            return
        # Infer counts only from lists of positions. Any other list may be an entry short by
        # mistake.
        for count, key in _COUNTED_BY.items():
            if positions := settings.value(key):
                settings.imply({count: len(positions)}, source=key)
        settings.add(conflicts(settings.draft()))

    @classmethod
    def conflicts(cls, scenario: Draft) -> Iterable[Diagnostic]:
        """What breaks the model's own rules between keys."""
        return ()

    @staticmethod
    def remarks(scenario: Scenario) -> list[str]:
        """Lines on how the channels were obtained."""
        return []

    @staticmethod
    def warnings(scenario: Scenario) -> list[str]:
        return []

    @staticmethod
    def placements(scenario: Scenario) -> IntArray:
        """Each drop's user placement, as an index that starts at 0 and never decreases, [drop].

        Drops that share a placement are not independent samples.
        """
        return np.arange(scenario.run.drops)

    @staticmethod
    def data_folder(scenario: Scenario) -> Path:
        """The smallest folder in which an RU on this host finds the scenario's files."""
        return Path.cwd()

    @staticmethod
    def localized(scenario: Scenario, data_folder: Path) -> Scenario:
        """The scenario with its paths pointing at this host's copies, inside `data_folder`."""
        return scenario

    @staticmethod
    def fingerprint(scenario: Scenario, ru: int) -> str | None:
        """A hash of all that one RU reads from files in a run."""
        return None


def open_channel(scenario: Scenario, grants: GrantLog | None = None) -> Channel:
    """grants: what the file `traffic.path` holds, where that has been read elsewhere."""
    check_frame_length(scenario)
    check_channel_memory(scenario)
    return PoweredChannel(scenario.channel_model(scenario), scenario, grants)


def draw_modulations(scenario: Scenario, drop: int) -> IntArray:
    """The QAM orders that the scenario gives the users in a drop, [user].

    Under link adaptation these are the highest orders that the CU may choose, so that the bound
    holds for any choice.
    """
    deployment = scenario.deployment
    if scenario.coded:
        return qam_orders(wanted[-1] for wanted in allowed_mcs(scenario))
    if deployment.user_modulations is not None:
        return orders_of(deployment.user_modulations)
    generator = stream(scenario.seed, Purpose.MODULATION, 0, drop)
    return generator.choice(orders_of(deployment.modulations), deployment.users)


def unit_scale(scenario: Scenario) -> FloatArray:
    """What multiplies the gains so that symbols and noise both have unit power, [user]."""
    deployment = scenario.deployment
    powers_dbm = each(deployment.tx_power_dbm, deployment.users)
    return np.array([10 ** ((dbm - deployment.noise_dbm) / 20) for dbm in powers_dbm])


class PoweredChannel:
    """A model as a `Channel`: it applies power control, and refuses an SNR above the limit."""

    def __init__(self, source: ChannelModel, scenario: Scenario, grants: GrantLog | None) -> None:
        self._source = source
        self._scenario = scenario
        self._given_grants = grants
        self._unit_scale = unit_scale(scenario)
        self._knows_losses = source.knows_losses(scenario)
        self._deployment = deployment = scenario.deployment
        self._limits_dbm = np.array(each(deployment.tx_power_dbm, deployment.users), float)
        self._coupling_gains = gains = lru_cache(2)(source.coupling_gains)
        self._pilots = lru_cache(4)(lambda drop, count: assign_pilots(gains(drop), count))

    def pilots(self, drop: int, count: int) -> IntArray:
        return self._pilots(drop, count)

    def coupling_gains(self, drop: int) -> FloatArray:
        return self._coupling_gains(drop)

    def covariances(self, drop: int, ru: int) -> ComplexArray:
        return self._source.covariances(drop, ru) * self._power_shares(drop)[:, None, None]

    @cached_property
    def grants(self) -> GrantLog | None:
        return self._given_grants or read_grants(self._scenario)

    def cells(self, drop: int) -> IntArray:
        """Going by the gains without fading, or else by those at the drop's start."""
        if self._knows_losses:
            return np.asarray(self.coupling_gains(drop).argmax(axis=0))
        rus = (self._source.gains(drop, ru, np.zeros(1)) for ru in range(self._deployment.rus))
        return np.asarray(np.argmax([np.mean(np.abs(h) ** 2, axis=(0, 1, 2)) for h in rus], axis=0))

    def tx_powers_dbm(self, drop: int) -> FloatArray:
        """Open-loop power control, by section 7.1.1 of TS 38.213."""
        deployment = self._deployment
        if deployment.p0_dbm is None:
            return self._limits_dbm
        loss_db = -10 * np.log10(np.maximum(self.coupling_gains(drop).max(axis=0), 1e-300))
        wanted_dbm = deployment.p0_dbm + P0_PER_RE_DB + deployment.alpha * loss_db
        return np.asarray(np.minimum(wanted_dbm, self._limits_dbm))

    def _power_shares(self, drop: int) -> FloatArray:
        """Each user's power over its limit."""
        return np.asarray(10 ** ((self.tx_powers_dbm(drop) - self._limits_dbm) / 10))

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        gains = self._source.gains(drop, ru, times_s)
        if self._deployment.p0_dbm is not None:
            gains = gains * np.sqrt(self._power_shares(drop))
        _check_snrs(_mean_powers(gains) * self._unit_scale**2, drop, ru)
        return gains

    def polynomial(
        self, drop: int, ru: int, times_s: FloatArray, terms_of: FloatArray
    ) -> ComplexArray:
        scale = self._unit_scale * np.sqrt(self._power_shares(drop))
        polynomial = self._source.polynomial(drop, ru, times_s, terms_of, scale)
        # All users' power together is quick to find, and nearly always under the limit for one.
        _, tones, antennas, _ = polynomial.shape
        if not np.vdot(polynomial, polynomial).real < tones * antennas * _HIGHEST_SNR / 2:
            _check_snrs(len(polynomial) * _mean_powers(polynomial), drop, ru)
        return polynomial

    def __getattr__(self, name: str) -> Any:
        """Whatever else the model offers, such as its modulations, its layout and UMi's rays."""
        return getattr(self._source, name)


def _mean_powers(gains: ComplexArray) -> FloatArray:
    """[..., user] to [user]."""
    antennas, users = gains.shape[-2:]
    parts = np.ascontiguousarray(gains).reshape(-1, antennas * users).view(gains.real.dtype)
    with np.errstate(over="ignore"):
        squares = np.einsum("ik,ik->k", parts, parts).reshape(antennas, users, 2)
        return np.asarray(squares.sum(axis=(0, 2), dtype=float) / (len(parts) * antennas))


def _check_snrs(snrs: FloatArray, drop: int, ru: int) -> None:
    user = snrs.argmax()
    if snrs[user] > _HIGHEST_SNR:
        raise InputError(
            f"In drop {drop}, user {user} reaches RU {ru} with an SNR of "
            f"{10 * math.log10(snrs[user]):.1f} dB, and the limit is {HIGHEST_SNR_DB} dB. "
            f"Past it, single-precision samples lose the noise. {LOWER_THE_SNR}"
        )


class CachedChannel:
    """Caches recent gains for a process's RUs, the bound, and sweep points that share them."""

    def __init__(self, scenario: Scenario, grants: GrantLog | None = None) -> None:
        check_run_memory(scenario)
        self._source = open_channel(scenario, grants)
        self._most = RECENT_FRAMES * scenario.deployment.rus
        self._kept: dict[Hashable, ComplexArray] = {}

    @property
    def grants(self) -> GrantLog | None:
        return self._source.grants

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        key = drop, ru, times_s.tobytes()
        return self._recent(key, partial(self._source.gains, drop, ru, times_s))

    def polynomial(
        self, drop: int, ru: int, times_s: FloatArray, terms_of: FloatArray
    ) -> ComplexArray:
        key = drop, ru, times_s.tobytes(), terms_of.tobytes()
        return self._recent(key, partial(self._source.polynomial, drop, ru, times_s, terms_of))

    def _recent(self, key: Hashable, make: Callable[[], ComplexArray]) -> ComplexArray:
        if key in self._kept:
            return self._kept[key]
        self._kept[key] = made = make()
        if len(self._kept) > min(self._most, MOST_BYTES / made.nbytes):
            del self._kept[next(iter(self._kept))]
        return made

    def __getattr__(self, name: str) -> Any:
        """The rest of a `Channel`, which needs no cache."""
        return getattr(self._source, name)


def true_channel_polynomial(
    scenario: Scenario, channel: Channel, ru: int, fading: tuple[int, int]
) -> ComplexArray:
    """The true channel during a frame, [term, tone, antenna, user], scaled to unit noise power.

    The terms are Legendre terms in time. fading: the drop and frame, from `Scenario.fading_of`.
    If there are several terms, they may be in single precision.
    """
    grid, (drop, frame_in_drop) = scenario.grid, fading
    first_frame = (drop - scenario.run.first_drop) * scenario.run.frames_per_drop
    times = scenario.times
    ticks = times.start_tick(first_frame + frame_in_drop) - times.start_tick(first_frame)
    if scenario.channel_terms == 1:
        return channel.gains(drop, ru, np.array([ticks * grid.frame_s])) * unit_scale(scenario)
    moments, terms_of = nodes(grid.moments, scenario.channel_terms)
    times_s = np.asarray((ticks + moments / grid.moments) * grid.frame_s)
    return channel.polynomial(drop, ru, times_s, terms_of)
