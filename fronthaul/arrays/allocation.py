"""One allocation for a given channel, by the RUs' reports and the CU's solver."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from common.air.channels.channel import HIGHEST_SNR_DB, draw_modulations
from common.air.transmission import Occupancy, Transmission
from common.arrays import ComplexArray, FloatArray
from common.context import Context
from common.errors import InputError
from common.link.schedule import Schedule
from common.scenario.model import Scenario
from cu_node.allocation.rates import assess, quantization_errors, thermal_covariance
from cu_node.control.budgets import budgets_for
from cu_node.control.issued_allocations import IssuedAllocations
from cu_node.control.solver import Solver
from cu_node.information import ccmi
from cu_node.link_view import LinkView
from cu_node.receivers.choice import ReceiverChoice
from cu_node.receivers.lmmse import LinearModel
from cu_node.receivers.receiver_context import receiver_context
from cu_node.records import AllocationRecord
from fronthaul.advice import MOST_OVERSPENT
from fronthaul.arrays.arguments import complex_argument, scenario_for
from fronthaul.channel_files.snr import implausibility
from fronthaul.own_stages import open_stages
from ru_node.channel_estimate import ChannelEstimate
from ru_node.reporting import Reporter
from ru_node.sensing import Observation


@dataclass(frozen=True)
class ArrayAllocation:
    bits: FloatArray
    """For each complex sample: [ru, row]."""
    rows: ComplexArray
    """What each RU multiplies its antennas' samples by: [ru, row, antenna]."""
    rates: FloatArray
    """Each user's predicted rate, in bits per symbol: [user]."""


def allocate(
    H: ArrayLike,
    modulations: int | str | Sequence[int | str],
    budget: float | Sequence[float],
    *,
    constraint: str = "sum",
    trunks: Sequence[Mapping[str, object]] = (),
    weights: Sequence[float] | None = None,
    **compression: object,
) -> ArrayAllocation:
    """Choose each RU's rows and their bits, as a run does for one drop.

    H: the channel for symbols and noise of unit power, [ru, antenna, user].
    modulations: each user's QAM order or "gaussian", or one for all.
    budget: bits per RE. Under the constraint "per-ru" it is a list, or a total to split equally.
    trunks: further budgets of some RUs together, each such as {"rus": [1, 2], "budget": 32}.
    weights: of the users, in the objective, [user].
    compression: any keys of that section.

    One RU hears each of two users at about 40 dB. The user with 256-QAM can use more bits:

    >>> answer = allocate([np.diag([100, 90j])], [4, 256], budget=16)
    >>> answer.bits.shape, answer.bits.sum().item()
    ((1, 2), 16.0)
    >>> print(answer.rates[0] <= 2 < answer.rates[1])
    True
    """
    channel = complex_argument("allocate", "H", H, ["ru", "antenna", "user"])
    if np.abs(channel).max() > 10 ** (HIGHEST_SNR_DB / 20):
        raise InputError(
            f"allocate: H has an SNR above {HIGHEST_SNR_DB} dB. Give it over the noise."
        )
    if budget is None:
        raise InputError("allocate: The budget is None. Give the bits for one sample of all RUs.")
    rus, antennas, users = channel.shape
    orders = [modulations] * users if np.ndim(np.array(modulations, object)) == 0 else modulations
    sizes = {"rus": rus, "antennas": antennas, "users": users}
    keys = {
        "deployment": sizes | {"user_modulations": orders, "user_weights": weights},
        "fronthaul": {"budget": budget, "constraint": constraint, "trunks": trunks},
    }
    scenario = scenario_for("allocate", keys, compression)
    if scenario.fronthaul.has_rates:
        raise InputError(
            "allocate: A trunk has a rate_mbps, but an array has no time. Give it a budget instead."
        )
    _warn_of_implausible_snrs(channel)
    solver, everyone = Solver(scenario, open_stages(scenario)), Occupancy.full(scenario.grid, users)
    transmission = Transmission(everyone, draw_modulations(scenario, 0))
    bases = [
        Reporter(scenario, ru).basis_for(0, _observed(one, transmission), None)
        for ru, one in enumerate(channel)
    ]
    schedule = Schedule(scenario)
    links = [LinkView(scenario, ru, schedule) for ru in range(rus)]
    reports = {ru: basis.report for ru, basis in enumerate(bases)}
    answer = solver.solve(
        reports,
        transmission,
        budgets_for(schedule, scenario.grid, links, set(range(rus))),
        None,
        None,
    )
    record, issued = AllocationRecord(1, 0, 0, 0.0, *answer), IssuedAllocations(scenario)
    issued.issue(record, frozenset())
    rows = []
    for basis, quantizers in zip(bases, issued.newest.quantizers, strict=True):
        mixing = quantizers.streams(basis.report).mixing_in(0)
        rows.append(basis.transform_rows[0] if mixing is None else mixing[0, 0] @ basis.rows[0])
    bits = record.solution.bits.reshape(rus, antennas)
    stated = scenario.fronthaul.budget
    allowed = math.inf if isinstance(stated, str) else float(np.sum(stated))
    if bits.sum() > (1 + MOST_OVERSPENT) * allowed:
        warnings.warn(
            f"allocate spent {bits.sum():.4g} bits where the budget is {allowed:.4g}, since a "
            "fixed mantissa_bits ignores the budget.",
            stacklevel=2,
        )
    context = receiver_context(scenario, 0, transmission, reports)
    return ArrayAllocation(bits, np.array(rows), _predicted_rates(scenario, record, context))


def _warn_of_implausible_snrs(channel: ComplexArray) -> None:
    """channel: [ru, antenna, user]."""
    snrs = np.mean(np.abs(channel) ** 2, axis=1)
    if snrs.any():
        snrs_db = 10 * np.log10(snrs[snrs > 0])
        finding = implausibility(float(np.median(snrs_db)), float(snrs_db.max()))
    else:
        finding = "Every gain is zero."
    if finding:
        warnings.warn(
            f"allocate: {finding} H is for symbols and noise of unit power. Unlike a run, allocate "
            "applies neither deployment.tx_power_dbm nor deployment.noise_dbm, so multiply gains "
            "with path loss by 10 ** ((tx_power_dbm - noise_dbm) / 20), once.",
            stacklevel=3,
        )


def _observed(channel: ComplexArray, transmission: Transmission) -> Observation:
    covariance = channel @ channel.conj().T + np.eye(len(channel))
    return Observation(
        transmission.occupancy,
        ChannelEstimate(channel[None, None], np.zeros(1)),
        lambda: covariance[None],
        modulations=transmission.modulations,
    )


def _predicted_rates(scenario: Scenario, record: AllocationRecord, context: Context) -> FloatArray:
    """Each user's rate under the scenario's receiver, on the sent rows with whitened noise."""
    problem, bits = record.problem, record.solution.bits
    sent = np.flatnonzero(bits[0])
    errors = quantization_errors(assess(problem, bits[None])[1][0, 0, sent], problem.noise[0, sent])
    noise = thermal_covariance(problem, slice(None), sent) + np.diag(errors)
    rows = np.linalg.solve(np.linalg.cholesky(noise), problem.rows[:, sent])
    model = LinearModel(rows, np.ones(rows.shape[:2]), lambda: problem.rows[:, bits[0] == 0])
    choice = ReceiverChoice(scenario.compression)
    _, [sinr] = choice.for_rows(lambda: context, lambda: problem.owners[sent])(model)
    return ccmi(problem.modulations, sinr)
