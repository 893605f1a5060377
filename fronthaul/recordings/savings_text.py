"""The savings on a recording as sentences, tables and JSON."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from fronthaul.recordings.distortion import Distortion
from fronthaul.recordings.savings import (
    CURVE_WIDTHS,
    PLAIN_BFP,
    UNDER_NOISE_DB,
    Pairing,
    Savings,
)
from fronthaul.wording import aligned, counted

LEAST_SNR_DB = 3
"""Below this, the estimate of the noise may as well be that of a signal."""


@dataclass(frozen=True)
class SavingsTable:
    title: str
    rows: list[list[str]]
    """The first is the header."""


def tile_word(savings: Savings) -> str:
    return "PRB" if savings.source.kind == "capture" else "block"


def savings_text(savings: Savings) -> str:
    parts = ["\n".join([savings.source.name, *savings.source.description, *noise_lines(savings)])]
    parts += [f"{table.title}\n{aligned(table.rows)}" for table in savings_tables(savings)]
    return "\n\n".join([*parts, "\n".join(closing_lines(savings))])


def noise_lines(savings: Savings) -> list[str]:
    if not savings.noise:
        return ["There are too few samples to find the noise."]
    levels = _span(10 * math.log10(floor.power) for floor in savings.noise.values())
    origin = "As given, the noise's" if savings.is_noise_given else "The noise's estimated"
    return [
        f"{origin} power is {levels} dB, which is {_span(_snrs_db(savings))} dB under the mean."
    ]


def savings_warnings(savings: Savings) -> list[str]:
    return [*savings.source.warnings, *noise_warnings(savings)]


def noise_warnings(savings: Savings) -> list[str]:
    is_confirmed = all(floor.is_confirmed for floor in savings.noise.values())
    is_clear = all(snr_db >= LEAST_SNR_DB for snr_db in _snrs_db(savings))
    usual = [floor.usual_power for floor in savings.noise.values() if floor.usual_power]
    warnings = []
    if not (savings.is_noise_given or (is_confirmed and is_clear)):
        warnings.append(
            "What was taken for noise may be signal. If so, the bits for an error under the noise "
            "are too few, by up to 1 a stream for each 3 dB. Give the true power with --noise-db."
        )
    if usual:
        warnings.append(
            "The noise was estimated in the quietest part, but most of the samples seem to have a "
            f"noise of {_span(10 * math.log10(power) for power in usual)} dB. If that part is "
            "muted or in a filter's stop band, the bits for an error under the noise are far too "
            "many. Give the true power with --noise-db."
        )
    return warnings


def savings_tables(savings: Savings) -> list[SavingsTable]:
    return [_whole_table(savings), _curve_table(savings)]


def closing_lines(savings: Savings) -> list[str]:
    source = savings.source
    lines = [f"Bits are for one sample of {counted(source.shape[0], 'stream')}."]
    if savings.curve_pieces < (pieces := len(source.places)):
        lines.append(
            f"The EVM against the bits was measured on {savings.curve_pieces} of the {pieces:,} "
            "pieces, so it may miss a rare burst."
        )
    if len(source.shape) == 2:
        lines.append(
            "BFP is charged for every sample. An O-RU sends no guard band and no cyclic prefix, so "
            "if these samples have those, its BFP takes about a quarter less."
        )
    if source.header_bytes:
        lines.append("Every method is charged the capture's own packet headers.")
    if any(PLAIN_BFP in point.methods for point in _adaptive_points(savings)):
        lines.append("* BFP left less error there, so the adaptive codec fell back on it.")
    if savings.under_noise:
        lines.append(
            f"At {UNDER_NOISE_DB} dB under the noise, a {tile_word(savings)} of noise alone has an "
            f"EVM of {10 ** (-UNDER_NOISE_DB / 20):.0%}."
        )
    main = _main_pairing(savings).ours
    if main.worst_tile:
        where = source.tile_name(*main.worst_tile)
        lines.append(f"The adaptive codec's worst {tile_word(savings)}: {where}.")
    if savings.restored:
        lines.append(
            f"Rounded to the input's number format, the restored samples have an EVM of "
            f"{_percent(savings.restored.evm)}, and {_percent(savings.restored.worst_evm)} in the "
            f"worst {tile_word(savings)}."
        )
    return lines


def savings_fields(savings: Savings) -> dict[str, Any]:
    """All of the figures, for scripts. An EVM is a share, and what is unknown is None."""

    def of_pairing(pairing: Pairing | None) -> dict[str, Any] | None:
        if pairing is None:
            return None
        bfp = pairing.bfp and _figures(savings, pairing.bfp)
        return {"adaptive": _figures(savings, pairing.ours), "bfp": bfp}

    source = savings.source
    return {
        "recording": source.name,
        "shape": list(source.shape),
        "packets": dict(source.packets),
        "warnings": savings_warnings(savings),
        "duration_s": source.duration_s,
        "noise_db": [10 * math.log10(floor.power) for floor in savings.noise.values()],
        "budget": savings.budget,
        "as_recorded": _rates(savings, source.sample_bytes),
        "under_noise": of_pairing(savings.under_noise),
        "in_budget": of_pairing(savings.in_budget),
        "restored": savings.restored and _figures(savings, savings.restored),
        "curves": {
            method: [
                {"bits": point.bits, "evm": point.evm, "worst_evm": point.worst_evm}
                for point in points.values()
            ]
            for method, points in savings.curves.items()
        },
    }


def _figures(savings: Savings, distortion: Distortion) -> dict[str, Any]:
    is_known = savings.noise and math.isfinite(distortion.under_noise_db)
    return _rates(savings, distortion.payload_bytes) | {
        "evm": distortion.evm,
        "worst_evm": distortion.worst_evm,
        "under_noise_db": distortion.under_noise_db if is_known else None,
        "ran": sorted(distortion.methods),
    }


def _rates(savings: Savings, size: int) -> dict[str, Any]:
    """size: the bytes of all samples, in some method."""
    source, duration_s = savings.source, savings.source.duration_s
    return {
        "bits": 8 * size * source.shape[0] / _main_pairing(savings).ours.sent_samples,
        "mbps": duration_s and 8e-6 * size / duration_s,
        "mbps_with_headers": duration_s and 8e-6 * (size + source.header_bytes) / duration_s,
    }


def _whole_table(savings: Savings) -> SavingsTable:
    source = savings.source
    columns = {"bits": "Bits"}
    if source.duration_s:
        columns["mbps"] = "Mbit/s"
    if source.header_bytes:
        columns["mbps_with_headers"] = "With headers"

    def rate_cells(size: int) -> list[str]:
        rates = _rates(savings, size)
        return [
            f"{rates[name]:,.1f}" if rates[name] >= 10 else f"{rates[name]:.3g}" for name in columns
        ]

    rows = [
        ["", *columns.values(), "EVM", f"Worst {tile_word(savings)}", "Under noise"],
        ["As recorded", *rate_cells(source.sample_bytes), "", "", ""],
    ]
    for label, one in _whole_rows(savings):
        margin = "exact" if one.error == 0 else f"{one.under_noise_db:.1f} dB"
        errors = [_percent(one.evm), _percent(one.worst_evm), margin if savings.noise else ""]
        rows.append([label, *rate_cells(one.payload_bytes), *errors])
    return SavingsTable("The whole recording", rows)


def _whole_rows(savings: Savings) -> Iterator[tuple[str, Distortion]]:
    aims = {
        f"{UNDER_NOISE_DB} dB under the noise": savings.under_noise,
        f"within {savings.budget or 0:g} bits": savings.in_budget,
    }
    for aim, pairing in aims.items():
        if pairing and pairing.bfp:
            names = sorted(pairing.bfp.methods, key=lambda name: (len(name), name))
            yield f"{' to '.join(dict.fromkeys([names[0], names[-1]]))}, {aim}", pairing.bfp
        if pairing:
            yield f"Adaptive{_fallback_mark(pairing.ours)}, {aim}", pairing.ours


def _curve_table(savings: Savings) -> SavingsTable:
    def cell(point: Distortion | None) -> str:
        if point is None:
            return "-"
        return f"{_percent(point.evm)} ({_percent(point.worst_evm)}){_fallback_mark(point)}"

    rows = [["Bits", *savings.curves]]
    for width in CURVE_WIDTHS:
        bits = f"{savings.curves[PLAIN_BFP][width].bits:.1f} (BFP{width})"
        rows.append([bits, *(cell(points.get(width)) for points in savings.curves.values())])
    title = f"The EVM in at most BFP's bits, with the worst {tile_word(savings)}'s in brackets"
    return SavingsTable(title, rows)


def _main_pairing(savings: Savings) -> Pairing:
    """The one whose samples are restored."""
    pairing = savings.in_budget or savings.under_noise
    assert pairing is not None
    return pairing


def _adaptive_points(savings: Savings) -> list[Distortion]:
    return [_main_pairing(savings).ours, *savings.curves["Adaptive"].values()]


def _fallback_mark(point: Distortion) -> str:
    return "*" if PLAIN_BFP in point.methods else ""


def _snrs_db(savings: Savings) -> list[float]:
    """Of each group's mean power over its noise."""
    return [10 * math.log10(savings.powers[at] / one.power) for at, one in savings.noise.items()]


def _span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{value:.1f}" for value in (ordered[0], ordered[-1])))


def _percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 1 else f"{100 * share:.3g}%"
