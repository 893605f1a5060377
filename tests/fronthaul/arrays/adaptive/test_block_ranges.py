import numpy as np
import pytest
from scipy.special import ndtr

from fronthaul.arrays.adaptive.block_ranges import BlockRanges


def sigma_of(number):
    """The ranges begin at 0.15 steps, and are 1.5 dB apart."""
    return 0.15 * 2 ** ((number - 1) / 4)


def blocks_of(sizes):
    """sizes: of every index in each block, [row, block]. Returns one tile."""
    return np.array(sizes, np.float32)[None, ..., None] * np.float32([1, -1] * 12)


def test_a_row_gets_the_range_whose_rounded_gaussian_is_nearest_in_db():
    numbers, indices = np.arange(1, 25), np.arange(-80, 81)[:, None]
    chances = np.diff(ndtr(np.arange(-80.5, 81)[:, None] / sigma_of(numbers)), axis=0)
    squares = np.sum(chances * indices**2, axis=0)
    halfway = np.sqrt(squares[:-1] * squares[1:])
    for factor, expected in ((0.999, numbers[:-1]), (1.001, numbers[1:])):
        ranges = BlockRanges.of(blocks_of(np.sqrt(factor * halfway)[:, None]))
        assert ranges.of_rows[0].tolist() == expected.tolist()


def test_blocks_get_offsets_only_if_that_saves_3_bits_each():
    # A block of 24 values saves 3 bits if its variance is a quarter of an octave lower. For two
    # blocks, that takes a ratio of 3.36 between their variances, with the rounding's twelfth.
    indices = blocks_of([[100, 182], [100, 185], [0, 0], [0, 0]])
    indices[0, 2, 1, :4] = indices[0, 3, 1, :5] = 1
    assert BlockRanges.of(indices).has_offsets.tolist() == [[False, True, False, True]]


def test_each_block_of_a_burst_has_its_own_range_and_zeros_have_none():
    burst = [5] * 7 + [77] * 6 + [0]
    indices = blocks_of([burst, [19] * 14, [0] * 14])
    ranges = BlockRanges.of(indices)
    assert sigma_of(np.array([21, 37, 29])) == pytest.approx([4.8, 76.8, 19.2])
    assert ranges.of_blocks.tolist() == [[[21] * 7 + [37] * 6 + [0], [29] * 14, [0] * 14]]
    np.testing.assert_array_equal(ranges.decode(ranges.encode(indices), 24), indices)


@pytest.mark.parametrize("sigma", [1.2, 76.8])
def test_gaussian_indices_cost_their_entropy(sigma):
    indices = np.rint(np.random.default_rng(1).normal(0, sigma, (1, 1, 200, 24))).astype("f")
    entropy = np.log2(2 * np.pi * np.e * np.mean(indices**2)) / 2
    bits = 8 * len(BlockRanges.of(indices).encode(indices)) / indices.size
    assert bits == pytest.approx(entropy, abs=0.03)


@pytest.mark.parametrize(("number", "tolerance"), [(9, 0.09), (13, 0.03), (17, 0.01)])
def test_a_centroid_is_about_the_mean_of_the_gaussian_in_its_cell(number, tolerance):
    indices, sigma = np.array([0.0, 1, -2, 3]), sigma_of(number)
    offsets = np.linspace(-0.4995, 0.4995, 1000)[:, None]
    density = np.exp(-(((indices + offsets) / sigma) ** 2) / 2)
    expected = np.sum(offsets * density, axis=0) / density.sum(axis=0)
    ranges = BlockRanges(np.uint8([[number]]), np.array([[False]]), np.zeros((0, 1), np.int8))
    shifts = ranges.centroids(indices[None, None, None]).ravel() - indices
    assert shifts == pytest.approx(expected, rel=tolerance, abs=1e-9)
