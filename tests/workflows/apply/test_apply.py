import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
import spectral
import tifffile
from PIL import Image
from scipy import ndimage

import specrec
from specrec import ImageOptions, SpecrecError, SpecrecWarning, prediction, simulation
from specrec.colorimetry import colour_science
from specrec.imaging.registration.motion import moved
from specrec.preparation import LightRecord, Preparation
from specrec.workflows.apply.workflow import apply, mean_spectrum

pytestmark = pytest.mark.filterwarnings("error::specrec.SpecrecWarning", "error::RuntimeWarning")

LIGHTS = ("A", "D65")
PITCH, MARGIN = 24, 20
HEIGHT, WIDTH = 8 * PITCH + 2 * MARGIN, 12 * PITCH + 2 * MARGIN
CLIPPED, UNCOVERED, MISALIGNED, OUTSIDE, IMPLAUSIBLE = 128, 64, 32, 16, 4


def fitted(rig, method):
    bare = specrec.Method(method, robust=False)
    model = specrec.fit(rig.train.responses, rig.train.spectra, lights=LIGHTS, method=bare, folds=0).model
    return replace(model, preparation=Preparation(bit_depth=12, lights=dict.fromkeys(LIGHTS, LightRecord())))


@pytest.fixture(scope="module")
def model(rig):
    plain = fitted(rig, "pinv")
    return replace(plain, predictor=replace(plain.predictor, offset=np.linspace(0.001, 0.002, 31)))


@pytest.fixture(scope="module")
def scene(rig):
    """H × W × 6 12-bit counts: 96 of the training colours on a grey, slightly blurred and noisy."""
    patches = rig.train.responses.with_lights(LIGHTS).values
    order = np.random.default_rng(0).permutation(len(patches))[:96]
    inner = np.kron(patches[order].reshape(8, 12, 6), np.ones((PITCH, PITCH, 1)))
    light = np.tile(patches.mean(axis=0), (HEIGHT, WIDTH, 1))
    light[MARGIN:-MARGIN, MARGIN:-MARGIN] = inner
    light = ndimage.gaussian_filter(light, (0.8, 0.8, 0))
    return np.rint(4095 * light + np.random.default_rng(1).normal(0, 1, light.shape))


def saved(folder, counts):
    folder.mkdir(exist_ok=True, parents=True)
    for light, frame in zip(LIGHTS, np.split(np.rint(counts).astype(np.uint16), 2, axis=2), strict=True):
        tifffile.imwrite(folder / f"{light}.tif", frame.squeeze())
    return folder


@pytest.fixture
def captures(tmp_path, scene):
    return saved(tmp_path / "mes données", scene)


def expected(model, counts):
    return model.predict(counts.reshape(-1, 6) / 4095).values.reshape(*counts.shape[:2], -1)


def converted(model, folder, **keywords):
    cube, mask = folder.parent / "cube.npy", folder.parent / "mask.npy"
    return apply(model, folder, cube, mask=mask, **keywords), np.load(cube), np.load(mask)


def with_second(scene, change):
    return np.dstack([scene[..., :3], *(change(scene[..., channel]) for channel in range(3, 6))])


def test_an_aligned_capture_gives_the_prediction_of_each_pixel(model, scene, captures, tmp_path):
    result = apply(model, captures, tmp_path / "cube.hdr")
    image = spectral.open_image(str(tmp_path / "cube.hdr"))
    assert image.bands.centers == list(range(400, 701, 10))
    np.testing.assert_allclose(image.open_memmap(), expected(model, scene), atol=1e-5)
    assert not result.alignments["D65"].resampled
    assert (result.size, result.counts["total"], result.counts["blank"]) == ((WIDTH, HEIGHT), WIDTH * HEIGHT, 0)
    assert [path.name for path in result.files] == ["cube.img", "cube.hdr"]


def test_a_kernel_model_streams_alike(rig, scene, captures):
    kernel = fitted(rig, "kernel")
    np.testing.assert_allclose(converted(kernel, captures)[1], expected(kernel, scene), atol=1e-4)  # float32 sums


def test_a_curved_kernel_gives_one_cube_and_one_mean_compiled_or_not(rig, scene, captures, monkeypatch):
    straight = fitted(rig, "kernel")
    covariance = replace(straight.predictor.covariance, amplitude=1e-9, length=0.3)
    curved = replace(straight, predictor=replace(straight.predictor, covariance=covariance))
    monkeypatch.setattr(prediction, "_WORTH_COMPILING", 0)
    result = apply(curved, captures, region=(10, 10, 200, 100), register=False)
    truth = expected(curved, scene[10:110, 10:210])
    assert np.abs(truth - expected(straight, scene[10:110, 10:210])).max() > 0.01
    np.testing.assert_allclose(result.cube, truth, atol=1e-3)
    np.testing.assert_allclose(result.spectra.values[0], result.cube.mean(axis=(0, 1), dtype=float), atol=1e-6)


