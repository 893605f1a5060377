"""The loop in which no frame waits, against the waiting loop, on frames of one slot."""

import warnings

import fronthaul
from bench.figure import Figure

CARRIER: dict[str, object] = {
    "run.bandwidth_mhz": None,
    "run.prbs": 24,
    "run.slots_per_frame": 1,
    "run.drops": 6,
    "run.frames_per_drop": 2,
    "compression.transform": "local-mmse",
    "compression.codec": "entropy",
    "fronthaul.budget": 112,
}
AHEAD: dict[str, object] = {"control.loop": "ahead"}
HALF_LOAD: dict[str, object] = {
    "traffic.load": 0.5,
    "fronthaul.budget": 42,
    "run.prbs": 4,
    "run.drops": 24,
    "run.frames_per_drop": 4,
}


def measure() -> list[Figure]:
    with warnings.catch_warnings(action="ignore"):
        return [*_against_waiting(), *_sources(), *_changing_users()]


def _run(keys: dict[str, object]) -> fronthaul.Result:
    return fronthaul.run("carrier", CARRIER | keys)


def _share(result: fronthaul.Result) -> float:
    return float(100 * result.sum_gmi / result.upper_bound)


def _against_waiting() -> list[Figure]:
    waiting, ahead = _run({}), _run(AHEAD)
    wires = [
        one.summary["wire_bits_per_re"] / one.summary["payload_bits_per_re"]
        for one in (waiting, ahead)
    ]
    parts = (
        Figure(f"Ahead, its {part}s", ahead.summary[f"{part}_bits_per_re"], "bits")
        for part in ("sounding", "description", "header")
    )
    return [
        Figure("Waiting, the wire over the payload", wires[0], "x"),
        Figure("Ahead, the same", wires[1], "x", at_most=1.15),
        *parts,
        Figure("Waiting, the share of the bound", _share(waiting), "%"),
        Figure("Ahead, the same", _share(ahead), "%", at_least=_share(waiting) - 1.5),
    ]


def _sources() -> list[Figure]:
    """What the receiver is told, where three RUs may send each user."""
    figures = []
    for budget in (112, 224):
        for source in ("description", "pilots", "sinr"):
            keys = {"control.channel_from": source, "compression.rus_per_user": 3, "run.prbs": 8}
            result = _run(AHEAD | keys | {"fronthaul.budget": budget, "run.drops": 12})
            bits = result.summary["description_bits_per_re"]
            name = f"At {budget} bits with {bits:.1f} more for {source}, the share of the bound"
            figures.append(Figure(name, _share(result), "%"))
    return figures


def _changing_users() -> list[Figure]:
    staying, changing = (
        _share(_run(AHEAD | HALF_LOAD | {"traffic.burst_ms": ms})) for ms in (10_000, 0.5)
    )
    return [
        Figure("At half load with the same users, the share of the bound", staying, "%"),
        Figure("With other users in every slot", changing, "%", at_least=staying - 2),
    ]
