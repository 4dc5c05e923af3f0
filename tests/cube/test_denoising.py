import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import ndimage

from specrec.cube import denoising
from specrec.cube.denoising import Denoiser

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SLOPE, FLOOR = 1e-4, 1e-7
INNER = np.s_[:, 4:-4, 4:-4]


def denoiser(channels, gain=1.0, noise=1.0):
    """Its guide is the mean of the channels and two contrasts between them, and never shows any further one."""
    typical = np.random.default_rng(0).uniform(0.1, 0.8, (30, 3))[:, np.arange(channels) % 3]
    return Denoiser(noise * np.outer([FLOOR * gain**2, SLOPE * gain, 0], np.ones(channels)), gain * typical, radius=2)


def noisy(truth, seed=1):
    return (truth + np.sqrt(SLOPE * truth + FLOOR) * np.random.default_rng(seed).standard_normal(truth.shape)).astype(
        "f4"
    )


def step(left, right, rows=208):
    return np.repeat(np.transpose([left, right]), 20, axis=1)[:, None] * np.ones((rows, 1))


def test_it_is_the_guided_filter_of_the_paper():
    """Equations 19 to 21 of He, Sun and Tang, in float64, with the image as its own guide and one ε."""
    image = 0.5 + 0.01 * np.random.default_rng(0).standard_normal((3, 30, 30))
    image[:, :, 15:] += np.array([0.2, -0.1, 0.05])[:, None, None]
    pixels, variance = np.moveaxis(image, 0, 2), 1e-4

    def box(values):
        return ndimage.uniform_filter(values, 5, axes=(0, 1))

    mean = box(pixels)
    covariance = box(pixels[..., None] * pixels[..., None, :]) - mean[..., None] * mean[..., None, :]
    a = np.linalg.solve(covariance + 4 * variance * np.eye(3), covariance)
    b = mean - np.einsum("yxk,yxkc->yxc", mean, a)
    wanted = np.einsum("yxk,yxkc->cyx", pixels, box(a)) + np.moveaxis(box(b), 2, 0)
    found = Denoiser(np.outer([variance, 0, 0], np.ones(3)), np.eye(3) + 0.2, 2)(image.astype("f4"))
    np.testing.assert_allclose(found, wanted[INNER], atol=1e-4)


@given(channels=st.sampled_from([1, 2, 3, 6, 16]), level=st.floats(0.005, 0.9), gain=st.sampled_from([1e-3, 1, 4095]))
def test_a_plain_area_keeps_its_mean_and_loses_most_of_its_noise(channels, level, gain):
    planes = gain * noisy(np.full((channels, 40, 40), level))
    found = denoiser(channels, gain)(planes)
    assert (found.std(axis=(1, 2)) < 0.42 * planes.std(axis=(1, 2))).all()
    assert abs(found.mean() - planes[INNER].mean()) < 0.04 * planes.std()


@pytest.mark.parametrize("right", [[0.9] * 6, [0.01] * 6, [0.36, 0.3, 0.24] * 2, [0.34] * 6])
def test_a_step_stays_one_pixel_wide(right):
    left, right = np.full(6, 0.3), np.array(right)
    profile = denoiser(6)(noisy(step(left, right))).mean(axis=1)
    rise = (right - left) @ (profile - left[:, None]) / ((right - left) ** 2).sum()
    assert rise[:16].max() < 0.1 and rise[16:].min() > 0.9


def test_an_edge_that_the_guide_does_not_show_is_moved_by_no_more_than_noise():
    truth = step([0.2] * 3 + [0.6] * 3, [0.6] * 3 + [0.2] * 3, rows=12)
    assert np.abs(denoiser(6)(truth.astype("f4")) - truth[INNER]).max() < 5 * np.sqrt(SLOPE * 0.6)


@pytest.mark.parametrize("noise", [0, 1e-6])
def test_a_picture_without_noise_comes_through(noise):
    cells = np.kron(np.random.default_rng(0).uniform(0, 1, (6, 8, 8)).round(1), np.ones((7, 7))).astype("f4")
    cells[:, :20, :20] = 0
    np.testing.assert_allclose(denoiser(6, noise=noise)(cells), cells[INNER], atol=1e-4)


def test_tiles_leave_no_seams(monkeypatch):
    planes = noisy(np.kron(np.random.default_rng(0).uniform(0, 1, (6, 3, 15)), np.ones((9, 9))))
    whole = denoiser(6)(planes)
    monkeypatch.setattr(denoising, "_TILE_VALUES", 1)
    np.testing.assert_allclose(denoiser(6)(planes), whole, atol=2e-5)


def test_what_void_pixels_hold_changes_no_other():
    planes, void = noisy(np.full((6, 40, 40), 0.01)), np.zeros((40, 40), bool)
    void[:, 28:] = void[9, 9] = True
    dark, bright = (denoiser(6)(np.where(void, np.float32(value), planes), void) for value in (0, 1))
    sound = ~void[INNER[1:]]
    np.testing.assert_array_equal(dark[:, sound], bright[:, sound])
    assert dark[:, :, 23].mean() == pytest.approx(0.01, rel=0.02)
