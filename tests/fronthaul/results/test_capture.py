import csv
import resource
import shutil
import struct
import subprocess
from functools import cache

import numpy as np
import pytest

import fronthaul
from common.compression.band import Band
from common.compression.codecs.bfp import split_blocks
from common.compression.codecs.block_formats import BFP, BLOCK_FORMATS, FIXED_POINT
from common.compression.codecs.codec import open_codec
from common.errors import FronthaulError, InputError, PeerError
from common.grids.frame_times import FrameTimes
from common.grids.grid import Grid
from fronthaul.results.capture import PcapWriter

ANTENNAS = [2] * 301
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def frame_of(grid, width, antennas=2):
    """A BFP payload of Gaussian samples, and its bands."""
    bits, powers = np.full(antennas, BFP.bits(width)), np.ones((grid.steps, antennas))
    bands = [Band(prbs, grid.step_res, bits, bits, powers) for prbs in grid.subband_prbs]
    shape = grid.prbs, grid.steps, antennas, 2 * grid.step_res
    tiles = np.random.default_rng(1).normal(size=shape).astype("f").view("F")
    return open_codec("bfp", {}).encode(tiles.__getitem__, bands, 1), bands


def shifted_back(blocks, width):
    """BFP's mantissas times 2^exponent, without the half step that our decoder adds."""
    return BFP.expand(blocks, width) - (2.0 ** blocks[:, :1] - 1) / 2


@cache
def tsharks_default_preferences():
    return subprocess.run(["tshark", "-G", "defaultprefs"], capture_output=True, text=True).stdout


