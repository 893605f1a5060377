"""The variables that go with a file's channels: the modulations, and the first drop's number."""

import math
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from common.air.files.axes import NamedArray
from common.air.files.cells import axes_of, file_axes
from common.air.files.lookup import FIRST_DROP, MODULATION, label_of
from common.air.files.variable import (
    UNPACKED_LIMIT_BYTES,
    Contents,
    FileFault,
    Unusable,
    Values,
    Variable,
    too_large,
)
from common.arrays import IntArray
from common.qam import Modulation
from common.scenario.diagnostics import listed, shown
from common.scenario.spelling import parse_qam_order

ORDERS = get_args(Modulation)
OVERRIDE = "deployment.user_modulations"


@dataclass
class Remarks:
    """What a user should know of how a file was read."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_modulations(
    contents: Contents, channels: str, gains: NamedArray, overridden: bool, remarks: Remarks
) -> IntArray | None:
    """QAM orders, [drop, user]. Text or a single number that is not a QAM order is ignored."""
    if (name := _beside(contents, channels, MODULATION)) is None:
        return None
    label, variable = label_of(name), contents[name]
    if overridden:
        remarks.notes.append(f"{label} is not used, because {OVERRIDE} is set.")
        return None
    stated: list[object]
    if isinstance(variable, Unusable) and not variable.may_be_channels:
        texts = variable.texts[:1] if len(set(variable.texts)) == 1 else variable.texts
        orders = np.array([parse_qam_order(text) or 0 for text in texts] or [0])
        stated = list(texts)
        is_stray = not np.isin(orders, ORDERS).all()
    else:
        is_sibling = "." in name and name.rpartition(".")[0] == channels.rpartition(".")[0]
        orders = _by_drop_and_user(label, _numbers(label, variable), variable, gains, is_sibling)
        stated = np.unique(orders).tolist()
        is_stray = orders.size == 1 and orders.item() not in ORDERS
    found = shown(stated[0] if len(stated) == 1 else stated) if stated else "no text or number"
    if is_stray:
        remarks.warnings.append(
            f"{label} holds {found}, which is not a QAM order of {listed(map(str, ORDERS))}, so it "
            f"is not used. The users draw from deployment.modulations, unless {OVERRIDE} is set."
        )
        return None
    table = _as_table(label, orders, gains)
    taken = listed((f"{order}-QAM" for order in np.unique(orders).astype(int)), "and")
    remarks.notes.append(f"{label} holds {found}, so the users send {taken} in place of a draw.")
    if stated == [4]:
        remarks.warnings.append(
            f"{label} is 4, which is taken as a QAM order: QPSK. If it means 4 bits per symbol, "
            f"set {OVERRIDE} to 16 for each user."
        )
    return table


def read_first_drop(contents: Contents, channels: str, remarks: Remarks) -> int:
    if (name := _beside(contents, channels, FIRST_DROP)) is None:
        return 0
    number = np.unique(_numbers(label_of(name), contents[name]))
    if number.size != 1 or not (float(number.item()).is_integer() and number.item() >= 0):
        raise FileFault(f"{label_of(name)} must be one whole number. Correct or rename it.")
    remarks.notes.append(f"{label_of(name)} numbers the drops from {int(number.item())}.")
    return int(number.item())


def _beside(contents: Contents, channels: str, wanted: str) -> str | None:
    """The name of `wanted` in the channels' struct or group, or else at the top level."""
    by_lower = {name.lower(): name for name in contents}
    return by_lower.get(f"{channels.rpartition('.')[0]}.{wanted}".lower()) or by_lower.get(wanted)


def _numbers(label: str, variable: Variable | Unusable) -> Values:
    if isinstance(variable, Variable) and 8 * math.prod(variable.shape) > UNPACKED_LIMIT_BYTES:
        variable = too_large(8 * math.prod(variable.shape), "Save fewer drops.")
    if isinstance(variable, Unusable):
        cause = variable.reason
    elif variable.kind == "complex" or not variable.even:
        cause = "must hold whole numbers, in one shape."
    else:
        return np.zeros(1) if 0 in variable.shape else np.asarray(variable.whole())
    raise FileFault(f"{label} {cause} If it means something else, rename it.")


def _by_drop_and_user(
    label: str, orders: Values, variable: Variable | Unusable, gains: NamedArray, is_sibling: bool
) -> Values:
    """Arrange `orders` by drop and user. File and cell axes take their names from the channels'."""
    levels = variable.levels if isinstance(variable, Variable) else ()
    levels = levels if is_sibling else levels[: file_axes(gains.variable)]
    pairs = zip(levels, gains.variable.levels, strict=False)
    shared = gains.names[: sum(len(axes_of(level)) for level, other in pairs if level == other)]
    if shared and not any(map(str.isdigit, shared)) and len(np.unique(orders)) == 1:
        return np.unique(orders)
    for axis, name in reversed(list(enumerate(shared))):
        if name not in ("drop", "user"):
            one = orders.take([int(name) if name.isdigit() else 0], axis)
            if not name.isdigit() and (orders != one).any():
                raise FileFault(f"{label} differs from one {name} to the next. Set {OVERRIDE}.")
            orders = one.squeeze(axis)
    kept = [name for name in shared if name in ("drop", "user")]
    if not kept:
        return orders
    rows = orders.reshape(len(orders), -1)
    rows = rows.T if kept[0] == "user" else rows
    full = (gains.length("drop"), gains.length("user"))
    return np.broadcast_to(rows, full) if rows.shape in ((full[0], 1), (1, full[1])) else rows


def _as_table(label: str, orders: Values, gains: NamedArray) -> IntArray:
    drops, users = gains.length("drop"), gains.length("user")
    fitting = [[n for n in shape if n != 1] for shape in ((drops, users), (users,), ())]
    if list(orders.squeeze().shape) not in fitting:
        raise FileFault(
            f"{label} has shape {list(orders.shape)}, but the channels have {drops} drops and "
            f"{users} users. Check channel.axes, save it as [drop, user], or set {OVERRIDE}."
        )
    if (unknown := ~np.isin(orders, ORDERS)).any():
        at = [int(i) for i in np.unravel_index(unknown.argmax(), unknown.shape)]
        raise FileFault(
            f"{label} has {orders[tuple(at)]} at index {at}, counting from 0. "
            f"Save QAM orders: {listed(map(str, ORDERS))}. Or set {OVERRIDE}."
        )
    rows = orders.astype(np.int16).reshape(-1, users if orders.size > 1 else 1)
    return np.broadcast_to(rows, (drops, users))
