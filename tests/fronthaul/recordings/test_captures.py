"""Captures as they come. The packets are built by `tests.uplink_packets`, or are literal."""

import tracemalloc
import warnings

import numpy as np
import pytest

import fronthaul
from common.compression.band import Band
from common.compression.codecs.bfp import int16_unit
from common.compression.codecs.block_formats import BFP, BLOCK_FORMATS
from common.compression.codecs.codec import open_codec
from common.grids.grid import Grid
from fronthaul.recordings.captures.air_time import air_time, symbol_key
from fronthaul.recordings.captures.prb_format import PrbFormat
from fronthaul.recordings.opening import ReadingOptions, open_source
from fronthaul.results.capture import PcapWriter
from tests.fronthaul.results.test_capture import dissect, needs_tshark
from tests.lopsided import gaussian
from tests.uplink_packets import (
    RU,
    ethernet,
    message,
    pcap,
    pcapng,
    random_prbs,
    section,
)

OTHER_RU = bytes.fromhex("020000000003")


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def read(tmp_path):
    def read_bytes(data, **options):
        (tmp_path / "capture").write_bytes(data)
        return fronthaul.read_recording(tmp_path / "capture", **options)

    return read_bytes


def scattered(rng, width=9, bfp=True, header=True, symbols=3, **link):
    """Streams 4 and 258, with PRBs 1 and 2 and PRB 5 in one packet, and PRB 3 in another."""
    grid, packets = np.zeros((2, symbols, 72), complex), []
    byte = (width % 16 << 4 | bfp) if header else None
    for symbol in range(symbols):
        for stream, eaxc in enumerate((4, 258)):
            for spans in ([(1, 2), (5, 1)], [(3, 1)]):
                body = b""
                for first, count in spans:
                    data, values = random_prbs(rng, count, width, bfp)
                    grid[stream, symbol, 12 * first : 12 * (first + count)] = values
                    body += section(data, first, count, byte)
                at = (9, 3, symbol // 14, symbol % 14)
                packets.append(ethernet(message(body, eaxc, at), **link))
    return packets, grid


def test_a_literal_packet(read):
    headers = (
        "020000000001 02000000000a 8100 0007 aefe  1000 001b 0102 0080  10 07 3045 00100201 4100"
    )
    recording = read(pcap([bytes.fromhex(headers + "03 1f 78" + "00" * 9 + "e2")]))
    assert recording.grid.tolist() == [[[0] * 24 + [8 - 8j, 56 - 64j] + [0] * 9 + [-16 + 16j]]]
    assert recording.symbols.tolist() == [[7, 3, 1, 5]]
    assert recording.streams == ["02:00:00:00:00:0a eAxC 258"]


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("bfp", [True, False])
@pytest.mark.parametrize("width", [1, 8, 9, 14, 16])
def test_every_format_gives_mantissa_times_two_to_the_exponent(read, rng, width, bfp, header):
    packets, grid = scattered(rng, width, bfp, header)
    recording = read(pcap(packets), width=None if header else width)
    np.testing.assert_array_equal(recording.grid, grid)
    np.testing.assert_array_equal(recording.samples, grid.reshape(2, -1))


@pytest.mark.parametrize(
    "container",
    [
        lambda packets: pcap(packets, order=">", nanoseconds=True),
        lambda packets: pcap([one + b"FCS!" for one in packets], link_type=0x24000001),
        lambda packets: pcap([bytes(6) + RU + b"\0\0" + p[12:] for p in packets], link_type=113),
        lambda packets: pcap(
            [p[12:14] + bytes(10) + RU + b"\0\0" + p[14:] for p in packets], link_type=276
        ),
        pcapng,
        lambda packets: pcapng(packets[:5], order=">") + pcapng(packets[5:], simple=True),
    ],
)
@pytest.mark.parametrize("tags", ["", "88a8000581000007"])
def test_every_container_and_link(read, rng, container, tags):
    packets, grid = scattered(rng, tags=tags)
    recording = read(container(packets))
    np.testing.assert_array_equal(recording.grid, grid)
    assert recording.streams[0] == "02:00:00:00:00:0a eAxC 4"


@pytest.mark.parametrize(("width", "bfp", "byte"), [(9, 1, 0x91), (9, 1, None), (16, 0, None)])
def test_a_count_of_zero_is_the_whole_carrier(read, rng, width, bfp, byte):
    data, values = random_prbs(rng, 273, width, bfp)
    capture = pcap([ethernet(message(section(data, 0, 0, byte)))])
    np.testing.assert_array_equal(read(capture, width=width).grid, [[values]])


def test_a_wrong_width_is_refused_although_the_length_fits_it(read, rng):
    # 273 PRBs of BFP9 are as long as 182 of 14-bit fixed point.
    capture = pcap([ethernet(message(section(random_prbs(rng, 273, 9)[0], 0, 0)))])
    with pytest.raises(fronthaul.InputError, match=r"not have a width of 14.* fit BFP9\."):
        read(capture, width=14)


def test_without_a_count_an_impossible_carrier_or_exponent_rules_a_format_out(read, rng):
    # These are as long as 468 PRBs of BFP9, or 364 of 12-bit fixed point.
    fixed = pcap([ethernet(message(section(random_prbs(rng, 273, 16, bfp=False)[0], 0, 0)))])
    with pytest.raises(fronthaul.InputError, match=r"fit 16-bit fixed point\. Check the width"):
        read(fixed, width=12)
    data, values = random_prbs(rng, 3, 9)
    bodies = [section(one, 0, 0, 0x91) for one in (data, data, b"\x20" + data[1:])]
    packets = [ethernet(message(body, eaxc)) for eaxc, body in enumerate(bodies)]
    with pytest.warns(UserWarning, match="1 with sections that do not fit"):
        np.testing.assert_array_equal(read(pcap(packets)).grid, [[values]] * 2)


def test_a_static_width_must_be_given_and_a_stated_one_wins(read, rng):
    with pytest.raises(fronthaul.InputError, match="give --width 14"):
        read(pcap(scattered(rng, 14, header=False)[0]))
    packets, grid = scattered(rng, 9)
    with pytest.warns(UserWarning, match="14 was not used"):
        np.testing.assert_array_equal(read(pcap(packets), width=14).grid, grid)


def test_every_other_prb_the_next_symbol_and_concatenated_messages(read, rng, tmp_path):
    (a, a_values), (b, b_values), (c, c_values) = (random_prbs(rng, n, 7) for n in (2, 1, 1))
    body = section(a, 1, 2, 0x71, every_other=True) + section(b, 0, 1, 0x71, next_symbol=True)
    first = message(body, more=True)
    packet = ethernet(first + bytes(-len(first) % 4) + message(section(c, 2, 1, 0x71)))
    grid = np.zeros((1, 2, 5, 12), complex)
    grid[0, 0, [1, 3]], grid[0, 1, 0], grid[0, 0, 2] = a_values.reshape(2, 12), b_values, c_values
    np.testing.assert_array_equal(read(pcap([packet]), prbs=5).grid, grid.reshape(1, 2, -1))
    source = open_source(tmp_path / "capture", ReadingOptions())
    assert (source.sample_bytes, source.header_bytes) == (4 * 22, len(packet) - 4 * 22)
    with pytest.raises(fronthaul.InputError, match="at least 4 PRBs"):
        read(pcap([packet]), prbs=3)


def test_several_rus_reordered_and_repeated_in_small_pieces(read, rng, monkeypatch, tmp_path):
    monkeypatch.setattr("fronthaul.recordings.captures.section_index.BATCH_SECTIONS", 50)
    monkeypatch.setattr("fronthaul.recordings.captures.section_index.MOST_BYTES_IN_MEMORY", 99)
    monkeypatch.setattr("fronthaul.recordings.captures.capture_source.PIECE_SAMPLES", 1)
    monkeypatch.setattr("fronthaul.recordings.captures.capture_source.MOST_JOINT_STREAMS", 1)
    ours, grid = scattered(rng, symbols=30)
    others, other_grid = scattered(rng, 12, header=False, symbols=17, source=OTHER_RU)
    packets = ours + others + ours[:7]
    recording = read(pcap([packets[at] for at in rng.permutation(len(packets))]), width=12)
    expected = np.concatenate([np.pad(other_grid, [(0, 0), (0, 13), (0, 0)]), grid])
    np.testing.assert_array_equal(recording.grid, expected)
    assert recording.packets == {"read": 188, "repeated": 7}
    assert len(list(recording.pieces())) == 2 * 3 + 2 * 2
    source = open_source(tmp_path / "capture", ReadingOptions(width=12))
    assert source.sample_bytes == 8 * (30 * 28 + 17 * 37)
    assert source.sample_bytes + source.header_bytes == sum(map(len, ours + others))


def test_of_two_different_copies_the_first_counts(read, rng):
    (packets, grid), (others, _) = scattered(rng), scattered(rng)
    with pytest.warns(UserWarning, match="3 PRBs came again"):
        np.testing.assert_array_equal(read(pcap(packets + others[:1])).grid, grid)


@pytest.mark.parametrize("container", [pcap, pcapng])
@pytest.mark.parametrize(
    ("frames", "times_s", "counted_on"),
    [
        ([254, 0, 255, 1], None, [254, 256, 255, 257]),
        ([200, 44, 144, 244, 88], [0, 50, 60, 61, 99], [200, 300, 400, 500, 600]),
        ([5, 5, 205], [0, 2.56, 4.56], [5, 261, 461]),
        ([5, 133, 6], None, [5, 133, 6]),
    ],
)
def test_frames_count_on_past_255(read, rng, container, frames, times_s, counted_on):
    prbs = [random_prbs(rng, 1, 9) for _ in frames]
    packets = [
        ethernet(message(section(data, 0, 1, 0x91), at=(frame, 0, 0, 0)))
        for frame, (data, _) in zip(frames, prbs, strict=True)
    ]
    recording = read(container(packets, times_s))
    assert recording.symbols[:, 0].tolist() == sorted(counted_on)
    np.testing.assert_array_equal(recording.grid[0], [prbs[at][1] for at in np.argsort(counted_on)])


def test_other_traffic_and_bad_packets_are_counted(read, rng):
    packets, grid = scattered(rng)
    body = section(random_prbs(rng, 2, 9)[0], 0, 2, 0x91)
    fragment = bytearray(message(body))
    fragment[7] = 0x81
    passed_over = {
        "downlink": ethernet(message(body, flags=0x90)),
        "PRACH": ethernet(message(body, flags=0x11)),
        "C-plane": ethernet(message(body, kind=2)),
        "other traffic": ethernet(message(body), ether_type="88f7"),
        "cut short": ethernet(message(body))[:-1],
        "eCPRI fragments": ethernet(fragment),
        "with an impossible header": ethernet(message(body, at=(0, 0, 0, 14))),
        "with sections that do not fit": ethernet(message(body + b"\1")),
    }
    with pytest.warns(UserWarning, match="left out: 1 cut short, 1 eCPRI fragments, 1 with an"):
        recording = read(pcap([*passed_over.values(), *packets]))
    np.testing.assert_array_equal(recording.grid, grid)
    assert recording.packets == {"read": 12} | dict.fromkeys(passed_over, 1)
    with pytest.raises(fronthaul.InputError, match=r"No uplink U-plane packet.* 1 downlink"):
        read(pcap([passed_over["downlink"]]))


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_cut_file_gives_its_whole_packets(read, rng, container):
    packets, grid = scattered(rng)
    grid[1, 2, 36:48] = 0
    with pytest.warns(UserWarning, match="is cut off"):
        np.testing.assert_array_equal(read(container(packets)[:-9]).grid, grid)


def test_a_huge_length_and_scattered_headers_allocate_little(read, rng):
    data = random_prbs(rng, 1, 9)[0]
    strays = [message(section(data, 1023, 1, 0x91), at, (at, 0, 0, 0)) for at in range(200)]
    capture = pcap(scattered(rng)[0])
    read(capture)
    tracemalloc.start()
    try:
        with pytest.warns(UserWarning, match="is damaged"):
            read(capture + bytes(8) + b"\xff" * 8)
        with pytest.raises(fronthaul.InputError, match=f"over a grid of {200 * 200 * 14 * 1024:,}"):
            read(pcap(list(map(ethernet, strays))))
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.long
@pytest.mark.parametrize("container", [pcap, pcapng])
def test_damaged_bytes_give_samples_or_a_message_of_our_own(read, rng, container):
    whole = np.frombuffer(container(scattered(rng, symbols=2)[0]), np.uint8)
    for _ in range(300):
        data = whole.copy()
        data[rng.integers(4, len(data), 6)] = rng.integers(0, 256, 6)
        with warnings.catch_warnings(action="ignore"):
            try:
                assert np.isfinite(read(data.tobytes()).grid).all()
            except fronthaul.InputError as error:
                # That is what an unforeseen exception is turned into.
                assert "truncated or damaged" not in str(error)  # noqa: PT017 - it may not be raised


@pytest.mark.long
@needs_tshark
def test_tshark_reads_the_same_values(read, rng, tmp_path):
    packets, _ = scattered(rng, tags="81000007")
    grid = read(pcap(packets)).grid
    rows = dissect(tmp_path / "capture", 9, "oran_fh_cus.iSample", "oran_fh_cus.qSample")
    i, q = (np.array(",".join(column).split(","), float) for column in zip(*rows, strict=True))
    in_packet_order = grid.reshape(2, 3, 6, 12).swapaxes(0, 1)[:, :, [1, 2, 5, 3]]
    np.testing.assert_allclose(in_packet_order.ravel() / 2**23, i + 1j * q, rtol=1e-5)


@pytest.mark.parametrize("name", BLOCK_FORMATS)
def test_our_own_capture_reads_back_to_what_the_cu_decoded(rng, tmp_path, name):
    grid, codec = Grid(slots=2, subband_prbs=(2, 1)), open_codec("bfp", {"format": name})
    bits, powers = np.array([BFP.bits(9), BFP.bits(5)]), np.ones((grid.steps, 2))
    bands = [Band(prbs, grid.step_res, bits, bits, powers) for prbs in grid.subband_prbs]
    tiles = gaussian(rng, 3, grid.steps, 2, grid.step_res).astype(np.complex64)
    payload = codec.encode(tiles.__getitem__, bands, 1)
    with PcapWriter(tmp_path / "a.pcap", grid, [2], block_format=codec.format) as writer:
        writer.write(0, 3, payload, bands)
    decoded = np.array([codec.decode(payload, bands, 1).tiles(prb) for prb in range(3)])
    by_prb = (
        decoded.reshape(3, grid.steps, 2, -1, 12).transpose(2, 1, 3, 0, 4).reshape(2, 28, 3, 12)
    )
    ours = fronthaul.read_recording(tmp_path / "a.pcap").grid.reshape(by_prb.shape)
    if name == "bfp":
        # The CU adds half of a step, which is the lowest bit that any value of the block has set.
        integers = np.bitwise_or.reduce(ours.view(np.float32).astype(int), axis=3, keepdims=True)
        ours = ours + (1 + 1j) * ((integers & -integers) - 1) / 2
    np.testing.assert_allclose(int16_unit(bands) * ours, by_prb, rtol=1e-6)


def test_samples_are_rounded_to_the_nearest_that_a_prb_holds():
    values = np.zeros((2, 24))
    values[0, :5], values[1, :3] = [100, -41, 23, 127, -7], [1e9, -1e9, 2.6]
    bfp, fixed = PrbFormat(1, 4), PrbFormat(0, 7)
    assert bfp.values(bfp.blocks(values))[0, :5].tolist() == [96, -48, 16, 112, 0]
    assert bfp.values(bfp.blocks(values))[1, :2].tolist() == [7 * 2**15, -8 * 2**15]
    assert fixed.values(fixed.blocks(values))[1, :3].tolist() == [63, -64, 3]


@pytest.mark.parametrize(
    ("last", "stamped_ms", "given", "duration_ms", "is_assumed"),
    [
        ((1, 2, 0, 13), 0.47, None, 0.5, False),
        ((1, 2, 0, 13), 0.95, None, 1, False),
        ((1, 2, 0, 13), 0, None, 0.5, True),
        ((1, 2, 0, 13), 0, 120, 0.125, False),
        ((1, 3, 3, 6), 0, None, 1.875, True),
        ((21, 2, 1, 13), 7, None, 201, False),
    ],
)
def test_the_duration_follows_from_the_spacing(last, stamped_ms, given, duration_ms, is_assumed):
    keys = np.array([symbol_key(1, 2, 0, 0), symbol_key(*last)])
    time = air_time(keys, stamped_ms / 1e3, given)
    assert (1e3 * time.duration_s, time.is_assumed) == (pytest.approx(duration_ms), is_assumed)
