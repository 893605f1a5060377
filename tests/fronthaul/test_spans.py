"""A short frame's stages treat many segments in one call, and must give each its own result."""

import gc
import weakref

import numpy as np
import pytest

from common.compression.quantizers import Quantizers
from common.grids.grid import Grid
from common.grids.re_grid import ReGrid
from tests.in_memory import run_cores, small

REAL_CARRIER = {
    "channel__resolution": "re",
    "channel__csi": "pilots",
    "channel__speed_kmh": 30,
    "fronthaul__budget": 14,
    "run": {
        "prbs": 8,
        "prbs_per_subband": 3,
        "slots_per_frame": 1,
        "drops": 1,
        "frames_per_drop": 2,
    },
}
AHEAD = {"control__loop": "ahead"}


def first_prbs(spans):
    return [span.prbs.start for span in spans]


def test_only_a_short_frame_on_a_real_carrier_has_spans_of_several_segments():
    subbands = (4,) * 20 + (3,)
    assert first_prbs(ReGrid(1, subbands).spans) == [0, 44]
    assert len(ReGrid(4, subbands).spans) == 6
    assert len(ReGrid(5, subbands).spans) == len(Grid(1, subbands).spans) == 21
    assert ReGrid(1, subbands).batches(range(40, 50)) == [range(40, 44), range(44, 50)]
    assert ReGrid(5, subbands).batches(range(40, 42)) == [range(40, 41), range(41, 42)]


def test_a_span_is_cut_where_the_senders_change():
    senders = np.array([[1, 0], [1, 0], [1, 1], [1, 0]], bool)
    assert first_prbs(ReGrid(1, (2, 2, 2, 1)).spans_with_same(senders)) == [0, 4, 6]


@pytest.mark.parametrize(
    "keys",
    [
        {"compression__covariance": "samples"},
        {"compression__receiver": "stacked", "control__report_period": 2},
        {"compression__transform": "local-mmse", "compression__codec": "entropy", **AHEAD},
        {"deployment__modulations": ["gaussian", 16], "control__channel_from": "pilots", **AHEAD},
        {"coding__code": "ldpc", "traffic__layers": 1, "compression__transform": "local-mmse"},
    ],
)
def test_a_span_gives_what_its_segments_give_one_by_one(monkeypatch, keys):
    together = run_cores(small(**REAL_CARRIER, **keys))
    monkeypatch.setattr(ReGrid, "is_short", False)
    for name in ("spans", "prb_spans"):
        # Equal scenarios have the same grid, which has cached these.
        monkeypatch.setattr(Grid, name, property(getattr(Grid, name).func))
    scenario = small(**REAL_CARRIER, **keys)
    assert len(scenario.grid.spans) == 3
    for found, expected in zip(together.frames, run_cores(scenario).frames, strict=True):
        for name, values in expected.detection.figures.items():
            np.testing.assert_allclose(found.detection.figures[name], values, rtol=1e-3, atol=2e-3)
        np.testing.assert_allclose(found.detection.symbols, expected.detection.symbols, atol=1e-2)
        assert found.detection.symbols.shape[1] >= 150


def test_an_old_allocation_does_not_keep_the_reports_that_it_was_used_with(monkeypatch):
    used, streams = [], Quantizers.streams

    def noting(self, report):
        used.append(weakref.ref(report))
        return streams(self, report)

    monkeypatch.setattr(Quantizers, "streams", noting)
    keys = {"compression__transform": "local-mmse", "control__report_period": 1}
    keys["run"] = REAL_CARRIER["run"] | {"frames_per_drop": 6}
    outcome = run_cores(small(**REAL_CARRIER | keys))
    assert len(outcome.allocations) > 6
    gc.collect()
    assert {report().frame for report in used if report() is not None} == {5}


@pytest.mark.parametrize("subbands", [(2,), (2, 1)])
def test_a_spans_means_are_over_each_segments_own_tones(subbands):
    values = np.random.default_rng(0).normal(size=(12 * sum(subbands), 3))
    expected = [part.mean(axis=0) for part in np.split(values, [24])[: len(subbands)]]
    np.testing.assert_allclose(ReGrid(1, subbands).whole_span.means(values), expected)
