"""Frames in memory take the path that files take."""

import numpy as np
import pytest
from PIL import Image

from specrec import Captures, ImageOptions, LightFiles, SpecrecError, SpecrecWarning
from specrec.colorimetry import srgb_encode
from specrec.imaging import captures_of
from specrec.imaging.frames.frame_set import FrameSet
from specrec.imaging.frames.strips import open_lights


def measured(bench, frames, **options):
    return bench.extract(captures_of(frames), **options)


def decoded(image):
    frames = FrameSet.open(captures_of(image), ImageOptions())
    return frames.first.decode().pixels, frames


@pytest.mark.parametrize("bayer", [None, "GRBG"])
def test_arrays_give_what_the_same_frames_give_as_files(bench, bayer):
    slope = np.linspace(0.8, 1, bench.scene().shape[1])[:, None]

    def frame(light):
        counts = bench.counts(light, black=64)
        return bench.mosaic(counts, bayer) if bayer else counts

    card = np.full_like(bench.scene(), 0.7) * slope
    frames = {
        "A": [frame(bench.scene() * slope) for _ in range(2)],
        "D65": frame(bench.scene() * slope * 0.8),
        "dark": frame(card * 0),
        "flat": {"a": frame(card), "D65": frame(card * 0.9)},
    }
    files = {"A/1": frames["A"][0], "A/2": frames["A"][1], "D65": frames["D65"], "dark": frames["dark"]}
    for name, pixels in (files | {f"flat/{light}": one for light, one in frames["flat"].items()}).items():
        bench.save(f"{name}.tif", pixels)
    from_files, from_arrays = bench.extract(bayer=bayer), measured(bench, frames, bayer=bayer)
    assert np.array_equal(from_arrays.responses.values, from_files.responses.values)
    assert from_arrays.preparation == from_files.preparation
    assert from_arrays.handling == from_files.handling
    whole = [open_lights(captures_of(source), from_files.preparation)["A"] for source in (frames, bench.folder)]
    assert np.array_equal(whole[0].strip(0, None)[0], whole[1].strip(0, None)[0])


def _read_only(counts):
    return np.frombuffer(counts.tobytes(), counts.dtype).reshape(counts.shape)


