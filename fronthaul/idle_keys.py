"""The keys that a scenario sets, but that its other keys leave without effect."""

from collections.abc import Iterator

from common.compression.codecs.codec import open_codec
from common.compression.transforms.transform import open_transform, transform_name
from common.link.schedule import Schedule
from common.scenario.conflicts import is_default
from common.scenario.model import Scenario
from common.scenario.sections import each
from common.stages import UNWEIGHTED_ALLOCATORS

Rule = tuple[str, object, str]
"""A key, whether it is idle, and when that is so."""


def idle_keys(scenario: Scenario) -> Iterator[str]:
    reasons: dict[str, str] = {}
    for rules in (_compression, _control, _air, _coding):
        for key, idle, reason in rules(scenario):
            if idle and not is_default(scenario, key):
                reasons.setdefault(key, reason)
    last_s = Schedule(scenario).due_s(scenario.frames - 1)
    for index, event in enumerate(scenario.events):
        if event.at_s > last_s:
            reasons[f"events.{index}"] = f"after the run's last deadline, at {last_s:.4g} s"
    return (f"{key} has no effect {reason}." for key, reason in reasons.items())


def _compression(scenario: Scenario) -> Iterator[Rule]:
    settings, weights = scenario.compression, scenario.deployment.user_weights or []
    codec, under_codec = open_codec(settings), f'under the codec "{settings.codec}"'
    transform = open_transform(scenario)
    for name in ("loading", "mantissa_bits"):
        yield f"compression.{name}", name not in codec.keys, under_codec
    for key in ("compression.allocator", "deployment.user_weights"):
        idle = not codec.allocated and not (transform.only_allocator and "weights" in key)
        yield key, idle, under_codec
    for key in ("control.hold_ms", "control.allocation_period"):
        yield key, not transform.needs_answer, under_codec
    unread = "rus_per_user" not in transform.keys
    yield "compression.rus_per_user", unread, f'under the transform "{transform_name(scenario)}"'
    yield "compression.rus_per_user", scenario.deployment.rus == 1, "with one RU"
    ample = (settings.streams or 0) > transform.most_streams.max()
    ample |= (settings.streams or 0) >= max(scenario.antennas)
    yield "compression.streams", ample, "where no RU could send more"
    yield "compression.receiver", codec.fixed_bits, "where every row has bits"
    yield "fronthaul.budget", codec.fixed_bits, "beside compression.mantissa_bits"
    unweighted = settings.allocator in UNWEIGHTED_ALLOCATORS
    yield "deployment.user_weights", unweighted, f'under the allocator "{settings.allocator}"'
    yield "deployment.user_weights", len(set(weights)) == 1, "when they are all the same"
    unsampled = settings.covariance != "samples"
    yield "compression.forgetting", unsampled, 'unless compression.covariance is "samples"'


def _control(scenario: Scenario) -> Iterator[Rule]:
    run, links, period = scenario.run, scenario.fronthaul, scenario.control.report_period
    schedule, last = Schedule(scenario), run.frames_per_drop - 1
    for key in ("compression.forgetting", "control.allocation_period"):
        yield key, not schedule.reports_again, "with one channel report in each drop"
    alike = not schedule.report_lag and not scenario.adaptive
    yield "control.allocation_period", alike, "where a drop's channel reports are alike"
    changes = scenario.moving or scenario.compression.covariance == "samples"
    once = period != "auto" and period > last and not (changes and last)
    yield "control.report_period", once, "where a drop has one channel report anyway"
    delayed = any(each(links.delay_ms, 1) + each(links.jitter_ms, 1) + each(links.loss, 1))
    ideal = not (links.rate_mbps or delayed or scenario.events or run.clock == "realtime")
    yield "control.hold_ms", ideal and not schedule.report_lag, "where no frame has to wait"
    beyond = (scenario.control.hold_ms or 0) >= 1e3 * schedule.deadline_s
    yield "control.hold_ms", beyond, "beyond the deadline, which fronthaul.deadline_ms sets"
    yield "fronthaul.queue_frames", ideal, "on links that carry whatever is needed"
    yield "fronthaul.constraint", scenario.deployment.rus == 1, "with one RU"
    yield "run.timeout_s", run.clock == "realtime", "in real time"


def _air(scenario: Scenario) -> Iterator[Rule]:
    deployment, run = scenario.deployment, scenario.run
    yield "run.prbs_per_subband", scenario.grid.subbands == 1, f"with run.prbs = {run.prbs}"
    yield "run.threads", run.prbs == 1 and not scenario.coded, "with one PRB"
    yield "deployment.wall", not deployment.indoor_share, "while deployment.indoor_share is 0"
    yield "channel.delay_spread_ns", not scenario.grid.per_re, 'unless channel.resolution is "re"'
    recorded = scenario.channel.path and scenario.channel.values == "amplitude"
    yield "channel.delay_spread_ns", recorded, "where a file holds the fading"
    placed = deployment.user_positions and (deployment.site_positions or deployment.rus == 1)
    yield "deployment.site_spacing_m", placed, "where the sites and the users have positions"
    yield "deployment.element_spacing", max(scenario.antennas) == 1, "with one antenna"
    levelled, beside = scenario.channel.mean_snr_db is not None, "beside channel.mean_snr_db"
    alike = len(set(each(deployment.tx_power_dbm, 1))) == 1
    yield "deployment.noise_dbm", levelled, beside
    yield "deployment.tx_power_dbm", levelled and alike, beside
    yield "deployment.carrier_ghz", levelled and not scenario.moving, f"{beside} for standing users"


def _coding(scenario: Scenario) -> Iterator[Rule]:
    for key in ("coding.mcs", "coding.target_bler"):
        yield key, not scenario.coded, 'while coding.code is "none"'
    for key in ("coding.target_bler", "deployment.modulations"):
        yield key, scenario.coded and not scenario.adaptive, 'unless coding.mcs is "auto"'
    # Frames go blind, then by the prediction alone until the first of those has been decoded.
    brief = scenario.run.frames_per_drop <= Schedule(scenario).report_lag + 3
    yield "coding.target_bler", brief, "in drops too short for a CRC to come back"