def dissect(path, width, *fields, method="Block Floating Point Compression"):
    """Each well-formed packet's fields, as tshark reads them."""
    present = "TRUE" if "ud_comp_hdr_up: FALSE" in tsharks_default_preferences() else "1"
    command = ["tshark", "-r", path, "-T", "fields", "-Y", "oran_fh_cus && !_ws.malformed"]
    command += ["-o", f"oran_fh_cus.oran.iq_bitwidth_up:{width}"]
    command += ["-o", f"oran_fh_cus.oran.ud_comp_hdr_up:{present}"]
    command += ["-o", f"oran_fh_cus.oran.ud_comp_up:{method}"]
    command += [word for field in fields for word in ("-e", field)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [line.split("\t") for line in output.splitlines()]


def test_literal_bytes_of_the_last_packet(tmp_path):
    grid = Grid(slots=3, subband_prbs=(2,))
    payload, bands = frame_of(grid, 9)
    with PcapWriter(tmp_path / "a.pcap", grid, ANTENNAS) as pcap:
        pcap.write(5, 7, payload, bands)  # slots 21 to 23: radio frame 1, ending in subframe 1
    headers = (
        "020000000000 020000010005 8100e001 aefe  1000 0046 000b 2980  1001 104d 00000002 9100"
    )
    half = len(payload) // 2
    packet = bytes.fromhex(headers) + payload[half - 28 : half] + payload[-28:]
    assert (tmp_path / "a.pcap").read_bytes().endswith(packet)


@pytest.mark.parametrize("width", range(12, 17))
def test_a_wide_carriers_packets_are_as_long_as_a_jumbo_frame_allows(width, tmp_path):
    """At 14 bits, 209 PRBs would pass the 9,000 bytes by only five."""
    grid = Grid(slots=1, subband_prbs=(273,))
    with PcapWriter(tmp_path / "a.pcap", grid, ANTENNAS) as pcap:
        pcap.write(0, 0, *frame_of(grid, width, antennas=1))
    # The first packet's length follows the file's header and the packet's time.
    [size] = struct.unpack_from("<I", (tmp_path / "a.pcap").read_bytes(), 24 + 8)
    assert 9018 - (3 * width + 1) < size <= 9018


@pytest.mark.long
@needs_tshark
@pytest.mark.parametrize("width", [1, 4, 9, 14, 16])
def test_tshark_decodes_the_same_samples(width, tmp_path):
    grid = Grid(slots=2, subband_prbs=(3,), steps=2)
    payload, bands = frame_of(grid, width)
    with PcapWriter(tmp_path / "a.pcap", grid, ANTENNAS) as pcap:
        pcap.write(0, 0, payload, bands)
    packets = dissect(tmp_path / "a.pcap", width, "oran_fh_cus.iSample", "oran_fh_cus.qSample")
    seen = np.array([[part.split(",") for part in packet] for packet in packets], float)

    by_packet = split_blocks(payload, bands)[0][0][2].transpose(1, 3, 2, 0, 4)
    sent = (
        shifted_back(by_packet.reshape(-1, 3 * width + 1), width).reshape(56, 36, 2).swapaxes(1, 2)
    )
    # tshark's unit depends on the width and on its version.
    assert seen / abs(seen).max() == pytest.approx(sent / abs(sent).max(), abs=1e-5)


@pytest.mark.long
@needs_tshark
@pytest.mark.parametrize(
    ("width", "packets"),
    [(9, [("0,0", "0,255", "255,20")]), (16, [("0", "0", "183"), ("0", "183", "92")])],
)
def test_tshark_finds_every_section_in_its_place(width, packets, tmp_path):
    grid = Grid(slots=1, subband_prbs=(273, 2))
    with PcapWriter(tmp_path / "a.pcap", grid, ANTENNAS) as pcap:
        for frame in (5118, 5119, 5120):  # the radio frame's id wraps after 2.56 s
            pcap.write(300, frame, *frame_of(grid, width, antennas=1))
    # Wireshark 4.4 shows a U-plane packet's symbol in another field than 4.0, in hexadecimal.
    is_renamed = dissect(tmp_path / "a.pcap", width, "oran_fh_cus.startSymbolId")[0] == [""]
    names = [
        "frameId",
        "subframe_id",
        "slotId",
        "symbolId" if is_renamed else "startSymbolId",
        "sectionId",
        "startPrbu",
        "numPrbu",
        "sequence_id",
    ]
    fields = ["eth.src", "frame.len", "frame.time_epoch", *(f"oran_fh_cus.{n}" for n in names)]
    sources, sizes, times, *numbers = zip(
        *dissect(tmp_path / "a.pcap", width, *fields), strict=True
    )

    places = [
        [*map(str, (*slot, symbol)), *sections]
        for slot in [(255, 9, 0), (255, 9, 1), (0, 0, 0)]
        for symbol in range(14)
        for sections in packets
    ]
    found = [
        [text if "," in text else str(int(text, 0)) for text in packet]
        for packet in zip(*numbers, strict=True)
    ]
    assert found == [[*place, str(n)] for n, place in enumerate(places)]
    assert set(sources) == {"02:00:00:01:01:2c"}
    assert max(map(int, sizes)) <= 9018
    assert np.array(times[:: len(packets)], float) == pytest.approx(
        2.559 + np.arange(42) / 28e3, abs=2e-9
    )


@pytest.mark.long
@needs_tshark
def test_tshark_decodes_each_width_of_a_mixed_frame(tmp_path):
    grid, widths = Grid(slots=1, subband_prbs=(2,)), [7, 3]
    payload, bands = frame_of(grid, np.array(widths))
    with PcapWriter(tmp_path / "a.pcap", grid, ANTENNAS) as pcap:
        pcap.write(0, 0, payload, bands)
    for (stream,), width, blocks in split_blocks(payload, bands)[0]:
        packets = dissect(
            tmp_path / "a.pcap", width, "oran_fh_cus.ru_port_id", "oran_fh_cus.iSample"
        )
        seen = np.array([i.split(",") for port, i in packets if port == str(stream)], float)
        sent = shifted_back(blocks[:, 0, 0].swapaxes(0, 1).reshape(28, -1), width)[:, ::2].reshape(
            14, 24
        )
        assert width == widths[stream]
        assert seen / abs(seen).max() == pytest.approx(sent / abs(sent).max(), abs=1e-5)


def capture_fixed_point(path, width):
    """Write one fitted row of two PRBs, and return its mantissas, [symbol, value]."""
    grid, half = Grid(slots=1, subband_prbs=(2,)), 2 ** (width - 1)
    mantissas = np.random.default_rng(3).integers(-half, half, (2, 14, 24))
    tiles = ((mantissas + 0.25) / half).astype("f").reshape(2, 1, 1, -1).view("F")
    bands = [Band(2, grid.step_res, np.array([2.0 * width]), np.ones(1), np.full((1, 1), 2.0))]
    payload = open_codec("bfp", {"scaling": "fitted"}).encode(tiles.__getitem__, bands, 1)
    with PcapWriter(path, grid, [1], block_format=FIXED_POINT) as pcap:
        pcap.write(0, 0, payload, bands)
    return mantissas.swapaxes(0, 1).reshape(14, 48)


def test_a_fitted_packet_names_method_0_and_has_no_exponents(tmp_path):
    mantissas = capture_fixed_point(tmp_path / "a.pcap", 8)
    headers = "aefe  1000 003e 0000 0d80  1000 000d 00000002 8000"
    packet = bytes.fromhex(headers) + mantissas[-1].astype(np.int8).tobytes()
    assert (tmp_path / "a.pcap").read_bytes().endswith(packet)


@pytest.mark.parametrize(
    ("name", "ending"), [("block-scaling", "8200 40 7f"), ("mu-law", "8300 80 60")]
)
def test_a_packet_names_its_format_and_has_its_parameter(name, ending, tmp_path):
    grid = Grid(slots=1, subband_prbs=(1,))
    bands = [Band(1, grid.step_res, np.array([BFP.bits(8)]), np.ones(1), np.full((1, 1), 2.0))]
    tile = np.zeros((1, 1, grid.step_res), np.complex64)
    tile[0, 0, -12] = 3  # half of the full scale
    payload = open_codec("bfp", {"format": name}).encode(lambda prb: tile, bands, 1)
    with PcapWriter(tmp_path / "a.pcap", grid, [1], block_format=BLOCK_FORMATS[name]) as pcap:
        pcap.write(0, 0, payload, bands)
    zeros = bytes(23)  # the other mantissas
    assert (tmp_path / "a.pcap").read_bytes().endswith(bytes.fromhex(ending) + zeros)


@pytest.mark.long
@needs_tshark
@pytest.mark.parametrize("width", [3, 9, 16])
def test_tshark_decodes_fitted_rows_as_fixed_point(width, tmp_path):
    sent = capture_fixed_point(tmp_path / "a.pcap", width).reshape(14, 24, 2).swapaxes(1, 2)
    fields = (f"oran_fh_cus.{name}" for name in ("udCompHdrMeth", "iSample", "qSample"))
    packets = dissect(tmp_path / "a.pcap", width, *fields, method="No Compression")
    assert [method for method, *_ in packets] == ["0"] * 14
    seen = np.array([[part.split(",") for part in parts] for _, *parts in packets], float)
    assert seen / abs(seen).max() == pytest.approx(sent / abs(sent).max(), abs=1e-5)


def samples_in(path):
    """(RU, frame, samples) of each BFP9 packet, read as the manual describes."""
    rows = list(csv.DictReader(path.with_name(f"{path.name}.scales.csv").read_text().splitlines()))
    data = path.read_bytes()[24:]
    while data:
        seconds, nanoseconds, size, _ = struct.unpack_from("<IIII", data)
        packet, data = data[16 : 16 + size], data[16 + size :]
        ru, time_ns = int.from_bytes(packet[10:12]), seconds * 10**9 + nanoseconds
        *_, row = (one for one in rows if int(one["ru"]) == ru and int(one["start_ns"]) <= time_ns)
        blocks = np.frombuffer(packet[36:], np.uint8).reshape(-1, 28)
        bits = np.unpackbits(blocks[:, 1:], axis=1).reshape(-1, 24, 9)
        mantissas, steps = bits @ [-256, 128, 64, 32, 16, 8, 4, 2, 1], 2.0 ** blocks[:, :1]
        values = float(row["scale"]) * (mantissas * steps + (steps - 1) / 2)
        yield ru, int(row["frame"]), values.view(complex)


def test_the_scales_give_back_the_true_samples_of_frames_60_db_apart(tmp_path):
    grid, bits = Grid(slots=2, subband_prbs=(2, 1)), np.array([BFP.bits(9)])
    amplitudes = {(0, 1999): 1, (1, 1999): 1000, (0, 2000): 0.001, (1, 2001): 37}
    unit = np.random.default_rng(2).normal(size=(3, 1, 1, 2 * grid.step_res)).astype("f").view("F")
    with PcapWriter(tmp_path / "a.pcap", grid, [1, 1]) as pcap:
        for (ru, frame), amplitude in amplitudes.items():
            bands = [
                Band(prbs, grid.step_res, bits, bits, np.full((1, 1), power * amplitude**2))
                for prbs, power in zip(grid.subband_prbs, (2.0, 3.0), strict=True)
            ]
            payload = open_codec("bfp", {}).encode((amplitude * unit).__getitem__, bands, 1)
            pcap.write(ru, frame, payload, bands)
    packets = list(samples_in(tmp_path / "a.pcap"))
    for address, amplitude in amplitudes.items():
        by_symbol = np.array([one[2] for one in packets if one[:2] == address])
        found = by_symbol.swapaxes(0, 1).reshape(unit.shape)
        np.testing.assert_allclose(found, amplitude * unit, atol=0.025 * amplitude)


@pytest.mark.parametrize("name", ["a.pcap", "a.pcap.scales.csv"])
def test_an_existing_file_is_kept(name, tmp_path):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError, match=f"{name}: cannot create the capture.*: File exists"):
        PcapWriter(tmp_path / "a.pcap", Grid(slots=1, subband_prbs=(1,)), ANTENNAS)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_more_prbs_than_a_section_can_address_are_refused(tmp_path):
    with pytest.raises(InputError, match="at most 1024 PRBs"):
        PcapWriter(tmp_path / "a.pcap", Grid(slots=1, subband_prbs=(1025,)), ANTENNAS)