def test_channels_follow_the_models_order(model, scene, captures):
    order = [4, 0, 5, 2, 3, 1]
    shuffled = replace(
        model,
        channels=tuple(model.channels[index] for index in order),
        predictor=replace(model.predictor, matrix=model.matrix[:, order]),
        training_range=replace(model.training_range, axes=model.training_range.axes[order]),
        forward=replace(model.forward, matrix=model.forward.matrix[order], offset=model.forward.offset[order]),
        patches=replace(model.patches, responses=model.patches.responses[:, order]),
    )
    np.testing.assert_allclose(converted(shuffled, captures)[1], expected(model, scene), atol=1e-5)


def test_the_number_of_workers_changes_nothing(model, captures, tmp_path):
    for jobs in (1, 3):
        apply(model, captures, tmp_path / f"{jobs}.tif", mean=tmp_path / f"{jobs}.csv", jobs=jobs)
    for suffix in ("tif", "csv"):
        assert (tmp_path / f"1.{suffix}").read_bytes() == (tmp_path / f"3.{suffix}").read_bytes()


@pytest.mark.parametrize("shift", [(3.5, 0), (-3.5, 2.25), (0, -7)])
def test_a_shifted_light_is_laid_back_and_its_margin_is_blank(model, scene, tmp_path, shift):
    counts = with_second(scene, lambda plane: ndimage.shift(plane, shift[::-1], mode="nearest"))
    result, cube, mask = converted(model, saved(tmp_path / "c", counts))
    alignment = result.alignments["D65"]
    assert alignment.shift == pytest.approx(shift, abs=0.1)
    y, x = np.mgrid[:HEIGHT, :WIDTH] + alignment.transform[1::-1, 2, None, None]
    np.testing.assert_array_equal(mask & UNCOVERED > 0, (x < 0) | (y < 0) | (x > WIDTH - 1) | (y > HEIGHT - 1))
    laid = with_second(np.rint(counts), lambda plane: ndimage.map_coordinates(plane, [y, x], order=1, cval=np.nan))
    truth = np.where(np.isnan(laid[..., 3:4]), np.nan, expected(model, np.nan_to_num(laid)))
    np.testing.assert_allclose(cube, truth, atol=1e-4)
    assert result.counts["uncovered"] == result.counts["blank"] == np.isnan(cube[..., 0]).sum()


def test_a_turned_light_is_laid_back(model, scene, tmp_path):
    counts = np.rint(with_second(scene, lambda plane: ndimage.rotate(plane, 1.5, reshape=False, mode="nearest")))
    counts[120, 164, 4] = 4095
    with pytest.warns(SpecrecWarning, match="are clipped"):
        result, cube, mask = converted(model, saved(tmp_path / "c", counts))
    points = np.mgrid[:HEIGHT, :WIDTH][::-1].reshape(2, -1).T
    places = moved(result.alignments["D65"].transform, points).T[::-1].reshape(2, HEIGHT, WIDTH)
    laid = with_second(counts, lambda plane: ndimage.map_coordinates(plane, places, order=1))
    sound = mask & (CLIPPED | UNCOVERED) == 0
    np.testing.assert_array_equal(np.isnan(cube[..., 0]), ~sound)
    assert np.abs(cube - expected(model, laid))[sound].mean() < 0.005  # OpenCV 4 rounds places to 1/32 pixel.
    assert np.abs(laid - scene)[sound].mean() < 0.2 * np.abs(counts - scene).mean()
    assert 1 <= result.counts["clipped"] <= 4
    assert mask[0, 0] & mask[-1, -1] & UNCOVERED


def from_mosaics(model, counts, folder):
    sites = np.add.outer(np.arange(HEIGHT) % 2, np.arange(WIDTH) % 2)[..., None]
    mosaics = np.take_along_axis(counts, sites + np.array([0, 3]), axis=2)
    return converted(replace(model, preparation=replace(model.preparation, bayer="RGGB")), saved(folder, mosaics))


def test_a_lights_colour_does_not_shift_a_mosaics_sharp_edges(model, scene, tmp_path):
    sharp = scene[2::4, 2::4].repeat(4, axis=0).repeat(4, axis=1)
    assert from_mosaics(model, sharp, tmp_path / "c")[0].alignments["D65"].shift == pytest.approx((0, 0), abs=0.04)


