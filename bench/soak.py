"""Ten minutes of real time on loopback, while links change and hosts and the network fail."""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil
import tomli_w

import fronthaul
from bench.figure import Figure
from bench.processes import frames_in, free_address, start
from bench.relay import Relay
from cu_node.records import FATES

SECONDS = 600
RUS = 7
SLOTS = 100
FRAME_S = SLOTS * 0.5e-3
RATE_MBPS = 50
KILLED = range(1, RUS)
"""RU 0 is spared, so that its memory can be followed like the CU's."""
RELAYED = 1
PERIOD_S, CHANGING_S, SETTLING_S = 30, 12, 2
"""The links change early in each period. Once they have settled, they can cost no frame."""
DOWN_S = 2


class _Deployment:
    """The nodes, and the faults that can be done to them."""

    def __init__(self, folder: Path, stack: ExitStack, random: np.random.Generator) -> None:
        self._folder, self._stack, self._random = folder, stack, random
        self._address = free_address()
        self._relay = stack.enter_context(closing(Relay(self._address)))
        flags = ("--bind", self._address, "--out", folder / "run", "--no-report")
        self.cu = self._start("cu", "cu", folder / "soak.toml", *flags)
        self.rus = [self._start_ru(number) for number in range(RUS)]
        self.rejoins_s: list[float] = []

    def restart_ru(self) -> None:
        victim, rejoins = int(self._random.choice(KILLED)), self._rejoins()
        _kill(self.rus[victim])
        self.rus[victim] = process = self._start_ru(victim)
        _wait(lambda: bool(process.net_connections("tcp")))
        self.rejoins_s.append(_wait(lambda: self._rejoins() > rejoins))

    def pause_ru(self) -> None:
        self._pause(self.rus[self._random.integers(RUS)])

    def pause_cu(self) -> None:
        self._pause(self.cu)

    def slow_relay(self) -> None:
        fast_mbps, self._relay.rate_mbps = self._relay.rate_mbps, 2
        time.sleep(self._random.uniform(1, 5))
        self._relay.rate_mbps = fast_mbps

    def cut_relay(self) -> None:
        self._relay.cut()

    def _pause(self, process: psutil.Popen) -> None:
        process.suspend()
        time.sleep(self._random.uniform(0.2, 8))
        process.resume()

    def _rejoins(self) -> int:
        return (self._folder / "cu").read_text().count("has rejoined")

    def _start_ru(self, number: int) -> psutil.Popen:
        address = self._relay.address if number == RELAYED else self._address
        return self._start(f"ru{number}", "ru", "--id", number, "--connect", address)

    def _start(self, label: str, *arguments: object) -> psutil.Popen:
        process = start(*arguments, log=self._folder / label)
        self._stack.callback(_kill, process)
        return process


def measure(seconds: int = SECONDS) -> list[Figure]:
    """`seconds` must be even, and long enough for a link to go down away from any fault."""
    random, frames = np.random.default_rng(0), round(seconds / FRAME_S)
    events = _events(random, seconds)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        (folder / "soak.toml").write_text(_scenario(events, frames))
        nodes = _Deployment(folder, stack, random)
        _wait(lambda: frames_in(folder / "run") > 0, 120)
        began_s, memory, faults_s = time.monotonic(), [], []
        faults = (nodes.restart_ru, nodes.pause_cu, nodes.slow_relay, nodes.pause_ru)
        for fault in cycle((*faults, nodes.cut_relay)):
            time.sleep(random.uniform(3, 9))
            if (start_s := time.monotonic() - began_s) > seconds - 20:
                break
            fault()
            faults_s.append((start_s, time.monotonic() - began_s))
            if start_s > 60:
                memory.append([nodes.cu.memory_info().rss, nodes.rus[0].memory_info().rss])
        failed = sum(process.wait(timeout=120) != 0 for process in (nodes.cu, *nodes.rus))
        result = fronthaul.load_result(folder / "run")

    booked = sum(link[fate] for link in result.summary["links"] for fate in FATES)
    unbooked = abs(RUS * frames - booked) + abs(RUS * frames - len(result.links["fate"]))
    cu_growth, ru_growth = 100 * (np.max(memory, axis=0) / memory[0] - 1)
    return [
        Figure("Kills, pauses, slow spells and cuts", len(faults_s)),
        Figure("Nodes that failed", failed, at_most=0),
        Figure(
            "The slowest from connecting to being started", max(nodes.rejoins_s), "s", at_most=1
        ),
        Figure("Frames on time", 100 * np.mean(result.links["fate"] == "on_time"), "%"),
        Figure("Frames not accounted for", unbooked, at_most=0),
        *_causes(result, events, faults_s),
        Figure("Growth of the CU's memory after the first minute", cu_growth, "%", at_most=10),
        Figure("Growth of an RU's", ru_growth, "%", at_most=10),
    ]


