"""A controller whose links hear what a test tells them, with a stand-in for the solver."""

from types import SimpleNamespace

import numpy as np

from common.link.ahead_schedule import schedule_of
from common.protocol.messages import Status
from cu_node.control.ahead_controller import AheadController
from cu_node.control.controller import Controller
from cu_node.control.solver import Solver
from cu_node.link_view import LinkView
from tests.in_memory import small
from tests.lopsided import from_everyone


class ScriptedLoop:
    """Every allocation has equal bits. `solved` notes what each was to be made from."""

    def __init__(self, designer=None, **keys):
        scenario = small(**{"run__drops": 2} | keys)
        self.solve_blind, self.solved = Solver(scenario, None).solve_blind, []
        scenario = scenario.changed(compression={"designer": designer})
        self.grid, self.schedule = scenario.grid, schedule_of(scenario)
        self.links = [LinkView(scenario, ru, self.schedule) for ru in range(3)]
        self.transmission = from_everyone(np.full(4, 16), scenario.grid)
        kind = AheadController if scenario.ahead else Controller
        self.controller = kind(
            scenario, self.schedule, self.links, self, lambda frame: self.transmission
        )

    def solve(self, reports, transmission, budgets, previous, out_of_time, occasion):
        out_of_time()
        self.solved.append(SimpleNamespace(reports=reports, previous=previous, **vars(occasion)))
        first = self.controller.records[0]
        return first.problem, first.solution

    def report(self, frame, arrivals_s):
        """arrivals_s: by RU."""
        for ru, arrival_s in arrivals_s.items():
            self.links[ru].reports[frame] = SimpleNamespace(frame=frame)
            self.links[ru].report_arrivals_s[frame] = arrival_s

    def hear(self, tick, report=0, rus=(0, 1, 2), confirmed=0):
        """A status from each of these RUs, with the report that it names."""
        self.report(report, dict.fromkeys(rus, 0.0))
        for ru in rus:
            self.links[ru].status = Status(tick, report, confirmed, 0, (), 0, 0, 0, 0, 0)
            self.links[ru].silent_rounds = 0

    def sent(self, now_s, kind=object, ru=1, out_of_time=None):
        """Advance, and return one RU's messages of a kind."""
        messages = self.controller.advance(now_s, out_of_time)
        return [message for to, message, _ in messages if to == ru and isinstance(message, kind)]
