"""A frame's camera and its BaselineExposure are held against the model's."""

import struct

import pytest
from frame_files import opened, write_dng
from PIL import Image

from specrec.errors import SpecrecWarning
from specrec.imaging import Captures
from specrec.imaging.frames.readers.cameras import camera_of_raw
from specrec.imaging.frames.strips import open_lights


def shoot(bench, name, make="Acme", model="One", baseline=None):
    tags = [(271, "s", 0, make), (272, "s", 0, model), (50717, "I", 1, 4095)]
    tags += [] if baseline is None else [(50730, "2i", 1, (round(100 * baseline), 100))]
    path = bench.folder / name
    path.parent.mkdir(exist_ok=True, parents=True)
    return write_dng(path, bench.counts(), tags).parent


def test_another_camera_draws_a_warning(bench):
    first = bench.extract(shoot(bench, "first/A.dng")).preparation
    assert first.lights["A"].camera == "Acme One"
    assert not bench.extract(shoot(bench, "same/A.dng", "ACME CORPORATION", "ACME ONE"), first).warnings
    with pytest.warns(SpecrecWarning, match="Acme Two.*Acme One"):
        other = bench.extract(shoot(bench, "other/A.dng", model="Two"), first)
    assert [finding.kind for finding in other.warnings] == ["camera-differs"]


def test_each_light_may_have_its_own_camera_but_a_repeat_may_not(bench):
    shoot(bench, "set/A/1.dng")
    folder = shoot(bench, "set/UV.dng", model="Two")
    assert not bench.extract(folder).warnings
    shoot(bench, "set/A/2.dng", model="Two")
    with pytest.warns(SpecrecWarning):
        assert [finding.kind for finding in bench.extract(folder).warnings] == ["camera-differs"]


@pytest.mark.parametrize(("then", "now"), [(None, 1), (-0.5, 0.5), (-1, None)])
def test_a_stop_of_baseline_exposure_is_half_the_exposure(bench, then, now):

    first = bench.extract(shoot(bench, "first/A.dng", baseline=then)).preparation
    with pytest.warns(SpecrecWarning, match="BaselineExposure.*A=0.5"):
        open_lights(Captures.from_folder(shoot(bench, "later/A.dng", baseline=now)), first)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_pictures_name_their_camera(tmp_path, suffix):
    exif = Image.Exif()
    exif.update({271: "NIKON CORPORATION", 272: "NIKON D850 "})
    Image.new("RGB", (8, 8), (9, 9, 9)).save(tmp_path / f"a.{suffix}", exif=exif)
    assert opened(tmp_path / f"a.{suffix}").camera == "NIKON D850"


@pytest.mark.parametrize(
    ("before", "mark"), [(b"", b"MM\0*"), (b"", b"IIRO"), (b"", b"IIU\0"), (b"\0\0\0\x18ftypcrx ....CMT1", b"II*\0")]
)
def test_a_raw_file_names_its_camera(tmp_path, before, mark):
    order = "<" if mark.startswith(b"II") else ">"
    entries = struct.pack(f"{order}IH2H2I2HI4sI", 8, 2, 271, 2, 6, 38, 272, 2, 3, b"R5\0\0", 0)
    content = before + mark + entries + b"Canon\0"
    (tmp_path / "a").write_bytes(content)
    assert camera_of_raw(tmp_path / "a") == "Canon R5"
    (tmp_path / "a").write_bytes(content[:-20])
    assert camera_of_raw(tmp_path / "a") == ""