def _causes(
    result: fronthaul.Result, events: list[dict[str, float]], faults_s: list[tuple[float, float]]
) -> list[Figure]:
    """Check the frames whose true cause is known: on sound links, and on links that are down."""
    time_s, rus, causes = (result.links[column] for column in ("time_s", "ru", "cause"))
    sound = time_s % PERIOD_S > CHANGING_S + SETTLING_S
    down = np.zeros(len(causes), bool)
    for event in (event for event in events if event.get("down")):
        down |= (rus == event["ru"]) & (abs(time_s - event["at_s"] - DOWN_S / 2) < DOWN_S / 3)
    for start_s, end_s in faults_s:
        down &= (time_s < start_s - SETTLING_S) | (time_s > end_s + SETTLING_S)
    by_host, by_link = causes == "host", ~np.isin(causes, ["", "host"])
    return [
        Figure("Frames that hosts cost sound links", int(np.sum(sound & by_host))),
        Figure("Frames blamed on a sound link", int(np.sum(sound & by_link)), at_most=0),
        Figure("Frames of a link that was down, away from any fault", int(down.sum()), at_least=1),
        Figure("Of those, not blamed on it", int(np.sum(down & ~by_link)), at_most=0),
    ]


def _events(random: np.random.Generator, seconds: int) -> list[dict[str, float]]:
    events: list[dict[str, float]] = []
    for period_s in range(0, seconds - CHANGING_S, PERIOD_S):
        at_s = period_s + random.permutation([1, 3, 6, 9]).astype(float)
        delayed, lossy, down = map(int, random.integers(RUS, size=3))
        delay = {"delay_ms": random.uniform(0, 20), "jitter_ms": random.uniform(0, 10)}
        sound = {"rate_mbps": RATE_MBPS, "delay_ms": 0, "jitter_ms": 0, "loss": 0}
        events += [
            {"at_s": at_s[0], "rate_mbps": random.uniform(10, 60)},
            {"at_s": at_s[1], "ru": delayed} | delay,
            {"at_s": at_s[2], "ru": lossy, "loss": random.uniform(0, 0.1)},
            {"at_s": at_s[3], "ru": down, "down": True},
            {"at_s": at_s[3] + DOWN_S, "ru": down, "down": False},
            {"at_s": period_s + CHANGING_S, **sound},
        ]
    return events


def _scenario(events: list[dict[str, float]], frames: int) -> str:
    run = {
        "clock": "realtime",
        "slots_per_frame": SLOTS,
        "frames_per_drop": 40,
        "drops": frames // 40,
    }
    links = {"budget": "auto", "rate_mbps": RATE_MBPS}
    return tomli_w.dumps({"fronthaul": links, "run": run, "events": events})


def _wait(condition: Callable[[], bool], most_s: float = 30) -> float:
    """Returns how long it took."""
    began_s = time.monotonic()
    while not condition() and time.monotonic() < began_s + most_s:
        time.sleep(0.02)
    return time.monotonic() - began_s


def _kill(process: psutil.Popen) -> None:
    with suppress(psutil.NoSuchProcess):
        process.kill()
    process.wait()
