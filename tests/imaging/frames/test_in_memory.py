"""Frames in memory take the path that files take."""

import io
import json

import numpy as np
import pytest
import tifffile
from frame_files import write_png
from PIL import Image

import specrec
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


def test_a_plain_fourth_band_is_no_alpha_and_a_doubtful_axis_is_named():
    assert decoded(np.full((20, 30, 4), 64, np.uint16))[0].shape == (20, 30, 4)
    (note,) = decoded(np.ones((20, 30, 40), np.uint16))[1].notes
    assert note.level == "assumption" and "40×30 pixels in 20 bands" in note


def test_options_take_numpys_numbers():
    given = ImageOptions(bit_depth=np.int64(12), black_level=np.float32(64), size=np.array([6, 4]))
    assert given == ImageOptions(bit_depth=12, black_level=64, size=(6, 4))
    assert LightFiles("A", "a.tif", exposure=np.float32(2)).exposure == 2


@pytest.fixture(scope="module")
def photographed(tmp_path_factory):
    """A simulated chart under two lights: its folder, its frames in awkward layouts, and how to fit either."""
    folder, spectra = tmp_path_factory.mktemp("captures") / "chart", specrec.simulation.stand_in_test()
    specrec.simulation.render_captures(
        folder, spectra, specrec.simulation.TEST_CHART, lights=["A", "D65"], size=(640, 480)
    )
    lights = Captures.from_folder(folder).lights
    layouts = (LAYOUTS["turned round from BGR"], LAYOUTS["bottom up"])
    frames = {light.name: layout(decoded(light.frames[0])[0]) for light, layout in zip(lights, layouts, strict=True)}
    for role in ("dark", "flat"):
        if getattr(lights[0], f"{role}s"):
            frames[role] = {one.name: [decoded(path)[0] for path in getattr(one, f"{role}s")] for one in lights}
    return (
        folder,
        frames,
        lambda source, **more: specrec.fit(source, spectra, chart="14x10", method="pinv", **more).model,
    )


def test_arrays_and_files_give_the_same_model_and_the_same_cube(photographed, tmp_path):
    folder, frames, fitted = photographed
    from_files, from_arrays = fitted(folder), fitted(frames)
    saved = []
    for model in (from_files, from_arrays):
        specrec.save_model(model, tmp_path / "model.json")
        saved.append(json.loads((tmp_path / "model.json").read_text()))
    assert [content.pop("simulated") for content in saved] == [True, False]  # The mark is in the files' headers.
    hashes = json.dumps(saved[1].pop("inputs")), saved[0].pop("inputs")
    assert all(digest in hashes[0] for digest in Captures.from_arrays(frames).array_hashes().values())
    assert json.dumps(saved[1]).replace("frames in memory", "chart") == json.dumps(saved[0])
    for name, source in (("files", folder), ("arrays", frames)):
        specrec.apply(from_arrays, source, tmp_path / f"{name}.npy", region=(200, 200, 40, 30))
    np.testing.assert_array_equal(np.load(tmp_path / "arrays.npy"), np.load(tmp_path / "files.npy"))


@pytest.mark.slow
def test_the_commands_take_captures_with_the_cameras_names(photographed, tmp_path, cli):
    _, frames, _ = photographed
    for folder, names in (("named", ("A", "D65")), ("card", ("IMG_0010", "IMG_0009"))):
        (tmp_path / folder).mkdir()
        for name, light in zip(names, ("A", "D65"), strict=True):
            np.save(tmp_path / folder / f"{name}.npy", frames[light])
    specrec.write_spectra(specrec.simulation.stand_in_test(), tmp_path / "reference.csv")
    chart, model = ("--chart", "14x10", "--reference", tmp_path / "reference.csv"), tmp_path / "model.json"
    card, order = tmp_path / "card", ("--light-order", "D65,A")
    assert cli("fit", card, *chart, *order, "--method", "pinv", "-o", model).code == 0
    for command in (("apply", "--region", "200,200,9,9", "--mean"), ("extract", *chart, "--lights", "A,D65", "-o")):
        tables = []
        for source in ((card, *order), (tmp_path / "named",)):
            run = cli(
                command[0], *([model] if command[0] == "apply" else []), *source, *command[1:], tmp_path / "out.csv"
            )
            assert run.code == 0, run.err
            tables.append([line.partition(",")[2] for line in (tmp_path / "out.csv").read_text().splitlines()[-1:]])
        assert tables[0] == tables[1]
    assert "--light-order" in cli("apply", model, card, "--mean", tmp_path / "out.csv").err


DEEP = np.random.default_rng(0).integers(0, 4096, (6, 8, 3), dtype=np.uint16)


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("kind", ["png", "tif", "turned"])
def test_a_pillow_image_gives_what_its_file_gives(tmp_path, kind, loaded, stream):
    values = DEEP.astype("u1") if kind == "turned" else DEEP
    path = tmp_path / "frame"
    if kind == "png":
        write_png(path, values)
    else:
        tifffile.imwrite(path, values, photometric="rgb", extratags=[(274, "H", 1, 3 if kind == "turned" else 1)])
    with Image.open(io.BytesIO(path.read_bytes()) if stream else path) as image:
        if loaded:
            image.load()
        found, frames = decoded(image)
    np.testing.assert_array_equal(found, values)
    assert frames.first.view.is_turned == (kind == "turned")


def test_a_pillow_image_that_was_changed_gives_its_own_pixels_unless_they_were_cut(tmp_path):
    with Image.open(write_png(tmp_path / "a.png", DEEP.astype("u1"))) as image:
        image.putpixel((0, 0), (1, 2, 3))
        assert decoded(image)[0][0, 0].tolist() == [1, 2, 3]
    with Image.open(write_png(tmp_path / "b.png", DEEP)) as image:
        image.putpixel((0, 0), (99, 2, 3))
        with pytest.raises(SpecrecError, match="to 8 bits"):
            decoded(image)


@pytest.mark.parametrize("page", [0, 2])
def test_a_pillow_image_of_one_page_is_that_page(tmp_path, page):
    tifffile.imwrite(tmp_path / "a.tif", np.moveaxis(DEEP, 2, 0), photometric="minisblack")
    with Image.open(tmp_path / "a.tif") as image:
        image.seek(page)
        found, frames = decoded(image)
    np.testing.assert_array_equal(found[..., 0], DEEP[..., page])
    assert [note.kind for note in frames.notes] == ["one-page"]
