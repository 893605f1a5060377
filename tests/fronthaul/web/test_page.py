"""The live page in Chromium."""

import time

import pytest
from selenium.webdriver import Keys

from tests.browser import open_browser
from tests.processes import wait_until

pytestmark = pytest.mark.realtime
LAST_RATE = """
const chart = Chart.getChart(document.querySelector("#ru1 .rate canvas"));
return chart?.data.datasets[0].data.at(-1)?.y;
"""
LAST_LOAD = """
const chart = Chart.getChart(document.querySelector("#all .rate canvas"));
return chart?.data.datasets.find((line) => line.label === "Load").data.at(-1)?.y;
"""
FROM_ANOTHER_SITE = """
const [url, done] = arguments;
const read = (address) => fetch(address).then((answer) => answer.text(), () => "blocked");
const post = (address, mode) => fetch(address, {method: "POST", mode, body: '{"down": true}'});
Promise.allSettled([post(`${url}link`, "no-cors"), post("/link", "cors")])
  .then(() => Promise.all([read(`${url}state`), read("/state")])).then(done);
"""


@pytest.fixture(scope="module")
def browser():
    with open_browser() as opened:
        yield opened


def test_a_links_curve_follows_its_control_within_a_second(live, browser):
    run = live("--no-report", **{"fronthaul.deadline_ms": "none"})
    browser.get(f"{run.url}#token={run.token}")
    wait_until(lambda: (browser.execute_script(LAST_RATE) or 0) > 7)
    slider = browser.find_element("css selector", "#ru1 [type=range][name=rate_mbps]")
    box = browser.find_element("css selector", "#ru1 [type=number][name=rate_mbps]")

    slider.send_keys(Keys.HOME)
    moved_s = time.monotonic()
    wait_until(lambda: browser.execute_script(LAST_RATE) <= 0.32)
    assert time.monotonic() - moved_s < 1
    assert box.get_attribute("value") == "0.32"
    assert "RU 1: rate 0.32 Mbit/s" in browser.find_element("id", "events").text
    assert browser.get_log("browser") == []

    speed, pause = (browser.find_element("id", name) for name in ("speed", "pause"))
    assert speed.text.endswith(" x real time")
    pause.click()
    wait_until(lambda: (speed.text, pause.text) == ("Paused", "Resume"))
    paused_at = run.state()["samples"][-1]["frame"]
    time.sleep(0.6)
    assert run.state()["samples"][-1]["frame"] == paused_at
    pause.click()
    wait_until(lambda: run.state()["samples"][-1]["frame"] > paused_at)

    box.send_keys(Keys.CONTROL, "a")
    box.send_keys("0", Keys.ENTER)
    wait_until(lambda: "Nothing was changed" in browser.find_element("id", "refusal").text)
    wait_until(lambda: box.get_attribute("value") == "0.32")
    assert len(run.state()["events"]) == 1


def test_the_page_shows_each_cells_load_and_changes_it(live, browser):
    browser.get("about:blank")
    browser.get_log("browser")  # This empties the log of an earlier test's page.
    run = live("--no-report", **{"traffic.load": 0.9})
    browser.get(f"{run.url}#token={run.token}")
    wait_until(lambda: (browser.execute_script(LAST_LOAD) or 0) > 50)
    browser.find_element("css selector", "#all [type=range][name=load]").send_keys(Keys.HOME)
    wait_until(lambda: browser.execute_script(LAST_LOAD) == 0)
    assert "load 0%" in browser.find_element("id", "events").text
    assert browser.get_log("browser") == []


def test_the_page_draws_the_network_and_cuts_a_trunk_whose_name_stays_text(live, browser):
    browser.get("about:blank")
    browser.get_log("browser")
    run = live("--no-report", **{"fronthaul.trunks": '[{name="<b>e", rus=[0,1], rate_mbps=12}]'})
    browser.get(f"{run.url}#token={run.token}")
    network = browser.find_element("id", "network")
    wait_until(lambda: "of 12 Mbit/s" in network.text)
    assert browser.find_element("css selector", "#trunk0 h2").text == "Trunk <b>e"
    browser.find_element("css selector", "#trunk0 [name=down]").send_keys(Keys.SPACE)
    wait_until(lambda: "<b>e: down" in network.text)
    assert browser.get_log("browser") == []


def test_without_the_token_it_shows_a_coded_pipe_on_a_phone_and_changes_nothing(live):
    run = live("--no-report", **{"coding.code": "ldpc", "fronthaul.constraint": "sum"})
    with open_browser(390, 2400) as phone:
        phone.get(run.url)
        wait_until(lambda: phone.execute_script(LAST_RATE) is not None)
        assert phone.find_element("id", "throughput").is_displayed()
        assert phone.find_element("css selector", "#all h2").text == "The pipe"
        assert not any(one.is_enabled() for one in phone.find_elements("tag name", "input"))
        assert phone.execute_script("return document.documentElement.scrollWidth") == 390


def test_another_site_reads_and_changes_nothing_even_if_its_name_leads_here(live, browser):
    run = live("--no-report")
    browser.get(f"{run.url}#token={run.token}")
    # The other site would have its own policy, and not ours.
    browser.execute_cdp_cmd("Page.setBypassCSP", {"enabled": True})
    browser.get(f"http://other.test:{run.port}/nothing")
    across, renamed = browser.execute_async_script(FROM_ANOTHER_SITE, run.url)
    assert across == "blocked"
    assert "needs the token" in renamed
    assert run.state()["events"] == []
