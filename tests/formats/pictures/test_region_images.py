import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter

from specrec import Region, SpecrecError, SpecrecWarning
from specrec.formats.pictures import label_image
from specrec.formats.pictures.regions import read_regions

SHAPES = [Region.circle(10, 10, 6), Region.rectangle(17, 0, 23, 9), Region.polygon([(5, 20), (38, 15), (30, 28)])]
LABELS = sum(number * shape.inside((0, 0, 40, 30)) for number, shape in enumerate(SHAPES, 1)).astype(np.uint8)
COLOURS = np.array([[0, 0, 0], [255, 0, 0], [0, 128, 0], [0, 0, 255]], np.uint8)
HALVED = np.rint(255 * (LABELS == 3).reshape(15, 2, 20, 2).mean(axis=(1, 3))).astype(np.uint8)


def read(path, image):
    if path.suffix == ".npy":
        np.save(path, image)
    elif path.suffix == ".tif":
        tifffile.imwrite(path, image)
    else:
        (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(path)
    return read_regions(path)[0]


@pytest.mark.parametrize(
    ("name", "dtype", "step"), [("a.png", "u1", 1), ("a.png", "u2", 300), ("a.tif", "f4", 1), ("a.npy", "i8", 70_000)]
)
def test_each_value_is_a_region(tmp_path, monkeypatch, name, dtype, step):
    monkeypatch.setattr(label_image, "_STRIP_PIXELS", 280)
    regions = read(tmp_path / name, LABELS.astype(dtype) * step)
    assert regions == {str(number * step): shape for number, shape in enumerate(SHAPES, 1)}


def test_colours_and_palettes_are_labels(tmp_path):
    assert read(tmp_path / "a.png", COLOURS[LABELS]) == dict(
        zip(["rgb-ff0000", "rgb-008000", "rgb-0000ff"], SHAPES, strict=True)
    )
    indexed = Image.fromarray(LABELS)
    indexed.putpalette(COLOURS.tobytes())
    assert read(tmp_path / "a.png", indexed) == dict(zip("123", SHAPES, strict=True))


def test_a_line_beside_an_area_is_a_region(tmp_path):
    labels = 2 * (LABELS == 1).astype(np.uint8)
    labels[25, 5:30] = 1
    for image in (labels, COLOURS[[0, 3, 1]][labels]):
        assert {region.pixels for region in read(tmp_path / "a.png", image).values()} == {25, SHAPES[0].pixels}


def test_a_mask_is_named_for_its_file(tmp_path):
    mask = LABELS == 1
    white = mask * np.uint8(255)
    black_on_clear = np.dstack([0 * white] * 3 + [white])
    translucent = black_on_clear // 3
    for image in (mask, white, np.dstack([white] * 3), black_on_clear, translucent):
        assert read(tmp_path / "cheek.png", image) == {"cheek": SHAPES[0]}
    with pytest.warns(SpecrecWarning, match="invert"):
        read(tmp_path / "cheek.png", ~mask)


@pytest.mark.parametrize(
    ("name", "image", "message"),
    [
        ("a.png", gaussian_filter((LABELS == 3) * np.uint8(255), 1), "soft edges"),
        ("a.png", HALVED, "soft edges"),
        ("a.png", np.dstack([HALVED, HALVED // 2, 0 * HALVED]), "soft edges"),
        ("a.jpg", LABELS, "JPEG"),
        ("a.png", 0 * LABELS, "0 everywhere"),
        ("a.npy", LABELS / 2, "fractions"),
        ("a.tif", np.stack([LABELS] * 5), "5 images"),
    ],
)
def test_another_picture_is_refused(tmp_path, name, image, message):
    with pytest.raises(SpecrecError, match=message):
        read(tmp_path / name, image)


def test_a_picture_that_is_cut_short_is_refused(tmp_path):
    path = tmp_path / "a.png"
    read(path, LABELS)
    path.write_bytes(path.read_bytes()[:70])
    with pytest.raises(SpecrecError, match="cannot be read"):
        read_regions(path)
