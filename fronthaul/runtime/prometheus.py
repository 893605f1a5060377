"""Prometheus metrics of a run, read from its totals at each scrape."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from common.errors import InputError
from cu_node.records import FATES, DecodedBlocks
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.metrics.totals import coded_figures
from fronthaul.runtime.http_address import host_and_port
from fronthaul.runtime.run_loop import Observer

log = logging.getLogger(__name__)


class _RunCollector(Collector):
    def __init__(self, totals: RunTotals) -> None:
        self._totals = totals

    def collect(self) -> Iterator[Metric]:
        totals, frame = self._totals, self._totals.newest
        yield CounterMetricFamily("fronthaul_frames", "Frames detected", totals.frames)
        if frame is not None:
            gmi = frame.sum_gmi
            yield GaugeMetricFamily("fronthaul_sum_gmi", "Of the last frame, in bits", gmi)
            yield GaugeMetricFamily("fronthaul_upper_bound", "Unquantized", frame.upper_bound)
        fates = CounterMetricFamily("fronthaul_link_frames", "By fate", labels=["ru", "fate"])
        sent = CounterMetricFamily("fronthaul_link_wire_bytes", "With overhead", labels=["ru"])
        host = CounterMetricFamily("fronthaul_link_host_misses", "Late or lost", labels=["ru"])
        queued = GaugeMetricFamily("fronthaul_link_queued_bytes", "At the RU", labels=["ru"])
        alive = GaugeMetricFamily("fronthaul_link_up", "Heard from lately", labels=["ru"])
        for view, link in zip(totals.views, totals.links, strict=True):
            ru = str(view.ru)
            for fate in FATES:
                fates.add_metric([ru, fate], link.fates[fate])
            sent.add_metric([ru], link.wire_bytes)
            host.add_metric([ru], link.by_host)
            queued.add_metric([ru], view.queued_bytes)
            alive.add_metric([ru], not view.down)
        yield from (fates, sent, host, queued, alive)
        if frame is not None and frame.detection.blocks:
            yield from self._blocks(frame.detection.blocks)

    def _blocks(self, newest: DecodedBlocks) -> Iterator[Metric]:
        totals, summary = self._totals, self._totals.users.summary()
        mbps, count = (
            newest.throughput_mbps,
            newest.passed.shape[1] * totals.users.busy_frames.sum(),
        )
        yield GaugeMetricFamily("fronthaul_throughput_mbps", "Of the last frame", mbps.sum())
        yield GaugeMetricFamily(
            "fronthaul_bler", "Of the last frame", coded_figures(newest)["bler"]
        )
        for name in ("user_mean_mbps", "user_p5_mbps"):
            yield GaugeMetricFamily(
                f"fronthaul_{name}",
                "Of the run so far",
                math.nan if summary[name] is None else summary[name],
            )
        yield CounterMetricFamily("fronthaul_blocks", "Transport blocks sent", count)
        undetected = totals.all.coded["undetected_errors"]
        yield CounterMetricFamily("fronthaul_undetected_errors", "Passed the CRC", undetected)
        for kind, name, meaning, values in (
            (GaugeMetricFamily, "mcs", "Of the last frame", newest.mcs),
            (GaugeMetricFamily, "throughput_mbps", "Of the last frame", mbps),
            (CounterMetricFamily, "block_errors", "Blocks not delivered", totals.users.errors),
        ):
            family = kind(f"fronthaul_user_{name}", meaning, labels=["user"])
            for user, value in enumerate(values.tolist()):
                family.add_metric([str(user)], value)
            yield family


class MetricsServer:
    """Binds at once, so that a port in use is refused before the run starts."""

    def __init__(self, address: str) -> None:
        host, port = host_and_port("--metrics", address)
        self._registry = CollectorRegistry()
        try:
            self._server, _ = start_http_server(port, host, self._registry)
        except ValueError as error:
            raise InputError(f"--metrics {address}: give a port, or HOST:PORT.") from error
        except OSError as error:
            raise InputError(f"--metrics {address}: {error.strerror}.") from error
        log.info("Metrics are at http://%s:%d/metrics.", host, self._server.server_port)

    @contextmanager
    def follow(self, totals: RunTotals) -> Iterator[Observer]:
        self._registry.register(_RunCollector(totals))
        yield lambda records: None

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
