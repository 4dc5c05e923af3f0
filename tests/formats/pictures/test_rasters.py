import io
import json
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import spectral
import tifffile
from PIL import Image, ImageCms

from specrec.errors import SpecrecError, SpecrecWarning
from specrec.formats.pictures import tiff_stack
from specrec.formats.pictures.raster_set import check_room, files_of, writing
from specrec.formats.pictures.rasters import Raster, mapped

WAVELENGTHS = np.array([400, 512.5, 700])
CUBE = np.random.default_rng(0).random((5, 7, 3), np.float32)
PICTURE = (255 * CUBE).astype(np.uint8)


def cube_at(path, description="A cube"):
    return Raster(path, "cube", 5, 7, f"Estimated by specrec: {description}", WAVELENGTHS)


def write(raster, values):
    with writing([raster]) as drafts:
        drafts.rasters[raster.kind](2, values[2:])
        drafts.rasters[raster.kind](0, values[:2])
    return raster.path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(("name", "data"), [("é 1.2.hdr", "é 1.2.img"), ("cube.dat.hdr", "cube.dat")])
def test_spectral_python_reads_envi(tmp_path, name, data):
    image = spectral.open_image(str(write(cube_at(tmp_path / name, "From {été}\nbands = 9"), CUBE)))
    assert Path(image.filename).name == data
    assert image.bands.centers == WAVELENGTHS.tolist()
    assert image.bands.band_unit == "Nanometers"
    assert image.metadata["data ignore value"] == "NaN"
    np.testing.assert_array_equal(image.open_memmap(), CUBE)


def test_numpy_reads_npy(tmp_path):
    np.testing.assert_array_equal(np.load(write(cube_at(tmp_path / "cube.NPY"), CUBE)), CUBE, strict=True)


@pytest.mark.parametrize("bands", [1, 3, 4, 31])
def test_a_tiff_cube_is_one_grey_image_with_its_wavelengths(tmp_path, bands):
    grid, values = 400.0 + 10 * np.arange(bands), np.random.default_rng(0).random((5, 7, bands), np.float32)
    with tifffile.TiffFile(write(Raster(tmp_path / "cube.tif", "cube", 5, 7, "é", grid), values)) as file:
        page = file.pages.first
        assert page.photometric.name == "MINISBLACK"
        assert json.loads(page.description)["wavelengths"] == grid.tolist()
        assert np.isnan(page.nodata)
        np.testing.assert_array_equal(file.asarray(), values.transpose(2, 0, 1).squeeze(), strict=True)


