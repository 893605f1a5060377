"""The picture of a sweep's throughput, for the points that have a code."""

from collections.abc import Iterator

from fronthaul.results.report.picture import Picture
from fronthaul.results.report.sweep.paired_pictures import with_figure
from fronthaul.results.report.sweep.saved_sweep import SavedPoint
from fronthaul.results.report.sweep.sweep_pictures import sweep_pictures

THROUGHPUT_COLUMNS = {
    "Throughput (Mbit/s)": ("throughput_mbps", ".2f"),
    "Mean user": ("user_mean_mbps", ".3f"),
    "5th percentile": ("user_p5_mbps", ".3f"),
    "BLER": ("bler", ".1%"),
}


def throughput_pictures(rows: list[SavedPoint]) -> Iterator[Picture]:
    """The pictures of the sum GMI, with the throughput in its place and no bound."""
    coded = with_figure(rows, "throughput_mbps")
    return sweep_pictures(coded, "Throughput", "Mbit/s", "throughput") if coded else iter(())
