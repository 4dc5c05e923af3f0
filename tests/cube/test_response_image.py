"""Any box of a denoised or demosaiced image has the pixels of the whole."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from specrec.cube.noise import denoiser_for
from specrec.cube.response_image import INVALID, ResponseImage
from specrec.imaging import ImageOptions
from specrec.imaging.frames.recorded import assumed_preparation
from specrec.imaging.frames.sources import captures_of
from specrec.imaging.frames.strips import open_lights
from specrec.imaging.registration.alignment import Alignment
from specrec.imaging.registration.stack import Stack
from specrec.noise import PixelNoise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HEIGHT, WIDTH = 131, 143
FRAME = (0, 0, WIDTH, HEIGHT)
TURN = np.array([[1, -0.02, 1.3], [0.02, 1, -2.4], [0, 0, 1]])
KINDS = {
    "monochrome": ((), None, np.eye(3)),
    "colour, turned": ((3,), None, TURN),
    "mosaic": ((), "GRBG", np.eye(3)),
    "mosaic, turned": ((), "BGGR", TURN),
    "twelve bands": ((12,), None, np.eye(3)),
}


@pytest.fixture(scope="module", params=KINDS)
def stack(request):
    bands, pattern, transform = KINDS[request.param]
    random = np.random.default_rng(0)
    cells = random.uniform(0.1, 0.7, (15, 16, *bands)).repeat(9, axis=0).repeat(9, axis=1)[:HEIGHT, :WIDTH]
    pictures = {light: np.float32(cells + random.normal(0, 0.005, cells.shape)) for light in ("A", "D65")}
    pictures["D65"][60:70, 60:75] = np.nan
    options = ImageOptions(bayer=pattern)
    captures = captures_of(pictures, options)
    frames = open_lights(captures, assumed_preparation(captures, options), options)
    return Stack(frames, {"D65": Alignment(transform=transform)}, FRAME)


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "denoised"])
def image_and_whole(request, stack):
    channels = tuple(name for frame in stack.frames.values() for name in frame.channels)
    ones = np.ones(len(channels))
    noise = PixelNoise(0 * ones, 0.005**2 * ones, ones, channels)
    image = ResponseImage(stack, channels, denoiser_for(noise) if request.param else None)
    return image, image.read(FRAME)


def spans(length):
    return st.lists(st.integers(0, length), min_size=2, max_size=2, unique=True).map(sorted)


@settings(max_examples=4)
@given(across=spans(WIDTH), down=spans(HEIGHT))
def test_the_strips_of_any_box_hold_the_pixels_of_the_whole(image_and_whole, across, down):
    image, (whole, whole_mask) = image_and_whole
    (left, right), (top, bottom) = across, down
    planes, masks = zip(*map(image.read, image.strips((left, top, right, bottom))), strict=True)
    found, wanted = np.concatenate(planes, axis=1), whole[:, top:bottom, left:right]
    sound = (np.vstack(masks) | whole_mask[top:bottom, left:right]) & INVALID == 0
    assert np.isfinite(found).all()
    if image.denoiser:
        np.testing.assert_array_equal(found, wanted)
    else:  # A warp from another origin rounds otherwise, and before OpenCV 5 to a 32nd of a pixel.
        tolerance = 0.03 if image.stack.alignments["D65"].resampled else 1e-6
        np.testing.assert_allclose(found[:, sound], wanted[:, sound], atol=tolerance)
