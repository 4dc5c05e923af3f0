import cv2
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import ndimage

from specrec.imaging.frames import demosaicing
from specrec.imaging.frames.demosaicing import REACH, brightness, demosaic
from specrec.imaging.frames.stored import mosaic_sites

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
INNER = np.s_[:, 4:-4, 4:-4]
TUNGSTEN = np.array([0.8, 0.6, 0.2])[:, None, None]


def planes_of(image, pattern):
    sites = zip((0, 1, 1, 2), mosaic_sites(pattern), strict=True)
    return np.float32([image[channel, row::2, column::2] for channel, (row, column) in sites])


def restored(image, pattern="RGGB"):
    planes = planes_of(image, pattern)
    return demosaic(planes, np.zeros(planes.shape, bool), pattern)[0]


def by_opencv(image, method):
    mosaic = np.empty(image.shape[1:], np.uint16)
    for plane, (row, column) in zip(planes_of(image, "RGGB"), mosaic_sites("RGGB"), strict=True):
        mosaic[row::2, column::2] = np.rint(plane * 60000)
    return np.moveaxis(cv2.cvtColor(mosaic, method), 2, 0) / 60000


def weave(shape=(64, 80), blur=0.8):
    cells = np.random.default_rng(0).uniform(0.2, 1, shape)
    return ndimage.gaussian_filter(np.kron(cells, np.ones((3, 3)))[: shape[0], : shape[1]], blur)


def miss(found, truth):
    return np.sqrt(((found - truth)[INNER] ** 2).mean())


@pytest.mark.parametrize("pattern", PATTERNS)
def test_stored_values_are_kept_and_a_slope_is_exact(pattern):
    image = np.random.default_rng(0).uniform(-0.1, 1, (3, 20, 24))
    np.testing.assert_array_equal(planes_of(restored(image, pattern), pattern), planes_of(image, pattern))
    y, x = np.indices((20, 24))
    slope = np.array([0.1 + 0.01 * x, 0.9 - 0.02 * y, 0.3 + 0.01 * (x - y)])
    np.testing.assert_allclose(restored(slope, pattern)[INNER], slope[INNER], atol=1e-6)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_brightness_of_a_slope_shows_no_trace_of_the_sites(pattern):
    y, x = np.indices((20, 24))
    slope = np.array([0.1 + 0.01 * x, 0.9 - 0.02 * y, 0.3 + 0.01 * (x - y)])
    weights = np.float32([1.5, 1, 4])
    found = brightness(planes_of(slope, pattern), weights, pattern)
    np.testing.assert_allclose(found[1:-1, 1:-1], np.tensordot(weights, slope, 1)[1:-1, 1:-1], atol=1e-5)


def test_the_four_patterns_are_mirror_images():
    image = TUNGSTEN * weave()
    for pattern, axes in (("GRBG", 2), ("GBRG", 1), ("BGGR", (1, 2))):
        np.testing.assert_allclose(np.flip(restored(np.flip(image, axes), pattern), axes), restored(image), atol=1e-5)


@pytest.mark.parametrize("colour", [[0.5, 0.5, 0.5], [0.8, 0.6, 0.2], [0.9, 0.35, 0.25]], ids=str)
def test_a_shaded_weave_of_any_colour_has_under_half_of_opencvs_error(colour):
    image = np.reshape(colour, (3, 1, 1)) * weave()
    peers = [miss(by_opencv(image, code), image) for code in (cv2.COLOR_BayerRGGB2RGB, cv2.COLOR_BayerRGGB2RGB_EA)]
    assert miss(restored(image), image) < 0.5 * min(peers)


def test_green_follows_a_sharp_edge_without_a_zipper():
    for stripes in (weave(blur=0)[:1], weave(blur=0)[:, :1]):
        image = TUNGSTEN * np.broadcast_to(stripes, (64, 80))
        np.testing.assert_allclose(restored(image)[INNER][1], image[INNER][1], atol=1e-4)


@pytest.mark.parametrize("lit", range(3))
def test_under_a_narrow_band_the_unlit_channels_lend_no_noise(lit):
    image = np.random.default_rng(0).normal(0, 0.003, (3, 64, 64))
    image[lit] = 0.5
    found = restored(image)
    np.testing.assert_allclose(found[lit], 0.5, atol=1e-4)
    assert np.delete(found, lit, axis=0).std() < 0.004


def test_noise_does_not_move_the_mean_of_a_dark_area():
    image = TUNGSTEN * 0.005 + np.random.default_rng(0).normal(0, 0.002, (3, 200, 200))
    stored = planes_of(image, "RGGB").mean(axis=(1, 2))
    np.testing.assert_allclose(restored(image).mean(axis=(1, 2)), [stored[0], stored[1:3].mean(), stored[3]], atol=4e-5)


@pytest.mark.parametrize("value", [0, 1])
@pytest.mark.parametrize("plane", range(4))
def test_a_bad_value_spoils_only_the_nine_pixels_that_are_marked(plane, value):
    image = TUNGSTEN * np.full((40, 40), 0.3)
    planes, bad = planes_of(image, "GRBG"), np.zeros((4, 20, 20), bool)
    planes[plane, 10, 10], bad[plane, 10, 10] = value, True
    found, spoilt = demosaic(planes, bad, "GRBG")
    assert spoilt.sum() == 9
    np.testing.assert_allclose(found[:, ~spoilt], image[:, ~spoilt], atol=1e-6)


@settings(max_examples=15)
@given(pattern=st.sampled_from(PATTERNS), row=st.integers(REACH, 12), seed=st.integers(0, 99))
def test_a_strip_with_its_reach_gives_the_pixels_of_the_whole_frame(pattern, row, seed):
    random = np.random.default_rng(seed)
    planes, bad = random.uniform(0, 1, (4, 20, 30)).astype("f4"), random.random((4, 20, 30)) < 0.002
    whole, _ = demosaic(planes, bad, pattern)
    strip, _ = demosaic(planes[:, row - REACH : row + REACH + 1], bad[:, row - REACH : row + REACH + 1], pattern)
    np.testing.assert_allclose(strip[:, 2 * REACH : 2 * REACH + 2], whole[:, 2 * row : 2 * row + 2], atol=1e-5)


def test_tiles_leave_no_seams(monkeypatch):
    image = TUNGSTEN * weave((20, 500))
    whole = restored(image)
    monkeypatch.setattr(demosaicing, "_TILE_CELLS", 1)
    np.testing.assert_allclose(restored(image), whole, atol=1e-6)
