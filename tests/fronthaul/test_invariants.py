"""What holds for any combination of keys. Their values come from their declarations."""

import gc
import warnings
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

import fronthaul
from common.link.link import Link
from common.link.shaper import Shaper
from common.protocol.messages import Allocation, Frame, Report, Sent
from common.protocol.wire import decode
from common.scenario.key_table import all_keys, choices, plain_keys
from common.stages import CODECS, TRANSFORMS
from fronthaul.runtime.workers.pool import LocalPool
from fronthaul.studies.design import list_design
from fronthaul.studies.runner import Runner
from fronthaul.studies.tasks import Task
from tests.in_memory import run_cores

BASE = {
    "deployment": {"rus": 3, "antennas": 4, "users": 4},
    "fronthaul": {"budget": 48},
    "run": {"drops": 3, "frames_per_drop": 3, "threads": 1},
}

TESTED_ELSEWHERE = {
    *(key.dotted for key in plain_keys() if key.role == "host" or key.declared.part == "file"),
    *("deployment.site_positions", "deployment.user_positions", "run.bandwidth_mhz"),
    "compression.options",
}


def values_by_key(role):
    """A key's examples, or else its fixed choices, without its default."""
    found = {}
    for key in plain_keys():
        if key.role == role and key.dotted not in TESTED_ELSEWHERE:
            values = key.schema.get("examples") or choices(key.schema)
            found[key.dotted] = [
                one for one in values if one not in (key.schema["default"], "file")
            ]
    return found


AIR, METHOD, LINKS, CODING = map(values_by_key, ("air", "method", "links", "coding"))
for stage, name in {
    "codec": "examples.mu_law:MuLaw",
    "transform": "tests.own_code:klt",
    "receiver": "examples.zero_forcing:zero_forcing",
}.items():
    METHOD[f"compression.{stage}"].append(name)
CHOICES = (
    CODING
    | AIR
    | LINKS
    | METHOD
    | {"fronthaul.budget": all_keys()["fronthaul.budget"].schema["examples"]}
)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
cases = pytest.mark.parametrize("case", range(24))


@pytest.fixture(autouse=True)
def kernels_load_when_first_used(monkeypatch):
    """Nearly every run here has new stages, so loading ahead would add a tiny run to each."""
    monkeypatch.setattr("fronthaul.api.load_kernels", lambda *_, **__: None)


def combination(case, *groups, chance=0.25, keep=None):
    """Random keys from some groups, beside those to `keep`, that make a valid scenario."""
    rng = np.random.default_rng([case, len(groups)])
    for _ in range(1000):
        keys = {
            key: values[rng.integers(len(values))]
            for group in groups
            for key, values in group.items()
            if rng.random() < chance
        } | (keep or {})
        if is_valid(keys):
            return keys
    raise AssertionError(f"no valid scenario has {keep}")


def is_valid(keys):
    try:
        return bool(fronthaul.load_scenario(BASE, keys))
    except fronthaul.InputError:
        return False


def run(keys):
    return fronthaul.run(BASE, keys)


SHORT = {"run.drops": 2, "run.slots_per_frame": 6}
"""For tests of exact equality, which need no more samples than this."""


def with_a_fitting_rate(case, keys):
    """Every third case keeps its unlimited links, and the others get nearly full ones."""
    if case % 3 == 0:
        return keys
    result = run(keys)
    links = np.array([link["wire_mbps"] for link in result.summary["links"]])
    # Under local-mmse an RU's streams change from drop to drop, so its busiest frame must fit.
    payloads = [result.links["payload_bytes"][result.links["ru"] == ru] for ru in range(len(links))]
    peaks = 8e-6 * (np.max(payloads, 1) - np.mean(payloads, 1)) / result.scenario.grid.frame_s
    rate_mbps = 1.05 * float(max(links + peaks) if "fronthaul.constraint" in keys else sum(links))
    keys = keys | {"fronthaul.rate_mbps": rate_mbps}
    return keys | {"fronthaul.budget": "auto"} if case % 3 == 2 else keys


def test_every_key_has_values_to_try():
    assert [key for key, values in CHOICES.items() if not values] == []


