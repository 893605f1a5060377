import numpy as np
import pytest

from common.air.files.variable import FileFault
from fronthaul.recordings.captures.capture_source import CaptureSource
from tests.uplink_packets import RU, ethernet, message, pcap, random_prbs, section

MODULE = "fronthaul.recordings.captures.capture_source"
OTHER_RU = bytes.fromhex("020000000003")


def packet(first, count, at, eaxc=4, width=9, bfp=True, ru=RU):
    data, _ = random_prbs(np.random.default_rng([first, eaxc, *at]), count, width, bfp)
    return ethernet(message(section(data, first, count, width << 4 | bfp), eaxc, at), ru)


TWO_RUS = [
    *(packet(1, 2, (7, subframe, 1, 3), eaxc) for subframe in range(2, 8) for eaxc in (4, 258)),
    packet(4, 1, (7, 2, 0, 5), width=12, bfp=False, ru=OTHER_RU),
]
"""2 streams with 3 PRBs in 6 slots, and 1 with 5 PRBs in another slot. 25 PRBs are sent."""


@pytest.fixture
def opened(tmp_path):
    def open_bytes(data, width=None, prbs=None):
        (tmp_path / "a.pcap").write_bytes(data)
        return CaptureSource(tmp_path / "a.pcap", width, prbs)

    return open_bytes


@pytest.mark.parametrize(("given", "prbs"), [(None, 5), (5, 5), (11, 11)])
def test_the_description_counts_what_was_read(opened, given, prbs):
    source = opened(pcap([*TWO_RUS, *TWO_RUS[:2]]), width=12, prbs=given)
    assert source.description == [
        f"2 RUs with 3 streams, 7 symbols and {prbs} PRBs, in 12-bit fixed point, BFP9.",
        "Packets: 13 read, 2 repeated.",
    ]
    assert (source.shape, source.warnings) == ((3, 7, 12 * prbs), [])
    assert (source.sample_bytes, source.header_bytes) == (24 * 28 + 36, 13 * 32)


def test_too_few_prbs_are_refused_with_the_highest_that_was_sent(opened):
    with pytest.raises(FileFault, match=r"^The packets go up to PRB 4\. Give at least 5 PRBs\.$"):
        opened(pcap(TWO_RUS), prbs=4)


def test_a_piece_has_as_many_slots_as_its_rus_streams_and_prbs_leave_room_for(opened, monkeypatch):
    monkeypatch.setattr(f"{MODULE}.PIECE_SAMPLES", 2 * 2 * 3 * 168)
    source = opened(pcap(TWO_RUS))
    assert [(place.streams, place.times) for place in source.places] == [
        (range(1), range(1)),
        *((range(1, 3), range(first, first + 2)) for first in (0, 2, 4)),
    ]
    assert source.tile_name(source.places[2], (1, 1, 2)) == (
        "PRB 2 of 02:00:00:00:00:0a eAxC 258 in frame 7, subframe 5, slot 1"
    )


@pytest.mark.parametrize(("small_grid", "sparseness"), [(574, 22), (573, 23)])
def test_a_grid_may_be_small_or_dense_enough(opened, monkeypatch, small_grid, sparseness):
    monkeypatch.setattr(f"{MODULE}.SMALL_GRID_PRBS", small_grid)
    monkeypatch.setattr(f"{MODULE}.MOST_SPARSENESS", sparseness)
    assert opened(pcap(TWO_RUS)).shape == (3, 7, 60)
    monkeypatch.setattr(f"{MODULE}.SMALL_GRID_PRBS", 573)
    monkeypatch.setattr(f"{MODULE}.MOST_SPARSENESS", 22)
    with pytest.raises(FileFault, match="Its 25 PRBs are scattered over a grid of 574, in 3 str"):
        opened(pcap(TWO_RUS))


@pytest.mark.parametrize(
    ("last", "stamped_s", "sentence"),
    [
        ((7, 2, 1, 9), 0.00036, "It lasts 0.375 ms, with subcarriers 60 kHz apart."),
        ((27, 2, 1, 9), 0.2, "It lasts 200.75 ms."),
    ],
)
def test_the_duration_is_told_with_the_spacing_that_the_time_stamps_show(
    opened, last, stamped_s, sentence
):
    source = opened(pcap([packet(0, 1, (7, 2, 0, 3)), packet(0, 1, last)], [50, 50 + stamped_s]))
    source.find_duration(None)
    assert (source.description[-1], source.warnings) == (sentence, [])


def test_a_copy_holds_the_rounded_samples_in_each_rus_format(opened, tmp_path):
    source = opened(pcap(TWO_RUS))
    pieces = [source.read(place) for place in source.places]
    with source.copy_to(tmp_path / "r.pcap") as write:
        for piece in pieces:
            write(piece.place, 0.3j * piece.samples)
    copy = CaptureSource(tmp_path / "r.pcap", None, None)
    for piece in pieces:
        wanted, stored = 0.3j * piece.samples, copy.read(piece.place).samples
        np.testing.assert_array_equal(stored, source.rounded(piece.place, wanted))
        assert np.linalg.norm(stored - wanted) < 0.004 * np.linalg.norm(wanted)


@pytest.mark.parametrize(
    ("data", "ending"),
    [
        (pcap([]), "none. Capture the eCPRI packets that the RU sends, on Ethernet."),
        (
            pcap(TWO_RUS[:1])[:-1],
            "none. The file is cut off in the record at about byte 40. Copy it again.",
        ),
        (pcap([TWO_RUS[0][:70]]), "1 cut short. Capture whole packets, with tcpdump's -s 0."),
        (
            pcap([ethernet(message(section(bytes(range(60)), 0, 5, 0x44)))]),
            "1 with sections that do not fit. Set the RU to BFP or to fixed point.",
        ),
    ],
    ids=["empty", "broken off", "short snapshots", "modulation compression"],
)
def test_a_capture_without_samples_gets_the_advice_for_its_cause(opened, data, ending):
    with pytest.raises(FileFault) as raised:
        opened(data)
    assert str(raised.value) == f"No uplink U-plane packet could be read. Its packets: {ending}"
