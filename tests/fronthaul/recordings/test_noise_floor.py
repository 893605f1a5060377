import numpy as np
import pytest

from fronthaul.recordings.noise_floor import noise_floor
from tests.lopsided import gaussian

RNG = np.random.default_rng()


@pytest.fixture(autouse=True)
def same_draws():
    """Whichever tests have run before."""
    RNG.bit_generator.state = np.random.default_rng(4).bit_generator.state


def noise(*shape):
    """With a power of 7."""
    return gaussian(RNG, *shape) * np.sqrt(7 / 2)


def grid(antennas, users):
    """Each PRB has its own channel."""
    heard = np.einsum("pau,uspr->aspr", noise(40, antennas, users), noise(users, 14, 40, 12))
    return 10 * heard.reshape(antennas, 14, -1) + noise(antennas, 14, 480)


@pytest.mark.parametrize(("antennas", "users"), [(2, 0), (4, 2), (4, 3), (24, 20)])
def test_the_noise_shows_beside_fewer_users_than_antennas(antennas, users):
    floor = noise_floor([grid(antennas, users)])
    assert floor.power == pytest.approx(7, rel=0.05)
    assert floor.is_confirmed == (antennas - users > 1)


def test_as_many_users_as_antennas_hide_it_unless_a_few_prbs_are_idle():
    busy = grid(4, 4)
    floor = noise_floor([busy])
    assert floor.power > 14
    assert not floor.is_confirmed
    busy[..., :36] = noise(4, 14, 36)
    assert noise_floor([busy]).power == pytest.approx(7, rel=0.1)


def test_zeros_are_not_taken_for_a_low_noise():
    gapped = grid(5, 2)
    gapped[1], gapped[:, 4:], gapped[..., 96:216] = 0, 0, 0
    assert noise_floor([0 * gapped] * 9 + [gapped]).power == pytest.approx(7, rel=0.1)
    assert noise_floor([0 * gapped]) is None


@pytest.mark.parametrize("length", [3000, 22_000])
def test_one_antenna_shows_it_beside_a_narrow_signal(length):
    signal = np.fft.ifft(noise(1, length) * (np.arange(length) < length / 3), norm="ortho")
    assert noise_floor([300 * signal + noise(1, length)]).power == pytest.approx(7, rel=0.2)


def test_samples_without_noise_get_a_positive_floor_far_below_them():
    samples = 1e6 * noise(3, 1) * noise(400)
    assert 1e-15 < noise_floor([samples]).power / np.mean(np.abs(samples) ** 2) < 1e-12


def test_a_muted_stretch_or_a_stop_band_is_told_from_the_noise_elsewhere():
    plain = noise(4, 60_000)
    assert noise_floor([plain]).usual_power is None
    muted = plain.copy()
    muted[:, :6000] /= 100
    spectrum = np.fft.fft(plain)
    spectrum[:, 22_500:37_500] /= 100
    assert noise_floor([muted]).usual_power == pytest.approx(7, rel=0.1)
    assert noise_floor([np.fft.ifft(spectrum)]).usual_power == pytest.approx(0.75 * 7, rel=0.1)


def tile_with(energies):
    """One PRB of one slot, whose covariance over its 168 samples has exactly these eigenvalues."""
    directions, _ = np.linalg.qr(noise(len(energies), len(energies)))
    symbols, _ = np.linalg.qr(noise(168, len(energies)))
    return (directions * np.sqrt(energies) @ symbols.T).reshape(-1, 14, 12)


@pytest.mark.parametrize(
    ("weakest", "power", "is_confirmed"),
    [([200, 300], 250 / (168 - 18), True), ([200, 340], 200 / (168 - 19), False)],
)
def test_two_directions_are_noise_only_within_marchenko_and_pasturs_edges(
    weakest, power, is_confirmed
):
    # For 2 directions in the 150 samples that 18 users leave, the edges differ by a factor of 1.59.
    floor = noise_floor([tile_with([*weakest, *np.geomspace(1e4, 1e6, 18)])])
    assert (floor.power, floor.is_confirmed) == (pytest.approx(power), is_confirmed)


def test_a_tile_needs_twice_as_many_samples_as_streams():
    assert noise_floor([noise(20, 36)]) is None
    assert noise_floor([noise(20, 48)]) is not None


def test_a_block_with_a_few_zeros_still_counts():
    samples = noise(1, 14, 12) * (np.arange(12) != 5)
    assert noise_floor([samples]).power == pytest.approx(np.mean(np.abs(samples) ** 2))


def test_users_in_most_tiles_are_not_taken_for_a_higher_noise():
    tiles = [tile_with([160, 176]), *(tile_with([3e4, 7e6]) for _ in range(4))]
    floor = noise_floor([np.concatenate(tiles, axis=2)])
    assert (floor.power, floor.usual_power) == (pytest.approx(1), None)


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_the_unit_of_the_samples_does_not_decide_whether_the_spectrum_is_used(scale):
    white = noise(1, 3000)
    for samples in (white, white + 90 * np.exp(0.7j * np.arange(3000))):
        expected = scale**2 * noise_floor([samples]).power
        assert noise_floor([scale * samples]).power == pytest.approx(expected, rel=1e-6)
