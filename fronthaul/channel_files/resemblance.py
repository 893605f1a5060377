"""Judging by a variable's name and a sample of its values whether it looks like a channel."""

import re
from contextlib import suppress

import numpy as np

from common.air.files.variable import FileFault, Values, Variable

SAMPLE_VALUES = 4096
FEWEST_SYMBOLS = 16
HIGHEST_QAM_LEVEL = 63
"""That of 4096-QAM, in units of the lowest level."""
LEAST_LOSS_DB = 20
"""The least path loss that is plausible."""
MOST_LOSS_DB = 300
"""The greatest path loss that is plausible."""
LARGE_SCALE_NAME = re.compile(r"gain|loss|beta|db$", re.IGNORECASE)
CHANNEL_NAME = re.compile(r"\b(h|g|chan\w*|csi|cir|cfr|coeff\w*|gains?|\w*loss(es)?|beta)\b")
OTHER_NAMES = {
    "symbols or samples": re.compile(
        r"\b(syms?|symbols?|pilots?|bits|waveform|[tr]x ?(vec|data|sig|samp|iq|sym)\w*)\b|^[tr]x$"
    ),
    "positions": re.compile(r"\b(pos|positions?|locs?|locations?|coordinates)\b"),
}


def sample_of(variable: Variable) -> Values:
    """The finite values in one corner of a variable."""
    long_axes = max(1, sum(length > 1 for length in variable.shape))
    side = max(2, round(SAMPLE_VALUES ** (1 / long_axes)))
    with suppress(FileFault):
        corner = np.ravel(variable.read(tuple(slice(0, min(n, side)) for n in variable.shape)))
        return np.asarray(1.0 * corner[np.isfinite(corner)])
    return np.zeros(0)


def other_content(name: str, sample: Values) -> str | None:
    """What a variable seems to hold in place of channels, as words that follow its name."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", name).lower().strip()
    if CHANNEL_NAME.search(words):
        return None
    if _is_constellation(sample):
        return "has only the values of a QAM constellation, as transmitted symbols do"
    kinds = (kind for kind, pattern in OTHER_NAMES.items() if pattern.search(words))
    return next((f"seems by its name to hold {kind}" for kind in kinds), None)


def _is_constellation(sample: Values) -> bool:
    """Whether the parts that are not zero have both signs, and are odd multiples of one level."""
    parts = np.concatenate([sample.real, sample.imag])
    parts = parts[parts != 0]
    if len(parts) < FEWEST_SYMBOLS or not parts.min() < 0 < parts.max():
        return False
    levels = np.abs(parts) / np.abs(parts).min()
    return bool(levels.max() < HIGHEST_QAM_LEVEL + 1 and np.allclose(levels % 2, 1, atol=0.02))


def large_scale_kinds(name: str, sample: Values) -> list[str]:
    """The values of channel.values under which real numbers are likely gains."""
    if not sample.any():
        return []
    lowest, highest = sample.min(), sample.max()
    is_named = bool(LARGE_SCALE_NAME.search(name))
    if max(-lowest, highest) < 1:
        is_weak = np.median(sample) < 10 ** (-LEAST_LOSS_DB / 10)
        return ["gain-linear"] if lowest >= 0 and (is_named or is_weak) else []
    if is_named:
        return _kinds_allowed(name, lowest)
    # Zeros are left out, since some files have them for paths that were not computed.
    low, high = np.percentile(sample[sample != 0], [10, 90])
    if LEAST_LOSS_DB <= low <= high <= MOST_LOSS_DB:
        return ["loss-db"]
    # Gains over the noise have both signs, but unlike samples they are not centred on zero.
    is_over_noise = -MOST_LOSS_DB <= low <= -LEAST_LOSS_DB and high < -low / 2
    return ["gain-db"] if is_over_noise else []


def _kinds_allowed(name: str, lowest: float) -> list[str]:
    """Every kind that neither the name nor the sign of large-scale gains rules out."""
    is_loss = "loss" in name.lower()
    if is_loss and lowest > 0:
        return ["loss-db"]
    kinds = ["loss-db", "gain-db"] if lowest > 0 else ["gain-db"]
    # Linear gains over the noise can be far above 1.
    if lowest >= 0 and not is_loss and not name.lower().endswith("db"):
        return ["gain-linear", *kinds]
    return kinds
