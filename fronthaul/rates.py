"""Bit rates as people read them."""


def rate_unit(bps: float) -> tuple[float, str]:
    """The unit that suits a rate, or the largest of several: its bits per second, and its name."""
    return (1e9, "Gbit/s") if bps >= 1e9 else (1e6, "Mbit/s")


def rate_text(bps: float, form: str = ".1f") -> str:
    """form: for Mbit/s. Gbit/s have four digits."""
    size, unit = rate_unit(bps)
    return f"{bps / size:{form if size == 1e6 else '.4g'}} {unit}"