def test_a_payload_of_the_wrong_size_is_refused(tmp_path):
    grid = Grid(slots=1, subband_prbs=(1,))
    payload, bands = frame_of(grid, 9)
    with PcapWriter(tmp_path / "a.pcap", grid, ANTENNAS) as pcap, pytest.raises(PeerError):
        pcap.write(0, 0, payload[:-1], bands)


@pytest.mark.long
@needs_tshark
def test_tshark_finds_one_unbroken_sequence_for_each_antenna_of_each_ru(tmp_path):
    grid, antennas = Grid(slots=1, subband_prbs=(1,)), [3, 1, 2]
    with PcapWriter(tmp_path / "a.pcap", grid, antennas) as pcap:
        for frame in range(2):
            for ru, count in enumerate(antennas):
                pcap.write(ru, frame, *frame_of(grid, 9, count))
    fields = "oran_fh_cus.ru_port_id", "oran_fh_cus.sequence_id", "_ws.expert.message"
    packets = dissect(tmp_path / "a.pcap", 9, *fields)
    for eaxc in range(6):
        assert [int(number) for port, number, _ in packets if int(port) == eaxc] == [*range(28)]
    assert not any("sequence" in remark.lower() for *_, remark in packets)


def test_more_antennas_than_eaxc_ids_are_refused(tmp_path):
    with pytest.raises(InputError, match="eAxC id"):
        PcapWriter(tmp_path / "a.pcap", Grid(slots=1, subband_prbs=(1,)), [1024] * 65)