def test_mosaics_are_registered(model, scene, tmp_path):
    counts = with_second(scene, lambda plane: ndimage.shift(plane, (0, 3.5), mode="nearest"))
    result, cube, _ = from_mosaics(model, counts, tmp_path / "c")
    assert result.alignments["D65"].shift == pytest.approx((3.5, 0), abs=0.2)
    middles = np.s_[MARGIN + 12 : -MARGIN : PITCH, MARGIN + 12 : -MARGIN : PITCH]
    assert np.abs(cube - expected(model, scene))[middles].mean() < 0.01


def test_registration_can_be_turned_off(model, scene, tmp_path):
    counts = np.rint(with_second(scene, lambda plane: np.roll(plane, 2, axis=1)))
    with pytest.warns(SpecrecWarning, match=r"reflectance in \d+% of the image runs from -.* far outside 0-1"):
        result, cube, _ = converted(model, saved(tmp_path / "c", counts), register=False)
    assert result.alignments == {}
    np.testing.assert_allclose(cube, expected(model, counts), atol=1e-5)


def test_a_bright_background_is_named_in_place_of_the_expected_error(model, scene, rig, cli, tmp_path):
    counts = scene / 2
    counts[:MARGIN] *= 3500 / counts[:MARGIN].max()
    chart = rig.train.responses.with_lights(LIGHTS)
    specrec.save_model(model, tmp_path / "m.json")
    specrec.write_responses(replace(chart, values=chart.values / 2), tmp_path / "a.csv")
    specrec.write_spectra(rig.train.spectra, tmp_path / "r.csv")
    anchors = "--anchor-source", tmp_path / "a.csv", "--reference", tmp_path / "r.csv"
    run = cli("apply", tmp_path / "m.json", saved(tmp_path / "c", counts), *anchors, "--viewer", tmp_path / "v.html")
    assert "Expected error: none" in run.out
    assert "--uncertainty" not in run.out + run.err


def test_clipped_pixels_are_blank_and_extrapolated_ones_are_marked(model, scene, tmp_path):
    counts = scene.copy()
    counts[4:6, 4:9, 4], counts[10, 10:13] = 4095, [3900, 5, 3900, 3900, 5, 3900]
    folder = saved(tmp_path / "c", counts)
    with pytest.warns(SpecrecWarning, match="10 of 76,096 pixels are clipped"):
        result, cube, mask = converted(model, folder)
    np.testing.assert_array_equal(mask == CLIPPED, counts[..., 4] == 4095)
    np.testing.assert_array_equal(np.isnan(cube).all(axis=2), mask == CLIPPED)
    assert (mask[10, 10:13] == OUTSIDE | IMPLAUSIBLE).all()
    assert result.counts["outside_range"] == (mask & OUTSIDE > 0).sum()
    with pytest.warns(SpecrecWarning):
        strict, cube, _ = converted(model, folder, blank_doubtful=True)
    np.testing.assert_array_equal(np.isnan(cube[..., 0]), mask > 0)
    assert strict.counts["blank"] == (mask > 0).sum()
    with pytest.raises(SpecrecError, match=r"no pixel of the region has a spectrum \(4 clipped\)"):
        mean_spectrum(model, folder, (4, 4, 2, 2))


def test_a_part_that_moved_is_warned_of_and_marked(model, scene, tmp_path):
    counts = scene.copy()
    counts[70:130, 70:130, 3:] = scene[66:126, 66:126, 3:]
    with pytest.warns(SpecrecWarning, match="could not be aligned between D65 and A"):
        _, _, mask = converted(model, saved(tmp_path / "c", counts))
    assert mask[100, 100] & MISALIGNED
    assert not mask[200, 280] & MISALIGNED


def test_an_object_that_was_turned_over_is_warned_of(model, scene, tmp_path):
    framed = scene.copy()
    for start in range(MARGIN - 3, WIDTH, PITCH):
        framed[start : start + 6] = framed[:, start : start + 6] = 60
    with pytest.warns(SpecrecWarning) as caught:
        apply(model, saved(tmp_path / "c", with_second(framed, np.flip)))
    assert "the object was turned or changed" in str(caught[0].message)


def test_a_plain_card_is_used_as_it_is_with_a_warning(model, scene, tmp_path):
    card = np.tile(scene[:1, :1], (60, 80, 1))
    with pytest.warns(SpecrecWarning, match="no common detail"):
        _, cube, _ = converted(model, saved(tmp_path / "c", card))
    np.testing.assert_allclose(cube, expected(model, card), atol=1e-5)


