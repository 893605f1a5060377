"""Tables that follow from a few whole numbers, and so may be kept for as long as the process."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import lru_cache, wraps
from typing import ParamSpec, TypeVar, cast

import numpy as np

Numbers = ParamSpec("Numbers")
Table = TypeVar("Table")


def constant_table(
    most_kept: int | None = None,
) -> Callable[[Callable[Numbers, Table]], Callable[Numbers, Table]]:
    """Cache a pure function of whole numbers. Every caller gets the same, read-only result.

    >>> squares = constant_table()(lambda count: np.arange(count) ** 2)
    >>> squares(3) is squares(3), squares(3).flags.writeable
    (True, False)
    """

    def cached(function: Callable[Numbers, Table]) -> Callable[Numbers, Table]:
        @wraps(function)
        def tabulate(*numbers: Numbers.args, **named: Numbers.kwargs) -> Table:
            return read_only(function(*numbers, **named))

        return cast(Callable[Numbers, Table], lru_cache(most_kept)(tabulate))

    return cached


def read_only(table: Table) -> Table:
    """Forbid writing to an array, or to the arrays in a tuple, a mapping or a dataclass."""
    if isinstance(table, np.ndarray):
        table.flags.writeable = False
    elif isinstance(table, tuple):
        for part in table:
            read_only(part)
    elif isinstance(table, Mapping):
        read_only(tuple(table.values()))
    elif is_dataclass(table) and not isinstance(table, type):
        read_only(tuple(getattr(table, field.name) for field in fields(table)))
    return table
