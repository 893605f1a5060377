"""What the engines have in common."""

from collections.abc import Callable
from typing import TypeAlias

from common.air.channels.channel import Channel
from cu_node.central_unit import CentralUnit
from cu_node.records import Record

Observer: TypeAlias = Callable[[list[Record]], None]
Engine: TypeAlias = Callable[[CentralUnit, Observer], None]
"""Runs a CU's core to its end against some RUs, and passes on its records as they come.

An empty batch comes first, when all the RUs are ready.
"""
OpenEngine: TypeAlias = tuple[Engine, Channel]
"""An engine with the run's channel, which it may share with its RUs."""