@pytest.mark.parametrize("name", ["cube.hdr", "cube.npy", "cube.tif"])
def test_a_cube_is_mapped_from_any_format(tmp_path, name):
    raster = cube_at(tmp_path / name)
    values = mapped(raster, files_of(write(raster, CUBE))[0])
    assert isinstance(values, np.memmap) and not values.flags.writeable
    np.testing.assert_array_equal(values, CUBE)


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize("kind", ["cube", "lab"])
def test_gdal_reads_every_band_of_a_tiff(tmp_path, monkeypatch, kind, big):
    if not shutil.which("gdal_translate"):
        pytest.skip("GDAL is not installed")
    if big:
        monkeypatch.setattr(tiff_stack, "_MOST_BYTES", 0)
    path = write(Raster(tmp_path / "a.tif", kind, 5, 7, "", WAVELENGTHS if kind == "cube" else None), CUBE)
    with tifffile.TiffFile(path) as file:
        assert file.is_bigtiff == big
    command = ["gdal_translate", "-q", "-of", "ENVI", "-co", "INTERLEAVE=BIP", path, tmp_path / "b.img"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stderr == ""
    np.testing.assert_array_equal(np.fromfile(tmp_path / "b.img", "f4").reshape(CUBE.shape), CUBE)
    assert ("512.5 nm" if kind == "cube" else "a*") in (tmp_path / "b.hdr").read_text()


IMAGEJ = Path("/usr/share/java/ij.jar")
PRINT_SLICES = """
class Slices {
    public static void main(String[] paths) {
        for (String path : paths) {
            ij.ImageStack stack = new ij.io.Opener().openImage(path).getStack();
            for (int n = 1; n <= stack.size(); n++)
                System.out.println(java.util.Arrays.toString((float[]) stack.getPixels(n)));
        }
    }
}
"""


def test_imagej_opens_a_cube_and_a_lab_image_as_stacks(tmp_path):
    if not (IMAGEJ.exists() and shutil.which("javac")):
        pytest.skip("ImageJ and a Java compiler are not installed")
    values = np.random.default_rng(0).random((5, 7, 31), np.float32)
    cube = write(Raster(tmp_path / "cube.tif", "cube", 5, 7, "", 400.0 + 10 * np.arange(31)), values)
    lab = write(Raster(tmp_path / "lab.tif", "lab", 5, 7, "", white=(0.3457, 0.3585)), CUBE)
    (tmp_path / "Slices.java").write_text(PRINT_SLICES)
    command = ["java", "-Djava.awt.headless=true", "-cp", IMAGEJ, tmp_path / "Slices.java", cube, lab]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    slices = np.array([json.loads(line) for line in printed.splitlines()], np.float32)
    np.testing.assert_array_equal(slices.T.reshape(5, 7, 34), np.dstack([values, CUBE]))


def test_srgb_pictures_say_that_they_are(tmp_path):
    with Image.open(write(Raster(tmp_path / "a.png", "srgb", 5, 7, "Été"), PICTURE)) as png:
        assert (png.info["srgb"], png.info["Description"]) == (1, "Été")
        np.testing.assert_array_equal(png, PICTURE)
    with Image.open(write(Raster(tmp_path / "a.tif", "srgb", 5, 7, ""), PICTURE)) as tiff:
        assert "sRGB" in ImageCms.getProfileDescription(ImageCms.ImageCmsProfile(io.BytesIO(tiff.info["icc_profile"])))
        np.testing.assert_array_equal(tiff, PICTURE)


def test_a_lab_tiff_names_its_white(tmp_path):
    with tifffile.TiffFile(write(Raster(tmp_path / "a.tif", "lab", 5, 7, "", white=(0.3457, 0.3585)), CUBE)) as file:
        assert file.pages.first.photometric.name == "CIELAB"
        assert file.pages.first.tags["WhitePoint"].value == (345700, 10**6, 358500, 10**6)
        np.testing.assert_array_equal(file.asarray(), CUBE.transpose(2, 0, 1))


@pytest.mark.parametrize("name", ["mask.png", "mask.tif"])
def test_masks_are_plain_grey_images(tmp_path, name):
    with Image.open(write(Raster(tmp_path / name, "mask", 5, 7, ""), PICTURE[..., 0])) as image:
        np.testing.assert_array_equal(image, PICTURE[..., 0], strict=True)


@pytest.mark.parametrize(("name", "read"), [("cube.tif", tifffile.imread), ("cube.npy", np.load)])
def test_an_unfinished_file_cannot_be_opened(tmp_path, name, read):
    with writing([cube_at(tmp_path / name)]) as drafts:
        drafts.rasters["cube"](0, CUBE)
        (draft,) = tmp_path.iterdir()
        with pytest.raises((ValueError, tifffile.TiffFileError)):
            read(draft)


def test_a_header_never_stands_beside_another_runs_data(tmp_path, monkeypatch):
    header = write(cube_at(tmp_path / "cube.hdr", "old"), CUBE)
    rename, seen = Path.replace, []

    def watched(path, target):
        renamed = rename(path, target)
        if header.exists():
            seen.append((": new}" in header.read_text(), (tmp_path / "cube.img").read_bytes() != CUBE.tobytes()))
        return renamed

    monkeypatch.setattr(Path, "replace", watched)
    write(cube_at(header, "new"), CUBE + 1)
    assert seen == [(True, True)]
    assert set(contents(tmp_path)) == {"cube.hdr", "cube.img"}


@pytest.mark.parametrize("failing", range(4))
def test_a_failed_rename_leaves_the_earlier_pair(tmp_path, monkeypatch, failing):
    header = write(cube_at(tmp_path / "cube.hdr", "old"), CUBE)
    before, rename, calls = contents(tmp_path), Path.replace, iter(range(99))

    def faulty(path, target):
        if next(calls) == failing:
            raise PermissionError(13, "In use")
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", faulty)
    with pytest.raises(SpecrecError, match=r"Cannot write.*In use"):
        write(cube_at(header, "new"), CUBE + 1)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("rival", ["cube", "cube.img.hdr"])
def test_a_file_that_readers_would_pair_with_the_cube_is_refused(tmp_path, rival):
    (tmp_path / rival).touch()
    with pytest.raises(SpecrecError, match="would take it for a part"):
        files_of(tmp_path / "cube.hdr")


def test_room_is_counted_over_all_the_files_of_a_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=20e6))
    rasters = [Raster(tmp_path / "new" / name, "lab", 1000, 1000, "") for name in ("a.tif", "b.tif")]
    check_room(rasters[:1])
    with pytest.raises(SpecrecError, match=r"b\.tif.*25 MB.*20 MB free"):
        check_room(rasters)


def test_what_a_killed_run_left_is_pointed_out(tmp_path):
    (tmp_path / ".cube[1].img.0a1b2c3d.partial").touch()
    with pytest.warns(SpecrecWarning, match="0a1b2c3d.partial: left unfinished"):
        check_room([cube_at(tmp_path / "cube[1].hdr")])
