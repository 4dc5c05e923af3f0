import shutil
import subprocess

import numpy as np
import pytest
import tifffile
from frame_files import gamma_curve, icc, opened, pixels, write_envi

from specrec.errors import SpecrecError

CUBE = np.random.default_rng(0).integers(0, 65536, (40, 50, 6), dtype=np.uint16)
BANDS, RGB = np.moveaxis(CUBE, 2, 0), CUBE[..., :3]
PREVIEW = (RGB[::4, ::4] >> 8).astype(np.uint8)


def written(folder, *pages, **file_keywords):
    with tifffile.TiffWriter(folder / "a.tif", **file_keywords) as file:
        for image, keywords in pages:
            file.write(image, **keywords)
    return folder / "a.tif"


@pytest.mark.parametrize("metadata", [None, {}])
@pytest.mark.parametrize(
    "pages",
    [
        [(PREVIEW, {"subfiletype": 1}), (RGB, {})],
        [(RGB, {}), (PREVIEW, {"subfiletype": 1})],
        [(PREVIEW, {"subfiletype": 1, "subifds": 1}), (RGB, {})],
        [(RGB, {"subifds": 2}), (RGB[::2, ::2], {"subfiletype": 1}), (PREVIEW, {"subfiletype": 1})],
        [(PREVIEW, {}), (RGB, {})],
        [(RGB // 2, {"subfiletype": 1}), (RGB, {})],
        [(RGB // 2, {"extratags": [(255, "H", 1, 2)]}), (RGB, {})],
        [(RGB, {}), (RGB[::2, ::2, 0] > 9, {"subfiletype": 5, "photometric": "mask"})],
    ],
    ids=["before", "after", "above", "pyramid", "unmarked", "full size", "old mark", "mask of a preview"],
)
def test_previews_and_masks_are_passed_over_and_named(tmp_path, pages, metadata):
    file = opened(written(tmp_path, *((image, keywords | {"metadata": metadata}) for image, keywords in pages)))
    np.testing.assert_array_equal(file.decode().pixels, RGB)
    assert "passed over" in file.notes[0]


@pytest.mark.parametrize(
    ("pages", "keywords"),
    [
        ([(band, {}) for band in BANDS], {}),
        ([(band, {"metadata": None, "subfiletype": 2, "compression": "lzw"}) for band in BANDS], {"byteorder": ">"}),
        ([page for band in BANDS for page in [(PREVIEW, {"subfiletype": 1}), (band, {})]], {}),
        ([(PREVIEW, {"subfiletype": 1, "subifds": 6}), *((band, {}) for band in BANDS)], {}),
        ([(BANDS[:2], {}), (BANDS[2:], {"photometric": "minisblack"})], {}),
        ([(BANDS, {"truncate": True})], {}),
        ([(BANDS, {"planarconfig": "separate", "photometric": "minisblack"})], {}),
        ([(BANDS, {"volumetric": True, "tile": (16, 16)})], {}),
        ([(CUBE, {})], {}),
        ([(CUBE[..., :3], {}), (CUBE[..., 3:], {})], {}),
        *(([(BANDS, {"metadata": {"axes": f"{axis}YX"}})], {"imagej": True}) for axis in "CZT"),
        ([(BANDS, {"truncate": True})], {"imagej": True, "byteorder": ">"}),
        ([(BANDS.reshape(2, 3, 40, 50), {"metadata": {"axes": "ZCYX"}})], {"imagej": True}),
        ([(BANDS, {"metadata": {"axes": "CYX"}})], {"ome": True}),
        ([(BANDS, {"subifds": 1}), (BANDS[:, ::2, ::2], {"subfiletype": 1})], {"ome": True}),
        ([(band, {}) for band in BANDS], {"ome": True}),
    ],
)
def test_every_band_of_a_stack_is_read_in_order(tmp_path, pages, keywords):
    frame = opened(written(tmp_path, *pages, **keywords)).decode()
    np.testing.assert_array_equal(frame.pixels, CUBE)
    assert frame.channels == tuple("123456")


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize(
    ("photometric", "extras", "kept", "names"),
    [
        ("rgb", [0], [0, 1, 2, 3], "RGB4"),
        ("rgb", [1], [0, 1, 2], "RGB"),
        ("rgb", [2, 0], [0, 1, 2, 4], "RGB4"),
        ("rgb", [0, 0, 2], [0, 1, 2, 3, 4], "RGB45"),
        ("minisblack", [0], [0, 1], "12"),
        ("minisblack", [2, 0], [0, 2], "12"),
    ],
)
def test_only_samples_marked_as_alpha_are_dropped(tmp_path, planar, photometric, extras, kept, names):
    count = len(extras) + (3 if photometric == "rgb" else 1)
    keywords = {"photometric": photometric, "extrasamples": extras, "planarconfig": 1 + planar}
    file = opened(written(tmp_path, (BANDS[:count] if planar else CUBE[..., :count], keywords)))
    np.testing.assert_array_equal(file.decode().pixels, CUBE[..., kept])
    assert file.header.channels == tuple(names)
    assert any("alpha" in note for note in file.notes) == (len(kept) < count)


def test_a_fourth_sample_that_is_only_padding_is_no_band(tmp_path):
    padded = np.dstack([RGB, np.full((40, 50), 65535, "u2")])
    np.testing.assert_array_equal(pixels(written(tmp_path, (padded, {"extrasamples": [0]}))), RGB)


def test_three_pages_are_not_taken_for_colour(tmp_path):
    assert opened(written(tmp_path, *((band, {}) for band in BANDS[:3]))).header.channels == ("1", "2", "3")


def test_the_bands_names_and_depth_are_kept(tmp_path):
    metadata = {"axes": "CYX", "Channel": {"Name": ["450", "550"]}, "SignificantBits": 12}
    header = opened(written(tmp_path, (BANDS[:2] >> 4, {"metadata": metadata}), ome=True)).header
    assert (header.labels, header.bits) == (("450", "550"), 12)
    imagej = written(tmp_path, (BANDS[:2], {"metadata": {"Labels": ["450", "550"]}}), imagej=True)
    assert opened(imagej).header.labels == ("450", "550")


@pytest.mark.parametrize(
    ("second", "keywords"),
    [(BANDS[1].astype("u1"), {}), (BANDS[1, :-1], {}), (RGB, {}), (BANDS[1], {"iccprofile": icc(gamma_curve(2))})],
)
def test_pages_that_are_no_stack_are_refused(tmp_path, second, keywords):
    with pytest.raises(SpecrecError, match="pages that differ"):
        opened(written(tmp_path, (BANDS[0], {}), (second, keywords)))


@pytest.mark.parametrize("keywords", [{}, {"imagej": True}, {"ome": True}])
@pytest.mark.parametrize("share", [0.34, 0.5, 0.9])
def test_a_stack_that_was_cut_short_is_refused(tmp_path, keywords, share):
    pages = [(BANDS, {})] if keywords else [(band, {"metadata": None}) for band in BANDS]
    path = written(tmp_path, *pages, **keywords)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(SpecrecError, match="truncated"):
        pixels(path)


def test_an_unknown_compression_is_named(tmp_path):
    with tifffile.TiffFile(written(tmp_path, (RGB, {})), mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(34713)
    with pytest.raises(SpecrecError, match="compressed with NIKON_NEF"):
        opened(tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("kind", "marker", "text"),
    [
        ("f4", -9999, "-9999"),
        ("f4", 0.1, "0.1"),
        ("f4", np.finfo("f4").min, "-3.4028234663852886e+38"),
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("f8", np.finfo("f8").min, "-1.7976931348623157e+308"),
        ("f4", np.nan, "nan"),
        ("i2", -32768, "-32768"),
        ("u2", 65535, "65535"),
        ("u1", 0, "0"),
    ],
)
def test_gdals_no_data_value_marks_void_pixels(tmp_path, kind, marker, text):
    image = (RGB % 200 + 1).astype(kind)
    image[3:9, 5] = marker
    found = pixels(written(tmp_path, (image, {"photometric": "rgb", "extratags": [(42113, "s", 0, text)]})))
    expected = (RGB % 200 + 1).astype(float)
    expected[3:9, 5] = np.nan
    np.testing.assert_array_equal(found, expected)


def test_one_clipped_or_unlit_channel_is_no_void(tmp_path):
    for marker in (0, 255):
        image = np.full((4, 4, 3), [marker, 9, 9], np.uint8)
        assert np.array_equal(pixels(written(tmp_path, (image, {"extratags": [(42113, "s", 0, str(marker))]}))), image)


def test_a_mask_or_a_cut_out_marks_void_pixels(tmp_path):
    inside = RGB[..., 0] > 9000
    masked = [(RGB, {}), (inside, {"subfiletype": 4, "photometric": "mask"})]
    cut_out = [(np.dstack([RGB, inside * np.uint16(65535)]), {"extrasamples": ["unassalpha"]})]
    for pages in (masked, cut_out):
        np.testing.assert_array_equal(pixels(written(tmp_path, *pages)), np.where(inside[..., None], RGB, np.nan))


@pytest.mark.skipif(not shutil.which("gdal_translate"), reason="GDAL is not installed")
def test_a_sparse_cube_as_gdal_writes_it(tmp_path):
    cube = (CUBE % 9000).astype("i2")
    cube[:16, :16] = -9999
    write_envi(tmp_path / "in.img", cube, data_ignore_value=-9999, wavelength="{400, 450, 500, 550, 600, 650}")
    options = "-q -a_scale 0.5 -co TILED=YES -co BLOCKXSIZE=16 -co BLOCKYSIZE=16 -co SPARSE_OK=YES in.img a.tif"
    subprocess.run(["gdal_translate", *options.split()], cwd=tmp_path, check=True)
    assert 0 in tifffile.TiffFile(tmp_path / "a.tif").pages[0].databytecounts
    file = opened(tmp_path / "a.tif")
    np.testing.assert_array_equal(file.decode().pixels, np.where(cube == -9999, np.nan, cube))
    assert file.header.wavelengths == (400, 450, 500, 550, 600, 650)
    assert file.header.gains == (0.5,) * 6 + (0,) * 6


@pytest.mark.parametrize("kind", ["u1", "u2", "f4"])
def test_imagejs_inverted_lookup_table_changes_no_value(tmp_path, kind):
    """ImageJ reads WhiteIsZero as its inverted table, and leaves the values alone. To other programs, 0 is white."""
    bands = (BANDS[:3] % 200).astype(kind)
    path = written(tmp_path, (bands, {"metadata": {"axes": "CYX"}}), imagej=True)
    with tifffile.TiffFile(path, mode="r+") as file:
        for page in file.pages:
            page.tags["PhotometricInterpretation"].overwrite(0)
    np.testing.assert_array_equal(pixels(path), np.moveaxis(bands, 0, 2))
    top = 1 if kind == "f4" else np.iinfo(kind).max
    np.testing.assert_array_equal(pixels(written(tmp_path, (bands[0], {"photometric": 0})))[..., 0], top - bands[0])


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("layout", [{"rowsperstrip": 8}, {"tile": (16, 16)}, {"rowsperstrip": 8, "planarconfig": 2}])
def test_too_few_strips_or_tiles_are_refused(tmp_path, layout, compression):
    image = BANDS[:3] if "planarconfig" in layout else RGB
    path = written(tmp_path, (image, layout | {"photometric": "rgb", "compression": compression, "metadata": None}))
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["ImageLength"].overwrite(80)
    with pytest.raises(SpecrecError, match="truncated"):
        pixels(path)
