"""A comparison's settings, as they were measured on the same drops of one scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from common.arrays import FloatArray, IntArray
from common.scenario.model import Scenario
from fronthaul.metrics.intervals import placement_totals, ratio_of
from fronthaul.metrics.totals import FIGURES_OF_SENDERS, SENT_FIGURES
from fronthaul.results.comparison_points import (
    FailedSetting,
    Measured,
    Method,
    MethodKeys,
    PlacementTotals,
)
from fronthaul.results.reference import choose_reference
from fronthaul.studies.charging import charge_for
from fronthaul.studies.design import StudyDesign, list_design
from fronthaul.studies.runner import Runner

Setting: TypeAlias = tuple[str, MethodKeys]
"""A method's name, and one of its settings."""


class Measurements:
    def __init__(self, runner: Runner, scenario: Scenario, methods: list[Method]) -> None:
        self._runner, self._scenario = runner, scenario
        self._deployed = {method.name for method in methods if method.deployed}
        self.typical_drop = 0
        """The one whose reference is the median, so that it is not an idle one."""
        self.points: list[Measured] = []
        self.failures: list[FailedSetting] = []
        self.air: dict[str, Any] = {}
        """The fields of a `Comparison` that no method changes."""
        self._uncompressed_gmi: FloatArray | None = None
        """Of each drop. No setting changes it and it is slow to measure, so only one round does."""

    def add(
        self, settings: Sequence[Setting], title: str, design: StudyDesign | None = None
    ) -> None:
        if not settings:
            return
        design = design or list_design(self._scenario, [keys for _, keys in settings], warn=False)
        design = replace(design, measures_uncompressed=self._uncompressed_gmi is None)
        result = self._runner.measure(design, title)
        edges = result.user_p5_gmi
        for at, setting in enumerate(settings):
            if at in result.failures:
                self.failures.append(FailedSetting(*setting, result.failures[at]))
            else:
                figures = {name: values[at] for name, values in result.per_drop.items()}
                if self._uncompressed_gmi is None:
                    self._uncompressed_gmi = figures["uncompressed_gmi"]
                figures["uncompressed_gmi"] = self._uncompressed_gmi
                placements, edge = result.drop_placements[at], float(edges[at])
                self._add_point(setting, design.scenarios[at], figures, placements, edge)

    def _add_point(
        self,
        setting: Setting,
        scenario: Scenario,
        figures: dict[str, FloatArray],
        placements: IntArray,
        edge: float,
    ) -> None:
        """scenario: with the setting. figures: [drop], by name."""

        def totals(values: FloatArray) -> list[float]:
            return list(placement_totals(values, placements).tolist())

        means = {name: float(values.mean()) for name, values in figures.items()}
        if (in_use := figures["mean_load"] != 0).any():
            means |= {name: float(figures[name][in_use].mean()) for name in FIGURES_OF_SENDERS}
        gmi = figures["sum_gmi"]
        reference = choose_reference(figures)
        references = figures[reference]
        separate = self._scenario.topology.pipe is None
        deployed = setting[0] in self._deployed
        charge = charge_for(scenario, figures, deployed=deployed)
        costs, payloads = charge.wire, charge.payload
        if separate:
            costs, payloads = charge.on_equal_links, payloads * charge.busiest_link_factor
        self.typical_drop = int(np.argsort(references, kind="stable")[len(references) // 2])
        self.air = {
            name: means[name] for name in ("upper_bound", "best_ru_bound", "capacity_bound")
        }
        self.air["reference_figure"] = reference
        self.air["placement_drops"] = [round(count) for count in totals(np.ones(len(gmi)))]
        self.air["placement_references"] = totals(references)
        designed_share = means[SENT_FIGURES["designed"]]
        point = Measured(
            *setting,
            payload_bits_per_re=float(charge.payload.mean()),
            wire_bits_per_re=float(charge.wire.mean()),
            sum_gmi=means["sum_gmi"],
            share=ratio_of(gmi, references, placements),
            links_bits_per_re=float(costs.mean()) if separate else None,
            downlink_bits_per_re=means["allocation_downlink_bits_per_re"],
            geometric_mean_gmi=means["geometric_mean_gmi"],
            user_p5_gmi=edge,
            starved_share=means["starved_share"],
            totals=PlacementTotals(totals(gmi), totals(costs), totals(payloads)),
            fallback_share=None if math.isnan(designed_share) else 1 - designed_share,
        )
        self.points.append(point)
