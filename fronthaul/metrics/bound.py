"""The unquantized bounds. They measure the air, so no link, codec or report can change them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from common.air.channels.channel import LOWER_THE_SNR, Channel, true_channel_polynomial
from common.air.transmission import Occupancy
from common.arrays import ComplexArray, FloatArray, IntArray
from common.errors import InputError
from common.grids.legendre import combine, quadrature
from common.mmse.forms import errors_by_qr, errors_from_gram, errors_of_few_rows
from common.qam import GAUSSIAN
from common.resources.shared_work import SharedWork
from common.resources.threads import in_threads
from common.scenario.model import Scenario
from cu_node.information import ccmi
from cu_node.records import Bounds, FrameRecord, Record
from cu_node.scoring.fairness import starved_share
from fronthaul.metrics.uncompressed import uncompressed_rates

SAFE_TOTAL_SNR = 1e11
"""Below this SNR, summed over antennas and users, floating-point rounding costs under 0.01 bit."""
TOLERANCE_BITS = 0.01
"""The most that the rounding of the samples may cost any user."""
ROUNDING_PER_TERM = 4e-16
"""Rounding noise relative to a sample's power, per term of the sums that make and transform it."""
FIXED_TERMS = 16
"""The chain's other roundings, counted as terms. Both constants are upper fits to whole runs."""
_TONES_AT_ONCE = 24
"""So few that their rows stay in the processor's cache."""


@dataclass(frozen=True)
class _MeasuredAir:
    """The bounds hold until the channel fades or other users send."""

    fading: tuple[int, int]
    occupancy: Occupancy
    bounds: Bounds


class UnquantizedBound:
    """Adds the `Bounds` of the true channel to each frame's record."""

    def __init__(
        self, scenario: Scenario, channel: Channel, shared: SharedWork | None = None
    ) -> None:
        self._scenario, self._channel, self._shared = scenario, channel, shared or SharedWork()
        self._air: _MeasuredAir | None = None

    def added_to(self, record: Record) -> Record:
        if not isinstance(record, FrameRecord):
            return record
        fading, occupancy = self._scenario.fading_of(record.frame), record.transmission.occupancy
        air = self._air
        if air is None or air.fading != fading or air.occupancy != occupancy:
            bounds = self._bounds_of(record.frame, occupancy)
            air = self._air = _MeasuredAir(fading, occupancy, bounds)
        return replace(
            record, bounds=air.bounds, tx_power_dbm=self._channel.tx_powers_dbm(record.drop)
        )

    def _bounds_of(self, frame: int, occupancy: Occupancy) -> Bounds:
        """Static users are measured in their first frame, whose estimate the CU keeps."""
        scenario, shared = self._scenario, self._shared
        if not occupancy.scheduled.any():
            return Bounds(0.0, 0.0, 0.0, 0.0 if scenario.grid.pilot_res else math.nan, 0.0)
        fading = scenario.fading_of(frame)
        bounds, tone_rates = shared.get(
            (UnquantizedBound, fading, occupancy.senders.tobytes()),
            partial(self._measure, fading, occupancy),
        )
        if not scenario.grid.pilot_res:
            return bounds
        rates = shared.get(
            (uncompressed_rates, frame, occupancy, scenario.shares_pilots),
            partial(
                uncompressed_rates, scenario, self._channel, frame, occupancy, tone_rates, shared
            ),
        )
        return replace(
            bounds,
            uncompressed_gmi=float(rates.sum()),
            unquantized_starved_share=_starved_share(rates, occupancy),
        )

    def _measure(self, fading: tuple[int, int], occupancy: Occupancy) -> tuple[Bounds, FloatArray]:
        """The bounds for exact channels, and the rates behind the first of them, [tone, user].

        The rate is so smooth in time that a few moments give its mean over them all.
        """
        scenario, grid = self._scenario, self._scenario.grid
        basis, weights = quadrature(grid.moments, scenario.channel_terms)

        def polynomials() -> Iterator[ComplexArray]:
            for ru in range(scenario.deployment.rus):
                yield occupancy.silenced(
                    true_channel_polynomial(scenario, self._channel, ru, fading)
                )

        def mean_rates(errors: FloatArray) -> FloatArray:
            """Over the frame, [tone, user]. errors: [moment, tone, user]."""
            return np.tensordot(weights, ccmi(orders, 1 / np.maximum(errors, 1e-30) - 1), 1)

        orders, users = self._channel.modulations(fading[0]), scenario.deployment.users
        gram = np.tile(np.eye(users, dtype=complex), (len(weights), len(grid.tone_shares), 1, 1))

        def add_tones(polynomial: ComplexArray, first: int) -> FloatArray:
            """Add some of an RU's tones to `gram`, and return their part of its local rates."""
            tones = slice(first, first + _TONES_AT_ONCE)
            rows = combine(basis, polynomial[:, tones])
            local_gram = rows.conj().mT @ rows
            gram[:, tones] += local_gram
            return np.asarray(grid.tone_shares[tones] @ mean_rates(_local_errors(rows, local_gram)))

        firsts = range(0, len(grid.tone_shares), _TONES_AT_ONCE)
        alone = np.zeros((scenario.deployment.rus, users))
        for local_rates, polynomial in zip(alone, polynomials(), strict=True):
            local_rates += sum(in_threads(partial(add_tones, polynomial), firsts))
        channels = (combine(basis, polynomial) for polynomial in polynomials())
        tone_rates = mean_rates(lmmse_errors(gram, channels, orders, fading[0]))
        rates = grid.tone_shares @ tone_rates
        capacity = weights @ np.linalg.slogdet(gram)[1] @ grid.tone_shares / math.log(2)
        bounds = Bounds(
            upper_bound=float(rates.sum()),
            best_ru_bound=float(np.minimum(alone.max(axis=0), rates).sum()),
            capacity_bound=float(min(capacity, _bits_sent(orders, occupancy))),
            unquantized_starved_share=_starved_share(rates, occupancy),
        )
        return bounds, tone_rates


