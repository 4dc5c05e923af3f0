import imagecodecs
import numpy as np
import pytest
import tifffile

import specrec
from specrec import SpecrecError, Viewing
from specrec.colorimetry import xyz_to_lab

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the training range")

PART = {"region": (20, 60, 200, 100), "register": False, "denoise": True}


def through_littlecms(path):
    """A TIFF's 16-bit values, and their CIELAB by its own profile."""
    with tifffile.TiffFile(path) as file:
        pixels, profile = file.asarray(), file.pages[0].iccprofile
    xyz = imagecodecs.cms_transform(
        pixels, profile, imagecodecs.cms_profile("xyz"), colorspace="rgb", outcolorspace="xyz", outdtype="f8", intent=1
    )
    return pixels, xyz_to_lab(xyz / [0.9642, 1, 0.8249])


@pytest.mark.parametrize("space", [None, "ecirgb", "adobe", "srgb"])
def test_littlecms_finds_the_cubes_colour(lab, tmp_path, space):
    result = specrec.apply(lab.model, lab.scene, tmp_path / "c.npy", rgb=tmp_path / "a.tif", space=space, **PART)
    pixels, colours = through_littlecms(tmp_path / "a.tif")
    misses = specrec.delta_e(Viewing("D50", 2).lab(np.load(tmp_path / "c.npy"), lab.model.wavelengths), colours)
    inside = ((pixels > 0) & (pixels < 65535)).all(axis=2)
    assert pixels.dtype == np.uint16 and inside.mean() > 0.7
    assert misses[inside].mean() < 0.02 and misses[inside].max() < 0.1  # A profile's 16-bit curve is coarse at black.
    assert (misses > 1.5).sum() <= result.counts["outside_rgb"] <= (~inside).sum()
    assert (result.counts["outside_rgb"] > 0) or space != "srgb"


def test_under_another_illuminant_it_shows_what_the_srgb_picture_does(lab, tmp_path):
    files = {"rgb": tmp_path / "a.tif", "srgb": tmp_path / "b.tif"}
    specrec.apply(lab.model, lab.scene, **files, space="srgb", illuminant="A", **PART)
    np.testing.assert_allclose(tifffile.imread(files["rgb"]) / 257, tifffile.imread(files["srgb"]), atol=1.2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rgb": "a.png"}, "must end in"),
        ({"rgb": "a.tif", "space": "p3"}, "no RGB space"),
        ({"space": "adobe"}, "--rgb"),
    ],
)
def test_bad_requests(lab, keywords, message):
    with pytest.raises(SpecrecError, match=message):
        specrec.apply(lab.model, lab.scene, **keywords)
