"""What crossed each link, and when."""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.scenario.sections import each
from cu_node.records import FATES
from fronthaul.results.reading import Table, read_pieces
from fronthaul.results.report.run.frames import SavedRun


@dataclass(frozen=True)
class Links:
    fates: IntArray  # frames, [fate, ru, span of frames]
    payload_bytes: IntArray  # [ru]
    wire_bytes: IntArray  # [ru]
    sent_bytes: float  # by all RUs, lost messages included; NaN if the folder does not say
    edges_s: FloatArray  # [interval + 1]
    mbps: FloatArray  # arriving at the CU, [ru, interval]


def read_links(run: SavedRun) -> Links:
    rus, edges_s = run.scenario.deployment.rus, _interval_edges_s(run)
    fates = np.zeros((len(FATES), rus, len(run.span_edges) - 1), np.int64)
    payload, wire = np.zeros((2, rus), np.int64)
    arrived, newest_s = np.zeros((rus, len(edges_s))), np.zeros(rus)
    sent = 0.0
    columns = ("frame", "ru", "fate", "payload_bytes", "wire_bytes", "arrival_s", "latency_ms")
    for piece in read_pieces(run.folder, "links", *columns, "sent_bytes"):
        rows = {name: column[piece["frame"] < run.count] for name, column in piece.items()}
        for index, fate in enumerate(FATES):
            met = rows["fate"] == fate
            np.add.at(fates[index], (rows["ru"][met], rows["frame"][met] // run.span_frames), 1)
        np.add.at(payload, rows["ru"], rows["payload_bytes"])
        np.add.at(wire, rows["ru"], rows["wire_bytes"])
        sent += rows["sent_bytes"].sum()
        _add_arrivals(rows, edges_s, arrived, newest_s)
    # As in the summary, a frame that was still awaited when the run stopped counts as lost.
    fates[FATES.index("lost")] += np.diff(run.span_edges) - fates.sum(axis=0)
    return Links(fates, payload, wire, sent, edges_s, 8e-6 * np.diff(arrived) / np.diff(edges_s))


def _interval_edges_s(run: SavedRun) -> FloatArray:
    """A frame is sent once it has been received whole, and arrives after the link's delay."""
    delay_s = min(each(run.scenario.fronthaul.delay_ms, 1)) / 1e3
    return np.asarray((run.span_edges + 1) * run.frame_s + delay_s)


def _add_arrivals(
    rows: Table, edges_s: FloatArray, arrived: FloatArray, newest_s: FloatArray
) -> None:
    """Add to the bytes that have `arrived` by each edge, [ru, edge], and move `newest_s` on.

    A message's bytes are spread over its flight since the link's last arrival. Counted at its
    arrival alone, a slow link would seem to alternate between nothing and more than its rate.
    """
    came = np.flatnonzero(np.isfinite(rows["arrival_s"] + rows["latency_ms"]))
    came = came[np.argsort(rows["arrival_s"][came])]
    for ru in np.unique(rows["ru"][came]):
        own = came[rows["ru"][came] == ru]
        ends_s, sizes = np.maximum(rows["arrival_s"][own], newest_s[ru]), rows["wire_bytes"][own]
        sent_s = np.maximum(ends_s - rows["latency_ms"][own] / 1e3, edges_s[0])
        starts_s = np.clip(sent_s, np.append(newest_s[ru], ends_s[:-1]), ends_s)
        knots_s = np.stack([starts_s, ends_s], axis=1).ravel()
        totals = np.stack([sizes.cumsum() - sizes, sizes.cumsum()], axis=1).ravel()
        arrived[ru] += np.interp(edges_s, knots_s, totals)
        newest_s[ru] = ends_s[-1]
