import cv2
import numpy as np
import pytest

from specrec.chart import Chart
from specrec.errors import SpecrecError
from specrec.formats.chart_file import read_chart
from specrec.imaging.detection.placement import place_corners

CHART, SHAPE = Chart.grid(6, 4), (100, 200)
UPRIGHT = np.array([[20, 10], [120, 10], [120, 70], [20, 70]])


def test_corners_give_the_perspective_between_them(photograph):
    chart = read_chart("spyder48")
    picture = photograph(chart, angle=40, keystone=0.4, squash=0.7)
    placement = place_corners(picture.centres[[0, 7, 47, 40]], chart, picture.image.shape)
    np.testing.assert_allclose(placement.centres, picture.centres, atol=1e-3)


def test_quads_are_a_share_of_the_patch():
    quads = place_corners(UPRIGHT, CHART, SHAPE).quads(0.5)
    np.testing.assert_allclose(quads[7], [[36, 26], [44, 26], [44, 34], [36, 34]], atol=1e-6)


def test_scaling_follows_pixel_centres_as_resizing_does():
    image = np.zeros(SHAPE, np.float32)
    image[10, 20] = 1
    moments = cv2.moments(cv2.resize(image, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST))
    first = place_corners(UPRIGHT, CHART, SHAPE).scaled(2).corners[0]
    np.testing.assert_allclose(first, np.array([moments["m10"], moments["m01"]]) / moments["m00"])


def test_anticlockwise_corners_are_a_mirror_image():
    assert not place_corners(UPRIGHT, CHART, SHAPE).mirrored
    assert place_corners(UPRIGHT[[1, 0, 3, 2]], CHART, SHAPE).mirrored


@pytest.mark.parametrize(("size", "order"), [((6, 1), [0, 1, 1, 0]), ((1, 6), [0, 0, 1, 1])])
def test_a_strip_is_placed_by_its_ends(size, order):
    placement = place_corners(UPRIGHT[order], Chart.grid(*size), SHAPE)
    np.testing.assert_allclose(placement.centres, [(x, 10) for x in range(20, 121, 20)], atol=1e-4)
    np.testing.assert_allclose(np.ptp(placement.quads(1)[0], axis=0), (16, 16), atol=1e-4)
    assert not placement.mirrored


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        (UPRIGHT[:3], "four points"),
        (UPRIGHT + 500, "outside the 200 × 100 frame"),
        (UPRIGHT * np.nan, "four points"),
        (UPRIGHT[[0, 1, 3, 2]], "in order"),
        (UPRIGHT[[0, 0, 2, 3]], "in order"),
        (UPRIGHT / 200, "pixels apart"),
    ],
)
def test_impossible_corners(corners, message):
    with pytest.raises(SpecrecError, match=message):
        place_corners(corners, CHART, SHAPE)
