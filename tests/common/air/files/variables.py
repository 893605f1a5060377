"""A file's variables, made in memory."""

import math

import numpy as np

from common.air.files.axes import name_axes
from common.air.files.axis_names import parse_axes
from common.air.files.cells import cell_array, stack_contents
from common.air.files.variable import Variable
from common.scenario.model import DRAFT, Scenario


def holding(values, **facts):
    values = np.asarray(values)
    kind = "complex" if np.iscomplexobj(values) else "real"
    return Variable(values.shape, kind, values.__getitem__, **facts)


def shaped(*shape, value=1j, **facts):
    return holding(np.broadcast_to(value, shape), **facts)


def in_cells(shape, *parts):
    """A cell array, row by row. A single part is repeated in every cell."""
    parts = parts * math.prod(shape) if len(parts) == 1 else parts
    return cell_array(shape, lambda: [{"": part} for part in parts])[""]


def in_files(*parts):
    return stack_contents([{"": part} for part in parts], (len(parts),), ((len(parts),),))[""]


def named(variable, axes, values="amplitude"):
    return name_axes("H", variable, axes, parse_axes(axes), values)


def unchecked(path="h.npz", deployment=None, run=None, **channel):
    """A scenario that its file has neither completed nor checked."""
    channel = {"model": "file", "path": str(path), **channel}
    tables = {"channel": channel, "deployment": deployment or {}, "run": run or {}}
    return Scenario.model_validate(tables, context=DRAFT)
