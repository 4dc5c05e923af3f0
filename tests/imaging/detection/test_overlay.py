import numpy as np
import pytest

from specrec.formats.chart_file import read_chart
from specrec.imaging.detection.placement import place_corners
from specrec.imaging.patches.overlay import draw_overlay

CHART = read_chart("cc24")


@pytest.fixture(scope="module")
def scene(photograph):
    picture = photograph(CHART, size=(600, 400), at=(0.2, 0.7))
    return picture.image, place_corners(picture.centres[[0, 5, 23, 18]], CHART, picture.image.shape)


def inked(canvas, colour):
    return np.argwhere((canvas == colour).all(axis=2))[:, ::-1]


def test_small_chart_fills_the_view_with_first_and_flagged_patches_marked(scene):
    canvas = draw_overlay(scene[0], CHART, scene[1], 0.5, {"F4": "glare"}, longest_side=900)
    assert (canvas.dtype, canvas.shape[1:]) == (np.uint8, (900, 3))
    # Six pitches and a quarter as much again on each side make 100 pixels a pitch.
    for colour, centre in [((255, 255, 0), (200, 200)), ((255, 90, 90), (700, 500))]:
        ink = inked(canvas, colour)
        np.testing.assert_allclose(ink.min(axis=0), np.subtract(centre, 20), atol=3)
        assert np.abs(ink - centre).max() < 50


def test_view_does_not_depend_on_exposure_or_cast(scene):
    plain = draw_overlay(scene[0], CHART, scene[1], 0.5).astype(int)
    assert np.abs(draw_overlay(scene[0] * (40, 300, 90), CHART, scene[1], 0.5) - plain).max() <= 1


def test_black_monochrome_frame_still_shows_the_sampled_areas(scene):
    assert len(inked(draw_overlay(np.zeros((400, 600), np.uint16), CHART, scene[1], 0.5), (0, 255, 0)))


def test_a_dense_chart_is_enlarged_until_its_ids_can_be_read():
    chart, image = read_chart("40x6"), np.full((40, 220), 0.5)
    placement = place_corners([[10, 7], [205, 7], [205, 32], [10, 32]], chart, image.shape)
    canvas = draw_overlay(image, chart, placement, 0.5, longest_side=400)
    labelled = (canvas.max(axis=2) < 100).any(axis=1)  # The rows of pixels that hold a label's dark ground.
    assert labelled.sum() / chart.rows >= 12