@cases
def test_a_negligible_impairment_changes_the_gmi_by_under_two_percent(case):
    keys = with_a_fitting_rate(case, combination(case, AIR, METHOD))
    tiny = {"fronthaul.delay_ms": 0.001, "fronthaul.jitter_ms": 0.001, "fronthaul.loss": 1e-9}
    result = run(keys)
    # Shared pilots refuse any motion. A moving frame also draws other noise, which by itself moves
    # the GMI by over 2% where the users have under a bit each.
    if "channel.pilots" not in keys and result.upper_bound > result.scenario.deployment.users:
        tiny["channel.speed_kmh"] = keys.get("channel.speed_kmh", 0) + 0.001
    ideal = result.sum_gmi
    for key, value in tiny.items():
        assert run(keys | {key: value}).sum_gmi == pytest.approx(ideal, rel=0.02), (key, keys)


@cases
def test_a_delay_of_up_to_5_ms_changes_the_gmi_by_under_one_percent(case):
    keys = with_a_fitting_rate(case, combination(case, AIR, METHOD))
    ideal = run(keys).sum_gmi
    for delay_ms in (0.1, 1, 5):
        delayed = run(keys | {"fronthaul.delay_ms": delay_ms})
        assert delayed.sum_gmi == pytest.approx(ideal, rel=0.01), (delay_ms, keys)


@cases
def test_the_bound_depends_on_the_air_alone_and_only_noise_passes_it(case):
    air = combination(case, AIR)
    plain, changed = run(air), run(combination(case, METHOD, LINKS, keep=air))
    np.testing.assert_array_equal(changed.frames["upper_bound"], plain.frames["upper_bound"])
    for result in (plain, changed, run(air | {"fronthaul.budget": 300})):
        # A sample's information has a variance of under 2.1 square bits for QAM, and 4.2 else.
        variance = 4.2 if result.scenario.has_gaussian_symbols else 2.1
        samples = result.scenario.frames * result.scenario.grid.frame_res
        noise = np.sqrt(variance * result.scenario.deployment.users / samples)
        assert result.sum_gmi < result.upper_bound + 4 * noise


@cases
def test_the_bytes_sent_are_those_received_lost_and_under_way(case, monkeypatch):
    left, crossed, serve, transmit = Counter(), [], Shaper.serve, Link.transmit

    def counting_serve(shaper):
        for departure in serve(shaper):
            left[shaper] += departure[2].packet.size
            yield departure

    def noting_transmit(link):
        crossed.extend(arrivals := transmit(link))
        return arrivals

    keys = combination(case, AIR, METHOD, LINKS, chance=0.35)
    monkeypatch.setattr(Shaper, "serve", counting_serve)
    monkeypatch.setattr(Link, "transmit", noting_transmit)
    result = run(keys)
    summary, links = result.summary, result.links
    lost = left.total() - sum(packet.size for _, packet in crossed)
    under_way = links["sent_bytes"].sum() - links["wire_bytes"].sum() - lost
    last_s = np.nanmax(links["arrival_s"], initial=0)
    assert links["sent_bytes"].sum() == left.total()
    assert 0 <= under_way <= sum(packet.size for at_s, packet in crossed if at_s > last_s)
    assert summary["sent_bits_per_re"] == pytest.approx(
        8 * left.total() / (summary["frames"] * result.scenario.grid.frame_res)
    )
    assert len(links["fate"]) == len(summary["links"]) * result.scenario.frames


@cases
def test_no_message_precedes_what_it_was_made_from(case):
    scenario = fronthaul.load_scenario(BASE, combination(case, AIR, METHOD, LINKS, chance=0.35))
    frame_s, issued_s, reports_s = scenario.grid.frame_s, {}, {}
    standing_and_known = not scenario.moving and scenario.channel.csi == "perfect"
    early = standing_and_known and scenario.compression.covariance != "samples"

    def uplink(ru, message, data):
        arrival_s = decode(data).stamp_s
        if isinstance(message, Report):
            assert arrival_s > (message.frame + (not early)) * frame_s
            drop = scenario.drop_of(message.frame)
            reports_s[drop] = min(reports_s.get(drop, np.inf), arrival_s)
        elif isinstance(message, Frame):
            released_s = (message.number + 1) * frame_s + message.held_us / 1e6
            assert issued_s.get(message.allocation, 0) - 1e-6 <= released_s < arrival_s
        return [data]

    def downlink(ru, message, data):
        if isinstance(message, Allocation):
            assert decode(data).stamp_s >= reports_s[message.drop] - 1e-9
            issued_s.setdefault(message.number, decode(data).stamp_s)
        return [data]

    outcome = run_cores(scenario, uplink, downlink)
    assert sum(packet.kind is not Sent for *_, packet in outcome.sent) > 0


