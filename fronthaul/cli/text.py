"""What the commands say about a scenario and about its results."""

import logging
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from common.compression.codecs.codec import open_codec
from common.grid import RES_PER_SLOT, SLOT_S
from common.link.demand import fixed_budgets, needed_bps
from common.scenario.model import Scenario
from fronthaul.advice import warnings_for
from fronthaul.channel_files.account import account_of
from fronthaul.channel_files.snr import path_snr_range
from fronthaul.cli.throughput_text import throughput_lines, user_table
from fronthaul.rates import rate_text, rate_unit

log = logging.getLogger(__name__)


def advise(scenario: Scenario) -> str:
    """Log the scenario's warnings, and return it in a few lines."""
    snr = path_snr_range(scenario)
    for warning in filter(None, [snr.warning, *warnings_for(scenario)]):
        log.warning("%s", warning)
    deployment, run, compression = scenario.deployment, scenario.run, scenario.compression
    antennas = " to ".join(map(str, sorted({min(scenario.antennas), max(scenario.antennas)})))
    account = "".join(f"{line}\n" for line in account_of(scenario))
    codec = open_codec(compression)
    method = f"{compression.allocator}, {compression.codec}" if codec.allocated else codec.label
    method = f"{compression.transform}, {method}" if compression.transform else method
    shape = f"of {1e3 * scenario.grid.frame_s:g} ms and {_count(run.prbs, 'PRB')}"
    length = f"{_count(scenario.frames, 'frame')} {shape} in {_count(run.drops, 'drop')}"
    length = f"Frames {shape} until Ctrl-C" if scenario.endless else length
    return (
        f"{_count(deployment.rus, 'RU')} of {antennas} antennas, "
        f"{_count(deployment.users, 'user')}, {scenario.channel.model} channel.\n"
        f"SNRs of the radio paths: {snr}.\n"
        f"{account}{length}, on the {run.clock} clock.\n"
        f"Fronthaul ({method}): {_fronthaul(scenario)}."
    )


def print_summary(summary: dict[str, Any], *, verbose: bool) -> None:
    gmi, bound, error = summary["sum_gmi"], summary["upper_bound"], summary["sum_gmi_stderr"]
    sent, links = summary["sent_bits_per_re"], summary["links"]
    on_time, frames = sum(link["on_time"] for link in links), summary["frames"] * len(links)
    lines = {
        **throughput_lines(summary),
        "Sum GMI": f"{gmi:.2f} bits per symbol"
        + ("" if error is None else f" (standard error {error:.2f})")
        + (f", {summary['sum_gmi_net']:.2f} net of pilots" * (summary["sum_gmi_net"] < gmi)),
        "Upper bound": f"{bound:.2f} unquantized"
        + (f": {gmi / bound:.1%} reached" if bound else ""),
        "Fronthaul": f"{rate_text(1e6 * sum(link['wire_mbps'] for link in links))}, with "
        f"{on_time:,} of the links' {frames:,} frames on time",
        "Bits per RE": f"{summary['payload_bits_per_re']:.2f} of payload, "
        f"{summary['wire_bits_per_re']:.2f} on the wire"
        + f", of {sent:.2f} sent"
        * (sent > 1.001 * summary["wire_bits_per_re"]),
    }
    if verbose:
        lines |= {
            "Sum CCMI": f"{summary['sum_ccmi']:.2f}, as the receiver predicts",
            "Speed": f"{summary['re_per_s'] * SLOT_S / RES_PER_SLOT:.2f} PRBs' worth of real time",
            "Digest": summary["digest"],
        }
    print("\n" + "\n".join(f"{title:<12} {text}" for title, text in lines.items()))
    if summary["users"]:
        Console(highlight=False).print(user_table(summary["users"]))
    Console(highlight=False).print(_link_table(summary))
    if rejected := sum(sum(link["rejected"].values()) for link in summary["links"]):
        print(f"Rejected messages: {rejected}. summary.json gives the reasons.")


def _link_table(summary: dict[str, Any]) -> Table:
    counts = ("on_time", "late", "lost", "corrupt", "rejoins")
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    size, unit = rate_unit(1e6 * max(link["wire_mbps"] for link in summary["links"]))
    rate = f"{unit},\n{summary['clock']}"
    for title in ("RU", "Payload,\nbits/RE", rate, *(name.replace("_", " ") for name in counts)):
        table.add_column(title[0].upper() + title[1:], justify="right")
    for link in summary["links"]:
        figures = (f"{link['payload_bits_per_re']:.2f}", f"{link['wire_mbps'] * 1e6 / size:.2f}")
        table.add_row(str(link["ru"]), *figures, *(str(link[name]) for name in counts))
    return table


def _fronthaul(scenario: Scenario) -> str:
    budgets, needs_bps = fixed_budgets(scenario), needed_bps(scenario)
    where = "in one pipe" if scenario.fronthaul.constraint == "sum" else "on separate links"
    if budgets is None or needs_bps is None:
        return f"budgets that follow the rate, {where}"
    return f"{budgets.sum():g} bits per RE {where}, about {rate_text(needs_bps.sum())} in all"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
