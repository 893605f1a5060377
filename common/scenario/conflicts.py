"""The rules that hold between a scenario's keys."""

import re
from collections.abc import Iterable, Iterator
from operator import attrgetter

from common.coding.block_format import block_format
from common.coding.mcs import qam_order
from common.grids.grid import PRBS_BY_MHZ, RES_PER_SLOT
from common.own_code import OWN_NAME, STAGES, is_own
from common.scenario.diagnostics import Diagnostic, did_you_mean, listed, shown
from common.scenario.draft import Draft
from common.scenario.key_table import Key, all_keys, forms, plain_keys, refused_keys
from common.scenario.limits import memory_problems
from common.scenario.trunk_rules import trunk_problems, unknown_trunk
from common.scenario.user_mcs import allowed_mcs, least_grant
from common.stages import ALLOCATORS, CHANNEL_MODELS

_COUNTS = {"ru": ("deployment.rus", "RU"), "user": ("deployment.users", "user")}


def conflicts(scenario: Draft) -> list[Diagnostic]:
    """Everything that is wrong with a scenario whose keys are each valid alone."""
    of_lists = [*_lengths(scenario), *trunk_problems(scenario)]
    rules = (
        _without_effect,
        scenario.channel_model.conflicts,
        _air,
        _long_term_gains,
        _traffic,
        _links,
        _events,
        _allocation,
        _channel_source,
        _options,
    )
    problems = of_lists + [problem for rule in rules for problem in rule(scenario)]
    if not of_lists:  # These rules read the lists entry by entry.
        problems += [*coding_conflicts(scenario), *memory_problems(scenario)]
    return problems


def _lengths(scenario: Draft) -> Iterator[Diagnostic]:
    for key in plain_keys():
        if not (key.declared.per and isinstance(value := key.value_in(scenario), list)):
            continue
        count_key, noun = _COUNTS[key.declared.per]
        if len(value) != (count := all_keys()[count_key].value_in(scenario)):
            entries = "1 entry" if len(value) == 1 else f"{len(value)} entries"
            only_lists = all("items" in form for form in forms(key.schema))
            single = "one total" if key.dotted == "fronthaul.budget" else "one for all"
            yield Diagnostic(
                f"{key.dotted} has {entries} but {count_key} is {count}. "
                f"Give one per {noun}{'' if only_lists else f', or {single}'}.",
                (key.dotted, count_key),
            )


def _without_effect(scenario: Draft) -> Iterator[Diagnostic]:
    model = scenario.channel.model
    for key in refused_keys(model):
        if key.is_set_in(scenario):
            others = [shown(other) for other in CHANNEL_MODELS if key not in refused_keys(other)]
            yield Diagnostic(
                f'{key.dotted} has no effect when channel.model is "{model}". '
                f"Remove it, or set channel.model = {listed(others)}.",
                (key.dotted, "channel.model"),
            )
    drawn = all_keys()["deployment.modulations"]
    yield from displaced(scenario, [drawn], "deployment.user_modulations")


def displaced(scenario: Draft, keys: Iterable[Key], winner: str) -> Iterator[Diagnostic]:
    """A problem for each of `keys` that is set, if the key `winner` is set and replaces them."""
    for key in keys:
        if all_keys()[winner].is_set_in(scenario) and key.is_set_in(scenario):
            text = f"{key.dotted} has no effect beside {winner}. Remove one of them."
            yield Diagnostic(text, (key.dotted, winner))


def _air(scenario: Draft) -> Iterator[Diagnostic]:
    deployment, channel = scenario.deployment, scenario.channel
    if channel.subcarriers == "subcarriers" and channel.resolution != "re":
        yield Diagnostic(
            'channel.subcarriers is "subcarriers", which needs the resolution "re". '
            "Remove channel.resolution.",
            ("channel.resolution", "channel.subcarriers"),
        )
    run = scenario.run
    if run.bandwidth_mhz and run.prbs != (prbs := PRBS_BY_MHZ[run.bandwidth_mhz]):
        yield Diagnostic(
            f"run.bandwidth_mhz is {run.bandwidth_mhz}, which has {prbs} PRBs, but run.prbs is "
            f"{run.prbs}. Remove one of them.",
            ("run.bandwidth_mhz", "run.prbs"),
        )
    if scenario.grid.pilots_per_slot >= RES_PER_SLOT:
        yield Diagnostic(
            f'channel.csi is "pilots", and the pilots of {deployment.users} users leave no data in '
            f"a slot of {RES_PER_SLOT} REs. Keep deployment.users under {RES_PER_SLOT}, "
            'or set channel.csi = "perfect".',
            ("channel.csi", "deployment.users"),
        )


