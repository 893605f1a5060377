"""Redraws the pictures of the manual's guides, in docs/images. The live page needs Chromium."""

import json
import re
import shutil
import signal
import subprocess
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from selenium import webdriver

import fronthaul
from bench.figure import Figure
from bench.pictures import IMAGES, docs_picture
from bench.processes import command, cost_of, settings, start
from fronthaul.report.style import INK, PALETTE, house_style
from fronthaul.results.comparison import Comparison
from fronthaul.results.saved_result import SavedResult
from manual.guide_output import COMPARISON, SAVED_COMPARISON

LOADS = {"carrier": "half load", "urban": "half load", "cell-free": "full load"}


def measure() -> list[Figure]:
    with warnings.catch_warnings(action="ignore"):
        _save("hex7-map", fronthaul.run("hex7"), "map")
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
    _compare()
    _draw_comparison()
    _headline()
    _compressed_capture()
    _live_page()
    return []


def _save(name: str, result: SavedResult, picture: str) -> None:
    with house_style():
        result.plot(picture).savefig(IMAGES / f"{name}.png", dpi=150)


def _compare() -> None:
    """Keeps what the guide's tables and pictures need. The lists of settings to try are long."""
    with tempfile.TemporaryDirectory() as folder:
        cost_of(*COMPARISON, f"--out={folder}", "--no-report")
        _keep_comparison(Comparison.load(Path(folder)))


def _keep_comparison(found: Comparison) -> None:
    methods = [replace(method, settings=[]) for method in found.methods]
    text = replace(found, methods=methods).files()["comparison.json"]
    head = json.loads(text, parse_float=lambda number: round(float(number), 5))
    (SAVED_COMPARISON / "comparison.json").write_text(
        json.dumps(head, separators=(",", ":")) + "\n"
    )


def _draw_comparison() -> None:
    found = Comparison.load(SAVED_COMPARISON)
    _save("compare", found, "compare")
    _save("methods", found, "methods")


def _headline() -> None:
    """The README's picture is drawn from the first table of results in docs/comparing.md."""
    results = (IMAGES.parent / "comparing.md").read_text().partition("### Frames of one slot")[2]
    row = r"^\| `([\w-]+)` \|[^|]+\| ([\d.]+) \[([\d.]+), ([\d.]+)\]"
    names, *figures = zip(*re.findall(row, results, re.MULTILINE)[: len(LOADS)], strict=True)
    ratios, low, high = np.array(figures, float)
    with docs_picture("headline", (5.2, 1.7)) as figure:
        axes, labels = figure.subplots(), [f"{name}, {LOADS[name]}" for name in names]
        axes.errorbar(ratios, labels, xerr=[ratios - low, high - ratios], fmt="o", c=PALETTE[0])
        for place, ratio in enumerate(ratios):
            axes.text(1.02 * high[place], place, f"{ratio:.2f}", va="center")
        axes.axvline(1, color=INK, linewidth=0.8, linestyle=":")
        axes.set_title("O-RAN needs fewer bits", loc="left")
        axes.set_title("We need fewer bits", loc="right")
        axes.set(xscale="log", xlim=(0.45, 1 / 0.45), ylim=(len(names) - 0.5, -0.7))
        axes.set_xticks([0.5, 0.7, 1, 1.4, 2], ["0.5", "0.7", "1", "1.4", "2"])
        axes.minorticks_off()
        axes.grid(False)
        axes.set_xlabel("O-RAN's bits over ours, to keep 95% of the rate")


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
