"""Small results that are written out by hand, and the parts of the figures that draw them.

A frame lasts 10 ms and has 3,360 REs, so 420 bytes in it are one bit per RE.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from cu_node.records import FATES
from fronthaul.report.link_pictures import Links
from fronthaul.results.run_result import SavedRun

NAN = np.nan
_FRAMES = {"allocation": 0, "sum_gmi": 5.0, "sum_gmi_net": 5.0, "sum_ccmi": 6.0, "upper_bound": 8.0}
_USERS = {"modulation": 16, "gmi": 2.5}
_USERS |= dict.fromkeys(("mcs", "block_errors", "undetected_errors", "throughput_mbps"), NAN)
_LINKS = {"fate": "on_time", "load": 1.0, "arrival_s": NAN, "latency_ms": NAN, "held_ms": NAN}
_LINKS |= dict.fromkeys(("payload_bytes", "wire_bytes", "sent_bytes", "queued_bytes"), 0)
_ALLOCATIONS = {"bits": 4.0, "vessel": NAN, "mercury": NAN, "water": NAN}


@dataclass(frozen=True)
class _HandRun(SavedRun):
    span_frames: int = 1


def hand_run(scenario, count, *, span_frames=1, piece_rows=1000, snapshot=None, **given):
    """A run of `count` frames. `given` has some of its summary and of its tables' columns.

    A column is [frame], [frame, user], [frame, ru] or [allocation, subband, ru, coefficient].
    One with more than `count` frames is that of a run that was killed in the middle of a frame.
    """
    deployment, antennas = scenario.deployment, np.array(scenario.antennas)
    rows = 1, len(scenario.grid.subband_shares), len(antennas), antennas.max()
    allocations = _table(
        dict(zip(("allocation", "subband", "ru", "coefficient"), rows, strict=True)),
        _ALLOCATIONS | given.get("allocations", {}),
    )
    exists = allocations["coefficient"] < antennas[allocations["ru"]]
    users, links = _USERS | given.get("users", {}), _LINKS | given.get("links", {})
    tables = {
        "users": _table({"frame": 1, "user": deployment.users}, users, count),
        "links": _table({"frame": 1, "ru": deployment.rus}, links, count),
        "allocations": {name: column[exists] for name, column in allocations.items()},
    }

    def pieces(table, *columns):
        for start in range(0, len(tables[table][columns[0]]), piece_rows):
            yield {name: tables[table][name][start : start + piece_rows] for name in columns}

    summary = {"status": "complete", "frames": count, "clock": "virtual", "payload_bits_per_re": 0}
    summary["links"] = [{"on_time": count, "wire_mbps": 0}] * deployment.rus
    summary |= given.get("summary", {})
    frames = _table({"frame": count}, _FRAMES | given.get("frames", {}))
    return _HandRun(summary, pieces, scenario, frames, snapshot or {}, span_frames)


def _table(axes, columns, least_frames=1):
    shape = np.broadcast_shapes(tuple(axes.values()), *map(np.shape, columns.values()))
    shape = max(shape[0], least_frames), *shape[1:]
    numbers = dict(zip(axes, np.indices(shape), strict=True))
    return {name: np.broadcast_to(one, shape).ravel() for name, one in (numbers | columns).items()}


def hand_links(run, missed=(), **fields):
    """Idle links without capacities. missed: the fate, the RU and the span of single frames."""
    rus, frames = run.scenario.deployment.rus, np.diff(run.span_edges)
    each, with_total = (rus, len(frames)), (rus + 1, len(frames))
    fates = np.zeros((len(FATES), *each), int)
    for fate, ru, span in missed:
        fates[FATES.index(fate), ru, span] += 1
    fates[0] = frames - fates.sum(axis=0)
    unlimited = {link: np.full(len(frames), np.inf) for link in run.scenario.topology.links}
    capacities = unlimited | fields.pop("own_capacities_mbps", {})
    idle = {
        "payload_bytes": np.zeros(each, int),
        "wire_bytes": np.zeros(rus, int),
        "latency_ms": np.full(each, NAN),
        "queued_bytes": np.zeros(with_total, int),
        "cell_frames": np.ones(each),
        "busy_frames": np.ones(each),
        "edges_s": 0.01 * (run.span_edges + 1),
        "mbps": np.zeros(with_total),
        "capacity_mbps": np.full(with_total, np.inf),
    }
    arrays = {name: np.array(values) for name, values in (idle | fields).items()}
    return Links(fates=fates, sent_bytes=0, own_capacities_mbps=capacities, **arrays)


def by_name(pictures):
    return {picture.name: picture for picture in pictures}


def drawn(picture):
    """Its figure, which is neither laid out nor rendered."""
    picture.draw(figure := Figure())
    return figure


def draw_without_rendering(pictures):
    """Takes the place of `render_all`, where a test does not look at the pictures' files."""
    for picture in pictures:
        drawn(picture)
        yield picture, {"png": b""}


def series(axes):
    """All that a panel draws, by label."""
    artists = [*axes.lines, *axes.collections, *axes.patches, *axes.images]
    return {artist.get_label(): artist for artist in artists}


def words(texts):
    return [text.get_text() for text in texts]


def legend_words(figure):
    [legend] = figure.legends
    return words(legend.get_texts())


def legend_columns(figure):
    return figure.legends[0]._ncols  # Matplotlib has no getter for it.


def assert_close(found, expected):
    """They have the same shape too, and their NaNs are in the same places."""
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(np.asarray(found, float), expected, rtol=1e-7, atol=1e-9)


def assert_line(line, x, y):
    assert_close(line.get_xydata().T, [x, y])


def assert_bars(bars, x, lows, highs):
    """Upright error bars."""
    assert_close(np.transpose(bars.get_segments()), [[x, x], [lows, highs]])
