import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from frame_files import linear, opcodes, opened, pixels, write_dng
from hypothesis import given, settings, strategies as st

from specrec.errors import SpecrecError, SpecrecWarning
from specrec.imaging.frames.readers.camera_raw import open_camera_raw

COLOUR = np.array([0.2, 0.4, 0.1])
SIZE = (48, 64)
COUNTS = np.random.default_rng(0).integers(0, 4096, (*SIZE, 3), dtype=np.uint16)


def rationals(code, values, kind="2i"):
    pairs = [number for value in np.ravel(values) for number in (round(value * 4), 4)]
    return code, kind, len(pairs) // 2, pairs


def light(kind, size=SIZE):
    if kind == "mosaic":
        return np.tile(COLOUR[[[1, 0], [2, 1]]], size)[: size[0], : size[1], None]
    return np.broadcast_to(COLOUR if kind == "colour" else COLOUR[:1], (*size, 3 if kind == "colour" else 1))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    kind=st.sampled_from(["mosaic", "colour", "grey"]),
    repeat=st.tuples(st.integers(1, 4), st.integers(1, 4)),
    margins=st.tuples(st.integers(0, 3), st.integers(0, 3)),
    deltas=st.booleans(),
    table=st.booleans(),
    order=st.sampled_from("<>"),
)
def test_any_levels_give_the_same_light(tmp_path_factory, kind, repeat, margins, deltas, table, order):
    size, random = (10, 1100), np.random.default_rng(0)
    scene = light(kind, size)
    samples = scene.shape[2]
    pattern, whites = random.integers(2000, 3600, (*repeat, samples)) / 4, [16000, 8000, 12000][:samples]
    down, across = (random.integers(-400, 400, side) / 4 * deltas for side in size)
    black = np.tile(pattern, (*size, 1))[: size[0], : size[1]] + (down[:, None] + across)[..., None]
    counts = black + scene * (whites - black.max(axis=(0, 1)))
    tags = [(50713, "H", 2, repeat), rationals(50714, pattern, "2I"), (50717, "I", samples, whites)]
    tags += [rationals(50715, across), rationals(50716, down)] * deltas
    if table:
        curve = np.rint(16383 * np.linspace(0, 1, 8192) ** 2).astype(int)
        counts, tags = np.searchsorted(curve, counts), [*tags, (50712, "H", len(curve), curve.tolist())]
    stored = np.pad(np.rint(counts).astype("u2"), [(margins[0], 2), (margins[1], 1), (0, 0)])
    tags.append((50829, "I", 4, (*margins, *np.add(margins, size).tolist())))
    path = write_dng(
        tmp_path_factory.getbasetemp() / "any.dng", stored.squeeze(), tags, kind == "mosaic", byteorder=order
    )
    np.testing.assert_allclose(linear(path), light("grey" if kind == "grey" else "colour", size), atol=5e-4)


def test_every_site_is_scaled_by_white_less_the_largest_black(tmp_path):
    blacks = np.array([[200, 600], [600, 300]])
    tags = [(50713, "H", 2, (2, 2)), (50714, "H", 4, blacks.ravel().tolist()), (50717, "H", 1, 4600)]
    path = write_dng(tmp_path / "a.dng", np.tile(blacks + 1000, (8, 8)).astype("u2"), tags, mosaic=True)
    np.testing.assert_allclose(linear(path), 1000 / 4000, rtol=1e-6)


@pytest.mark.parametrize("kind", ["f2", "f4"])
@pytest.mark.parametrize("white", [None, 1, 4096])
def test_a_highlight_does_not_rescale_floats(tmp_path, kind, white):
    scene = light("colour").copy()
    scene[0, 0] = 2
    tags = [(50717, "I", 1, white)] if white else []
    path = write_dng(
        tmp_path / "a.dng", (scene * (white or 1)).astype(kind), tags, compression=8, predictor=3, tile=(32, 32)
    )
    np.testing.assert_allclose(linear(path), scene, rtol=1e-3)


def lossless_jpeg(path, image, mosaic):
    """As cameras write it: a mosaic's tile is coded as two components of half its width."""
    tiles = [np.ascontiguousarray(image[:, start : start + 16]) for start in range(0, 64, 16)]
    shaped = [tile.reshape(48, 8, 2) if mosaic else tile for tile in tiles]
    space = {"colorspace": "unknown" if mosaic else "rgb", "outcolorspace": "unknown" if mosaic else "rgb"}
    coded = [imagecodecs.jpeg8_encode(tile, lossless=True, bitspersample=16, **space) for tile in shaped]
    write_dng(path, iter(coded), (), mosaic, True, shape=image.shape, dtype="u2", tile=(48, 16), compression=8)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].pages[0].tags["Compression"].overwrite(7)
    return path


