"""An estimate of a run's arrays, so that one too large is refused before it allocates.

The fixed limits are a rule of every scenario. What this host allows is checked only where a channel
is opened or a run starts, so that a saved result opens on any host.
"""

from collections.abc import Iterable, Iterator

from common.errors import InputError
from common.grids.grid import Grid
from common.resources.host_memory import MemoryLimit, host_limit, process_limit
from common.resources.threads import usable_cores
from common.scenario.diagnostics import Diagnostic
from common.scenario.draft import Draft

NODE_LIMIT_BYTES = 8e9
RUN_LIMIT_BYTES = 32e9
SAMPLE_BYTES = 8
GAIN_BYTES = 16
SENT_SYMBOL_BYTES = 10
"""Under a code, for each symbol: the labels and bits of the few frames kept."""
DECODED_SYMBOL_BYTES = 12
"""Under a code, for each symbol: an estimate with its SINR."""
WORKING_COPIES = 4
"""How many arrays of one kind a node has alive at once, temporaries included."""
ESTIMATOR_COPIES = 4
"""How many arrays like the users' covariances each thread makes to estimate from shared pilots."""
GIVEN_COPIES = 2
"""An RU's covariances as the channel gives them, and in units of the noise."""

Needs = dict[tuple[str, ...], float]
"""Bytes, by the keys that they grow with."""

TILE = ("run.slots_per_frame", "deployment.antennas", "deployment.users")
FRAME = ("run.prbs", "run.slots_per_frame", "deployment.antennas")
CHANNEL = ("deployment.antennas", "deployment.users", "run.prbs")
BLOCKS = ("run.prbs", "run.slots_per_frame", "deployment.users")
PAYLOAD = ("fronthaul.budget", "run.prbs", "run.slots_per_frame")
QUEUE = ("fronthaul.queue_frames", *PAYLOAD)
COVARIANCES = ("deployment.antennas", "deployment.users")
ENSEMBLES = ("deployment.antennas", "deployment.rus")
USER_PAIRS = ("deployment.users",)
RUS = ("deployment.rus",)


def memory_problems(scenario: Draft) -> Iterator[Diagnostic]:
    """A problem if one node, or all of them together, would need too much memory on any host."""
    grid = scenario.grid
    for who, needs, limit, more_keys in (
        ("The CU", _cu_needs(scenario, grid), NODE_LIMIT_BYTES, RUS),
        ("An RU", _ru_needs(scenario, grid, max(scenario.antennas)), NODE_LIMIT_BYTES, ()),
        ("The RUs together", _all_rus_needs(scenario, grid), RUN_LIMIT_BYTES, RUS),
    ):
        if sum(needs.values()) > limit:
            yield _too_large(scenario, who, needs, MemoryLimit(limit, "the limit is"), more_keys)
            return


def check_channel_memory(scenario: Draft) -> None:
    """Refuse a channel of which this process cannot make even one RU's part."""
    _check(scenario, "The channel of one RU", _air_needs(scenario), process_limit())


def check_run_memory(scenario: Draft) -> None:
    """Refuse a run whose nodes do not all fit into this process."""
    _check(scenario, "The run", _run_needs(scenario), process_limit())


def check_memory_of_processes(scenario: Draft) -> None:
    """Refuse a run with its CU in this process and each RU in another, if they do not fit."""
    grid, air = scenario.grid, _air_needs(scenario)
    cu = _added([_cu_needs(scenario, grid), air, _covariances(scenario)])
    _check(scenario, "The CU", cu, process_limit())
    rus = [_all_rus_needs(scenario, grid), *[air] * scenario.deployment.rus]
    _check(scenario, "With a process for each RU, the run", _added([cu, *rus]), host_limit())


def bytes_of_points(scenario: Draft, count: int) -> float:
    """Of so many points of a study in one process, which share their air but have a CU each."""
    # The points take turns, and between its turns a CU holds about half of its arrays.
    others = (count - 1) / 2 * sum(_cu_needs(scenario, scenario.grid).values())
    return sum(_run_needs(scenario).values()) + others


def _check(scenario: Draft, who: str, needs: Needs, limit: MemoryLimit) -> None:
    if sum(needs.values()) > limit.bytes:
        raise InputError(_too_large(scenario, who, needs, limit).text)


def _too_large(
    scenario: Draft, who: str, needs: Needs, limit: MemoryLimit, more_keys: tuple[str, ...] = ()
) -> Diagnostic:
    largest, grid = max(needs, key=needs.__getitem__), scenario.grid
    keys = largest + more_keys
    can_widen = largest == CHANNEL and grid.subbands > 1 and grid.is_flat
    wider = ", or raise run.prbs_per_subband" if can_widen else ""
    return Diagnostic(
        f"{who} would need about {sum(needs.values()) / 1e9:,.1f} GB of memory, and {limit.source} "
        f"{round(limit.bytes / 1e9, 1):g} GB. Lower one of {', '.join(keys)}{wider}.",
        keys,
    )


