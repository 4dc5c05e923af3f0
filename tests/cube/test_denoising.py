import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import ndimage

from specrec.cube.denoising import MARGIN, Denoiser

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SLOPE, FLOOR = 1e-4, 1e-7
SIDE = 64 + 2 * MARGIN
INNER = np.s_[..., MARGIN:-MARGIN, MARGIN:-MARGIN]


def denoiser(channels, gain=1.0, noise=1.0):
    return Denoiser(noise * np.outer([FLOOR * gain**2, SLOPE * gain, 0], np.ones(channels)))


def deviation(truth):
    return np.sqrt(SLOPE * truth + FLOOR)


def noisy(truth, seed=1):
    return np.float32(truth + deviation(truth) * np.random.default_rng(seed).standard_normal(truth.shape))


def plain(level, channels=6):
    return np.full((channels, SIDE, SIDE), level)


def error_left(found, truth):
    """As a share of the noise's standard deviation."""
    return np.sqrt((((found - truth[INNER]) / deviation(truth[INNER])) ** 2).mean())


@settings(max_examples=20)
@given(channels=st.sampled_from([1, 2, 3, 6, 16]), level=st.floats(0.005, 0.9), gain=st.sampled_from([1e-3, 1, 4095]))
def test_a_plain_area_keeps_its_mean_and_loses_nearly_all_its_noise(channels, level, gain):
    planes = noisy(plain(level, channels))
    found = denoiser(channels, gain)(gain * planes) / gain
    assert error_left(found, plain(level, channels)) < 0.25
    assert abs(found.mean() - planes[INNER].mean()) < 0.02 * planes.std()


@pytest.mark.parametrize("photons", [0, 0.5, 5])
def test_counted_photons_keep_their_mean(photons):
    random = np.random.default_rng(0)
    planes = np.float32(random.poisson(plain(photons)) + random.normal(0, 2, (6, SIDE, SIDE)))
    found = Denoiser(np.outer([4, 1, 0], np.ones(6)))(planes)
    assert found.mean() == pytest.approx(planes[INNER].mean(), abs=0.06)


@pytest.mark.parametrize(
    "right", [[0.9] * 6, [0.01] * 6, [0.36, 0.3, 0.24] * 2, [0.34] * 6, [0.28] * 3 + [0.32] * 3], ids=str
)
def test_a_step_stays_one_pixel_wide(right):
    left, right = np.full(6, 0.3), np.array(right)
    truth = np.repeat(np.transpose([left, right]), SIDE // 2, axis=1)[:, None] * np.ones((SIDE, 1))
    profile = denoiser(6)(noisy(truth)).mean(axis=1)
    rise = (right - left) @ (profile - left[:, None]) / ((right - left) ** 2).sum()
    assert rise[:32].max() < 0.05 and rise[32:].min() > 0.95


@pytest.mark.parametrize("channels", [3, 6, 31])
def test_a_texture_as_fine_as_the_pixels_is_kept_and_lent_to_every_channel(channels):
    random = np.random.default_rng(0)
    truth = random.uniform(0.1, 0.8, (channels, 1, 1)) * random.uniform(0.5, 1, (SIDE, SIDE))
    # One of the channels' mixtures holds all the texture, and so keeps its noise.
    assert error_left(denoiser(channels)(noisy(truth)), truth) < 1.1 / np.sqrt(channels)


def test_a_patch_that_is_fainter_than_the_noise_keeps_most_of_its_colour():
    truth, patch = plain(0.3), np.s_[:, 20:44, 20:44]
    change = np.array([1, -1, 1, -1, 1, -1])[:, None, None] * deviation(0.3) / 2
    truth[patch] += change
    found = np.pad(denoiser(6)(noisy(truth)), ((0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN)))
    assert ((found[patch] - 0.3) / change)[:, 2:-2, 2:-2].mean() == pytest.approx(1, abs=0.25)


def test_an_unlit_channel_stays_black():
    planes = noisy(plain(0.3))
    planes[2] = 0
    assert not denoiser(6)(planes)[2].any()


def test_a_lone_speck_is_kept():
    truth = plain(0.3)
    truth[1, 30, 30] += 14 * deviation(0.3)
    assert (denoiser(6)(noisy(truth))[1, 28, 28] - 0.3) / deviation(0.3) > 11


def test_noise_of_twice_the_stated_variance_is_removed_all_the_same():
    assert error_left(denoiser(6, noise=0.5)(noisy(plain(0.3))), plain(0.3)) < 0.2


@pytest.mark.parametrize("noise", [0, 1e-6])
def test_a_picture_without_noise_comes_through(noise):
    cells = np.kron(np.random.default_rng(0).uniform(0, 1, (6, 8, 8)).round(1), np.ones((7, 7))).astype("f4")
    cells[:, :20, :20] = 0
    np.testing.assert_allclose(denoiser(6, noise=noise)(cells), cells[INNER], atol=1e-4)
    assert not denoiser(6, noise=noise)(0 * cells).any()


@pytest.mark.parametrize("shape", [(1, 1), (2, 40), (7, 7)])
def test_a_tiny_frame_is_moved_by_no_more_than_its_noise(shape):
    truth = np.random.default_rng(0).uniform(0.1, 0.9, (6, *np.add(shape, 2 * MARGIN)))
    assert error_left(denoiser(6)(noisy(truth)), truth) < 1.6


def test_what_void_pixels_hold_changes_no_other():
    planes, void = noisy(plain(0.01)), np.zeros((SIDE, SIDE), bool)
    void[:, 40:] = void[9, 9] = True
    dark, bright = (denoiser(6)(np.where(void, np.float32(value), planes), void) for value in (0, 1))
    sound = ~void[INNER]
    np.testing.assert_array_equal(dark[:, sound], bright[:, sound])
    beside = ndimage.binary_dilation(void)[INNER] & sound
    assert np.sqrt(((dark[:, beside] - 0.01) ** 2).mean()) < 0.5 * deviation(0.01)
    np.testing.assert_array_equal(denoiser(6)(planes, void | True), planes[INNER])


@given(height=st.integers(1, 9000), width=st.integers(1, 9000), channels=st.sampled_from([1, 6, 100]))
def test_the_tiles_cover_the_frame_in_bounded_memory(height, width, channels):
    rows, columns = denoiser(channels).grid(height, width)
    assert (rows[0], rows[-1], columns[0], columns[-1]) == (0, height, 0, width)
    assert all(first < last for cuts in (rows, columns) for first, last in itertools.pairwise(cuts))
    assert np.diff(rows).max() * width * channels < 1.3e7
