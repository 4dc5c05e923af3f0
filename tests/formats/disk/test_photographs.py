"""No output replaces a photograph, whatever it is called, and each replaces what specrec wrote before."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from specrec import SpecrecError, Spectra, read_spectra, write_spectra
from specrec.cli.process import expand_wildcards
from specrec.formats.disk.atomic import write_all, write_text
from specrec.formats.disk.guard import expect_cubes, guarded
from specrec.formats.disk.output_folder import claimed
from specrec.formats.disk.photographs import npy_header
from specrec.formats.pictures.png import png_bytes

PIXELS = np.random.default_rng(0).integers(0, 255, (16, 24, 3), dtype=np.uint8)
posix = pytest.mark.skipif(os.name != "posix", reason="needs modes and names of any bytes")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_is_kept(name):
    before = Path(name).read_bytes()
    with pytest.raises(SpecrecError, match="is a photograph"):
        write_all({"other": "new", name: "new"})
    assert Path(name).read_bytes() == before
    assert not Path("other").exists()


@pytest.mark.parametrize("kind", ["jpeg", "png", "tiff", "bmp", "webp", "ppm", "jpeg2000", "gif", "sgi"])
def test_a_photograph_is_known_by_its_content(kind):
    Image.fromarray(PIXELS).save("shot.csv", kind)
    assert_is_kept("shot.csv")


@pytest.mark.parametrize("name", ["frame.npy", "dump.raw", "cube.hdr", "cube.dat", "bare", "link"])
def test_arrays_dumps_and_cubes_are_photographs(name):
    np.save("frame.npy", PIXELS)
    for data in ("dump.raw", "cube.dat", "bare"):
        PIXELS.tofile(data)
    for header in ("cube.hdr", "bare.hdr"):
        Path(header).write_text("ENVI\nsamples = 24\n")
    Path("link").symlink_to("cube.dat")
    assert_is_kept(name)


def test_a_rerun_replaces_its_own_pictures():
    outputs = {
        "overlay.png": png_bytes(PIXELS),
        "cube.npy": npy_header("|u1", PIXELS.shape) + PIXELS.tobytes(),
        "cube.raw": PIXELS.tobytes(),
        "cube.hdr": b"ENVI\ndescription = {Estimated by specrec}",
        "table.csv": b"P1,BMW\n",
        "empty.raw": b"",
    }
    write_all(outputs)
    assert np.array_equal(np.load("cube.npy", mmap_mode="r"), PIXELS)
    write_all(dict.fromkeys(outputs, "new"))
    assert {Path(name).read_text() for name in outputs} == {"new"}


@pytest.mark.parametrize(
    "array",
    [
        np.float32(PIXELS[..., :1] / 255).repeat(31, axis=2),
        np.float32(PIXELS / 2.55 - [0, 50, 50]),
        PIXELS[..., 0] & 0b11111000,
    ],
    ids=["cube", "CIELAB", "mask"],
)
def test_an_unmarked_array_of_release_2_gives_way_only_to_work_that_makes_its_like(array):
    np.save("old.npy", array)
    assert_is_kept("old.npy")
    with guarded():
        expect_cubes(31)
        write_text("old.npy", "new")
    assert Path("old.npy").read_text() == "new"


@pytest.mark.parametrize(
    "frame",
    [
        PIXELS,
        PIXELS[..., 0],
        np.float32(PIXELS / 255 - 0.01),
        np.float32(PIXELS // 2),
        np.float32(PIXELS) * 16 - 40,
        np.zeros((4, 4, 7), np.float32),
        np.zeros((4, 4, 31), np.uint16),
        np.zeros((4, 4, 31)),
    ],
)
def test_a_frame_in_an_array_is_kept_from_work_that_makes_cubes(frame):
    np.save("frame.npy", frame)
    with guarded():
        expect_cubes(31)
        assert_is_kept("frame.npy")


def test_a_simulated_frame_gives_way_only_to_a_command_that_fills_its_folder():
    tifffile.imwrite("A.tif", PIXELS, software="Simulated by specrec")
    assert_is_kept("A.tif")
    with claimed("."):
        write_text("A.tif", "new")
    assert Path("A.tif").read_text() == "new"


def test_a_wildcard_after_overlay_destroys_nothing(cli):
    for name in ("a.jpg", "b.jpg"):
        Image.fromarray(PIXELS).save(name)
    result = cli(*expand_wildcards(["detect", "--chart", "cc24", "--overlay", "*.jpg"]))
    assert result.code == 1
    assert "a.jpg is a photograph" in result.err
    assert Path("a.jpg").read_bytes() == Path("b.jpg").read_bytes()


def test_wildcards_are_expanded_as_a_unix_shell_would():
    Path("day [1]").mkdir()
    names = [str(Path("day [1]", name)) for name in ("a.tif", "b.tif", "c.png", ".hidden.tif")]
    for name in reversed(names):
        Path(name).touch()
    words = ["apply", "--mean=*", "day [1]/*.tif", "day*/?.png", "none*", "{name}.hdr"]
    assert expand_wildcards(words) == ["apply", "--mean=*", *names[:3], "none*", "{name}.hdr"]


@pytest.mark.parametrize("others", [(), ("b",)])
@pytest.mark.parametrize("exists", [True, False])
def test_a_link_stays_and_its_target_is_written(others, exists):
    Path("link").symlink_to("store/table")
    if exists:
        write_text("store/table", "old")
    write_all(dict.fromkeys(("link", *others), "new"))
    assert Path("link").is_symlink()
    assert Path("store/table").read_text() == "new"


@posix
@pytest.mark.parametrize("others", [(), ("b",)])
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(others, mode):
    write_text("a", "old")
    Path("a").chmod(mode)
    write_all(dict.fromkeys(("a", *others), "new"))
    assert stat.S_IMODE(Path("a").stat().st_mode) == mode


@posix
@pytest.mark.parametrize("name", ["table.csv", "table.txt"])
def test_a_name_in_latin_1_is_written_as_utf_8(name):
    write_spectra(Spectra(np.full((1, 31), 0.5), ids=(os.fsdecode("grün".encode("latin-1")),)), name)
    assert "grün" in Path(name).read_text("utf-8")
    assert read_spectra(name).ids == ("grün",)
