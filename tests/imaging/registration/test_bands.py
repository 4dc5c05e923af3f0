"""Under narrow bands, only evidence of motion counts as motion. The scenes are simulated."""

import cv2
import numpy as np
import pytest

from specrec.errors import SpecrecError, SpecrecWarning
from specrec.imaging.registration.stack import align_lights

SOME = [2, 5, 7, 10, 11]


def aligned(frames):
    return align_lights(frames, None, "scene", 1, None)


def shifts(found):
    return np.array([one.transform[:2, 2] for one in found.values()])


def warped(band, matrix):
    return cv2.warpAffine(band, np.float32(matrix), band.shape[::-1], borderMode=cv2.BORDER_REFLECT)


@pytest.mark.slow
def test_one_band_of_thirteen_that_is_shifted_by_three_pixels_is_laid_back(scene, frames):
    bands = scene("painting", "pigments", 3, underdrawing=True)
    bands[8] = warped(bands[8], [[1, 0, 3], [0, 1, 0]])
    found = aligned(frames(bands))
    np.testing.assert_array_equal(shifts(found), [(3 * (light == "630nm"), 0) for light in found])
    assert not any(one.doubtful for one in found.values())


@pytest.mark.slow(sample=2)
@pytest.mark.filterwarnings("ignore:.*no common detail")
@pytest.mark.parametrize("layout", ["painting", "chart", "patchwork", "tartan", "manuscript"])
def test_a_still_scene_whose_edges_come_go_and_invert_is_left_alone(scene, frames, layout):
    found = aligned(frames(scene(layout, "dyes", 2)[3:7]))
    assert not any(one.resampled or one.doubtful for one in found.values())


def test_narrow_bands_on_a_colour_camera_are_not_held_to_white_lights_likeness(scene, frames):
    bands = (
        scene("painting", "pigments", 2)[[3, 9], ..., None] * np.array([[0.02, 0.2, 1], [1, 0.1, 0.02]])[:, None, None]
    )
    (found,) = aligned(frames(bands)).values()
    assert (found.resampled, found.doubtful, found.unlike) == (False, (), True)


def test_an_unlit_first_band_lies_where_most_of_the_others_do(scene, frames):
    bands = scene("painting", "pigments", 4)[SOME]
    bands[2] = warped(bands[2], [[1, 0, 0], [0, 1, -3]])
    with pytest.warns(SpecrecWarning, match="365nm and the other lights show no common detail"):
        found = aligned(frames(bands, [0, 1, 1, 1, 1]))
    np.testing.assert_array_equal(shifts(found), [(0, 0), (0, -3), (0, 0), (0, 0)])


def test_a_shifted_first_band_moves_all_the_others(scene, frames):
    bands = scene("painting", "pigments", 4)[SOME[:3]]
    bands[0] = warped(bands[0], [[1, 0, 3], [0, 1, 0]])
    np.testing.assert_array_equal(shifts(aligned(frames(bands))), [(-3, 0)] * 2)


def test_a_band_too_dim_for_any_one_tile_is_aligned_by_all_together(scene, frames):
    band = scene("painting", "pigments", 4)[7]
    (found,) = aligned(frames(np.array([band, warped(band, [[1, 0, 3], [0, 1, 0]])]), [1, 0.003])).values()
    assert found.shift == pytest.approx((3, 0), abs=0.4)


def test_a_magnification_that_creeps_from_band_to_band_is_followed(scene, frames):
    band = scene("painting", "pigments", 4)[7]
    bands = [warped(band, cv2.getRotationMatrix2D((160, 120), 0, 1 + 0.002 * step)) for step in range(6)]
    assert list(aligned(frames(np.array(bands))).values())[-1].transform[0, 0] == pytest.approx(1.01, abs=0.002)


@pytest.mark.parametrize("step", [3, 25])
def test_an_object_that_moves_between_two_bands_is_marked(scene, frames, step):
    bands, thing = (
        scene("painting", "pigments", 2, (320, 400))[7:10],
        scene("painting", "pigments", 101, (90, 90))[7:10],
    )
    for index, left in enumerate((60, 60, 60 + step)):
        bands[index, 70:160, left : left + 90] = thing[index]
    found = aligned(frames(bands))
    boxes = np.array([box for one in found.values() for box in one.doubtful])
    assert ((boxes[:, :2] <= 115) & (boxes[:, 2:] > 115)).all(axis=1).any()
    assert boxes.max() < 260
    assert not shifts(found).any()


@pytest.mark.parametrize("degrees", [12, 180])
def test_a_scene_that_is_turned_from_some_band_on_is_refused(scene, frames, degrees):
    bands = scene("painting", "pigments", 4)[5:9]
    bands[2:] = [warped(band, cv2.getRotationMatrix2D((160, 120), degrees, 1)) for band in bands[2:]]
    with pytest.raises(SpecrecError, match=f"under 420nm and 385nm, .*turned by about {degrees}°"):
        aligned(frames(bands))


def test_a_band_that_shows_another_scene_is_refused(scene, frames):
    bands = scene("painting", "pigments", 4)[4:9]
    bands[3] = scene("painting", "pigments", 5)[7]
    with pytest.raises(SpecrecError, match=r"450nm, .*another view"):
        aligned(frames(bands))