def _long_term_gains(scenario: Draft) -> Iterator[Diagnostic]:
    """The rules of power control and of shared pilots, which both need the long-term gains."""
    channel = scenario.channel
    controls_power = scenario.deployment.p0_dbm is not None
    needing_gains = []
    if controls_power:
        needing_gains.append("deployment.p0_dbm")
    if scenario.shares_pilots:
        needing_gains.append("channel.pilots")
    for key in needing_gains:
        if not scenario.channel_model.knows_losses(scenario):
            yield Diagnostic(
                f"{key} needs each radio path's long-term gain, which a file of amplitudes does "
                "not hold. Remove it, or use a file of large-scale gains with channel.values.",
                (key, "channel.values"),
            )
    if controls_power and channel.mean_snr_db is not None:
        yield Diagnostic(
            "deployment.p0_dbm sets powers from the true losses, which channel.mean_snr_db "
            "replaces. Remove one of them.",
            ("deployment.p0_dbm", "channel.mean_snr_db"),
        )
    if scenario.shares_pilots and (scenario.moving or channel.resolution != "block"):
        yield Diagnostic(
            "channel.pilots needs a channel that is constant over a subband and a frame, since its "
            "estimator models no change in time or frequency. Remove it, or set channel.speed_kmh "
            '= 0 and channel.resolution = "block".',
            ("channel.pilots", "channel.speed_kmh", "channel.resolution"),
        )


def _traffic(scenario: Draft) -> Iterator[Diagnostic]:
    drawn = (all_keys()[f"traffic.{name}"] for name in ("load", "burst_ms", "layers"))
    yield from displaced(scenario, drawn, "traffic.path")
    for index, event in enumerate(scenario.events):
        if event.load is not None and scenario.traffic.path is not None:
            key = f"events.{index}.load"
            text = f"{key} has no effect beside traffic.path. Remove one of them."
            yield Diagnostic(text, (key, "traffic.path"))
    slots = scenario.run.slots_per_frame
    if scenario.traffic.tdd is not None and slots != 1:
        yield Diagnostic(
            f"Under traffic.tdd a frame is one slot, but run.slots_per_frame is {slots}. Remove "
            "run.slots_per_frame, and raise run.frames_per_drop for a longer run.",
            ("run.slots_per_frame", "traffic.tdd"),
        )


def _links(scenario: Draft) -> Iterator[Diagnostic]:
    fronthaul = scenario.fronthaul
    for key in ("fronthaul.budget", "fronthaul.rate_mbps"):
        if fronthaul.constraint == "sum" and isinstance(attrgetter(key)(scenario), list):
            yield Diagnostic(
                f'{key} is a list, but under fronthaul.constraint = "sum" the RUs share one pipe. '
                'Give one total, or set fronthaul.constraint = "per-ru".',
                (key, "fronthaul.constraint"),
            )
    on_trunks = {ru for trunk in fronthaul.trunks for ru in trunk.rus}
    unlimited = set(range(scenario.deployment.rus)) - on_trunks
    if fronthaul.budget == "auto" and fronthaul.rate_mbps is None and unlimited:
        whose = f", and RU {min(unlimited)} is behind no trunk" if on_trunks else ""
        yield Diagnostic(
            'fronthaul.budget is "auto", which follows the links, but fronthaul.rate_mbps is not '
            f"set{whose}. Give a rate, or a budget in bits per RE.",
            ("fronthaul.budget", "fronthaul.rate_mbps"),
        )


def _events(scenario: Draft) -> Iterator[Diagnostic]:
    rus = scenario.deployment.rus
    for index, event in enumerate(scenario.events):
        key = f"events.{index}"
        if event.ru is not None and event.ru >= rus:
            yield Diagnostic(
                f"{key}.ru is {event.ru} but deployment.rus is {rus}. "
                f"Ids count from 0, so give 0 to {rus - 1}.",
                (f"{key}.ru", "deployment.rus"),
            )
        if event.trunk is not None:
            yield from unknown_trunk(scenario, f"{key}.trunk", event.trunk)
        if event.trunk is not None and event.ru is not None:
            yield Diagnostic(
                f"{key} names both an RU and a trunk. Keep one of them.",
                (f"{key}.trunk", f"{key}.ru"),
            )
        changes = event.model_dump(exclude={"at_s", "ru", "trunk"})
        if all(change is None for change in changes.values()):
            yield Diagnostic(
                f"{key} changes nothing. Give it {listed(changes)}, or remove it.",
                (key, *(f"{key}.{name}" for name in changes)),
            )


