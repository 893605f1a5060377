"""An estimate of a run's arrays, so that one too large is refused before it allocates."""

from collections.abc import Iterator

from common.compression.band import MAX_BITS
from common.grid import Grid
from common.keys import each
from common.scenario.diagnostics import Diagnostic
from common.scenario.draft import Draft

NODE_LIMIT_BYTES = 8e9
RUN_LIMIT_BYTES = 32e9
SAMPLE_BYTES = 8
GAIN_BYTES = 16
SENT_SYMBOL_BYTES, DECODED_SYMBOL_BYTES = 10, 12
"""Under a code: the labels and bits of the few frames kept, and an estimate with its SINR."""
WORKING_COPIES = 4
"""How many arrays of one kind a node has alive at once, temporaries included."""

Needs = dict[tuple[str, ...], float]
"""Bytes, by the keys that they grow with."""

TILE = ("run.slots_per_frame", "deployment.antennas", "deployment.users")
FRAME = ("run.prbs", "run.slots_per_frame", "deployment.antennas")
CHANNEL = ("deployment.antennas", "deployment.users", "run.prbs")
BLOCKS = ("run.prbs", "run.slots_per_frame", "deployment.users")
PAYLOAD = ("fronthaul.budget", "run.prbs", "run.slots_per_frame")
QUEUE = ("fronthaul.queue_frames", *PAYLOAD)


def memory_problems(scenario: Draft) -> Iterator[Diagnostic]:
    """A problem if one node, or all of them together, would need too much memory."""
    grid, antennas = scenario.grid, scenario.antennas
    cu = _cu_needs(scenario, grid)
    by_antennas = {count: _ru_needs(scenario, grid, count) for count in set(antennas)}
    rus = [by_antennas[count] for count in antennas]
    together = {keys: sum(ru[keys] for ru in rus) for keys in rus[0]}
    together[QUEUE] = _queue_bytes(scenario, grid, sum(antennas))
    for who, needs, limit, more_keys in (
        ("The CU", cu, NODE_LIMIT_BYTES, ("deployment.rus",)),
        ("An RU", by_antennas[max(antennas)], NODE_LIMIT_BYTES, ()),
        ("The RUs together", together, RUN_LIMIT_BYTES, ("deployment.rus",)),
    ):
        if (total := sum(needs.values())) > limit:
            largest = max(needs, key=needs.__getitem__)
            keys = largest + more_keys
            can_widen = largest == CHANNEL and grid.subbands > 1 and grid.is_flat
            wider = ", or raise run.prbs_per_subband" if can_widen else ""
            yield Diagnostic(
                f"{who} would need about {total / 1e9:,.1f} GB of memory, and the limit is "
                f"{limit / 1e9:g} GB. Lower one of {', '.join(keys)}{wider}.",
                keys,
            )
            return


def _cu_needs(scenario: Draft, grid: Grid) -> Needs:
    antennas, users = sum(scenario.antennas), scenario.deployment.users
    gains = scenario.channel_terms * len(grid.tone_subbands) * (antennas + users) * users
    symbol_bytes = SENT_SYMBOL_BYTES + DECODED_SYMBOL_BYTES
    return {
        CHANNEL: WORKING_COPIES * GAIN_BYTES * gains,
        TILE: SAMPLE_BYTES * (antennas + WORKING_COPIES * users) * grid.frame_res / grid.prbs,
        BLOCKS: scenario.coded * symbol_bytes * users * grid.frame_res,
        PAYLOAD: WORKING_COPIES * _payload_bytes(scenario, grid, antennas),
    }


def _ru_needs(scenario: Draft, grid: Grid, antennas: int) -> Needs:
    users, tones = scenario.deployment.users, len(grid.tone_subbands)
    gains_and_basis = tones * antennas * (scenario.channel_terms * users + antennas)
    return {
        CHANNEL: WORKING_COPIES * GAIN_BYTES * gains_and_basis,
        TILE: SAMPLE_BYTES * (WORKING_COPIES * antennas + users) * grid.frame_res / grid.prbs,
        FRAME: SAMPLE_BYTES * antennas * grid.frame_res if scenario.estimated else 0,
        BLOCKS: scenario.coded * SENT_SYMBOL_BYTES * users * grid.frame_res,
        QUEUE: _queue_bytes(scenario, grid, antennas),
    }


def _queue_bytes(scenario: Draft, grid: Grid, antennas: int) -> float:
    return min(scenario.queue_frames, scenario.frames) * _payload_bytes(scenario, grid, antennas)


def _payload_bytes(scenario: Draft, grid: Grid, antennas: int) -> float:
    """The most that `antennas` antennas can send in a frame, if the whole budget were theirs."""
    fronthaul, budgets = scenario.fronthaul, scenario.fixed_budgets
    if budgets is None:
        links = scenario.deployment.rus if fronthaul.constraint == "per-ru" else 1
        rates = each(fronthaul.rate_mbps or 0.0, links)
        peak_mbps = max([sum(rates), *(links * (e.rate_mbps or 0) for e in scenario.events)])
        bits_per_re = peak_mbps * 1e6 * grid.frame_s / grid.frame_res
    else:
        bits_per_re = float(budgets.sum())
    row_bits = min(scenario.codec.fixed_bits or MAX_BITS, MAX_BITS)
    return min(bits_per_re, row_bits * antennas) * grid.frame_res / 8
