import json
import warnings

import pytest

from tests.fronthaul.invariants.figures import observe


@pytest.fixture(autouse=True)
def quick_and_quiet_runs(kernels_load_when_first_used):
    """Most combinations of keys get a warning, and only some tests look at it."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        yield


@pytest.fixture(scope="module")
def observed():
    """Like `observe`, but a scenario that many keys are compared with runs only once."""
    found = {}

    def observe_once(keys):
        text = json.dumps(keys, sort_keys=True)
        if text not in found:
            found[text] = observe(keys)
        return found[text]

    return observe_once
