"""`fronthaul compress`. Its figures are held to the files that it reads and writes."""

import csv
import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import fronthaul
from fronthaul.recordings.opening import ReadingOptions, open_source
from fronthaul.recordings.savings import measure_savings
from tests.lopsided import gaussian
from tests.uplink_packets import capture_of, pcap, pcapng

RNG = np.random.default_rng(6)


@pytest.fixture(autouse=True)
def same_draws():
    """Whichever tests have run before."""
    RNG.bit_generator.state = np.random.default_rng(6).bit_generator.state


@pytest.fixture(autouse=True)
def short_curves(monkeypatch):
    for module in ("savings", "savings_text"):
        monkeypatch.setattr(f"fronthaul.recordings.{module}.CURVE_WIDTHS", (4, 9))


def noise(power, *shape):
    return gaussian(RNG, *shape) * np.sqrt(power / 2)


def two_users(noise_power):
    """4 antennas and 2 slots, with users 30 dB apart on PRBs 0 to 1 and 2 to 4. PRB 5 is idle."""
    grid = noise(noise_power, 4, 28, 72)
    for subcarriers, gain in ((slice(0, 24), 1000), (slice(24, 60), 1)):
        symbols = noise(10 * gain * noise_power, 28, 72)[:, subcarriers]
        grid[..., subcarriers] += noise(1, 4, 1, 1) * symbols
    return grid


def saved():
    return json.loads(Path("out/savings.json").read_text())


def evm(restored, original, axis=None):
    squares = [np.sum(np.abs(values) ** 2, axis) for values in (restored - original, original)]
    return np.sqrt(squares[0] / squares[1])


def test_a_capture_gets_its_rates_and_a_copy_with_the_decoded_samples(invoke):
    packets, times_s = capture_of(two_users(50), width=14, header=False)
    Path("a.pcapng").write_bytes(pcapng(packets + packets[:1], times_s + times_s[:1]))
    text = invoke(
        "compress", "a.pcapng", "--width=14", "--restored=r.pcapng", "--out=out", "--no-report"
    )
    figures, (ours, bfp) = saved(), saved()["under_noise"].values()
    # In 1 ms, 112 packets each carry 6 PRBs of 43 bytes behind 30 bytes of headers.
    assert figures["as_recorded"] == pytest.approx(
        {"bits": 4 * 43 * 8 / 12, "mbps": 112 * 258 * 8e-3, "mbps_with_headers": 112 * 288 * 8e-3}
    )
    assert "231.2" in text
    assert ours["mbps_with_headers"] - ours["mbps"] == pytest.approx(112 * 30 * 8e-3)
    assert figures["noise_db"] == pytest.approx([17], abs=0.3)
    assert figures["warnings"] == []
    assert ours["under_noise_db"] == pytest.approx(10, abs=0.2)
    assert 10 <= bfp["under_noise_db"] < 16.5
    assert ours["mbps"] < bfp["mbps"] / 2
    original, restored = (fronthaul.read_recording(f"{n}.pcapng", width=14) for n in "ar")
    assert restored.packets == original.packets == {"read": 112, "repeated": 1}
    assert figures["restored"]["evm"] == pytest.approx(evm(restored.grid, original.grid))
    assert np.mean(np.abs(restored.grid - original.grid) ** 2) == pytest.approx(5, rel=0.2)
    by_prb = evm(*(one.grid.reshape(4, 2, 14, 6, 12) for one in (restored, original)), axis=(2, 4))
    assert figures["restored"]["worst_evm"] == pytest.approx(by_prb.max())
    assert "worst PRB: PRB 5 of 02:00:00:00:00:0a" in text


