"""Block scaling and mu-law. `test_bfp.py` has block floating point and fixed point."""

import math
from fractions import Fraction

import numpy as np
import pytest

import fronthaul
from common.compression.codecs.block_formats import BFP, BLOCK_FORMATS
from common.compression.codecs.codec import open_codec
from fronthaul.advice import warnings_for
from tests.in_memory import small

SCALING, MU_LAW = BLOCK_FORMATS["block-scaling"], BLOCK_FORMATS["mu-law"]
both_formats = pytest.mark.parametrize("name", ["block-scaling", "mu-law"])


def plain_block_scaling(block, width):
    """The parameter and the mantissas, by the specification's steps."""
    scaler = max(math.ceil(max(max(block), abs(min(block)) - 1) / 256), 1)
    scaled = (Fraction(128, scaler) * value / 2 ** (16 - width) for value in block)
    half = 2 ** (width - 1)
    return scaler, [min(max(math.floor(value), -half), half - 1) for value in scaled]


def plain_mu_law(block, width):
    peak = max(map(abs, block))
    shift = sum(peak < 2**power for power in range(8, 15))
    mantissas = []
    for value in block:
        size = min(abs(value) << shift, 32767)
        if size <= 2**13:
            code = size / 2 ** (15 - width)
        elif size <= 2**14:
            code = size / 2 ** (16 - width) + 2 ** (width - 3)
        else:
            code = size / 2 ** (17 - width) + 2 ** (width - 2)
        mantissas.append(int(math.copysign(code, value)))
    return width % 16 * 16 + shift, mantissas


PLAIN = {"block-scaling": plain_block_scaling, "mu-law": plain_mu_law}


def errors_and_variances(name, band, tiles):
    """The measured and the stated error variance of each row, and the mean error."""
    codec = open_codec("bfp", {"format": name})
    decoded = codec.decode(codec.encode(tiles.__getitem__, [band], 0), [band], 0)
    errors = np.subtract([decoded.tiles(prb) for prb in range(band.prbs)], tiles)
    return np.mean(abs(errors) ** 2, axis=(0, 1, 3)), decoded.variances[0][0], errors.mean()


def test_literal_bytes_of_block_scaling_at_width_4():
    values = np.zeros((1, 24), np.int16)
    values[0, [0, 1, 2, 23]] = 700, -760, -1, 100  # scaler 3, step 96: mantissas 7, -8, -1 and 1
    blocks = SCALING.compress(values, 4)
    assert blocks.tobytes() == bytes.fromhex("03 78f0" + "00" * 9 + "01")
    assert SCALING.expand(blocks, 4)[0, [0, 1, 2, 23]].tolist() == [719.5, -720.5, -48.5, 143.5]


def test_literal_bytes_of_mu_law_at_width_8():
    values = np.zeros((1, 24), np.int16)
    values[0, [0, 1, 2, 23]] = 8000, -3000, -31, 1000  # shift 2: mantissas 126, -78, 0 and 31
    blocks = MU_LAW.compress(values, 8)
    assert blocks.tobytes() == bytes.fromhex("82 7eb2" + "00" * 21 + "1f")
    assert MU_LAW.expand(blocks, 8)[0, [0, 1, 2, 23]].tolist() == [7999.5, -2975.5, 0, 1007.5]


@both_formats
@pytest.mark.parametrize("width", range(1, 17))
def test_every_width_matches_the_plain_definition(name, width):
    rng = np.random.default_rng(width)
    blocks = [rng.integers(-(2**size), 2**size, 24).tolist() for size in range(16)]
    blocks += [[edge] + [0] * 23 for edge in (0, 255, 256, 257, -256, -257, -258, 32767, -32768)]
    packed = BLOCK_FORMATS[name].compress(np.array(blocks, np.int16), width)
    for block, data in zip(blocks, packed, strict=True):
        parameter, mantissas = PLAIN[name](block, width)
        digits = "".join(f"{mantissa % 2**width:0{width}b}" for mantissa in mantissas)
        assert data.tobytes() == bytes([parameter]) + int(digits, 2).to_bytes(3 * width)


