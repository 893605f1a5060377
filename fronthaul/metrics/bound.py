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
from common.mmse.forms import errors_and_log_det, errors_by_qr, errors_from_gram, errors_of_few_rows
from common.mmse.many_points import errors_in_lanes, suits_lanes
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
_ENTRIES_AT_ONCE = 2**16
"""Of the channel. They are so few that they stay in the processor's cache."""
_STILL_CYCLES = 0.01
"""In a frame of fewer Doppler cycles, the mean channel gives the mean rate to 0.001 bit a user."""


@dataclass(frozen=True)
class _MeasuredAir:
    """The bounds hold until the channel fades or other users send."""

    fading: tuple[int, int]
    occupancy: Occupancy
    bounds: Bounds


class UnquantizedBound:
    """Adds the `Bounds` of the true channel to each frame's record."""

    def __init__(
        self,
        scenario: Scenario,
        channel: Channel,
        shared: SharedWork | None = None,
        *,
        measures_uncompressed: bool = True,
    ) -> None:
        self._has_uncompressed = measures_uncompressed and scenario.grid.pilot_res > 0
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
            return Bounds(0.0, 0.0, 0.0, 0.0 if self._has_uncompressed else math.nan, 0.0)
        fading = scenario.fading_of(frame)
        bounds, tone_rates = shared.get(
            (UnquantizedBound, fading, occupancy.senders.tobytes()),
            partial(self._measure, fading, occupancy),
        )
        if not self._has_uncompressed:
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
        is_still = scenario.doppler_hz * grid.frame_s < _STILL_CYCLES
        basis, weights = quadrature(grid.moments, 1 if is_still else scenario.channel_terms)

        def polynomials() -> Iterator[ComplexArray]:
            """Of the users who send at all, with as many terms as the `basis` has."""
            for ru in range(scenario.deployment.rus):
                whole = true_channel_polynomial(scenario, self._channel, ru, fading)
                polynomial = occupancy.silenced(whole[: basis.shape[1]])
                yield polynomial if occupancy.is_full else polynomial.take(senders, axis=3)

        def mean_rates(errors: FloatArray) -> FloatArray:
            """Over the frame, [tone, user]. errors: [moment, tone, user]."""
            return np.tensordot(weights, ccmi(orders, _sinr(errors)), 1)

        all_orders, senders = self._channel.modulations(fading[0]), occupancy.scheduled.nonzero()[0]
        orders, users = all_orders[senders], len(senders)
        gram = np.tile(np.eye(users, dtype=complex), (len(weights), len(grid.tone_shares), 1, 1))

        def add_tones(polynomial: ComplexArray, errors: FloatArray, first: int) -> None:
            """Add some of an RU's tones to `gram`, and fill in their local errors."""
            tones = slice(first, first + tones_at_once)
            for node, rows in enumerate(at_nodes(polynomial[:, tones])):
                errors[node, tones] = _local_errors(rows, gram[node, tones])

        def at_nodes(polynomial: ComplexArray) -> ComplexArray:
            if len(weights) == 1:
                return polynomial.astype(np.complex128, copy=False)
            return combine(basis, polynomial)

        tones_at_once = max(_ENTRIES_AT_ONCE // (len(weights) * max(scenario.antennas) * users), 1)
        firsts = range(0, len(grid.tone_shares), tones_at_once)
        alone, errors = np.zeros((scenario.deployment.rus, users)), np.empty(gram.shape[:3])
        for local_rates, polynomial in zip(alone, polynomials(), strict=True):
            in_threads(partial(add_tones, polynomial, errors), firsts)
            local_rates[:] = grid.tone_shares @ mean_rates(errors)
        channels = map(at_nodes, polynomials())
        joint_errors, log_dets = lmmse_errors(gram, channels, orders, fading[0], senders)
        tone_rates = np.zeros((len(grid.tone_shares), len(all_orders)))
        tone_rates[:, senders] = mean_rates(joint_errors)
        rates = grid.tone_shares @ tone_rates
        capacity = float(weights @ log_dets @ grid.tone_shares) / math.log(2)
        bounds = Bounds(
            upper_bound=float(rates.sum()),
            best_ru_bound=float(np.minimum(alone.max(axis=0), rates[senders]).sum()),
            capacity_bound=min(capacity, _bits_sent(all_orders, occupancy)),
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


def _local_errors(rows: ComplexArray, total_gram: ComplexArray) -> FloatArray:
    """The LMMSE errors from one RU's antennas, [tone, user]. rows: H, [tone, antenna, user].

    It also adds H^H H to the lower triangle of `total_gram`.
    """
    antennas, users = rows.shape[-2:]
    if antennas >= users and suits_lanes(rows):
        return errors_in_lanes(rows, total_gram)
    gram = rows.conj().mT @ rows
    total_gram += gram
    # Of the two forms, take the one that inverts the smaller matrix.
    if antennas < users:
        return errors_of_few_rows(rows)
    return errors_from_gram(gram + np.eye(users))


def lmmse_errors(
    gram: ComplexArray, rus: Iterable[ComplexArray], orders: IntArray, drop: int, users: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The diagonal of the inverse of gram = I + H^H H, [moment, tone, user], and its log det.

    Only the lower triangle of `gram` is read.
    rus: each RU's H in units of the noise, [..., antenna, user]. It is read only at a high SNR,
    where InputError is raised if the samples' rounding would lower a user's rate.
    users: their numbers in the scenario.
    """
    if np.einsum("...kk->...", gram).real.max() < SAFE_TOTAL_SNR:
        by_moment = in_threads(errors_and_log_det, list(gram))
        return np.array([one for one, _ in by_moment]), np.array([one for _, one in by_moment])
    channels = list(rus)
    errors, logs = errors_by_qr(channels), np.linalg.slogdet(_hermitian(gram))[1]
    rounded = errors_by_qr([rows / np.sqrt(1 + _rounding_noise(rows)) for rows in channels])
    losses = ccmi(orders, _sinr(errors)) - ccmi(orders, _sinr(rounded))
    losses = losses.reshape(-1, len(orders)).mean(axis=0)
    if losses.max() > TOLERANCE_BITS:
        peak_db = 10 * np.log10(max(_antenna_power(rows).max() for rows in channels))
        raise InputError(
            f"In drop {drop}, the users reach an RU with a total SNR of {peak_db:.0f} dB. Rounding "
            f"its samples to single precision could cost user {users[losses.argmax()]} "
            f"{losses.max():.3f} bits, and the limit is {TOLERANCE_BITS}. {LOWER_THE_SNR}"
        )
    return errors, logs


def _hermitian(lower: ComplexArray) -> ComplexArray:
    return np.asarray(np.tril(lower) + np.tril(lower, -1).conj().mT)


def _sinr(errors: FloatArray) -> FloatArray:
    return np.maximum(1 / np.maximum(errors, 1e-30) - 1, 0)


def _antenna_power(rows: ComplexArray) -> FloatArray:
    """Of all users together, at an RU's mean antenna, [...]."""
    return np.asarray(np.sum(np.abs(rows) ** 2, axis=-1).mean(axis=-1))


def _rounding_noise(rows: ComplexArray) -> FloatArray:
    """In units of the thermal noise, [..., 1, 1]."""
    terms = FIXED_TERMS + sum(rows.shape[-2:])
    return np.asarray(ROUNDING_PER_TERM * terms * _antenna_power(rows)[..., None, None])
