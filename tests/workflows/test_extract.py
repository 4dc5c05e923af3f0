import json

import numpy as np
import pytest
import tifffile

import specrec
from specrec import simulation
from specrec.chart import Chart
from specrec.colorimetry import DEFAULT_VIEWING, delta_e
from specrec.errors import SpecrecError, SpecrecWarning
from specrec.imaging import Captures, ImageOptions, LightFiles
from specrec.simulation import Scene, render_captures, simulate_responses
from specrec.spectra import Spectra
from specrec.workflows.detect import detect
from specrec.workflows.extract import extract

CHART = Chart.grid(8, 6)
SIZE = (400, 300)
LIGHTS = ["A", "D90"]


@pytest.fixture(scope="module")
def spectra():
    return Spectra(simulation.stand_in_training().values[: len(CHART)], ids=CHART.ids)


@pytest.mark.filterwarnings("error::specrec.errors.SpecrecWarning")
@pytest.mark.parametrize("scene", [Scene(rotation=180), Scene(bayer="BGGR", rotation=-20, perspective=0.2)])
def test_a_turned_plain_grid_is_read_in_the_order_of_its_reference(tmp_path, spectra, scene):
    corners = render_captures(tmp_path, spectra, CHART, lights=LIGHTS, size=SIZE, scene=scene)
    found = extract(tmp_path, "8x6", reference=spectra, options=ImageOptions(bayer=scene.bayer), overlays=True)
    truth = simulate_responses(spectra, LIGHTS)
    assert (found.responses.ids, found.responses.channels, found.responses.flags) == (truth.ids, truth.channels, ())
    np.testing.assert_allclose(found.responses.values, truth.values, atol=0.006)
    for light in LIGHTS:
        np.testing.assert_allclose(found.corners[light], corners[light], atol=1.5)
        assert found.overlays[light].dtype == np.uint8


def test_without_a_reference_the_lights_are_turned_to_agree(tmp_path, spectra):
    render_captures(tmp_path, spectra, CHART, lights=LIGHTS, size=SIZE)
    tifffile.imwrite(tmp_path / "D90.tif", tifffile.imread(tmp_path / "D90.tif")[::-1, ::-1])
    with pytest.warns(SpecrecWarning, match="taken to be upright"):
        one, many = (extract(tmp_path, CHART, jobs=jobs).responses.values for jobs in (1, 4))
    np.testing.assert_array_equal(one, many)
    np.testing.assert_allclose(one, simulate_responses(spectra, LIGHTS).values, atol=0.003)


@pytest.mark.parametrize("bands", [1, 8])
def test_a_camera_may_have_any_number_of_bands(tmp_path, spectra, bands):
    grid = np.arange(400, 701, 5)
    camera = Spectra(np.exp(-(((grid - np.linspace(550, 420, bands)[:, None]) / 25) ** 2)), grid)
    render_captures(tmp_path, spectra, CHART, lights=["D65"], camera=camera, size=SIZE)
    found = extract(tmp_path, CHART, reference=spectra).responses
    assert (found.channels[-1], found.flags) == ("D65:Y" if bands == 1 else "D65:8", ())
    np.testing.assert_allclose(found.values, simulate_responses(spectra, ["D65"], camera).values, atol=0.003)


def test_a_frame_with_no_chart_does_not_borrow_one(tmp_path, spectra):
    render_captures(tmp_path, spectra, CHART, lights=LIGHTS, size=SIZE)
    tifffile.imwrite(tmp_path / "A.tif", np.random.default_rng(0).integers(900, 1000, (300, 400, 3), dtype="u2"))
    with pytest.raises(SpecrecError, match=r"A\.tif: .*--corners"):
        extract(tmp_path, CHART, reference=spectra)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::specrec.errors.SpecrecWarning")
def test_darks_and_flats_bring_the_error_back_to_that_of_even_light(tmp_path):
    def colour_error(name, scene):
        train, test = simulation.stand_in_training(), simulation.stand_in_test()
        values = []
        for seed, (truth, chart) in enumerate(((train, simulation.TRAINING_CHART), (test, simulation.TEST_CHART))):
            render_captures(tmp_path / name / chart.name, truth, chart, lights=LIGHTS, scene=scene, seed=seed)
            values.append(extract(tmp_path / name / chart.name, chart, reference=truth).responses.values)
        estimate = values[1] @ np.linalg.pinv(values[0]) @ train.values
        return delta_e(*(DEFAULT_VIEWING.lab(one, test.wavelengths) for one in (estimate, test.values))).mean()

    corrected = Scene(vignetting=0.3, dark_offset=200, darks=True, flats=True)
    assert colour_error("corrected", corrected) < 1.1 * colour_error("even", Scene())


