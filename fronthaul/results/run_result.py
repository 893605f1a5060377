"""A run's results: as arrays, as text, and as the input of its report."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from common.arrays import FloatArray, IntArray
from common.errors import InputError
from common.grids.grid import RES_PER_SLOT, SLOT_S
from common.scenario.model import Scenario
from cu_node.scoring.fairness import STARVED_BITS
from fronthaul.results.folders import csv_text, head_text, open_head, scenario_text
from fronthaul.results.run_tables import TABLES, Table, cells_of, columns_of, read_pieces
from fronthaul.results.saved_result import SavedResult, data_frame
from fronthaul.results.snapshot import Snapshot, read_snapshot, snapshot_bytes
from fronthaul.wording import aligned, loses_to_pilots, rate_text, rate_unit

if TYPE_CHECKING:
    import pandas


_MOST_SPANS = 400
_OVERLOADED = 1.05
_MOST_USERS_SHOWN = 32
_MOST_LINKS_SHOWN = 24


@dataclass(frozen=True)
class SavedRun:
    """What a run's report draws. Its long tables come in pieces, so it needs little memory."""

    summary: dict[str, Any]
    pieces: Callable[..., Iterable[Table]]
    """Takes a table's name and two or more columns, and gives those in runs of whole rows."""
    scenario: Scenario
    frames: Table
    snapshot: Snapshot

    @property
    def count(self) -> int:
        return len(self.frames["frame"])

    @property
    def shown_frame(self) -> int:
        return int(self.snapshot["frame"]) if self.snapshot else 0

    @property
    def period_s(self) -> float:
        """The mean time from one frame to the next."""
        return self.scenario.times.period_s

    @property
    def span_frames(self) -> int:
        """How many frames share one point of a picture over time."""
        return -(-self.count // _MOST_SPANS)

    @property
    def span_edges(self) -> IntArray:
        """The first frame of each span, then the count of frames."""
        return np.append(np.arange(0, self.count, self.span_frames), self.count)

    @property
    def span_edges_s(self) -> FloatArray:
        """The end of the frame before each of `span_edges`."""
        times = self.scenario.times
        return np.array([max(times.end_s(frame - 1), 0.0) for frame in self.span_edges.tolist()])

    def span_means(self, column: str) -> FloatArray:
        edges = self.span_edges
        return np.asarray(np.add.reduceat(self.frames[column], edges[:-1]) / np.diff(edges))


@dataclass(frozen=True, repr=False)
class Result(SavedResult):
    """A run's results.

    `summary` is summary.json as a dict. `frames`, `users`, `links` and `allocations` each map the
    columns of that CSV file to arrays.
    """

    kind = "run"

    summary: dict[str, Any]
    frames: Table
    users: Table
    links: Table
    allocations: Table
    folder: Path | None = None
    snapshot: Snapshot = field(default_factory=dict)

    @property
    def scenario(self) -> Scenario:
        """With every key stated."""
        return Scenario.model_validate(self.summary["scenario"])

    @property
    def sum_gmi(self) -> float:
        """Bits per data symbol, summed over users and averaged over frames."""
        return float(self.summary["sum_gmi"])

    @property
    def upper_bound(self) -> float:
        """The bound: the sum rate with exact channels and no quantization."""
        return float(self.summary["upper_bound"])

    @property
    def uncompressed_gmi(self) -> float | None:
        """The sum GMI with the run's own pilots and no compression, or None without pilots."""
        return cast(float | None, self.summary.get("uncompressed_gmi"))

    @property
    def digest(self) -> str:
        """A hash of the payloads that the CU used."""
        return str(self.summary["digest"])

    @property
    def gmi(self) -> FloatArray:
        """In bits per data symbol: [frame, user]."""
        return self.users["gmi"].reshape(-1, self.scenario.deployment.users)

    @property
    def sinr_db(self) -> FloatArray:
        """As the receiver predicts it: [frame, user]."""
        return self.users["sinr_db"].reshape(-1, self.scenario.deployment.users)

    @property
    def bits(self) -> FloatArray:
        """For a complex sample: [allocation, subband, coefficient], one RU after another.

        Allocation 0 is made before any channel report.
        """
        subbands = self.allocations["subband"].max(initial=0) + 1
        return self.allocations["bits"].reshape(-1, subbands, sum(self.scenario.antennas))

    def to_pandas(self, table: str = "frames") -> "pandas.DataFrame":
        """One of the tables: frames, users, links or allocations."""
        if table not in TABLES:
            raise InputError(f"There is no table {table!r}. Choose from {', '.join(TABLES)}.")
        return data_frame(getattr(self, table))

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Of a run that was cut short, it gives every finished frame."""
        summary, scenario = _read_summary(folder)
        tables = {
            name: _read_table(folder, name, columns_of(name, coded=scenario.coded))
            for name in TABLES
        }
        frames = len(tables["frames"]["frame"])
        for name in ("users", "links"):
            tables[name] = _rows_where(tables[name], tables[name]["frame"] < frames)
        rows = np.bincount(tables["allocations"]["allocation"])
        whole = rows[tables["allocations"]["allocation"]] == rows.max(initial=0)
        tables["allocations"] = _rows_where(tables["allocations"], whole)
        snapshot: Snapshot = {}
        with suppress(InputError):  # The tables are worth opening without the map and the symbols.
            snapshot = read_snapshot(folder, frames)
        return cls(summary, folder=folder, snapshot=snapshot, **tables)

    def files(self) -> dict[str, str | bytes]:
        files: dict[str, str | bytes] = {"scenario.toml": scenario_text(self.scenario)}
        for name in TABLES:
            columns = getattr(self, name)
            rows = zip(*(cells_of(name, *column) for column in columns.items()), strict=True)
            files[f"{name}.csv"] = csv_text([columns, *rows])
        if self.snapshot:
            files["snapshot.npz"] = snapshot_bytes(self.snapshot)
        return files | {"summary.json": head_text(self.summary)}

    def table(self) -> Table:
        return self.frames

    def text(self) -> str:
        return summary_text(self.summary)

    def report_input(self) -> SavedRun:
        def pieces(table: str, *columns: str) -> list[Table]:
            return [{name: getattr(self, table)[name] for name in columns}]

        return SavedRun(self.summary, pieces, self.scenario, self.frames, self.snapshot)

    @classmethod
    def read_report_input(cls, folder: Path) -> SavedRun:
        summary, scenario = _read_summary(folder)
        columns = ("frame", "allocation", "sum_gmi", "sum_gmi_net", "sum_ccmi", "upper_bound")
        frames = _read_table(folder, "frames", columns)
        snapshot = read_snapshot(folder, len(frames["frame"]))
        return SavedRun(summary, partial(read_pieces, folder), scenario, frames, snapshot)

    def __repr__(self) -> str:
        return (
            f"<Result: sum GMI {self.sum_gmi:.2f} of {self.upper_bound:.2f}, "
            f"{self.summary['frames']} frames, {self.summary['status']}>"
        )


def _read_table(folder: Path, name: str, columns: Iterable[str]) -> Table:
    pieces = list(read_pieces(folder, name, *columns))
    return {column: np.concatenate([piece[column] for piece in pieces]) for column in pieces[0]}


def _rows_where(table: Table, keep: NDArray[np.bool_]) -> Table:
    return {name: column[keep] for name, column in table.items()}


def summary_text(summary: dict[str, Any], *, verbose: bool = False) -> str:
    totals = _throughput_lines(summary) | _rate_lines(summary)
    if verbose:
        real_time_prbs = summary["re_per_s"] / _uplink_res_per_prb_s(summary)
        totals |= {
            "Sum CCMI": f"{summary['sum_ccmi']:.2f}, as the receiver predicts",
            "Speed": f"{real_time_prbs:.2f} PRBs' worth of real time",
            "Digest": summary["digest"],
        }
    parts = ["\n".join(f"{title:<12} {text}" for title, text in totals.items())]
    if users := summary.get("users"):
        table = aligned(user_rows(users[:_MOST_USERS_SHOWN]))
        if len(users) > _MOST_USERS_SHOWN:
            table += "\nusers.csv has the rest."
        parts.append(table)
    parts.append(aligned(_link_rows(summary)))
    if trunks := summary.get("trunks"):
        parts.append(aligned(_trunk_rows(trunks)))
    if rejected := sum(sum(link["rejected"].values()) for link in summary["links"]):
        parts.append(f"Rejected messages: {rejected}. summary.json gives the reasons.")
    return "\n\n".join(parts)


def user_rows(users: Iterable[Mapping[str, Any]]) -> list[list[str]]:
    """With a header. users: as in the summary of a run with a code."""
    columns = {
        "user": ("User", ".0f"),
        "mcs": ("Mean MCS", ".1f"),
        "block_errors": ("Block errors", ",.0f"),
        "bler": ("BLER", ".1%"),
        "throughput_mbps": ("Mbit/s", ".3f"),
    }
    users = list(users)
    if any(one.get("busy_throughput_mbps", 0) not in (0, one["throughput_mbps"]) for one in users):
        columns["busy_throughput_mbps"] = "While busy", ".3f"
    rows = [[title for title, _ in columns.values()]]
    for one in users:
        cells = ((one[name], form) for name, (_, form) in columns.items())
        rows.append(["-" if value is None else format(value, form) for value, form in cells])
    return rows


def uncertainty_text(summary: Mapping[str, Any]) -> str:
    """Of the sum GMI. It is empty for one placement, and an older folder has no interval."""
    if (ci95 := summary.get("sum_gmi_ci95")) is not None:
        return f"95% interval +/- {ci95:.2f}"
    error = summary.get("sum_gmi_stderr")
    return "" if error is None else f"standard error {error:.2f}"


def _rate_lines(summary: dict[str, Any]) -> dict[str, str]:
    gmi, net, bound = summary["sum_gmi"], summary["sum_gmi_net"], summary["upper_bound"]
    wire, links = summary["wire_bits_per_re"], summary["links"]
    sent, mbps = summary.get("sent_bits_per_re", wire), sum(link["wire_mbps"] for link in links)
    on_time, frames = sum(link["on_time"] for link in links), summary["frames"] * len(links)
    spread = f" ({words})" if (words := uncertainty_text(summary)) else ""
    knowledge = "" if summary.get("uncompressed_gmi") is None else ", with exact channels"
    net_of_pilots = f", {net:.2f} net of pilots" if loses_to_pilots(net, gmi) else ""
    bits = f"{summary['payload_bits_per_re']:.2f} of payload, {wire:.2f} on the wire"
    if soundings := summary.get("sounding_bits_per_re"):
        bits += f" with {soundings:.2f} of soundings"
    if sent > 1.001 * wire:
        bits += f", of {sent:.2f} sent"
    return {
        "Sum GMI": f"{gmi:.2f} bits per symbol{spread}{net_of_pilots}",
        "Bound": f"{bound:.2f} unquantized{knowledge}"
        + (f": {gmi / bound:.1%} reached" if bound else ""),
        **_uncompressed_lines(summary),
        **_user_lines(summary),
        **_load_lines(summary),
        **_allocation_lines(summary),
        "Fronthaul": f"{rate_text(1e6 * mbps)}, with {on_time:,} of the links' {frames:,} frames "
        f"on time ({summary['frames']:,} on each link)",
        "Bits per RE": bits,
        **_uplane_lines(summary),
        **_overload_lines(summary, 1e6 * mbps),
    }


def _uncompressed_lines(summary: dict[str, Any]) -> dict[str, str]:
    """There is none where the RUs know their channels, or in a folder from an older release."""
    uncompressed = summary.get("uncompressed_gmi")
    if uncompressed is None:
        return {}
    reached = f": {summary['sum_gmi'] / uncompressed:.1%} reached" if uncompressed > 0 else ""
    return {"Uncompressed": f"{uncompressed:z.2f} with the same pilots{reached}"}


def _allocation_lines(summary: dict[str, Any]) -> dict[str, str]:
    """What ran in place of the design or of the whole search. Older folders do not say."""
    lines = {}
    if sent := summary.get("transforms_sent"):
        shares = ", ".join(f"{name} in {share:.1%}" for name, share in sent.items() if share)
        lines["Transform"] = f"{shares} of the allocations"
    if count := summary.get("allocations_cut_short"):
        lines["Allocator"] = f"ran out of time in {count:,} of the allocations"
    return lines


def _uplink_res_per_prb_s(summary: dict[str, Any]) -> float:
    pattern: str = summary["scenario"].get("traffic", {}).get("tdd") or "U"
    return RES_PER_SLOT / SLOT_S * pattern.count("U") / len(pattern)


def _uplane_lines(summary: dict[str, Any]) -> dict[str, str]:
    if (bits := summary.get("uplane_bits_per_re")) is None:
        return {}
    return {"U-plane": f"{bits:.2f} of the wire's bits are O-RAN's packets with the payload"}


def _load_lines(summary: dict[str, Any]) -> dict[str, str]:
    if summary.get("mean_load") in (None, 1):
        return {}
    return {"Load": f"{summary['mean_load']:.1%} of the cells' uplink frames were in use"}


def _overload_lines(summary: dict[str, Any], carried_bps: float) -> dict[str, str]:
    """Explains bits per RE that are more than the links' rate would give."""
    res_per_s = summary["scenario"]["run"]["prbs"] * _uplink_res_per_prb_s(summary)
    needed_bps = summary["wire_bits_per_re"] * res_per_s
    if needed_bps <= _OVERLOADED * carried_bps:
        return {}
    lines = {"Overload": "These bits include a queue that was sent after the last frame"}
    frames = summary["frames"] * len(summary["links"])
    lost = sum(link["lost"] for link in summary["links"])
    if lost < frames:
        # The lost frames' payloads never arrived, and are taken to be as large as the others.
        needed_bps += summary["payload_bits_per_re"] * lost / (frames - lost) * res_per_s
        lines["To keep up"] = f"the links would have needed about {rate_text(needed_bps)}"
    return lines


def _user_lines(summary: dict[str, Any]) -> dict[str, str]:
    """A folder from an older release has none of these figures."""
    if summary.get("user_p5_gmi") is None:
        return {}
    return {
        "Best RU": f"{summary['best_ru_bound']:.2f} unquantized, if each user were decoded at "
        "its best RU alone",
        "Users' GMI": f"geometric mean {summary['geometric_mean_gmi']:.2f}, 5th percentile "
        f"{summary['user_p5_gmi']:z.2f}, {summary['starved_share']:.1%} under {STARVED_BITS} bit",
    }


def _throughput_lines(summary: dict[str, Any]) -> dict[str, str]:
    """By their titles. There are none without a code."""
    if summary.get("user_p5_mbps") is None:
        return {}
    total, mean, edge = (
        rate_text(1e6 * summary[f"{name}_mbps"], ".3f")
        for name in ("throughput", "user_mean", "user_p5")
    )
    busy = summary.get("user_busy_mbps") or summary["user_mean_mbps"]
    per_user = f"mean {mean}, 5th percentile {edge}"
    if not math.isclose(busy, summary["user_mean_mbps"]):
        busy_mean = rate_text(1e6 * busy, ".3f")
        per_user = f"mean {mean}. While busy, mean {busy_mean} and 5th percentile {edge}"
    return {
        "Throughput": f"{total} of decoded bits",
        "Per user": per_user,
        "Block errors": f"{summary['bler']:.2%} of the blocks, "
        f"{summary['undetected_errors']} of them undetected",
    }


def _link_rows(summary: dict[str, Any]) -> list[list[str]]:
    counts, links = ("on_time", "late", "lost", "corrupt", "rejoins"), summary["links"]
    size, unit = rate_unit(1e6 * max(link["wire_mbps"] for link in links))
    titles = [name.replace("_", " ").capitalize() for name in counts]
    rows = [["RU", "Payload,", f"{unit},", *titles], ["", "bits/RE", summary["clock"], *[""] * 5]]
    if len(links) > _MOST_LINKS_SHOWN:
        links = _link_extremes(links)
    for link in links:
        figures = (f"{link['payload_bits_per_re']:.2f}", f"{link['wire_mbps'] * 1e6 / size:.2f}")
        rows.append([str(link["ru"]), *figures, *(str(link[name]) for name in counts)])
    return rows


def _trunk_rows(trunks: list[dict[str, Any]]) -> list[list[str]]:
    size, unit = rate_unit(1e6 * max(trunk["wire_mbps"] for trunk in trunks))
    rows = [["Trunk", "RUs", "Payload, bits/RE", unit]]
    for trunk in trunks:
        figures = f"{trunk['payload_bits_per_re']:.2f}", f"{trunk['wire_mbps'] * 1e6 / size:.2f}"
        rows.append([trunk["name"], str(len(trunk["rus"])), *figures])
    return rows


def _link_extremes(links: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Three stand-ins for many links, with each figure's least, median and greatest value."""
    figures = [name for name, value in links[0].items() if isinstance(value, int | float)]
    ranked = {name: sorted(link[name] or 0 for link in links) for name in figures}
    places = {f"Least of {len(links)}": 0, "Median": len(links) // 2, "Most": -1}
    return [
        {name: values[at] for name, values in ranked.items()} | {"ru": label}
        for label, at in places.items()
    ]


def _read_summary(folder: Path) -> tuple[dict[str, Any], Scenario]:
    with open_head(folder / "summary.json", "run") as summary:
        return summary, Scenario.model_validate(summary["scenario"])
