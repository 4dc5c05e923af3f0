"""The estimate sees only the frames. The test also has the scene that they were made from."""

import numpy as np
import pytest
from scipy import ndimage

from specrec.cube.lost_detail import sample_pixels
from specrec.cube.noise import denoiser_for
from specrec.cube.response_image import ResponseImage
from specrec.imaging import ImageOptions
from specrec.imaging.frames.recorded import assumed_preparation
from specrec.imaging.frames.sources import captures_of
from specrec.imaging.frames.stored import mosaic_sites
from specrec.imaging.frames.strips import open_lights
from specrec.imaging.registration.stack import Stack
from specrec.noise import PixelNoise

SIDE = 121
FRAME = (0, 0, SIDE, SIDE)
CHANNELS = ("A:R", "A:G", "A:B")
SLOPE = 1e-4


def threads():
    colours = np.random.default_rng(0).uniform(0.1, 0.7, (3, SIDE // 4 + 1, SIDE // 4 + 1))
    return ndimage.gaussian_filter(np.kron(colours, np.ones((4, 4)))[:, :SIDE, :SIDE], (0, 1, 1))


def photographed(scene, pattern=None, denoise=False):
    noisy = scene + np.sqrt(SLOPE * scene) * np.random.default_rng(1).standard_normal(scene.shape)
    frame = np.moveaxis(noisy, 0, 2)
    if pattern:
        frame = noisy[1].copy()
        for channel, (row, column) in zip((0, 2), mosaic_sites(pattern)[::3], strict=True):
            frame[row::2, column::2] = noisy[channel, row::2, column::2]
    options = ImageOptions(bayer=pattern)
    captures = captures_of({"A": np.float32(frame)}, options)
    frames = open_lights(captures, assumed_preparation(captures, options), options)
    noise = PixelNoise(np.full(3, SLOPE), np.zeros(3), np.ones(3), CHANNELS, {"A": frames["A"].handling})
    return ResponseImage(Stack(frames, {}, FRAME), CHANNELS, denoiser_for(noise) if denoise else None), noise


@pytest.mark.parametrize("denoise", [False, True])
@pytest.mark.parametrize("pattern", [None, "RGGB", "GBRG"])
def test_the_estimated_error_is_the_true_one(pattern, denoise):
    image, noise = photographed(threads(), pattern, denoise)
    sample = sample_pixels(image, noise, FRAME)
    true = ((image.read(FRAME)[0] - threads()) ** 2).mean(axis=(1, 2))
    estimated = np.mean(sample.noise**2 + sample.lost_detail**2, axis=0)
    assert np.sqrt(estimated / true) == pytest.approx(1, abs=0.35)


def test_detail_is_lost_to_a_mosaic_and_only_where_there_is_some():
    def lost_share(scene, pattern):
        sample = sample_pixels(*photographed(scene, pattern), FRAME)
        return np.sum(sample.lost_detail**2) / np.sum(sample.noise**2)

    assert lost_share(threads(), None) < 1e-6
    assert lost_share(np.full((3, SIDE, SIDE), 0.4), "BGGR") < 0.05
    assert lost_share(threads(), "BGGR") > 5


def test_only_the_sound_pixels_of_the_box_are_sampled():
    scene = threads()
    scene[:, :, :50] = np.nan
    image, noise = photographed(scene)
    x, y = sample_pixels(image, noise, (40, 10, 60, 15)).places.T
    assert (len(x), x.min(), x.max(), y.min(), y.max()) == (50, 50, 59, 10, 14)
    assert sample_pixels(image, noise, (0, 0, 40, 40)) is None
