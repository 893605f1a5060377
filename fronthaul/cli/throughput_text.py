"""What a run's summary says about its transport blocks."""

from typing import Any

from rich import box
from rich.table import Table

from fronthaul.rates import rate_text

MOST_USERS_SHOWN = 32


def throughput_lines(summary: dict[str, Any]) -> dict[str, str]:
    """By their titles. There are none without a code."""
    if not summary["users"]:
        return {}
    total, mean, edge = (
        rate_text(1e6 * summary[f"{name}_mbps"], ".3f")
        for name in ("throughput", "user_mean", "user_p5")
    )
    return {
        "Throughput": f"{total} of decoded bits",
        "Per user": f"mean {mean}, 5th percentile {edge}",
        "Block errors": f"{summary['bler']:.2%} of the blocks, "
        f"{summary['undetected_errors']} of them undetected",
    }


def user_table(users: list[dict[str, Any]]) -> Table:
    rest = "users.csv has the rest." if len(users) > MOST_USERS_SHOWN else None
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, caption=rest)
    forms = {
        "user": "d",
        "mcs": ".1f",
        "block_errors": "d",
        "bler": ".1%",
        "throughput_mbps": ".3f",
    }
    for title in ("User", "Mean MCS", "Block errors", "BLER", "Mbit/s"):
        table.add_column(title, justify="right")
    for user in users[:MOST_USERS_SHOWN]:
        table.add_row(*(format(user[name], form) for name, form in forms.items()))
    return table
