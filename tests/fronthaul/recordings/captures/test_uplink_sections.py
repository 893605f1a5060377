import pytest

from common.air.files.variable import FileFault
from fronthaul.recordings.captures.prb_format import PrbFormat
from fronthaul.recordings.captures.uplink_sections import (
    UplinkSection,
    find_static_format,
    split_sections,
)
from tests.uplink_packets import section

BFP1, BFP9, FIXED_16 = PrbFormat(1, 1), PrbFormat(1, 9), PrbFormat(0, 16)
PRB = bytes([2, *range(101, 128)])
"""In BFP9."""
UNTIDY_PRB = b"\x12" + PRB[1:]


def test_each_section_has_its_own_prbs_symbol_and_format():
    body = section(2 * PRB, 700, 2, 0x91, every_other=True, next_symbol=True)
    body += section(48 * b"\xff", 3, 1, 0x00, next_symbol=True) + bytes(3)
    assert split_sections(body, None) == [
        UplinkSection(700, 2, 2, 1, BFP9, slice(6, 62), is_tidy=True),
        UplinkSection(3, 1, 1, 2, FIXED_16, slice(68, 116), is_tidy=True),
    ]


@pytest.mark.parametrize(
    "body",
    [
        section(b"", 0, 1),
        section(PRB, 0, 1, 0x94),
        section(PRB, 0, 2, 0x91),
        section(b"", 0, 0, 0x91),
        section(3 * PRB, 1020, 3, 0x91, every_other=True),
        section(PRB, 0, 1, 0x91) + b"\0\1",
        section(PRB + UNTIDY_PRB, 0, 0, 0x91),
    ],
    ids=["no header", "method", "short", "empty", "PRB 1024", "padding", "uncounted and untidy"],
)
def test_a_body_that_its_sections_do_not_fill_properly_has_none(body):
    assert split_sections(body, None) == []


def test_a_section_may_end_on_prb_1023():
    assert split_sections(section(3 * PRB, 1019, 3, every_other=True), BFP9)[0].prbs == 3


def test_a_set_reserved_bit_makes_a_counted_section_untidy_but_readable():
    in_exponent = section(PRB + UNTIDY_PRB, 0, 2, 0x91)
    in_header = section(b"\x91\x01" + PRB, 0, 1)
    sections = split_sections(in_exponent + in_header, None)
    assert [(one.prbs, one.is_tidy) for one in sections] == [(2, False), (1, False)]


def test_without_a_count_only_a_stated_format_may_exceed_nrs_widest_carrier():
    assert split_sections(section(bytes(4 * 276), 9, 0, 0x11), None)[0][:2] == (0, 276)
    assert split_sections(section(bytes(4 * 275), 9, 0), BFP1)[0][:2] == (0, 275)
    assert split_sections(section(bytes(4 * 276), 9, 0), BFP1) == []


def test_a_message_counts_double_only_if_all_of_its_sections_are_tidy():
    half_tidy = section(3 * PRB, 0, 3, 0x91) + section(3 * UNTIDY_PRB, 3, 3, 0x91)
    assert find_static_format([half_tidy, section(PRB, 0, 1)], 9) == BFP9
    assert find_static_format([half_tidy, half_tidy, section(PRB, 0, 1)], 9) is None


def test_messages_of_zeros_do_not_outvote_one_with_samples():
    zeros = section(bytes(28), 0, 1, 0x91)
    assert find_static_format([zeros, zeros, section(PRB, 0, 1)], 9) == BFP9


def test_zeros_alone_leave_the_choice_among_the_formats_that_fit():
    # These are a PRB of BFP9, or one of a narrower format and up to 3 bytes of padding.
    zeros = [section(bytes(28), 0, 1)]
    assert find_static_format(zeros, 9) == BFP9
    with pytest.raises(FileFault, match=r" or 9-bit fixed point\. .* --width BITS, or width=BITS"):
        find_static_format(zeros, None)


def test_the_only_format_that_fits_is_offered_as_the_width():
    with pytest.raises(FileFault) as raised:
        find_static_format([section(bytes(range(48)), 0, 1)], None)
    assert str(raised.value) == (
        "The packets do not state their width. Their lengths fit 16-bit fixed point. Check how the "
        "RU is configured, and give --width 16, or width=16 in Python."
    )


@pytest.mark.parametrize("width", [1, 16])
def test_the_narrowest_and_the_widest_bfp_are_found(width):
    body = section(5 * bytes([0, *range(101, 101 + 3 * width)]), 0, 5)
    assert find_static_format([body], width) == PrbFormat(1, width)