def _run_needs(scenario: Draft) -> Needs:
    """Of all the nodes in one process."""
    grid = scenario.grid
    rus, one_ru = _all_rus_needs(scenario, grid), _ru_needs(scenario, grid, max(scenario.antennas))
    # The RUs take turns, so only one of them works on a tile, and all hear the same symbols.
    rus |= {TILE: one_ru[TILE], BLOCKS: one_ru[BLOCKS]}
    return _added([_cu_needs(scenario, grid), rus, _air_needs(scenario), _covariances(scenario)])


def _air_needs(scenario: Draft) -> Needs:
    """What a process holds while it makes the largest RU's channel, and estimates it."""
    antennas = max(scenario.antennas)
    needs: Needs = scenario.channel_model.memory_needs(scenario, antennas)
    if not scenario.shares_pilots:
        return needs
    estimator = (GIVEN_COPIES + ESTIMATOR_COPIES) * covariance_bytes(scenario, antennas)
    return _added([needs, {COVARIANCES: estimator}])


def _covariances(scenario: Draft) -> Needs:
    """The long-term covariances that a run holds of all its RUs at once."""
    needs: Needs = {}
    if scenario.shares_pilots:
        # The rates without compression are measured with every RU's estimator open.
        needs[COVARIANCES + RUS] = sum(covariance_bytes(scenario, one) for one in scenario.antennas)
        estimates = max(scenario.deployment.rus, scenario.grid.subbands)
        more_threads = min(scenario.run.threads or usable_cores(), estimates) - 1
        each_thread = ESTIMATOR_COPIES * covariance_bytes(scenario, max(scenario.antennas))
        needs[*COVARIANCES, "run.threads"] = more_threads * each_thread
    if scenario.compression.covariance == "ensemble":
        # Each RU has its own copy of the one that the process keeps.
        needs[ENSEMBLES] = sum(2 * GAIN_BYTES * antennas**2 for antennas in scenario.antennas)
    return needs


def covariance_bytes(scenario: Draft, antennas: int) -> float:
    """Of one array [user, antenna, antenna]."""
    return GAIN_BYTES * scenario.deployment.users * antennas**2


def _all_rus_needs(scenario: Draft, grid: Grid) -> Needs:
    antennas = scenario.antennas
    by_antennas = {count: _ru_needs(scenario, grid, count) for count in set(antennas)}
    together = _added(by_antennas[count] for count in antennas)
    return together | {QUEUE: _queue_bytes(scenario, grid, sum(antennas))}


def _added(parts: Iterable[Needs]) -> Needs:
    total: Needs = {}
    for part in parts:
        for keys, size in part.items():
            total[keys] = total.get(keys, 0) + size
    return total


def _cu_needs(scenario: Draft, grid: Grid) -> Needs:
    antennas, users = sum(scenario.antennas), scenario.deployment.users
    gains = scenario.channel_terms * len(grid.tone_subbands) * (antennas + users) * users
    symbol_bytes = SENT_SYMBOL_BYTES + DECODED_SYMBOL_BYTES
    return {
        CHANNEL: WORKING_COPIES * GAIN_BYTES * gains,
        TILE: SAMPLE_BYTES * (antennas + WORKING_COPIES * users) * grid.batch_res,
        BLOCKS: symbol_bytes * users * grid.frame_res if scenario.coded else 0,
        PAYLOAD: WORKING_COPIES * _payload_bytes(scenario, grid, antennas),
    }


def _ru_needs(scenario: Draft, grid: Grid, antennas: int) -> Needs:
    users, tones = scenario.deployment.users, len(grid.tone_subbands)
    gains_and_basis = tones * antennas * (scenario.channel_terms * users + antennas)
    return {
        CHANNEL: WORKING_COPIES * GAIN_BYTES * gains_and_basis,
        TILE: SAMPLE_BYTES * (WORKING_COPIES * antennas + users) * grid.batch_res,
        FRAME: SAMPLE_BYTES * antennas * grid.frame_res if scenario.estimated else 0,
        BLOCKS: SENT_SYMBOL_BYTES * users * grid.frame_res if scenario.coded else 0,
        QUEUE: _queue_bytes(scenario, grid, antennas),
    }


def _queue_bytes(scenario: Draft, grid: Grid, antennas: int) -> float:
    return min(scenario.queue_frames, scenario.frames) * _payload_bytes(scenario, grid, antennas)


def _payload_bytes(scenario: Draft, grid: Grid, antennas: int) -> float:
    """The most that `antennas` antennas can send in a frame, if the whole budget were theirs."""
    budgets = scenario.fixed_budgets
    if budgets is None:
        topology = scenario.topology
        links = topology.outermost
        changed_bps = max((1e6 * (event.rate_mbps or 0) for event in scenario.events), default=0)
        peak_bps = max(sum(map(topology.most_bps, links)), len(links) * changed_bps)
        rate_bits = peak_bps * scenario.times.period_s / grid.frame_res
        bits_per_re = min(rate_bits, sum(map(topology.most_bits, links)))
    else:
        bits_per_re = float(budgets.sum())
    return min(bits_per_re, scenario.codec.row_bits.most * antennas) * grid.frame_res / 8