LAYOUTS = {
    "read-only": _read_only,
    "big-endian": lambda counts: counts.astype(">u2"),
    "turned round from BGR": lambda counts: counts[..., ::-1].copy()[..., ::-1],
    "bottom up": lambda counts: counts[::-1].copy()[::-1],
    "padded rows": lambda counts: np.pad(counts, ((0, 0), (0, 5), (0, 0)))[:, :-5],
    "column-major": np.asfortranarray,
    "planes first": lambda counts: np.moveaxis(counts, 2, 0).copy(),
    "64-bit": lambda counts: counts.astype(np.int64),
    "with alpha": lambda counts: np.dstack([counts, np.full_like(counts[..., 0], 4095)]),
    "repeats along an axis": lambda counts: np.stack([counts, counts]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_in_memory_changes_nothing(bench, layout):
    counts = bench.counts()
    plain, given = measured(bench, {"A": counts}), LAYOUTS[layout](counts)
    before = given.copy()
    assert np.allclose(measured(bench, {"A": given}).responses.values, plain.responses.values, atol=1e-7)
    whole = open_lights(captures_of({"A": given}), plain.preparation)["A"].strip(0, None)[0]
    assert np.allclose(whole, counts / 4095, atol=1e-6)
    assert np.array_equal(given, before)


def test_an_array_is_neither_copied_nor_writable_through_its_frame(bench):
    counts = bench.counts()
    pixels, _ = decoded(counts)
    assert np.shares_memory(pixels, counts)
    assert counts.flags.writeable and not pixels.flags.writeable


def test_masked_values_are_void():
    values = np.ma.masked_greater(np.arange(12, dtype=np.uint16).reshape(3, 4), 9)
    assert np.array_equal(np.isnan(decoded(values)[0][..., 0]), values.mask)


def test_an_xarray_is_read_by_its_labels(bench):
    xarray = pytest.importorskip("xarray")
    counts = bench.counts()
    labelled = xarray.DataArray(counts.T[::-1], dims=("band", "x", "y"), coords={"band": ["blue", "green", "red"]})
    assert np.array_equal(decoded(labelled)[0], counts)
    assert captures_of(xarray.Dataset({"A": labelled, "D65": labelled // 2})).names == ("A", "D65")
    cube = xarray.DataArray(counts, dims=("y", "x", "wavelength"), coords={"wavelength": [450, 550, 650]})
    assert decoded(cube)[1].header.wavelengths == (450, 550, 650)
    burst = xarray.DataArray(counts, dims=("y", "x", "time"))
    assert len(LightFiles("A", burst).frames) == 3


def test_a_pillow_image_is_read_as_its_file_is(bench):
    path = bench.folder / "A.jpg"
    Image.fromarray(bench.counts(srgb_encode(bench.scene()), top=255)).save(path, quality=95)
    with Image.open(path) as image:
        found = measured(bench, {"A": image})
        assert np.array_equal(decoded(image.convert("RGBA"))[0], np.asarray(image))
    assert np.array_equal(found.responses.values, bench.extract().responses.values)
    assert found.preparation.encoding == "srgb"


def test_arrays_meet_the_checks_that_files_meet(bench):
    counts = bench.counts()
    with pytest.raises(SpecrecError, match=r"the frame of light A \(repeat 2\) is 0.50 times as bright"):
        measured(bench, {"A": [counts, counts // 2]})
    with pytest.raises(SpecrecError, match="the dark frame has 10×10 pixels"):
        measured(bench, {"A": counts, "dark": counts[:10, :10]})
    with pytest.raises(SpecrecError, match="no flat frame for light D65"):
        measured(bench, {"A": counts, "D65": counts // 2, "flat": {"A": counts}})
    with pytest.raises(SpecrecError, match="the frame of light D65 is float"):
        measured(bench, {"A": counts, "D65": counts / 4095})


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ({}, "no lights"),
        ({"A": None}, "at least one frame"),
        ({"A": 3}, "of type int"),
        ({"A": b"bytes"}, "of type bytes"),
        ({"A": np.zeros(9)}, r"shape \(9,\)"),
        ({"A": np.zeros((9, 9), bool)}, "type bool"),
        ({"A": [[1, 2], [3]]}, "differ in length"),
        ({"A": np.zeros((9, 9)), "dark": {"B": np.zeros((9, 9))}}, "for B, which is none of the lights A"),
        (7, "of type int"),
    ],
)
def test_what_is_no_frame_is_refused(frames, message):
    with pytest.raises(SpecrecError, match=message):
        decoded(frames)


def test_a_buffer_that_the_camera_reused_is_warned_of(bench):
    buffer = bench.counts()
    with pytest.warns(SpecrecWarning, match="one and the same array"):
        decoded({"A": buffer[:], "D65": buffer[:]})


def test_a_lone_array_is_whichever_one_light_is_asked_for(bench):
    assert captures_of(bench.counts()).with_lights(["D65"]).names == ("D65",)
    with pytest.raises(SpecrecError, match="Give a dict with a frame for each light"):
        captures_of(bench.counts()).with_lights(["A", "D65"])


def test_an_arrays_hash_follows_its_values_and_not_its_layout(bench):
    counts = bench.counts()
    changed = counts.copy()
    changed[-1, -1, -1] += 1
    same = [counts, counts.astype(">u2"), np.asfortranarray(counts)]
    hashes = [Captures.from_arrays({"A": one}).array_hashes() for one in (*same, changed)]
    assert hashes[0] == hashes[1] == hashes[2] != hashes[3]
    assert list(hashes[0]) == ["frames in memory: the frame of light A"]