def _starved_share(rates: FloatArray, occupancy: Occupancy) -> float:
    """Of the scheduled users, on their own PRBs. rates: over the whole carrier, [user]."""
    scheduled = occupancy.scheduled
    return starved_share(rates[scheduled] / occupancy.carrier_shares[scheduled])


def _bits_sent(orders: IntArray, occupancy: Occupancy) -> float:
    """What the users' constellations hold, for each RE of the carrier."""
    scheduled = occupancy.scheduled
    if GAUSSIAN in orders[scheduled]:
        return math.inf
    return float(np.log2(orders[scheduled]) @ occupancy.carrier_shares[scheduled])


def _local_errors(rows: ComplexArray, gram: ComplexArray) -> FloatArray:
    """The LMMSE errors from one RU's antennas, [..., user].

    rows: H, [..., antenna, user]. gram: H^H H. Of the two forms, this inverts the smaller matrix.
    """
    antennas, users = rows.shape[-2:]
    if antennas < users:
        return errors_of_few_rows(rows)
    return errors_from_gram(gram + np.eye(users))


def lmmse_errors(
    gram: ComplexArray, rus: Iterable[ComplexArray], orders: IntArray, drop: int
) -> FloatArray:
    """The diagonal of the inverse of gram = I + H^H H, [moment, ..., user].

    rus: each RU's H in units of the noise, [..., antenna, user]. It is read only at a high SNR,
    where InputError is raised if the samples' rounding would lower a user's rate.
    """
    if np.einsum("...kk->...", gram).real.max() < SAFE_TOTAL_SNR:
        return np.array(in_threads(errors_from_gram, list(gram)))
    channels = list(rus)
    errors = errors_by_qr(channels)
    rounded = errors_by_qr([rows / np.sqrt(1 + _rounding_noise(rows)) for rows in channels])
    losses = ccmi(orders, _sinr(errors)) - ccmi(orders, _sinr(rounded))
    losses = losses.reshape(-1, len(orders)).mean(axis=0)
    if losses.max() > TOLERANCE_BITS:
        peak_db = 10 * np.log10(max(_antenna_power(rows).max() for rows in channels))
        raise InputError(
            f"In drop {drop}, the users reach an RU with a total SNR of {peak_db:.0f} dB. Rounding "
            f"its samples to single precision could cost user {losses.argmax()} "
            f"{losses.max():.3f} bits, and the limit is {TOLERANCE_BITS}. {LOWER_THE_SNR}"
        )
    return errors


def _sinr(errors: FloatArray) -> FloatArray:
    return np.maximum(1 / errors - 1, 0)


def _antenna_power(rows: ComplexArray) -> FloatArray:
    """Of all users together, at an RU's mean antenna, [...]."""
    return np.asarray(np.sum(np.abs(rows) ** 2, axis=-1).mean(axis=-1))


def _rounding_noise(rows: ComplexArray) -> FloatArray:
    """In units of the thermal noise, [..., 1, 1]."""
    terms = FIXED_TERMS + sum(rows.shape[-2:])
    return np.asarray(ROUNDING_PER_TERM * terms * _antenna_power(rows)[..., None, None])
