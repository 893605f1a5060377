import numpy as np
import pytest

from fronthaul.arrays.adaptive.tiling import Tiling, tilings_for


@pytest.mark.parametrize(
    ("shape", "fft_length", "tiles_shape"),
    [
        ((3, 400), 0, (1, 3, 3, 168)),
        ((3, 400), 192, (1, 16, 3, 36)),
        ((3, 15 * 192), 192, (2, 16, 3, 168)),
        ((2, 5, 48), 0, (1, 4, 2, 60)),
        ((2, 30, 48), 0, (3, 4, 2, 168)),
    ],
)
def test_tiles_cover_the_samples_with_their_energy_and_join_again(shape, fft_length, tiles_shape):
    samples = np.arange(np.prod(shape)).reshape(shape) * (2 - 3j)
    tiling = Tiling(shape, fft_length)
    tiles = tiling.cut(samples)
    assert tiles.shape == tiles_shape
    assert np.linalg.norm(tiles) == pytest.approx(np.linalg.norm(samples))
    np.testing.assert_allclose(tiling.join(tiles), samples, atol=1e-8)


@pytest.mark.parametrize(
    ("shape", "fft_lengths"),
    [
        ((3, 1535), [0, 192]),
        ((3, 1536), [0, 192, 1536]),
        ((25, 3 * 192 - 1), [0]),
        ((25, 3 * 192), [0, 192]),
        ((200, 14 * 192), [0, 192]),
        ((3, 2000, 24), [0]),
    ],
)
def test_an_fft_is_tried_if_its_tiles_are_full_or_have_a_sample_for_each_stream(shape, fft_lengths):
    assert [tiling.fft_length for tiling in tilings_for(shape)] == fft_lengths