def test_a_region_is_a_crop_and_its_mean_needs_no_cube(model, scene, tmp_path):
    folder = saved(tmp_path / "c", with_second(scene, lambda plane: ndimage.shift(plane, (1.5, -3.5), mode="nearest")))
    mean = mean_spectrum(model, folder, (0, 50, 30, 21))
    assert [path.name for path in tmp_path.iterdir()] == ["c"]
    assert "the 546 pixels that have a spectrum, out of 630" in mean.notes[0]
    part = converted(model, folder)[1][50:71, :30]
    np.testing.assert_allclose(mean.values[0], np.nanmean(part, axis=(0, 1), dtype=float), atol=1e-6)
    np.testing.assert_allclose(converted(model, folder, region=(0, 50, 30, 21))[1], part, atol=1e-5)


@pytest.mark.parametrize(("illuminant", "observer"), [("D65", 10), ("A", 2)])
def test_the_pictures_agree_with_colour_science(model, scene, captures, tmp_path, illuminant, observer):
    colour = colour_science()
    apply(model, captures, srgb=tmp_path / "a.png", lab=tmp_path / "a.tif", illuminant=illuminant, observer=observer)
    lab, srgb = tifffile.imread(tmp_path / "a.tif").transpose(1, 2, 0), np.asarray(Image.open(tmp_path / "a.png"))

    def xyz(values, degrees):
        name = f"CIE {1931 if degrees == 2 else 1964} {degrees} Degree Standard Observer"
        spectrum = colour.SpectralDistribution(values, model.wavelengths)
        with colour.utilities.suppress_warnings(colour_runtime_warnings=True):
            return colour.sd_to_XYZ(spectrum, colour.MSDS_CMFS[name], colour.SDS_ILLUMINANTS[illuminant]) / 100

    for y, x in [(5, 5), (56, 80), (150, 200)]:
        spectrum, white = expected(model, scene)[y, x], np.ones(31)
        truth = colour.XYZ_to_Lab(xyz(spectrum, observer), colour.XYZ_to_xy(xyz(white, observer)))
        np.testing.assert_allclose(lab[y, x], truth, atol=0.03)
        shown = colour.XYZ_to_sRGB(xyz(spectrum, 2), colour.XYZ_to_xy(xyz(white, 2)), "Bradford")
        np.testing.assert_allclose(srgb[y, x], 255 * shown.clip(0, 1), atol=0.7)


def test_exposure_is_a_multiple_of_the_recorded_one(model, scene, tmp_path):
    lights = {"A": LightRecord(exposure=0.5), "D65": LightRecord()}
    recorded = replace(model, preparation=replace(model.preparation, lights=lights))
    counts = np.rint(scene * np.repeat([0.25, 1], 3))
    cube = converted(recorded, saved(tmp_path / "c", counts), exposure={"A": 0.5})[1]
    np.testing.assert_allclose(cube, expected(model, counts * np.repeat([4, 1], 3)), atol=1e-5)


def test_a_wrong_exposure_is_warned_of(model, captures):
    with pytest.warns(SpecrecWarning) as caught:
        apply(model, captures, exposure={"A": 0.55, "D65": 0.55})
    assert "far outside 0-1" in str(caught[0].message) and "outside the training range" in str(caught[1].message)
    with pytest.warns(SpecrecWarning, match=r"One exposure looks changed: A's by \+(39|40)\d%") as caught:
        assert apply(model, captures, exposure={"A": 0.2}).to_dict()["implausible"]["cause"] == "exposure"
    assert len(caught) == 1


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("from_table", [False, True])
def test_pixels_are_prepared_as_patches_are(tmp_path, from_table):
    scene = simulation.Scene(noise=0, vignetting=0.3, dark_offset=200, darks=True, flats=True, bayer="GRBG")
    chart, spectra, images = simulation.TEST_CHART, simulation.stand_in_test(), ImageOptions(bayer="GRBG")
    simulation.render_captures(tmp_path / "c", spectra, chart, lights=LIGHTS, size=(640, 480), scene=scene)
    found = specrec.extract(tmp_path / "c", chart, reference=spectra, options=images)
    model = specrec.fit(found.responses if from_table else found, spectra, method="pinv", folds=0).model
    model = replace(model, predictor=replace(model.predictor, matrix=np.eye(31, 6)))  # Its bands are the responses.
    region = (*np.rint(found.corners["A"][0]).astype(int) - 4, 9, 9)
    if from_table:
        with pytest.warns(SpecrecWarning, match="read as 12-bit.*GRBG mosaic, dark frames, flat fields"):
            mean = mean_spectrum(model, tmp_path / "c", region, images=images)
    else:
        mean = mean_spectrum(model, tmp_path / "c", region)
    np.testing.assert_allclose(mean.values[0], model.predict(found.responses).values[0], rtol=0.003)


