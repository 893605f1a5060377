"""A comparison in words and tables."""

from fronthaul.studies.compare.comparison import Comparison
from fronthaul.studies.compare.frontier import SHARES
from fronthaul.studies.compare.methods import in_words
from fronthaul.studies.sweep.sweep_table import aligned

NEEDS_TITLE = "Bits per RE on the wire for each share of the unquantized bound"


def needs_table(found: Comparison) -> list[list[str]]:
    """With its header. A baseline's cell names its cheapest setting that reaches the share."""
    rows = [["Method", *(f"{share:.0%}" for share in SHARES)]]
    for method in found.methods:
        rows.append([method.label])
        for need in (found.need(method.name, share) for share in SHARES):
            setting = f" ({in_words(need.enough.keys)})" if need and method.deployed else ""
            rows[-1].append(f"{need.wire_bits_per_re:.0f}{setting}" if need else "not reached")
    return rows


def leads(found: Comparison) -> list[str]:
    """For each share, our best method against the best deployed-style one, and against BFP9."""
    lines = []
    for share in SHARES:
        needs = sorted(
            (need.wire_bits_per_re, method.deployed, method.label)
            for method in found.methods
            if (need := found.need(method.name, share))
        )
        ours, theirs = ([one for one in needs if one[1] == deployed] for deployed in (False, True))
        if ours and theirs:
            bits = ours[0][0]
            lines.append(
                f'For {share:.0%}, "{theirs[0][2]}", the best that O-RAN equipment does, needs '
                f'{theirs[0][0] / bits:.1f} times the bits of "{ours[0][2]}". BFP9 on every '
                f"antenna takes {found.bfp9.wire_bits_per_re / bits:.1f} times, and keeps "
                f"{found.bfp9.share.value:.1%}."
            )
    return lines


def text_of(found: Comparison) -> str:
    title = f"{NEEDS_TITLE}, which is {found.upper_bound:.2f} over {found.scenario.run.drops} drops"
    return "\n".join([f"{title}:", "", aligned(needs_table(found)), "", *leads(found)])
