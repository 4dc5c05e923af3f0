"""A fixed monochrome camera under narrow bands, from the ultraviolet to the infrared. All but one test is simulated."""

import re
import warnings

import numpy as np
import pytest
import tifffile

import specrec
from specrec.colorimetry.source import colour_science
from specrec.errors import SpecrecError, SpecrecWarning, collected_warnings
from specrec.formats.chart_file import read_chart
from specrec.imaging import ImageOptions

BANDS = (365, 385, 420, 450, 470, 500, 530, 590, 630, 660, 735, 850, 940)
PITCH, SHAPE = 24, (150, 330)
CORNERS = np.array([[0, 0], [5, 0], [5, 3], [0, 3]]) * PITCH + 39.5


@pytest.fixture(scope="module")
def reference():
    patches = colour_science().SDS_COLOURCHECKERS["BabelColor Average"]
    values = np.array([patch.values for patch in patches.values()])
    return specrec.Spectra(values, patches["cyan"].wavelengths, read_chart("cc24").ids)


@pytest.fixture
def rig(tmp_path, reference):
    random = np.random.default_rng(0)

    def frame(band):
        """Past the reference's range the patches lose their colours, and the card is nearly as light as they are."""
        values, card = [np.interp(band, reference.wavelengths, row) for row in reference.values], 0.03
        if not 400 < band < 800:
            level = 0.05 if band < 400 else 0.7
            values, card = level * random.uniform(0.98, 1.02, 24), level * (0.9 if band < 900 else 1.1)
        image = np.full(SHAPE, card)
        for index, value in enumerate(values):
            top, left = 30 + PITCH * np.array(divmod(index, 6))
            image[top : top + 20, left : left + 20] = value
        return image

    def save(bands=BANDS, change=lambda band, image: image):
        for band in bands:
            image = change(band, frame(band))
            counts = 3500 * image * np.linspace(1, 0.5, image.shape[1]) + random.normal(40, 10, image.shape)
            tifffile.imwrite(tmp_path / f"{band}nm.tif", counts.clip(0, 4095).astype(np.uint16))
        return tmp_path

    return save


def extracted(folder, chart="cc24", **keywords):
    with collected_warnings() as found, warnings.catch_warnings(action="ignore", category=SpecrecWarning):
        return specrec.extract(folder, chart, **keywords), " ".join(found)


def worst_miss(extraction, corners=CORNERS):
    return max(np.abs(found - corners).max() for found in extraction.corners.values())


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("corners", [None, CORNERS])
def test_every_band_is_placed_without_a_warning(rig, corners):
    found, said = extracted(rig(), options=ImageOptions(corners=corners))
    assert len(found.corners) == len(BANDS)
    assert worst_miss(found) < 1
    assert "overlay" not in said


def test_unlike_bands_do_not_turn_a_plain_grid(rig):
    assert worst_miss(extracted(rig(), "6x4")[0]) < 1


def test_one_other_light_is_weak_grounds_and_draws_a_warning(rig):
    found, said = extracted(rig((590, 850)))
    assert worst_miss(found) < 1
    assert "850nm.tif: the chart is taken to lie as under the other light" in said


@pytest.mark.parametrize("fault", [lambda image: 0 * image, lambda image: np.roll(image, 12, axis=1)])
def test_a_band_that_is_unlit_or_moved_out_of_sight_is_refused_by_name(rig, fault):
    folder = rig((450, 530, 630, 850), lambda band, image: fault(image) if band == 850 else image)
    with pytest.raises(SpecrecError, match=r"850nm\.tif: .*found under 450nm, 530nm, 630nm.*--lights"):
        extracted(folder)


def test_a_band_in_which_the_chart_was_turned_is_followed(rig):
    folder = rig((450, 470, 500, 530), lambda band, image: image[::-1, ::-1] if band == 500 else image)
    corners = extracted(folder)[0].corners
    np.testing.assert_allclose(corners["500nm"], np.subtract(SHAPE[::-1], 1) - CORNERS, atol=1)


def test_a_band_in_which_the_chart_is_far_smaller_is_still_searched_in_full(rig):
    def zoomed(band, image):
        return np.pad(image, ((0, 750), (0, 1650))) if band == 450 else np.kron(image, np.ones((6, 6)))

    np.testing.assert_allclose(extracted(rig((450, 470, 530, 590), zoomed))[0].corners["450nm"], CORNERS, atol=1.5)


def test_two_charts_draw_one_warning_and_every_light_takes_the_same(rig):
    def with_second(band, image):
        image[40:115, 220:320] = image[::2, :200:2]
        return image

    found, said = extracted(rig((450, 530, 630, 850), with_second))
    assert worst_miss(found) < 1
    assert said.count("2 charts of kind cc24 are in view") == 1
    offered = np.array(re.search(r"--corners ([\d,]+)", said)[1].split(","), float).reshape(4, 2)
    np.testing.assert_allclose(offered, CORNERS / 2 + (220, 40), atol=1.5)


def test_the_real_rig_is_placed_in_every_band(real_data):
    found, said = extracted(real_data / "narrow-band" / "captures", options=ImageOptions(bayer="GBRG"))
    assert worst_miss(found, np.reshape([59.1, 57.9, 350.1, 58.9, 336.3, 222.8, 73.7, 217.6], (4, 2))) < 3
    assert (len(found.corners), "overlay" in said) == (7, False)