@pytest.mark.parametrize(("name", "peak"), [("block-scaling", 767), ("mu-law", 1023)])
@pytest.mark.parametrize("width", [1, 2, 3, 6, 10, 11, 16])
def test_a_value_comes_back_as_the_mean_of_all_that_share_its_mantissa(name, peak, width):
    values = np.full((2 * peak + 1 + (name == "block-scaling"), 24), peak, np.int16)
    values[:, 0] = peak - np.arange(len(values))
    mantissas = np.array([PLAIN[name](pair, width)[1][0] for pair in values[:, :2].tolist()])
    _, cells = np.unique(mantissas, return_inverse=True)
    means = (np.bincount(cells, values[:, 0]) / np.bincount(cells))[cells].tolist()
    block_format = BLOCK_FORMATS[name]
    assert block_format.expand(block_format.compress(values, width), width)[:, 0].tolist() == means


@both_formats
def test_rows_of_several_widths_have_the_stated_variance(name, make_band, gaussian_tiles):
    band = make_band([BFP.bits(w) for w in (9, 4, 16, 6, 11)], prbs=4, power=[9, 5, 1, 0.1, 0.01])
    errors, stated, mean = errors_and_variances(name, band, gaussian_tiles(band))
    assert errors == pytest.approx(stated, rel=0.05)
    assert abs(mean) < 0.01 * np.sqrt(errors.mean())


@pytest.mark.parametrize("width", [2, 3])
def test_block_scaling_states_the_error_of_narrow_and_weak_rows(width, make_band, gaussian_tiles):
    band = make_band([BFP.bits(width)] * 5, prbs=4, power=[1, 1e-2, 1e-4, 1e-5, 1e-7])
    errors, stated, _ = errors_and_variances("block-scaling", band, gaussian_tiles(band))
    assert errors == pytest.approx(stated, rel=0.04)


@both_formats
@pytest.mark.parametrize("width", [5, 6, 9])
def test_the_allocators_error_is_the_mean_over_an_octave(name, width, make_band, gaussian_tiles):
    powers = np.append(4, 4 ** np.linspace(0, 1, 12, endpoint=False))
    band = make_band([BFP.bits(width)] * 13, power=powers)
    errors, _, _ = errors_and_variances(name, band, gaussian_tiles(band))
    stated = open_codec("bfp", {"format": name}).error_ratio(band.bits)
    assert np.mean((errors / powers / stated)[1:]) == pytest.approx(1, abs=0.08)


@both_formats
@pytest.mark.parametrize("width", [1, 4, 16])
def test_any_bytes_decode_to_finite_samples(name, width, make_band):
    band = make_band([BFP.bits(width)] * 2)
    for payload in np.random.default_rng(1).bytes(band.tile_bytes), bytes(band.tile_bytes):
        decoded = open_codec("bfp", {"format": name}).decode(payload, [band], 0)
        assert np.isfinite(decoded.tiles(0)).all()
        assert np.all((decoded.variances[0] > 0) & (decoded.variances[0] < np.inf))


@both_formats
def test_an_allocator_chooses_among_listed_widths(name):
    keys = {"codec": "bfp", "transform": "klt", "format": name, "mantissa_bits": [3, 4, 6]}
    short = {"drops": 1, "slots_per_frame": 1}
    result = fronthaul.run("hex7", {"compression": keys, "run": short, "fronthaul.budget": 200})
    assert 200 - BFP.bits(3) < result.summary["payload_bits_per_re"] <= 200


def test_fitted_scaling_sends_fixed_point_and_warns_of_a_format():
    scenario = small(compression={"codec": "bfp", "scaling": "fitted", "format": "mu-law"})
    assert scenario.codec.format.method == 0
    warning = "compression.format has no effect with fitted scaling, which sends fixed point."
    assert warning in warnings_for(scenario)


def test_block_scaling_counts_that_a_blocks_peak_is_at_the_edge_of_its_cell():
    # A scaler of 5 at a width of 1 has two cells of 1,280, and the peak is in the last 256 of one.
    peak_error = np.mean((np.arange(1024.5, 1280) - 640) ** 2)
    [variance] = SCALING.error_variances(np.uint8([[5, 0, 0, 0]]), 1, np.array([400.0]))
    assert variance == pytest.approx((23 * 1280**2 / 12 + peak_error) / 24)


def test_mu_law_reads_the_most_negative_mantissa_as_the_next_one():
    blocks = np.frombuffer(bytes.fromhex("40 897" + "0" * 21), np.uint8)[None]
    # The magnitude 7 is the last quarter of the full scale, from 24,576 to 32,767.
    assert MU_LAW.expand(blocks, 4)[0, :3].tolist() == [-28671.5, -28671.5, 28671.5]