@pytest.mark.filterwarnings("ignore::specrec.errors.SpecrecWarning")
def test_the_booth_photographs_have_only_their_clipped_patches_flagged(real_data):
    found = extract(real_data / "booth" / "sg140", "sg140", lights=["A", "F"])
    assert {(flag.light, flag.kind) for flag in found.responses.flags} == {("A", "clipped")}
    assert {"A1", "D1", "G1", "J1", "N1"} <= {flag.id for flag in found.responses.flags}
    assert min(found.unevenness.values()) > 0.2


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tinydng-colorchart.dng", {}),
        ("infinite-isp-Indoor1_2592x1536_8bit_GRBG.raw", {"bayer": "GRBG", "size": (2592, 1536)}),
        ("infinite-isp-ColorChecker_2592x1536_12bits_RGGB_ISO_17000.jpg", {}),
        ("ijp-color-Passport-linear-25.tif", {}),
    ],
)
def test_real_frames_are_found_in_stored_pixels_with_no_false_flag(real_data, name, options):
    corners = np.array(json.loads((real_data / "corners.json").read_text("utf-8"))[f"photos/{name}"]["corners"])
    found = detect(real_data / "photos" / name, "cc24", options=ImageOptions(**options))
    assert np.abs(found.corners - corners).max() < 0.35 * np.linalg.norm(corners[1] - corners[0]) / 5
    assert found.flags == ()


@pytest.mark.filterwarnings("ignore::specrec.errors.SpecrecWarning")
def test_patches_under_a_real_leaf_are_flagged(real_data):
    corners = [(562, 375), (552, 820), (276, 817), (282, 372)]  # model-labelled
    found = detect(real_data / "photos" / "plantcv-occluded.png", "cc24", options=ImageOptions(corners=corners))
    hidden = {"A2", "B2", "A3", "B3", "A4", "B4", "C4"}
    assert hidden <= {flag.id for flag in found.flags} <= hidden | {"A1"}


def test_narrow_band_light_raises_no_flags(tmp_path):
    spectra = simulation.stand_in_test()
    grid = np.arange(380, 781, 2)
    leds = Spectra(np.exp(-(((grid - np.array([[410], [530], [680]])) / 12) ** 2)), grid)
    corners = render_captures(tmp_path, spectra, simulation.TEST_CHART, lights=leds, size=(500, 400))
    lights = tuple(LightFiles(name, tmp_path / f"{name}.tif", corners=corners[name]) for name in leds.ids)
    assert extract(Captures("LEDs", lights), "14x10", reference=spectra).responses.flags == ()


def test_arrays_paths_and_models_give_what_their_long_forms_give(tmp_path, spectra):
    render_captures(tmp_path / "chart", spectra, CHART, lights=LIGHTS, size=SIZE)
    specrec.write_spectra(spectra, reference := tmp_path / "reference.csv")
    frames = {light: tifffile.imread(tmp_path / "chart" / f"{light}.tif") for light in LIGHTS}
    from_files = extract(tmp_path / "chart", CHART, reference=spectra)
    fitted = specrec.fit(from_files, spectra, method="pinv", folds=0)
    for preparation in (fitted, fitted.model, from_files):
        found = extract(frames, CHART, reference=reference, preparation=preparation)
        np.testing.assert_allclose(found.responses.values, from_files.responses.values, atol=1e-6)
    assert repr(found) == "<Extraction chart: 8x6; lights: A, D90; channels: 6; patches: 48; flagged: 0>"
    table = found.to_pandas().set_index(["id", "light", "channel"])
    assert table.response["B1", "D90", "G"] == found.responses.values[1, 4]
    assert json.loads(json.dumps(found.to_dict()))["notes"] == list(found.notes)

    one = detect(frames["A"], CHART, reference=reference)
    np.testing.assert_allclose(one.to_pandas().loc["H6", ["x", "y"]].to_numpy(float), found.corners["A"][2], atol=0.01)
    with pytest.raises(SpecrecError, match="fitted to a table"):
        extract(frames, CHART, preparation=specrec.fit(found.responses, spectra, method="pinv", folds=0))


@pytest.mark.parametrize(
    ("call", "keyword"),
    [
        (lambda: extract({"A": np.ones((9, 9))}, 24), "chart"),
        (lambda: extract({"A": np.ones((9, 9))}, CHART, preparation=3), "preparation"),
        (lambda: extract({"A": np.ones((9, 9))}, CHART, options={"bayer": "RGGB"}), "options"),
        (lambda: detect(3, CHART), "image"),
    ],
)
def test_a_wrong_type_names_its_keyword(call, keyword):
    with pytest.raises(TypeError, match=f"`{keyword}` cannot be"):
        call()