def test_each_ru_has_its_own_noise_and_lost_packets_count_for_nothing(invoke, caplog):
    quiet, _ = capture_of(two_users(30), width=16)
    loud, _ = capture_of(two_users(3)[:3] * 10, width=16, source=bytes.fromhex("020000000002"))
    Path("a.pcap").write_bytes(pcap(quiet + loud[3:-1]))
    invoke("compress", "a.pcap", "--budget=42", "--restored=r.npy", "--out=out", "--no-report")
    assert saved()["noise_db"] == pytest.approx([24.8, 14.8], abs=0.4)
    assert saved()["under_noise"]["adaptive"]["under_noise_db"] == pytest.approx(10, abs=0.2)
    assert saved()["as_recorded"]["bits"] == pytest.approx(7 * 49 * 8 / 12)
    ours, bfp = saved()["in_budget"].values()
    assert 41.5 < ours["bits"] <= 42
    assert (bfp["ran"], bfp["bits"]) == (["BFP2"], pytest.approx(7 * 7 * 8 / 12))
    original, restored = fronthaul.read_recording("a.pcap").grid, np.load("r.npy")
    assert not restored[:3, 0].any()
    assert ours["evm"] == pytest.approx(evm(restored, original), rel=0.01)
    assert "are for 30 kHz. Give yours with --spacing-khz" in caplog.text


def test_a_long_recording_goes_in_pieces_and_its_curves_say_what_they_saw(invoke, monkeypatch):
    monkeypatch.setattr(
        "fronthaul.recordings.sample_files.sample_source._piece_length", lambda _: 840
    )
    monkeypatch.setattr("fronthaul.recordings.savings.CURVE_SAMPLES", 2 * 3 * 840)
    samples = noise(2, 3, 4200) + gaussian(RNG, 3, 1) * noise(900, 4200) * (np.arange(4200) > 3000)
    samples[:, :840] = 0
    np.save("a.npy", samples)
    text = invoke(
        "compress", "a.npy", "--noise-db=3", "--restored=r.npy", "--out=out", "--no-report"
    )
    ours, restored = saved()["under_noise"]["adaptive"], np.load("r.npy")
    assert ours["evm"] == pytest.approx(evm(restored, samples))
    error = np.mean(np.abs(restored - samples)[:, 840:] ** 2)
    assert ours["under_noise_db"] == pytest.approx(3 - 10 * np.log10(error))
    blocks = evm(*(one.reshape(3, 25, 168)[:, 5:] for one in (restored, samples)), axis=2)
    antenna, block = np.unravel_index(blocks.argmax(), blocks.shape)
    assert ours["worst_evm"] == pytest.approx(blocks.max())
    assert f"to {168 * (block + 6) - 1:,} of antenna {antenna}" in text
    snr_db = 10 * np.log10(np.mean(np.abs(samples[:, 840:]) ** 2)) - 3
    assert f"is 3.0 dB, which is {snr_db:.1f} dB under the mean" in text
    assert "on 2 of the 5 pieces" in text
    curves = saved()["curves"]
    assert [point["bits"] for point in curves["BFP"]] == pytest.approx([26, 56])
    for points in curves.values():
        assert 0.85 * 26 < points[0]["bits"] <= 26
        assert 0.85 * 56 < points[1]["bits"] <= 56


def test_the_curves_take_the_middle_piece_of_each_third_and_all_bars_reach_their_ends(
    tmp_path, monkeypatch
):
    bars = {}

    @contextmanager
    def recorded_progress(title, total, _):
        steps = []
        yield steps.append
        bars[title] = sum(steps), total

    monkeypatch.setattr("fronthaul.recordings.savings.progress", recorded_progress)
    monkeypatch.setattr("fronthaul.recordings.savings.OUR_CODECS", {})
    monkeypatch.setattr("fronthaul.recordings.savings.CURVE_SAMPLES", 3 * 2 * 48)
    monkeypatch.setattr(
        "fronthaul.recordings.sample_files.sample_source._piece_length", lambda _: 48
    )
    pieces = noise(900, 2, 9, 48)
    np.save(tmp_path / "a.npy", pieces.reshape(2, -1))
    savings = measure_savings(open_source(tmp_path / "a.npy", ReadingOptions()), None, 7, None)
    assert savings.curves["BFP"][4].energy == pytest.approx(np.sum(np.abs(pieces[:, 1::3]) ** 2))
    assert bars == {"Compressing": (9, 9), "Comparing codecs": (6, 6)}
    assert savings.powers == {range(2): pytest.approx(np.mean(np.abs(pieces) ** 2))}
    assert savings.under_noise.ours.under_noise_db == pytest.approx(10, abs=0.5)