def test_a_full_disk_is_named_and_leaves_whole_frames(tmp_path):
    grid = Grid(slots=1, subband_prbs=(1,))
    frame, frame_bytes = frame_of(grid, 9), 2 * 14 * (16 + 64)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with PcapWriter(tmp_path / "a.pcap", grid, ANTENNAS) as pcap:
        pcap.write(0, 0, *frame)
        resource.setrlimit(resource.RLIMIT_FSIZE, (frame_bytes + 100, limits[1]))
        try:
            with pytest.raises(FronthaulError, match=r"a\.pcap: File too large"):
                pcap.write(0, 1, *frame)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        pcap.write(0, 2, *frame)
    assert (tmp_path / "a.pcap").stat().st_size == 24 + frame_bytes


def packets_in(path):
    data = path.read_bytes()[24:]
    while data:
        [size] = struct.unpack_from("<I", data, 8)
        yield data[16 : 16 + size]
        data = data[16 + size :]


def test_each_section_holds_its_own_streams_blocks_where_subbands_differ(tmp_path):
    grid, widths = Grid(slots=1, subband_prbs=(2, 1, 2)), [[5, 3], [5], [2, 3]]
    bits = [BFP.bits(np.array(rows)) for rows in widths]
    bands = [
        Band(prbs, grid.step_res, own, own, np.ones((1, len(own))))
        for prbs, own in zip(grid.subband_prbs, bits, strict=True)
    ]
    payload = np.random.default_rng(4).bytes(sum(band.prbs * band.tile_bytes for band in bands))
    with PcapWriter(tmp_path / "a.pcap", grid, [2]) as pcap:
        pcap.write(0, 0, payload, bands)

    def last_symbol(subband, group):
        return split_blocks(payload, bands)[subband][group][2][:, 0, 0, -1].tobytes()

    *_, first, second = packets_in(tmp_path / "a.pcap")
    headers = map(
        bytes.fromhex, ["00000003 5100", "00200302 2100", "00000002 3100", "00200302 3100"]
    )
    bodies = (
        last_symbol(0, 1) + last_symbol(1, 0),
        last_symbol(2, 0),
        last_symbol(0, 0),
        last_symbol(2, 1),
    )
    sections = [header + body for header, body in zip(headers, bodies, strict=True)]
    assert (first[30:], second[30:]) == (b"".join(sections[:2]), b"".join(sections[2:]))


