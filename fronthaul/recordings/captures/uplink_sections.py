"""Splits a U-plane message into its sections, and finds the layout that an RU's messages have."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from common.air.files.variable import FileFault
from common.compression.codecs.block_formats import BFP, FIXED_POINT, INT16_BITS
from fronthaul.recordings.captures.prb_format import LARGEST_EXPONENT, METHODS, PrbFormat

MOST_PRBS = 1024
"""A section's first PRB has 10 bits."""
WIDEST_CARRIER_PRBS = 275
"""NR's. It limits the static formats that a section without a count can fit."""
_SECTION_HEADER_BYTES = 4
_COMPRESSION_HEADER_BYTES = 2
_MOST_PADDING_BYTES = 3

StaticFormat: TypeAlias = PrbFormat | None
"""The format that an RU was configured with, or None if each section has a udCompHdr."""


class UplinkSection(NamedTuple):
    first_prb: int
    prbs: int
    prb_step: int
    """2 if the section has every other PRB, and otherwise 1."""
    later_symbols: int
    """How many symbols it comes after the one that its message names."""
    format: PrbFormat
    span: slice
    """Of its PRBs in the message's body."""
    is_tidy: bool
    """Whether all of its reserved bits are zero."""


def split_sections(body: bytes, static: StaticFormat) -> list[UplinkSection]:
    """The sections, or none unless they fill the body exactly."""
    sections: list[UplinkSection] = []
    at = later_symbols = 0
    while len(body) - at > _MOST_PADDING_BYTES:
        fields = int.from_bytes(body[at : at + _SECTION_HEADER_BYTES])
        first_prb, prbs = fields >> 8 & 0x3FF, fields & 0xFF
        prb_step = 2 if fields >> 19 & 1 else 1
        later_symbols += fields >> 18 & 1
        at += _SECTION_HEADER_BYTES
        prb_format, is_tidy = static, True
        if prb_format is None:
            header = body[at : at + _COMPRESSION_HEADER_BYTES]
            if len(header) < _COMPRESSION_HEADER_BYTES or header[0] & 0x0F not in METHODS:
                return []
            prb_format = PrbFormat(header[0] & 0x0F, header[0] >> 4 or INT16_BITS)
            is_tidy = header[1] == 0
            at += _COMPRESSION_HEADER_BYTES
        prb_bytes, is_whole_carrier = prb_format.prb_bytes, prbs == 0
        if is_whole_carrier:
            first_prb, prbs = 0, (len(body) - at) // prb_bytes
        end = at + prbs * prb_bytes
        if prbs == 0 or end > len(body) or first_prb + prb_step * (prbs - 1) >= MOST_PRBS:
            return []
        if prb_format.method == BFP.method and max(body[at:end:prb_bytes]) > LARGEST_EXPONENT:
            is_tidy = False
        # Without a count of PRBs, little else can show that the format is wrong.
        if is_whole_carrier and (not is_tidy or (static and prbs > WIDEST_CARRIER_PRBS)):
            return []
        span, at = slice(at, end), end
        sections.append(
            UplinkSection(first_prb, prbs, prb_step, later_symbols, prb_format, span, is_tidy)
        )
    return [] if any(body[at:]) else sections


def find_static_format(bodies: Sequence[bytes], width: int | None) -> StaticFormat:
    """The layout that some of an RU's messages prove, given the user's width if there is one.

    Raises FileFault if they need a width, or another one. If they fit no layout at all, the result
    is None, with which they are then counted as bad.
    """
    bfp = [PrbFormat(BFP.method, bits) for bits in range(1, INT16_BITS + 1)]
    fixed = [PrbFormat(FIXED_POINT.method, bits) for bits in range(1, INT16_BITS + 1)]
    # Zeros fit wrong layouts too, so they count only if there is nothing else.
    telling = [body for body in bodies if any(body[2 * _SECTION_HEADER_BYTES :])] or bodies
    headers_fit = _fit(telling, None)
    fits = {one: _fit(telling, one) for one in [*bfp, *fixed]}
    best_fit = max(fits.values())
    if headers_fit >= best_fit:
        return None
    best = [one for one, fit in fits.items() if fit == best_fit]
    if telling is not bodies:
        # Fixed point has no reserved bits, so a fit of BFP says more.
        best = [one for one in best if one in bfp] or best
    for one in best:
        if one.width == width:
            return one
    fitting = f"Their lengths fit {' or '.join(map(str, best))}."
    if width is not None:
        raise FileFault(f"The packets do not have a width of {width}. {fitting} Check the width.")
    bits = best[0].width if len(best) == 1 else "BITS"
    raise FileFault(
        f"The packets do not state their width. {fitting} Check how the RU is configured, and "
        f"give --width {bits}, or width={bits} in Python."
    )


def _fit(bodies: Sequence[bytes], static: StaticFormat) -> int:
    """A message scores 1 if its sections fill it, and 2 if their reserved bits are zero as well."""
    score = 0
    for body in bodies:
        if sections := split_sections(body, static):
            score += 2 if all(section.is_tidy for section in sections) else 1
    return score
