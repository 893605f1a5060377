"""Getting ready for a CU's scenario, so that the first real frame is as quick as any."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
from pydantic import ValidationError

from common.air.channels.channel import open_channel
from common.air.grant_log import GrantLog
from common.air.ru_air import Air
from common.compression.band import MAX_BITS
from common.compression.quantizers import Quantizers
from common.errors import InputError
from common.option_files import NO_SUCH_FILE, OptionFile, copy_inside, names_file
from common.own_calls import stated_options
from common.own_code import OPTION_FILE, file_hash, load_own
from common.protocol.messages import Allocation, Welcome
from common.qam import Order
from common.scenario.model import Scenario
from common.scenario.sections import Coding, Compression, Deployment, Fronthaul, Run
from common.stages import OWN_STAGES
from ru_node.compressor import Compressor
from ru_node.reporting import Reporter
from ru_node.sensing import Sensor

_WARM_UP_DEPLOYMENT = Deployment(rus=2, antennas=4, users=4)
_WARM_UP_BUDGET = 32
"""Four bits for each antenna, at which every codec sends something."""

KernelChoice: TypeAlias = tuple[bool | str | type, ...]
_warmed_up: set[KernelChoice] = set()
"""The RU's kernels that this process has loaded. A forked RU inherits them with this note."""


@dataclass(frozen=True)
class Permission:
    """Which of a user's code an RU may run. By default it runs none."""

    modules: tuple[str, ...] = ()
    any_module: bool = False
    given: Mapping[str, object] = field(default_factory=dict)  # by name, from the RU's launcher


def prepare(welcome: Welcome, ru: int, data_folder: Path, allowed: Permission | None = None) -> Air:
    try:
        scenario = Scenario.model_validate_json(welcome.scenario)
    except ValidationError as error:
        raise InputError(
            f"RU {ru} cannot read the CU's scenario ({error.errors()[0]['msg']}). "
            "Install the same release at both ends."
        ) from error
    scenario = scenario.channel_model.localized(scenario, data_folder)
    if scenario.channel_model.fingerprint(scenario, ru) != welcome.fingerprint:
        raise InputError(
            f"RU {ru}'s copy of the channel file, {scenario.channel.path}, differs from the "
            "CU's. Copy the file again."
        )
    _load_own_stages(scenario, welcome, ru, data_folder, allowed or Permission())
    warm_up(scenario.compression, coded=scenario.coded, described=scenario.describes_frames)
    air = Air(scenario, ru, open_channel(scenario, _grants_in(welcome, scenario)))
    air.channel(0)
    return air


def _grants_in(welcome: Welcome, scenario: Scenario) -> GrantLog | None:
    """An RU never opens the file that the CU's scenario names."""
    if scenario.traffic.path is None:
        return None
    try:
        return GrantLog.from_bytes(welcome.grants)
    except (zlib.error, ValueError) as error:
        raise InputError("The CU's schedule is damaged. Start the run again.") from error


def _load_own_stages(
    scenario: Scenario, welcome: Welcome, ru: int, data_folder: Path, allowed: Permission
) -> None:
    for stage, name in scenario.compression.own_stages.items():
        if stage not in OWN_STAGES:
            continue  # The CU alone runs a receiver, an allocator or a designer.
        module = name.partition(":")[0]
        if not (name in allowed.given or allowed.any_module or module in allowed.modules):
            raise InputError(
                f"The CU's scenario has the {stage} {name}, and RU {ru} imports no module unasked. "
                f"If you trust that code, start the RU with --allow-module {module}."
            )
        code = load_own(stage, name, allowed.given.get(name))
        if name not in allowed.given and file_hash(name) != welcome.own_code.get(name):
            raise InputError(
                f"RU {ru}'s copy of {module} differs from the CU's. Copy the file again, and "
                "restart the RU."
            )
        options = stated_options(code, stage, scenario.compression.options)
        for file in filter(names_file, options.values()):
            given = allowed.given.get(file) or _own_copy(file, welcome, ru, data_folder)
            load_own(OPTION_FILE, file, given)


def _own_copy(name: str, welcome: Welcome, ru: int, data_folder: Path) -> OptionFile:
    """Of a file that an option names."""
    if welcome.own_code.get(name) == NO_SUCH_FILE:
        return OptionFile(name, None)
    path = copy_inside(data_folder, name)
    if path is None:
        raise InputError(
            f"compression.options names {name}, but RU {ru} opens files only inside its data "
            f"folder, {data_folder.absolute()}. Copy it there, or name its folder with --data."
        )
    file = OptionFile.read(name, path)
    if file.sha256 != welcome.own_code.get(name):
        raise InputError(f"RU {ru}'s {path} differs from the CU's. Copy the file again.")
    return file


def kernel_choice(settings: Compression, *, coded: bool, described: bool) -> KernelChoice:
    """Equal for settings that use the same kernels, as those do that differ only in numbers."""
    values = (value for _, value in _warm_up_settings(settings))
    return coded, described, *(value if isinstance(value, str) else type(value) for value in values)


def warm_up(settings: Compression, *, coded: bool = False, described: bool = False) -> Scenario:
    """Load or compile an RU's kernels by compressing one tiny frame. Returns its scenario."""
    scenario = Scenario(
        deployment=_WARM_UP_DEPLOYMENT,
        compression=_warm_up_settings(settings),
        coding=Coding(code="ldpc", mcs=0) if coded else Coding(),
        fronthaul=Fronthaul(budget=_WARM_UP_BUDGET),
        run=Run(drops=1, slots_per_frame=1),
    )
    choice = kernel_choice(settings, coded=coded, described=described)
    if choice not in _warmed_up:
        _compress_one_frame(scenario, described=described)
        _warmed_up.add(choice)
    return scenario


def _warm_up_settings(settings: Compression) -> Compression:
    """A user's stage may suit only its own scenario, so the default stage stands in for it."""
    defaults = {stage: Compression.model_fields[stage].default for stage in settings.own_stages}
    if settings.designer and not settings.transform:
        defaults["transform"] = "designed"
    return settings.model_copy(update={"covariance": "channel", "options": None, **defaults})


def _compress_one_frame(scenario: Scenario, *, described: bool) -> None:
    air = Air(scenario, 0, open_channel(scenario))
    seen = Sensor(air).observe(0)
    basis, antennas = Reporter(scenario, 0).basis_for(0, seen, None), scenario.antennas[0]
    bits = np.full(antennas, scenario.codec.uniform_bits(MAX_BITS), "<f4").tobytes()
    orders: list[Order] = [4] * scenario.deployment.users
    allocation = Allocation(
        number=0, first_frame=0, drop=0, modulations=orders, bits=bits, loadings=bits
    )
    quantizers = Quantizers(allocation, scenario.transform, antennas)
    Compressor(air).compress(0, seen, basis, quantizers, 0.0)
    if described:
        Compressor(air).compress(0, seen, None, quantizers, 0.0)
