"""Redraws the pictures of the manual's guides, in docs/images. The live page needs Chromium."""

import re
import shutil
import signal
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

from selenium import webdriver

import fronthaul
from bench.figure import Figure
from bench.pictures import IMAGES
from bench.processes import command, cost_of, settings, start
from fronthaul.report.style import house_style
from fronthaul.results.saved_result import SavedResult


def measure() -> list[Figure]:
    with warnings.catch_warnings(action="ignore"):
        _save("hex7-map", fronthaul.run("hex7", {"fronthaul.budget": 112}), "map")
        _save("outage", fronthaul.run("outage"), "timeline")
        _save("link-cut", fronthaul.run("link-cut"), "links")
        _save("busy-hour", fronthaul.run("busy-hour"), "links")
        plan = fronthaul.plan("operator", reliability=0.95, oran=False)
        _save("plan", plan, "share")
        _save("plan-deadline", plan, "deadline")
        vary: dict[str, list[object]] = {
            "fronthaul.budget": [56, 112, 224],
            "fronthaul.constraint": ["sum", "per-ru"],
        }
        _save("sweep", fronthaul.sweep("hex7", vary), "sum-gmi")
        _save("cell-free", fronthaul.run("cell-free"), "map")
        fair = {"run.drops": 40, "fronthaul.budget": 56, "compression.transform": "designed"}
        for objective in ("sum", "proportional"):
            found = fronthaul.run("hex7", fair | {"compression.objective": objective})
            _save(f"users-{objective}", found, "user-cdf")
    _compressed_capture()
    _live_page()
    return []


def _save(name: str, result: SavedResult, picture: str) -> None:
    with house_style():
        result.plot(picture).savefig(IMAGES / f"{name}.png", dpi=150)


def _compressed_capture() -> None:
    keys = {"compression.codec": "bfp", "compression.mantissa_bits": 9}
    keys |= {"run.drops": 1, "run.prbs": 8}
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "uplink.pcap")
        cost_of("run", "hex7", *settings(keys), f"--pcap={capture}", f"--out={folder}/run")
        cost_of("compress", capture, f"--out={folder}/savings")
        shutil.copyfile(Path(folder, "savings/figures/evm.png"), IMAGES / "evm.png")


def _live_page() -> None:
    """The first drop of `live`, in which one link goes down and comes back."""
    options = webdriver.ChromeOptions()
    for flag in ("--headless", "--no-sandbox", "--window-size=1400,900"):
        options.add_argument(flag)
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with tempfile.TemporaryDirectory() as folder, webdriver.Chrome(options, service) as browser:
        out, log = Path(folder, "run"), Path(folder, "log")
        node = start("run", "live", "--web=0", f"--out={out}", "--no-report", log=log)
        try:
            while node.poll() is None and not (found := re.search(r"http://\S+", log.read_text())):
                time.sleep(0.2)
            browser.get(found[0] if found else "about:blank")
            for change in ("--down", "--up"):
                time.sleep(8)
                subprocess.run(command("link", out, "--ru=0", change), check=True)
            time.sleep(8)
            browser.save_screenshot(str(IMAGES / "live.png"))
        finally:
            node.send_signal(signal.SIGINT)
            node.wait()
