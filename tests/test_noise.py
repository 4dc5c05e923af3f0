import json

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import ndimage

from specrec.colorimetry import DEFAULT_VIEWING
from specrec.noise import FrameProcessing, PixelError, PixelNoise, pixel_error
from specrec.predictors import MatrixMap
from specrec.spectra import WAVELENGTHS

CHANNELS = ("A:R", "A:G", "A:B", "B:R", "B:G", "B:B")
SLOPE, FLOOR = 1e-4, 4e-7


def uniform_noise(**handling):
    return PixelNoise(np.full(6, SLOPE), np.full(6, FLOOR), np.ones(6), CHANNELS, handling)


def patches(seed, count=140):
    random = np.random.default_rng(seed)
    means = random.uniform(0.05, 0.95, (count, 6)) ** 2
    return random, means, (SLOPE * means + FLOOR) * random.chisquare(400, means.shape) / 400


@given(seed=st.integers(0, 99), gain=st.sampled_from([1e-3, 1, 4095]), texture=st.sampled_from([0, 0.005]))
def test_the_line_is_found_past_texture_glare_and_clipping_at_any_scale(seed, gain, texture):
    random, means, variances = patches(seed)
    variances += (texture * means) ** 2
    variances[:20] *= random.uniform(3, 300, (20, 1))
    variances[20:26] *= 0.01
    variances[26:30] = 0
    noise = PixelNoise.measure(gain * means, gain * np.sqrt(variances), CHANNELS)
    levels = np.array([[0.03], [0.2], [0.7]]) * np.ones(6)
    np.testing.assert_allclose(np.sqrt(noise.variance(gain * levels)) / gain, np.sqrt(SLOPE * levels + FLOOR), rtol=0.1)


def test_patches_that_are_not_sound_are_left_out_and_repeats_are_undone():
    _, means, variances = patches(0)
    sound = np.arange(140)[:, None] >= 100 * np.ones(6)
    deviations = np.sqrt(variances / 4 * np.where(sound, 1, 9))
    noise = PixelNoise.measure(means, deviations, CHANNELS, {"A": FrameProcessing(frames=4)}, sound)
    np.testing.assert_allclose(noise.slope, [SLOPE] * 3 + [SLOPE / 4] * 3, rtol=0.15)


def test_frames_without_noise_have_none():
    noise = PixelNoise.measure(patches(0)[1], np.zeros((140, 6)), CHANNELS)
    assert not noise.terms().any()


@pytest.mark.parametrize("mosaic", [False, True])
@pytest.mark.parametrize("shift", [(0, 0), (0.5, 0), (0.3, 0.8)])
def test_the_kernel_has_the_variances_of_interpolated_noise(mosaic, shift):
    field = np.random.default_rng(0).standard_normal((400, 400))
    y, x = np.indices(field.shape) % 2
    tent, cross = np.outer([1, 2, 1], [1, 2, 1]) / 4, np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
    handling = FrameProcessing(mosaic=mosaic, blend=tuple(2 * f * (1 - f) for f in shift))
    for channel, sites, kernel in (("B:R", x + y == 0, tent), ("B:G", x != y, cross)):
        plane = ndimage.convolve(field * sites, kernel, mode="wrap") if mosaic else field
        plane = ndimage.shift(plane, shift[::-1], order=1, mode="grid-wrap")
        like = handling.kernel(channel, resampled=True)
        pixel, averaged = (like**2).sum(), like.sum() ** 2
        assert plane.var() == pytest.approx(pixel, rel=0.03)
        assert 400 * ndimage.uniform_filter(plane, 20, mode="wrap").var() == pytest.approx(averaged, rel=0.2)


def test_darks_flats_repeats_and_exposure_give_the_variance_of_corrected_frames():
    random = np.random.default_rng(0)

    def frames(level, count):
        return random.normal(level, np.sqrt(SLOPE * level + FLOOR), (count, 40_000)).mean(axis=0)

    noise = uniform_noise(A=FrameProcessing(frames=3, darks=1, flats=2, exposure=0.5))
    for level in (0.002, 0.8):
        corrected = (frames(level / 2, 3) - frames(0, 1)) / frames(1, 2) * 2
        assert noise.variance(np.full(6, level))[0] == pytest.approx(corrected.var(), rel=0.03)


def test_whichever_light_comes_first_is_not_resampled():
    noise = uniform_noise(A=FrameProcessing(blend=(0.5, 0.5)), B=FrameProcessing(blend=(0.5, 0.5)))
    np.testing.assert_allclose(noise.terms()[1], [SLOPE] * 3 + [SLOPE / 4] * 3)
    np.testing.assert_allclose(noise.with_channels(CHANNELS[3:]).terms()[1], SLOPE)


def test_it_comes_back_from_json_and_nonsense_does_not():
    noise = uniform_noise(B=FrameProcessing(2, 1, 0, True, 1.0, (0.25, 0.5)))
    content = json.loads(json.dumps(noise.to_dict()))
    back = PixelNoise.from_dict(content, CHANNELS)
    assert (back.handling, back.terms().tolist()) == (noise.handling, noise.terms().tolist())
    for change in ({"slope": [-1] * 6}, {"white": [0] * 6}, {"handling": {"A": {"frames": 0, "blend": [0, 0]}}}):
        with pytest.raises(ValueError, match="noise"):
            PixelNoise.from_dict(content | change, CHANNELS)


def test_one_channel_gives_the_mean_of_a_half_normal_and_averaging_meets_its_promise():
    noise = PixelNoise([0.0], [0.01**2], [1.0], ("A:Y",))
    flat, responses = MatrixMap(np.ones((31, 1)), np.zeros(31)), np.full((5, 1), 0.3)
    truth = flat.predict(responses)
    exact = pixel_error(flat, noise, responses, truth, WAVELENGTHS, DEFAULT_VIEWING)
    assert exact.rmse == pytest.approx(0.01 * np.sqrt(2 / np.pi), rel=0.05)
    assert exact == pixel_error(flat, noise, responses, truth, WAVELENGTHS, DEFAULT_VIEWING)
    held_out = pixel_error(flat, noise, responses, truth, WAVELENGTHS, DEFAULT_VIEWING, truth + 0.001)
    assert held_out.patch_rmse == pytest.approx(0.001)
    assert held_out.pixels_to_average == pytest.approx((0.01 * np.sqrt(2 / np.pi) / 0.001) ** 2, rel=0.1)


def test_the_sentence_and_the_rescaling():
    error = PixelError(5.0, 0.13, 3.0, 0.05, 10)
    assert "5.00 ΔE00 (RMSE 0.130)" in str(error) and "4×4 pixels" in str(error)
    assert error.matters and not error.scaled(0.1, 0.1, 0.1).matters
    assert "Average" not in str(error.scaled(0.1, 0.1, 0.1))
    assert (
        error.scaled(0, 0, 2) == PixelError(3.0, 0.05, 3.0, 0.05, 40) == PixelError(**error.scaled(0, 0, 2).to_dict())
    )