@pytest.mark.parametrize("name", ["out.csv", "out.txt"])
def test_a_table_becomes_a_table(rig, model, tmp_path, name):
    result = apply(model, rig.train.table, tmp_path / name, exposure={"A": 1.01})
    truth = model.predict(rig.train.responses.with_lights(LIGHTS).values / np.repeat([1.01, 1], 3)).values
    np.testing.assert_allclose(result.spectra.values, truth, atol=1e-12)
    back = specrec.read_spectra(tmp_path / name)
    assert back.ids == rig.train.responses.ids
    np.testing.assert_array_equal(back.values, result.spectra.values)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"output": "a.png"}, "must end in one of .hdr"),
        ({"output": "a.csv"}, "give this name to --mean"),
        ({"uncertainty": "a.png"}, "must end in one of .hdr"),
        ({"mask": True}, "`mask` cannot be of type bool"),
        ({"region": 5}, "`region` cannot be of type int"),
        ({"output": "mes données/A.tif"}, "is an input"),
        ({"output": "a.tif", "lab": "a.tif"}, "is another output"),
        ({"region": (300, 0, 29, 5)}, "not within its 328×232 pixels"),
        ({"region": (0, 0, 0, 5)}, "not within"),
        ({"region": (0, 0, 2.5, 5)}, "whole numbers"),
        ({"exposure": {"D50": 2}}, "the model's lights are A, D65"),
        ({"exposure": {"A": 0}}, "above 0"),
        ({"srgb": "a.png", "illuminant": "D66"}, "not a CIE illuminant"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_written(model, captures, tmp_path, monkeypatch, keywords, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SpecrecError, match=message):
        apply(model, captures, **keywords)
    assert list(tmp_path.iterdir()) == [captures]


@pytest.mark.parametrize(("cut", "message"), [(np.s_[1:, :, :3], "one size"), (np.s_[..., 0], "the model needs D65:R")])
def test_frames_that_do_not_fit_are_refused(model, scene, captures, cut, message):
    tifffile.imwrite(captures / "D65.tif", scene[cut].astype(np.uint16))
    with pytest.raises(SpecrecError, match=message):
        apply(model, captures)


STOPPED_RUN = """
import os, sys
from specrec import SpecrecError, apply

def watch(label, done, total):
    if sys.argv[3] == "killed" and label.startswith("Estimating") and done == 1:
        os._exit(9)

if sys.argv[3] == "full":
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))
try:
    apply(*sys.argv[1:3], "cube.hdr", mask="mask.tif", region=(0, 0, 320, 230), progress=watch)
except SpecrecError as error:
    sys.exit(str(error))
"""


@pytest.mark.parametrize("fate", ["killed", "full"])
def test_a_stopped_run_leaves_earlier_outputs_whole(model, captures, tmp_path, fate):
    if fate == "full":
        pytest.importorskip("resource")
    specrec.save_model(model, tmp_path / "model.json")
    out = tmp_path / "out"
    before = {path: path.read_bytes() for path in apply(model, captures, out / "cube.hdr").files}
    command = [sys.executable, "-c", STOPPED_RUN, tmp_path / "model.json", captures, fate]
    run = subprocess.run(command, cwd=out, capture_output=True, text=True, check=False)
    assert run.returncode == 9 if fate == "killed" else "Cannot write" in run.stderr, run.stderr
    left = [path for path in out.iterdir() if fate == "full" or path.suffix != ".partial"]
    assert {path: path.read_bytes() for path in left} == before


@pytest.mark.slow
def test_the_booth_chart_is_aligned_where_the_detector_finds_it(real_data):
    warnings.simplefilter("ignore", SpecrecWarning)  # The booth's light is uneven, and its whites clip.
    booth = real_data / "booth"
    found = specrec.extract(booth / "sg140", "sg140", lights=["A", "D50"])
    model = specrec.fit(found, booth / "sg140-reflectance.csv", method="ridge", folds=0).model
    corners, row = found.corners, found.responses.ids.index("N10")
    result = apply(model, booth / "sg140", region=(*np.rint(corners["A"][2]).astype(int) - 40, 80, 80))
    assert np.abs(corners["D50"] - corners["A"]).max() > 200
    np.testing.assert_allclose(moved(result.alignments["D50"].transform, corners["A"]), corners["D50"], atol=4)
    np.testing.assert_allclose(result.spectra.values[0], apply(model, found).spectra.values[row], atol=0.02)