def test_under_tdd_a_frames_scale_starts_with_its_own_slot(tmp_path):
    grid = Grid(slots=1, subband_prbs=(1,))
    times = FrameTimes.of_pattern(grid.frame_s, "DDSU", 0)
    with PcapWriter(tmp_path / "a.pcap", grid, [2], times=times) as pcap:
        pcap.write(0, 1, *frame_of(grid, 9))
    assert "\n0,1,3500000," in (tmp_path / "a.pcap.scales.csv").read_text()


@pytest.mark.parametrize(
    "settings",
    [
        ["compression.mantissa_bits=1", "run.prbs=1"],
        ["compression.mantissa_bits=[2,4,9]", "control.loop=ahead", "traffic.load=0.7"],
    ],
    ids=["padded", "mixed"],
)
def test_under_ethernet_the_captures_bytes_are_those_that_the_links_carried(
    settings, invoke, tmp_path
):
    keys = ["compression.codec=bfp", "fronthaul.framing=ethernet", "fronthaul.mtu=256"]
    keys += ["run.prbs=20", "run.prbs_per_subband=4", "run.slots_per_frame=1"]
    keys += ["run.drops=1", "run.frames_per_drop=3"]
    last_of_each = {key.partition("=")[0]: key for key in keys + settings}.values()
    flags = "--engine=inproc", "--no-report", "--pcap=a.pcap", "--out=o"
    invoke("run", "small.toml", *flags, *(f"--set={key}" for key in last_of_each))
    result, sizes = (
        fronthaul.load_result(tmp_path / "o"),
        [*map(len, packets_in(tmp_path / "a.pcap"))],
    )
    assert 60 <= min(sizes) <= max(sizes) <= 18 + 256
    carried_bytes, links = sum(sizes) + (8 + 4 + 12) * len(sizes), result.links
    assert carried_bytes == links["uplane_bytes"].sum() > 0
    res = result.scenario.frames * result.scenario.grid.frame_res
    assert result.summary["uplane_bits_per_re"] == pytest.approx(8 * carried_bytes / res)
    assert (links["wire_bytes"] == links["sent_bytes"]).all()
    # What remains is a frame's own header and a status, and any report or description.
    assert 2 * 84 <= (links["wire_bytes"] - links["uplane_bytes"]).min() < 300


def test_each_packet_is_stamped_with_its_own_symbols_time(tmp_path):
    grid = Grid(slots=1, subband_prbs=(2,))
    with PcapWriter(tmp_path / "a.pcap", grid, ANTENNAS) as pcap:
        pcap.write(0, 3, *frame_of(grid, 9, antennas=1))
    packets = np.frombuffer((tmp_path / "a.pcap").read_bytes()[24:], np.uint8).reshape(14, -1)
    nanoseconds = packets[:, 4:8].copy().view("<u4").ravel()
    assert nanoseconds == pytest.approx(1.5e6 + 0.5e6 / 14 * np.arange(14), abs=1)
