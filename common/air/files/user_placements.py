"""Which of a run's drops share a placement of the users, and so are not independent samples."""

import numpy as np

from common.air.files.blocks import Blocks
from common.air.files.recording import open_recording
from common.arrays import IntArray
from common.scenario.model import Scenario


def placements_of(scenario: Scenario) -> IntArray:
    """The placement of each of the run's drops, [drop], counted from 0 and never falling.

    Each drop has its own, except that the subcarriers of one drop of a file share one.
    """
    if scenario.channel.model != "file":
        return np.arange(scenario.run.drops)
    blocks = Blocks(open_recording(scenario), scenario)
    in_file = np.array([blocks.locate(drop)[0] for drop in blocks.run_drops])
    return np.asarray(in_file - in_file[0])
