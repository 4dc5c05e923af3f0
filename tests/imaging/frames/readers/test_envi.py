import gzip

import numpy as np
import pytest
from frame_files import linear, opened, pixels, write_envi

from specrec.errors import SpecrecError
from specrec.imaging import Captures

CUBE = np.random.default_rng(0).integers(1, 250, (7, 9, 5))


@pytest.mark.parametrize("interleave", ["bsq", "BIL", "bip"])
@pytest.mark.parametrize("order", "<>")
def test_every_interleave_byte_order_type_and_offset(tmp_path, interleave, order):
    for offset, kind in enumerate(["u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]):
        path = write_envi(tmp_path / "a.img", CUBE.astype(order + kind), interleave, 13 * offset)
        np.testing.assert_array_equal(pixels(path), CUBE)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("order", [0, 1])
def test_cubes_that_spectral_python_writes(tmp_path, interleave, order):
    envi = pytest.importorskip("spectral.io.envi")
    metadata = {"wavelength": [0.4, 0.45, 0.5, 0.55, 0.6], "wavelength units": "Micrometers", "description": "a = b"}
    envi.save_image(
        str(tmp_path / "a.hdr"), CUBE, dtype="u2", interleave=interleave, byteorder=order, metadata=metadata
    )
    np.testing.assert_array_equal(pixels(tmp_path / "a.hdr"), CUBE)
    assert opened(tmp_path / "a.img").header.wavelengths == (400, 450, 500, 550, 600)


@pytest.mark.parametrize(
    ("data", "header", "light"),
    [
        ("led.raw", "led.hdr", "led"),
        ("led.dat", "led.dat.hdr", "led"),
        ("led", "led.hdr", "led"),
        ("LED 4.5k", "LED 4.5k.hdr", "LED 4.5k"),
        ("LED.BIL", "LED.HDR", "LED"),
    ],
)
def test_a_cube_and_its_header_are_one_light_by_either_name(tmp_path, data, header, light):
    write_envi(tmp_path / data, CUBE.astype("u2"), header=tmp_path / header)
    for source in (tmp_path, tmp_path / data, tmp_path / header):
        captures = Captures.from_folder(source)
        assert (captures.names, captures.notes) == ((light,), ())
        assert set(captures.files) == {tmp_path / data, tmp_path / header}
        np.testing.assert_array_equal(pixels(captures.lights[0].frames[0]), CUBE)


def test_a_header_as_other_programs_write_it(tmp_path):
    (tmp_path / "a.img").write_bytes(gzip.compress(CUBE.astype(">u2").tobytes()))
    lines = ["ENVI", "description = {", "bands = 99 }", "; lines = 1", "Samples   = 9", "LINES=7", "bands = 5"]
    lines += ["datatype = 12", "interleave = BIP", "byte order = 1", "file compression = 1", "bbl = {1,0,1,1,1}"]
    lines += ["Wavelength =", "{400,", " 450, 500,", "550, 600,}", "data gain values = {1, 2, 1, 1, 1}"]
    (tmp_path / "a.hdr").write_text("\r\n".join(lines), "utf-8-sig", newline="")
    file = opened(tmp_path / "a.img")
    np.testing.assert_array_equal(file.decode().pixels, CUBE)
    assert file.header.wavelengths == (400, 450, 500, 550, 600)
    assert "gains" in file.notes[0]
    assert file.bad_bands == (1,)


@pytest.mark.parametrize("kind", ["i2", "f4"])
def test_a_scale_factor_is_white_and_ignored_values_are_void(tmp_path, kind):
    cube = (CUBE * 50).astype(kind)
    cube[1, 1], cube[2, 2, 0] = -9999, -3
    path = write_envi(tmp_path / "a.img", cube, reflectance_scale_factor=10000, data_ignore_value=-9999)
    assert np.isnan(pixels(path)).sum() == 5
    np.testing.assert_allclose(linear(path), np.where(cube == -9999, 0, cube / 10000), atol=1e-6)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"byte_order": 2}, "'byte order' is 2"),
        ({"bbl": "{1, 0}"}, "a 0 or a 1 for each of its 5 bands"),
        ({"bands": 10**7, "file_compression": 1}, "states 10,000,000 bands"),
        ({"lines": 10**9, "file_compression": 1}, "250 megapixels"),
        ({"data_type": 6}, "'data type' is 6"),
        ({"samples": "many"}, "'samples' is many"),
        ({"bands": 6}, "describes 756"),
        ({"bands": 4}, "describes 504"),
        ({"wavelength": "{400, 500}"}, "each of its 5 bands"),
        ({"major_frame_offsets": "{4, 0}"}, "no padding"),
    ],
)
def test_a_header_that_does_not_describe_its_cube_is_refused(tmp_path, fields, reason):
    with pytest.raises(SpecrecError, match=reason):
        opened(write_envi(tmp_path / "a.img", CUBE.astype("u2"), **fields))


def test_no_byte_order_is_taken_for_little_endian_with_a_note(tmp_path):
    file = opened(write_envi(tmp_path / "a.img", CUBE.astype("<u2"), byte_order=None))
    np.testing.assert_array_equal(file.decode().pixels, CUBE)
    assert file.notes[0].level == "assumption" and "no byte order" in file.notes[0]
    assert not opened(write_envi(tmp_path / "a.img", CUBE.astype("u1"), byte_order=None)).notes


def test_a_header_without_its_cube_is_refused(tmp_path):
    write_envi(tmp_path / "a.img", CUBE.astype("u2")).unlink()
    with pytest.raises(SpecrecError, match="header with no cube"):
        opened(Captures.from_folder(tmp_path).files[0])
