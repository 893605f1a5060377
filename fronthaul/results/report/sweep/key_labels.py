"""Scenario keys in words, for axes and legends."""

_UNITS = {
    "db": "dB",
    "dbm": "dBm",
    "deg": "degrees",
    "ghz": "GHz",
    "kmh": "km/h",
    "m": "m",
    "mbps": "Mbit/s",
    "mhz": "MHz",
    "ms": "ms",
    "ns": "ns",
    "s": "s",
}
_WORDS = {
    "antennas": ("antennas of each RU", ""),
    "budget": ("total budget", "bits/RE"),
    "carrier": ("carrier frequency", ""),
    "element_spacing": ("element spacing", "wavelengths"),
    "forgetting": ("forgetting factor", ""),
    "hold": ("longest wait for an allocation", ""),
    "indoor_share": ("share of users indoors", ""),
    "loading": ("quantizer's range", "sigmas"),
    "loss": ("chance of loss", ""),
    "mantissa_bits": ("mantissa width", "bits"),
    "model": ("channel model", ""),
    "noise": ("noise power", ""),
    "path": ("channel file", ""),
    "queue_frames": ("queue", "frames"),
    "rate": ("fronthaul rate", ""),
    "report_period": ("channel report period", "frames"),
    "allocation_period": ("allocation period", "frames"),
    "reports": ("channel reports", ""),
    "speed": ("users' speed", ""),
    "streams": ("streams of each RU", ""),
    "tx_power": ("transmit power", ""),
}
"""Where a key's own name, less its unit, would not do."""
_CAPITALS = {
    "ru": "RU",
    "rus": "RUs",
    "prbs": "PRBs",
    "snr": "SNR",
    "csi": "CSI",
    "mcs": "MCS",
    "bler": "BLER",
}


def key_words(key: str) -> tuple[str, str]:
    """What a dotted key sets, and its unit if it has one."""
    name = key.rpartition(".")[2]
    stem, _, suffix = name.rpartition("_")
    name, unit = (stem, _UNITS[suffix]) if stem and suffix in _UNITS else (name, "")
    if key.startswith("events") and name != "events":
        return f"event's {'time' if name == 'at' else name}", unit
    plain = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    words, own_unit = _WORDS.get(name, (plain, ""))
    return words, unit or own_unit


def key_label(key: str) -> str:
    words, unit = key_words(key)
    return f"{words[:1].upper()}{words[1:]}{f' ({unit})' * bool(unit)}"
