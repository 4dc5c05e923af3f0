"""Coordinates as a viewer shows them, held against Pillow's own turning of the picture."""

import numpy as np
import pytest
from frame_files import opened
from PIL import Image, ImageOps

from specrec.colorimetry import srgb_encode
from specrec.errors import SpecrecError, SpecrecWarning
from specrec.imaging.frames.orientation import View
from specrec.regions import Region

NUMBERED = np.arange(12 * 20, dtype=np.uint8).reshape(12, 20)


def saved(path, pixels, orientation, **keywords):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(pixels).save(path, exif=exif.tobytes(), **keywords)
    return path


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_viewers_coordinates_name_the_same_pixels(tmp_path, orientation):
    path = saved(tmp_path / "a.png", NUMBERED, orientation)
    with Image.open(path) as image:
        shown = np.asarray(ImageOps.exif_transpose(image))
    view = opened(path).view
    ((x, y),) = view.stored_points([(3, 7)], as_shown=True)
    assert NUMBERED[y, x] == shown[7, 3]
    for region in (Region.rectangle(1, 2, 5, 9), Region.polygon([(0, 1), (9, 2), (1, 6)])):
        stored = view.stored_region(region, True, "spot").inside((0, 0, *NUMBERED.shape[::-1]))
        assert set(NUMBERED[stored]) == set(shown[region.inside((0, 0, *shown.shape[::-1]))])
        assert view.stored_region(region, None, "spot") == region


@pytest.mark.parametrize("suffix", ["jpg", "webp", "tif", "avif"])
def test_every_format_states_its_orientation_and_keeps_its_pixels(tmp_path, suffix):
    if f".{suffix}" not in Image.registered_extensions():
        pytest.skip(f"This Pillow does not write {suffix}")
    for orientation in range(1, 9):
        file = opened(saved(tmp_path / f"a.{suffix}", NUMBERED, orientation))
        assert (file.orientation, file.decode().pixels.shape[:2]) == (orientation, NUMBERED.shape)


def test_a_region_outside_the_viewers_picture_is_refused_in_its_terms():
    with pytest.raises(SpecrecError, match="within the 12×20 pixels that a viewer shows"):
        View("a.jpg", 20, 12, 6).stored_region(Region.rectangle(10, 0, 5, 5), True, "spot")


def test_corners_in_a_turned_picture(bench):
    counts = bench.counts(srgb_encode(bench.scene()), 255)
    saved(bench.folder / "A.jpg", counts, 6, quality=95)
    with pytest.warns(SpecrecWarning, match="turned 90° clockwise, but --corners is read in its stored pixels"):
        stored = bench.extract()
    shown = [(len(counts) - 1 - y, x) for x, y in bench.corners]
    for found in (bench.extract(as_shown=False), bench.extract(as_shown=True, corners=shown)):
        assert np.array_equal(found.responses.values, stored.responses.values)
        assert not found.warnings