@pytest.mark.parametrize("case", range(8))
def test_no_combination_delivers_more_than_the_gmi_or_a_wrong_block(case):
    result = run(combination(case, AIR, METHOD, LINKS, CODING, keep={"coding.code": "ldpc"}))
    res_per_us = result.scenario.grid.slot_data_res / 500
    assert result.summary["throughput_mbps"] <= max(result.sum_gmi, 0) * res_per_us
    assert result.summary["undetected_errors"] == 0


@pytest.mark.parametrize("case", range(12))
def test_the_threads_change_no_result(case):
    wide = {"run.prbs": 7, "run.prbs_per_subband": 2 + case % 3, "run.slots_per_frame": 4}
    keys = combination(case, AIR, METHOD, LINKS, CODING, chance=0.35, keep=wide)
    one, three = (run(keys | {"run.threads": count}) for count in (1, 3))
    assert one.digest == three.digest
    np.testing.assert_equal((one.users, one.links), (three.users, three.links))


def outcome_of(keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = run(SHORT | keys)
    tables = (result.users["gmi"], result.links["wire_bytes"], result.links["latency_ms"])
    figures = [result.digest, *(np.nan_to_num(table).round(4).tolist() for table in tables)]
    return figures, " ".join(str(warning.message) for warning in caught)


BINDING = {
    "channel.csi": {"channel.pilots": None},
    "compression.allocator": {"compression.streams": None, "deployment.users": 6},
    "fronthaul.constraint": {"compression.allocator": "rmwf"},
    # A limit has an effect only where something reaches it.
    "control.hold_ms": {"fronthaul.delay_ms": 9},
    "fronthaul.queue_frames": {
        "fronthaul.rate_mbps": 1,
        "run.frames_per_drop": 5,
        "run.slots_per_frame": 20,
    },
    "control.allocation_period": {"control.report_period": 1, "channel.speed_kmh": 30},
    "deployment.wrap_around": {"deployment.rus": 7, "deployment.antennas": 1},
    "channel.angular_spread_deg": {"channel.model": "local-scattering"},
    "deployment.alpha": {"deployment.p0_dbm": -100},
    "deployment.p0_dbm": {"deployment.tx_power_dbm": 0},
    "deployment.min_distance_m": {"deployment.site_spacing_m": 110},
    "compression.receiver": {"compression.transform": "klt", "fronthaul.budget": 20},
    "compression.streams": {"deployment.users": 6, "fronthaul.budget": 96},
    "fronthaul.deadline_ms": {"fronthaul.delay_ms": 9},
    "compression.forgetting": {"control.report_period": 1},
    "coding.target_bler": {
        "coding.code": "ldpc",
        "deployment.modulations": [4, 16, 64, 256],
        "deployment.tx_power_dbm": -25,
        "deployment.p0_dbm": None,
        "run.frames_per_drop": 20,
        "run.drops": 1,
        "run.slots_per_frame": 20,
    },
}
OPPOSITES = {"antennas": "klt", "klt": "antennas", "full": "compact", "compact": "full"}
OPPOSITES["tests.own_code:klt"] = "antennas"
"""Leaving these keys unset chooses one of their values, so each is compared with the other."""


@pytest.mark.parametrize("key", CHOICES)
def test_a_changed_key_changes_the_result_or_is_named(key):
    for case, value in enumerate(CHOICES[key] * (3 if len(CHOICES[key]) == 1 else 2)):
        others = [{k: v for k, v in group.items() if k != key} for group in (AIR, METHOD)]
        keys = combination(case + 100 * len(key), *others, keep=BINDING.get(key))
        keys |= {key: OPPOSITES[str(value)]} if str(value) in OPPOSITES else {}
        if is_valid(keys | {key: value}):
            if key in SHORT and key not in keys:
                keys[key] = 3
            (before, _), (after, warned) = outcome_of(keys), outcome_of(keys | {key: value})
            assert after != before or key in warned, f"{value} beside {keys}"


@pytest.mark.parametrize("case", range(40))
def test_a_key_that_is_said_to_have_no_effect_has_none(case):
    keys = combination(case + 7000, AIR, METHOD, CODING if case % 4 == 0 else {}, chance=0.35)
    figures, warned = outcome_of(keys)
    idle = [key for key in keys if f"{key} has no effect" in warned]
    # Each alone, since one idle key may be what leaves another idle.
    for key in idle:
        fewer = {other: value for other, value in keys.items() if other != key}
        assert outcome_of(fewer)[0] == figures, f"{key} beside {fewer}"


SENSING = [{}, {"channel.csi": "pilots", "compression.covariance": "samples"}]


@pytest.mark.parametrize("case", range(6))
def test_points_that_share_their_work_give_what_each_gives_alone(case):
    """The points differ from the first in one key each, so no key may be missing from a name."""
    air = combination(case, AIR, CODING if case % 4 == 0 else {}, keep=SHORT)
    # A fair objective would slow every point tenfold, so only the points that vary it have one.
    fixed = air | SENSING[case // 3] | {"compression.objective": None}
    first = combination(case, METHOD, LINKS, chance=0.2, keep=fixed)
    others = [(key, value) for key, values in (METHOD | LINKS).items() for value in values]
    points = [first, *(first | {key: value} for key, value in others[case % 3 :: 3])]
    design = list_design(BASE, [keys for keys in points if is_valid(keys)])
    with closing(LocalPool(1)) as pool:
        setups, drops = Runner(pool).setups(design, range(len(design.points))), range(2)
    for found in Task(setups, drops)():
        [alone] = Task({found.point: setups[found.point]}, drops)()
        np.testing.assert_equal(vars(found), vars(alone), err_msg=str(design.points[found.point]))


def classes_left_in_cycles(work):
    """Our classes whose objects outlive `work` until Python next looks for cycles."""
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        work()
        gc.collect()
        kinds = {type(one) for one in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    ours = ("common", "cu_node", "ru_node", "fronthaul")
    return {kind.__name__ for kind in kinds if kind.__module__.split(".")[0] in ours}


@pytest.mark.parametrize("case", range(8))
def test_a_finished_run_or_task_frees_its_memory_at_once(case):
    keep = SHORT | SENSING[case % 2]
    keys = combination(case, AIR, METHOD, LINKS, CODING if case % 4 == 0 else {}, keep=keep)
    run(keys)  # Compiling leaves cycles of its own.
    with closing(LocalPool(1)) as pool:
        task = Task(Runner(pool).setups(list_design(BASE, [keys]), [0]), range(2))
    assert classes_left_in_cycles(lambda: (run(keys), task())) == set(), keys


@pytest.mark.parametrize("case", range(60))
def test_small_starved_and_lopsided_scenarios_run_with_every_stage(case):
    rng = np.random.default_rng([case, 1])
    rus, transform = int(rng.integers(1, 4)), list(TRANSFORMS)[case % len(TRANSFORMS)]
    codec = list(CODECS)[case // len(TRANSFORMS) % len(CODECS)]
    keep = {
        "deployment.rus": rus,
        "deployment.antennas": rng.choice([1, 2, 5], rus).tolist(),
        "deployment.users": int(rng.choice([1, 2, 7])),
        "fronthaul.budget": int(rng.choice([2, 7, 20])) * rus,
        "compression.transform": transform,
        "compression.codec": codec,
        "run.drops": 2,
        "run.frames_per_drop": 1,
        "run.slots_per_frame": 2,
    }
    if codec == "bfp":
        keep["compression.mantissa_bits"] = list(range(1, 10))
    result = run(combination(case, AIR, METHOD, chance=0.15, keep=keep))
    assert np.isfinite(result.gmi).all()
    assert result.summary["payload_bits_per_re"] <= 1.1 * keep["fronthaul.budget"] + 1


def test_a_single_stream_of_bfp_reaches_the_detector():
    keys = {"run.first_drop": 14, "run.drops": 1, "fronthaul.budget": 56}
    method = {"transform": "local-mmse", "codec": "bfp", "mantissa_bits": list(range(1, 10))}
    assert fronthaul.run("hex7", keys | {"compression": method}).sum_gmi > 20
