"""A negligible delay, jitter, loss or speed has a negligible effect."""

import numpy as np
import pytest

from tests.fronthaul.invariants.key_values import changed, on_ideal_links, run
from tests.fronthaul.invariants.pairs import lightened

pytestmark = pytest.mark.long
NEGLIGIBLE = {"fronthaul.delay_ms": 0.001, "fronthaul.jitter_ms": 0.001, "fronthaul.loss": 1e-9}
DELAYS_MS = (0.1, 1, 5)
LINKS = ("unlimited", "nearly full", "filled by an automatic budget")


def with_links(keys, links):
    if links == "unlimited":
        return keys
    result = run(keys)
    rates_mbps = np.array([link["wire_mbps"] for link in result.summary["links"]])
    # Under local-mmse an RU's streams change from drop to drop, so its busiest frame must fit.
    table = result.links
    payloads = [table["payload_bytes"][table["ru"] == ru] for ru in range(len(rates_mbps))]
    peaks_mbps = (
        8e-6 * (np.max(payloads, 1) - np.mean(payloads, 1)) / result.scenario.times.period_s
    )
    if result.scenario.fronthaul.constraint == "per-ru":
        needed_mbps = max(rates_mbps + peaks_mbps)
    else:
        needed_mbps = sum(rates_mbps)
    keys = keys | {"fronthaul.rate_mbps": 1.05 * float(needed_mbps)}
    return keys if links == "nearly full" else keys | {"fronthaul.budget": "auto"}


def negligible_changes(ideal):
    scenario, changes = ideal.scenario, dict(NEGLIGIBLE)
    # Shared pilots refuse any motion. A moving frame also draws other noise, which by itself moves
    # the GMI by over 2% where the users have under a bit each.
    # Zero forcing can leave them that little however high the bound is.
    bits = ideal.sum_gmi if "receiver" in scenario.compression.own_stages else ideal.upper_bound
    if scenario.channel.pilots is None and bits > scenario.deployment.users:
        changes["channel.speed_kmh"] = scenario.channel.speed_kmh + 0.001
    return changes


@pytest.mark.parametrize("links", LINKS)
def test_each_negligible_impairment_and_each_short_delay_leaves_the_gmi(links):
    keys = with_links({"channel.csi": "pilots"}, links)
    ideal = run(keys)
    for name, value in negligible_changes(ideal).items():
        assert run(keys | {name: value}).sum_gmi == pytest.approx(ideal.sum_gmi, rel=0.02), name
    for delay_ms in DELAYS_MS:
        delayed = run(keys | {"fronthaul.delay_ms": delay_ms})
        assert delayed.sum_gmi == pytest.approx(ideal.sum_gmi, rel=0.01), delay_ms


@pytest.mark.parametrize("number", range(24))
def test_they_leave_the_gmi_beside_any_other_keys(number):
    """The scenarios take the kinds of link and the delays in turn."""
    # Under a code the MCSs follow the reports, so a delay rightly changes what is sent.
    uncoded = changed(on_ideal_links(lightened(number)), "coding.code", None)
    keys = with_links(uncoded, LINKS[number % 3])
    ideal = run(keys)
    impaired = run(keys | negligible_changes(ideal))
    assert impaired.sum_gmi == pytest.approx(ideal.sum_gmi, rel=0.02), keys
    if ideal.scenario.ahead and ideal.scenario.compression.designer:
        # A delay of whole slots rightly gives the designer other soundings, and nothing makes a
        # user's rows continuous in those. So our own design takes its place.
        keys = changed(keys, "compression.designer", None)
        ideal = run(keys)
    delayed = run(keys | {"fronthaul.delay_ms": DELAYS_MS[number // 3 % 3]})
    assert delayed.sum_gmi == pytest.approx(ideal.sum_gmi, rel=0.01), keys
