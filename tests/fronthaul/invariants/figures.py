"""What a short run gives, in a form that shows whether a key has changed it."""

import warnings
from dataclasses import dataclass

import numpy as np

import fronthaul
from tests.fronthaul.invariants.key_values import run

ONE_SHORT_DROP = {"run.drops": 1, "run.slots_per_frame": 6}


@dataclass(frozen=True)
class Observed:
    result: fronthaul.Result
    warned: str

    @property
    def figures(self):
        users, links = self.result.users, self.result.links
        columns = (users["gmi"], links["wire_bytes"], links["latency_ms"])
        return [self.result.digest, *(np.nan_to_num(one).round(4).tolist() for one in columns)]

    def calls_idle(self, name):
        return f"{name} has no effect" in self.warned


def observe(keys):
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        result = run(ONE_SHORT_DROP | keys)
    return Observed(result, " ".join(str(warning.message) for warning in caught))
