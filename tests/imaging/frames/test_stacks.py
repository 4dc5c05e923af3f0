"""Choosing and dropping the bands of a stack, and the darks and flats of line-scan cameras."""

import numpy as np
import pytest
from frame_files import linear, opened, write_envi

from specrec.errors import SpecrecError, SpecrecWarning
from specrec.formats.pictures.rasters import Raster, filling
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.frames.bands import chosen_bands
from specrec.imaging.frames.strips import open_lights
from specrec.preparation import Header, Preparation

HEADER = Header(tuple("123456"), labels=("uv", "b", "g", "y", "r", "ir"), wavelengths=(380, 450, 520, 590, 660, 730))
MIX = np.array([[0, 0, 1], [0, 0.5, 0.5], [0, 1, 0], [0.5, 0.5, 0], [1, 0, 0]]).T


def chosen(bands=None, drop_bands=None, bad=()):
    options = ImageOptions(bands=bands, drop_bands=drop_bands)
    return [index + 1 for index in chosen_bands(HEADER, options.bands, options.drop_bands, bad, "a.img")]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"bands": "5,1-2"}, [1, 2, 5]),
        ({"bands": [2, np.int64(4), "IR"]}, [2, 4, 6]),
        ({"bands": range(2, 4)}, [2, 3]),
        ({"bands": "400-700nm", "drop_bands": 3}, [2, 4, 5]),
        ({"drop_bands": "385 nm, ir"}, [2, 3, 4, 5]),
        ({"bands": "1-3", "bad": [0]}, [2, 3]),
        ({"bands": "1,2-3", "bad": [0]}, [1, 2, 3]),
    ],
)
def test_bands_by_number_name_and_wavelength(given, expected):
    assert chosen(**given) == expected


@pytest.mark.parametrize("bands", ["0", "7", "3-2", "450", "900nm", "blue", "", [], [1.5], True])
def test_a_band_that_is_not_there_is_refused(bands):
    with pytest.raises(SpecrecError, match="--bands"):
        chosen(bands)


def test_no_band_left_is_refused():
    with pytest.raises(SpecrecError, match="every band is dropped"):
        chosen(drop_bands="1-6")


def test_a_model_remembers_its_bands(bench):
    path = bench.save("A.tif", bench.counts(bench.scene() @ MIX), photometric="minisblack", planarconfig="contig")
    found = bench.extract(drop_bands="2,5")
    assert found.responses.channels == ("A:1", "A:3", "A:4")
    np.testing.assert_allclose(found.responses.values, (bench.truth @ MIX)[:, [0, 2, 3]], atol=0.002)
    kept = Preparation.from_dict(found.preparation.to_dict())
    assert np.array_equal(bench.extract(preparation=kept).responses.values, found.responses.values)
    assert np.array_equal(linear(path, kept, bands="1,3-4"), linear(path)[..., [0, 2, 3]])
    with pytest.raises(SpecrecError, match="fitted with band 1, 3-4"):
        linear(path, kept, bands="1-3")


def test_a_band_that_the_header_marks_as_bad_is_dropped_whatever_it_holds(bench):
    cube = bench.counts(bench.scene() @ MIX).astype("i2")
    path = write_envi(bench.folder / "A.img", cube)
    whole = bench.extract()
    write_envi(path, cube, bbl="{0, 1, 1, 1, 1}")
    with pytest.warns(SpecrecWarning, match="marks band 1 as bad, but it is read, since the model needs it"):
        bench.extract(preparation=whole.preparation)
    cube[..., 0] = -32768
    write_envi(path, cube, bbl="{0, 1, 1, 1, 1}")
    found = bench.extract()
    assert np.array_equal(found.responses.values, whole.responses.values[:, 1:])
    assert any("band 1 is dropped" in note for note in found.responses.notes)


def test_a_mosaic_has_no_bands_to_choose(bench):
    bench.save("A.tif", bench.mosaic(bench.counts(), "RGGB"))
    with pytest.raises(SpecrecError, match="--bands"):
        bench.extract(bayer="RGGB", bands="G")


@pytest.mark.parametrize("lines", [1, 10, 300])
def test_a_line_scans_dark_and_flat_serve_every_line(bench, lines):
    width = bench.scene().shape[1]
    gain, offset = 1 - 0.3 * np.linspace(-1, 1, width)[:, None] ** 2, bench.random.uniform(0.01, 0.04, (width, 3))

    def scan(light):
        return bench.counts(light * gain * (1 - 0.025) + offset, noise=0.001)

    write_envi(bench.folder / "A.img", scan(bench.scene()), "bil")
    for name, level in (("dark", 0), ("flat", 0.8)):
        write_envi(bench.folder / f"{name}.img", scan(np.full((lines, width, 3), level)), "bil")
    found = bench.extract()
    assert bench.error(found) < 0.006
    whole = open_lights(Captures.from_folder(bench.folder), found.preparation)["A"].strip(0, None)[0]
    assert np.abs(whole - bench.scene()).mean() < 0.002


def test_other_formats_are_line_scans_only_with_few_lines(bench):
    counts, dark = bench.counts(black=64), bench.counts(bench.scene() * 0, black=64)
    found = bench.extract(Captures.from_arrays({"A": counts, "dark": dark[:20]}))
    assert bench.error(found) < 0.002
    assert any(note.level == "assumption" and "line scan" in note for note in found.responses.notes)
    for frames in ({"A": counts, "dark": dark[:200]}, {"A": [counts, counts[:20]]}):
        with pytest.raises(SpecrecError, match="one size"):
            bench.extract(Captures.from_arrays(frames))


@pytest.mark.parametrize("bands", ["1,3,5", "2-5"])
def test_the_chart_is_found_in_the_chosen_bands(bench, bands):
    write_envi(bench.folder / "A.img", bench.counts(bench.scene() @ MIX))
    np.testing.assert_allclose(bench.extract(bands=bands, corners=None).corners["A"], bench.corners, atol=1)


@pytest.mark.parametrize("bands", [2, 3, 4, 31])
def test_a_cube_that_specrec_wrote_reads_as_a_stack(tmp_path, bands):
    cube = np.random.default_rng(0).random((5, 7, bands), np.float32)
    wavelengths = 400.0 + 10 * np.arange(bands)
    raster = Raster(tmp_path / "cube.tif", "cube", 5, 7, "reflectance", wavelengths)
    with filling(raster, raster.path) as write:
        write(0, cube)
    file = opened(raster.path)
    np.testing.assert_array_equal(file.decode().pixels, cube)
    assert file.header.wavelengths == tuple(wavelengths)
    assert not any("passed over" in note for note in file.notes)
