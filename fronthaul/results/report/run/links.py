"""What crossed each link, and when."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from common.arrays import FloatArray, IntArray
from common.link.conditions import Timeline
from cu_node.records import FATES
from fronthaul.results.reading import Table
from fronthaul.results.report.run.frames import SavedRun

_COLUMNS = (
    "frame ru fate payload_bytes wire_bytes sent_bytes arrival_s latency_ms held_ms queued_bytes"
)


@dataclass(frozen=True)
class Links:
    """A span is some frames, and its interval the time in which a link would send them at once."""

    fates: IntArray  # frames, [fate, ru, span]
    payload_bytes: IntArray  # [ru, span]
    wire_bytes: IntArray  # [ru]
    sent_bytes: float  # by all RUs, lost messages included; NaN if the folder does not say
    latency_ms: FloatArray  # the longest, or NaN if no frame came: [ru, span]
    queued_bytes: IntArray  # the most: [ru, span]
    edges_s: FloatArray  # [interval + 1]
    mbps: FloatArray  # of what reached the CU: [each RU and then all together, interval]
    capacity_mbps: FloatArray  # the same; 0 while down, and infinite if no rate is set


def read_links(run: SavedRun) -> Links:
    rus, edges_s = run.scenario.deployment.rus, (run.span_edges + 1) * run.frame_s
    timelines = [Timeline(run.scenario, ru) for ru in (*range(rus), None)]
    fates = np.zeros((len(FATES), rus, len(edges_s) - 1), np.int64)
    payload, queued = np.zeros((2, *fates.shape[1:]), np.int64)
    wire, latency_ms = np.zeros(rus, np.int64), np.full(fates.shape[1:], np.nan)
    left, newest_s, sent = np.zeros((rus + 1, len(edges_s))), np.zeros(rus), 0.0
    for piece in run.pieces("links", *_COLUMNS.split()):
        rows = {name: column[piece["frame"] < run.count] for name, column in piece.items()}
        cells = rows["ru"], rows["frame"] // run.span_frames
        for index, fate in enumerate(FATES):
            np.add.at(fates[index], cells, rows["fate"] == fate)
        np.add.at(payload, cells, rows["payload_bytes"])
        np.add.at(wire, rows["ru"], rows["wire_bytes"])
        np.fmax.at(latency_ms, cells, rows["latency_ms"])
        np.maximum.at(queued, cells, rows["queued_bytes"])
        sent += rows["sent_bytes"].sum()
        _add_departures(rows, timelines, edges_s, left, newest_s)
    # As in the summary, a frame that was still awaited when the run stopped counts as lost.
    fates[FATES.index("lost")] += np.diff(run.span_edges) - fates.sum(axis=0)
    spans = list(pairwise(edges_s.tolist()))
    capacity = np.array([[one.mean_capacity_bps(*span) for span in spans] for one in timelines])
    if run.scenario.fronthaul.constraint != "sum":
        capacity[-1] = capacity[:-1].sum(axis=0)
    left[-1] = left.sum(axis=0)
    mbps = 8e-6 * np.diff(_no_faster(left, capacity * np.diff(edges_s) / 8)) / np.diff(edges_s)
    return Links(fates, payload, wire, sent, latency_ms, queued, edges_s, mbps, capacity / 1e6)


def _add_departures(
    rows: Table,
    timelines: list[Timeline],
    edges_s: FloatArray,
    left: FloatArray,
    newest_s: FloatArray,
) -> None:
    """Add to the bytes that have `left` by each edge, [ru, edge], and move `newest_s` on.

    A row's bytes are spread over the time since its RU released the frame, or since the link was
    free. Counted at one moment, a slow link would seem to alternate between nothing and a burst.
    """
    came = np.isfinite(rows["arrival_s"] + rows["latency_ms"])
    released_s = rows["arrival_s"] - (rows["latency_ms"] - np.nan_to_num(rows["held_ms"])) / 1e3
    for ru in np.unique(rows["ru"][came]):
        own = np.flatnonzero(came & (rows["ru"] == ru))
        delays_s = [timelines[ru].at(at_s).delay_s for at_s in released_s[own].tolist()]
        ends_s = np.maximum(rows["arrival_s"][own] - delays_s, newest_s[ru])
        own, ends_s = own[np.argsort(ends_s)], np.sort(ends_s)
        starts_s = np.clip(released_s[own], np.append(newest_s[ru], ends_s[:-1]), ends_s)
        sizes = rows["wire_bytes"][own]
        knots_s = np.stack([starts_s, ends_s], axis=1).ravel()
        totals = np.stack([sizes.cumsum() - sizes, sizes.cumsum()], axis=1).ravel()
        left[ru] += np.interp(edges_s, knots_s, totals)
        newest_s[ru] = ends_s[-1]


def _no_faster(left: FloatArray, room: FloatArray) -> FloatArray:
    """Bytes that cannot have left in their interval left earlier. left: [..., edge].

    A row holds the report that went ahead of its frame, and jitter or a slow host bunches arrivals.
    """
    left = left.copy()
    for edge in reversed(range(room.shape[-1])):
        left[..., edge] = np.maximum(left[..., edge], left[..., edge + 1] - room[..., edge])
    return left