@pytest.mark.parametrize("mosaic", [True, False])
def test_lossless_jpeg_under_a_preview_reads_as_libraw_reads_it(tmp_path, mosaic):
    pytest.importorskip("rawpy")
    image = COUNTS[..., 0] if mosaic else COUNTS
    path = lossless_jpeg(tmp_path / "a.dng", image, mosaic)
    np.testing.assert_array_equal(pixels(path), np.atleast_3d(image))
    np.testing.assert_array_equal(pixels(path), open_camera_raw(path).decode().pixels)
    assert "1 preview of 8×8" in opened(path).notes[0]


def test_jpeg_xl_in_interleaved_fields(tmp_path):
    image = COUNTS[..., 0]
    fields = np.block([[image[0::2, 0::2], image[0::2, 1::2]], [image[1::2, 0::2], image[1::2, 1::2]]])
    tags = [(50975, "H", 1, 2), (52547, "H", 1, 2)]
    path = write_dng(tmp_path / "a.dng", fields, tags, True, compression=52546, compressionargs={"lossless": True})
    np.testing.assert_array_equal(pixels(path)[..., 0], image)


def test_a_polynomial_is_undone_and_other_opcodes_are_named_or_refused(tmp_path):
    square = struct.pack(">9I3d", 0, 0, *SIZE, 0, 3, 1, 1, 2, 0, 0, 1)
    roots = np.rint(np.sqrt(light("colour")) * 65535).astype("u2")
    path = write_dng(tmp_path / "a.dng", roots, [opcodes(51009, (1, bytes(8)), (8, square))])
    np.testing.assert_allclose(linear(path), light("colour"), atol=1e-4)
    assert "WarpRectilinear" in opened(path).notes[0]
    with pytest.raises(SpecrecError, match="MapTable"):
        opened(write_dng(path, roots, [opcodes(51008, (7, bytes(40)))]))


def lossy(path, codes, tags):
    coded = imagecodecs.jpeg8_encode(codes.astype("u1"), level=100, subsampling="444")
    write_dng(path, iter([coded]), tags, shape=codes.shape, dtype="u1", tile=SIZE, compression=8)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(34892)
    return path


def test_a_lossy_file_is_made_linear_by_its_table(tmp_path):
    table = np.rint(65535 * np.linspace(0, 1, 256) ** 1.5).astype(int)
    codes = np.rint(255 * light("colour") ** (1 / 1.5))
    path = lossy(tmp_path / "a.dng", codes, [(50712, "H", 256, table.tolist()), (50717, "I", 1, 65535)])
    np.testing.assert_allclose(linear(path), light("colour"), atol=0.005)


def test_a_lossy_file_with_polynomials_reads_as_libraw_reads_it(tmp_path):
    pytest.importorskip("rawpy")
    each = [(8, struct.pack(">9I4d", 0, 0, *SIZE, plane, 1, 1, 1, 3, 0, 0.1 * plane, 0, 0.8)) for plane in range(3)]
    path = lossy(tmp_path / "a.dng", np.rint(255 * np.sqrt(light("colour"))), [opcodes(51009, *each)])
    np.testing.assert_allclose(pixels(path), open_camera_raw(path).decode().pixels, atol=1.01)


def test_a_dng_is_camera_raw_under_any_name(tmp_path):
    for name in ("a.raw", "a.tif"):
        assert opened(write_dng(tmp_path / name, COUNTS[..., 0], mosaic=True)).decode().bayer == "GRBG"


def test_a_raw_that_libraw_knows_only_by_its_length_draws_a_warning_until_its_size_is_given(tmp_path):
    pytest.importorskip("rawpy")
    (tmp_path / "a.raw").write_bytes(bytes([100]) * 1024 * 768)
    with pytest.warns(SpecrecWarning, match="by its length alone.*--size"):
        assert linear(tmp_path / "a.raw").shape == (768, 1024, 3)
    assert opened(tmp_path / "a.raw", size=(1024, 768)).sample_type == "uint8"


def test_a_real_dng_reads_as_libraw_reads_it(real_data):
    pytest.importorskip("rawpy")
    own, other = (read(real_data / "photos/tinydng-colorchart.dng").decode() for read in (opened, open_camera_raw))
    np.testing.assert_array_equal(own.pixels, other.pixels)
    assert (own.bayer, own.black, own.white) == (other.bayer, other.black, other.white)