def test_a_sample_rate_gives_a_recording_its_mbps(invoke):
    np.rint(noise(900, 1200, 3).view(float)).astype("<i2").tofile("a.sigmf-data")
    fields = {"core:datatype": "ci16_le", "core:num_channels": 3, "core:sample_rate": 2.5e6}
    Path("a.sigmf-meta").write_text(json.dumps({"global": fields}))
    invoke("compress", "a.sigmf-meta", "--out=out", "--no-report")
    assert saved()["as_recorded"] == pytest.approx(
        {"bits": 96, "mbps": 240, "mbps_with_headers": 240}
    )


def test_a_budget_that_is_too_small_for_bfp_is_still_tried(invoke):
    np.save("a.npy", noise(1, 2, 1200))
    text = invoke("compress", "a.npy", "--budget=4", "--out=out", "--no-report")
    assert text.count("within 4 bits") == 1
    assert saved()["in_budget"]["bfp"] is None
    assert saved()["in_budget"]["adaptive"]["evm"] < 0.65


def test_a_signal_that_hides_the_noise_gets_a_warning(invoke, caplog):
    np.save("a.npy", gaussian(RNG, 2, 2) @ noise(100, 2, 600))
    invoke("compress", "a.npy", "--no-report")
    assert "What was taken for noise may be signal" in caplog.text


@pytest.mark.parametrize(
    ("samples", "flag", "cause"),
    [
        (np.zeros((2, 500), complex), "--budget=9", "All of the samples are zero"),
        (noise(1, 2, 500), "--budget=0.01", "Give a larger --budget"),
        (noise(1, 2, 500), "--budget=nan", "--budget is nan"),
        (noise(1, 2, 500), "--spacing-khz=30", "only for a capture"),
        (noise(1, 20, 24), "--antennas=20", "Give --noise-db or --budget"),
    ],
)
def test_a_refusal_leaves_no_files(invoke, samples, flag, cause):
    np.save("a.npy", samples)
    with pytest.raises(fronthaul.InputError, match=cause):
        invoke("compress", "a.npy", flag, "--restored=r.npy", "--out=out")
    assert sorted(path.name for path in Path().iterdir()) == ["a.npy", "small.toml"]


@pytest.mark.long
def test_the_picture_shows_the_figures_and_a_name_stays_text(invoke):
    np.save("<b>$a$.npy", two_users(1).reshape(4, -1))
    invoke("compress", "<b>$a$.npy", "--out=out")
    assert "&lt;b&gt;$a$.npy" in Path("out/report.html").read_text()
    with Path("out/figures/evm.csv").open() as file:
        rows = list(csv.DictReader(file))
    for method, points in saved()["curves"].items():
        drawn = [float(row["y"]) for row in rows if row["label"] == method]
        expected = [100 * point[name] for name in ("evm", "worst_evm") for point in points]
        assert drawn == pytest.approx(expected, rel=1e-4)
    [noise_evm] = [float(row["y"]) for row in rows if row["label"] == "The noise"]
    power = np.mean(np.abs(np.load("<b>$a$.npy")) ** 2)
    assert noise_evm == pytest.approx(100 / np.sqrt(power), rel=0.05)


@pytest.mark.long
def test_neither_the_help_nor_an_ru_imports_the_readers():
    code = (
        "import sys, fronthaul.cli, ru_node.radio_unit;"
        "assert not {'dpkt', 'sigmf', 'fronthaul.recordings'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