def _allocation(scenario: Draft) -> Iterator[Diagnostic]:
    allocator, weights = scenario.compression.allocator, scenario.deployment.user_weights
    if allocator not in ALLOCATORS and not re.fullmatch(OWN_NAME, allocator):
        guess = did_you_mean(allocator, ALLOCATORS, shown)
        yield Diagnostic(
            f"compression.allocator is {shown(allocator)}. {guess}Give {', '.join(ALLOCATORS)}, "
            "or a function of your own as module:function.",
            ("compression.allocator",),
        )
    name, only = scenario.transform_name, scenario.transform.only_allocator
    if only and allocator != only:
        yield Diagnostic(
            f'The transform "{name}" finds its rows and their bits together, so it cannot take the '
            f'allocator {shown(allocator)}. Use "{only}", or another transform.',
            ("compression.allocator", "compression.transform"),
        )
    if weights and not any(weights):
        yield Diagnostic(
            "deployment.user_weights are all zero, which leaves the allocator no objective. "
            "Give at least one user a positive weight.",
            ("deployment.user_weights",),
        )


def _channel_source(scenario: Draft) -> Iterator[Diagnostic]:
    source = scenario.channel_from
    if source == "pilots" and (scenario.channel.csi != "pilots" or scenario.shares_pilots):
        yield Diagnostic(
            'control.channel_from is "pilots", which needs a pilot for each user. Set channel.csi '
            '= "pilots" without channel.pilots, or remove control.channel_from.',
            ("control.channel_from", "channel.csi", "channel.pilots"),
        )
    if source == "pilots" and scenario.compression.designer and scenario.transform.is_designed:
        yield Diagnostic(
            'control.channel_from is "pilots", which does not tell the CU of the noise that the '
            "streams of compression.designer may share. Remove one of them, or choose another "
            "compression.transform.",
            ("control.channel_from", "compression.designer"),
        )
    if source == "sinr" and not scenario.transform.sends_estimates:
        yield Diagnostic(
            'control.channel_from is "sinr", which describes only a stream that is one user\'s '
            'estimate. Set compression.transform = "local-mmse", or remove control.channel_from.',
            ("control.channel_from", "compression.transform"),
        )


def _options(scenario: Draft) -> Iterator[Diagnostic]:
    """Whether a user's stage has an option is checked only when a run loads that stage."""
    vary = scenario.sweep.vary
    varied = (name for stage in STAGES for name in vary.get(f"compression.{stage}", ()))
    if not (scenario.compression.own_stages or any(map(is_own, varied))):
        for key in (f"compression.options.{name}" for name in scenario.compression.options or ()):
            yield Diagnostic(f"{key} is set, but there is no stage of your own. Remove it.", (key,))


def coding_conflicts(scenario: Draft) -> Iterator[Diagnostic]:
    if scenario.coded and scenario.has_gaussian_symbols:
        yield Diagnostic(
            "A code maps its bits to QAM, so it cannot send Gaussian symbols. Remove coding.code, "
            'or take "gaussian" out of the modulations.',
            ("coding.code", "deployment.modulations", "deployment.user_modulations"),
        )
    elif scenario.coded:
        yield from _contradicted_modulation(scenario)
        yield from _small_slot(scenario)


def _contradicted_modulation(scenario: Draft) -> Iterator[Diagnostic]:
    orders = scenario.deployment.user_modulations or ()
    for user, ([mcs, *_], order) in enumerate(zip(allowed_mcs(scenario), orders, strict=False)):
        if qam_order(mcs) != order:
            yield Diagnostic(
                f"coding.mcs gives user {user} MCS {mcs}, which is {qam_order(mcs)}-QAM, but "
                f"deployment.user_modulations gives it {order}-QAM. Remove one of them.",
                ("coding.mcs", "deployment.user_modulations"),
            )
            return


def _small_slot(scenario: Draft) -> Iterator[Diagnostic]:
    """Under "auto" it is the lowest MCS that must fit."""
    grid = least_grant(scenario)
    if grid.slot_data_res <= 0:
        return  # The rule on pilots has said so.
    for mcs, *_ in allowed_mcs(scenario):
        if not (form := block_format(mcs, grid.slot_data_res, grid.prbs)).fits:
            pilots = ""
            if grid.pilots_per_slot:
                pilots = f" beside the pilots of {grid.pilots_per_slot} users"
            yield Diagnostic(
                f"A slot is too small for a transport block: its {grid.slot_data_res} REs{pilots} "
                f"hold {grid.slot_data_res * form.symbol_bits} bits at MCS {mcs}, too few to "
                f"protect {form.size} bits and their CRC. Raise run.prbs, or change coding.mcs.",
                ("coding.mcs", "coding.code", "run.prbs", "deployment.users"),
            )
            return
