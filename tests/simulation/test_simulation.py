import numpy as np
import pytest
import tifffile

from specrec import simulation, write_spectra
from specrec.chart import Chart
from specrec.colorimetry import colour_science
from specrec.errors import SpecrecError
from specrec.simulation import NINE_LIGHTS, Scene, light_spectra, render_captures, simulate_responses
from specrec.spectra import Spectra

CHART = Chart.grid(3, 2)
GREYS = Spectra(np.outer([0.9, 0.1, 0.2, 0.3, 0.4, 0.5], np.ones(31)), ids=CHART.ids)


def render(folder, lights=("D65",), **keywords):
    return render_captures(folder, GREYS, CHART, lights=lights, size=(400, 300), **keywords)


def test_the_nine_lights_have_their_colour_temperatures():
    colour, lights = colour_science(), light_spectra()
    observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"][lights.wavelengths]
    uv = colour.xy_to_UCS_uv(colour.XYZ_to_xy(lights.values @ observer))
    kelvins = [2300, 2856, 5000, 6500, 7500, 9000, 10000, 12000, 16000]
    assert lights.ids == NINE_LIGHTS
    np.testing.assert_allclose(colour.uv_to_CCT(uv, method="Robertson 1968")[:, 0], kelvins, rtol=0.005)


@pytest.mark.filterwarnings("ignore:Aligning")
def test_a_camera_with_the_observers_curves_reads_xyz():
    colour = colour_science()
    observer, sample = (
        colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"],
        colour.SDS_COLOURCHECKERS["cc_ohta"]["orange"],
    )
    camera = Spectra(observer.values.T, observer.wavelengths)
    read = simulate_responses(Spectra([sample.values], sample.wavelengths), ["D65"], camera).values[0]
    xyz = colour.sd_to_XYZ(sample, observer, colour.SDS_ILLUMINANTS["D65"])
    np.testing.assert_allclose(read, xyz * 0.85 / 108.88, rtol=0.003)


def test_noise_on_responses_comes_from_the_seed():
    clean, one, same, other = (
        simulate_responses(GREYS, noise=noise, seed=seed).values
        for noise, seed in ((0, 0), (0.01, 1), (0.01, 1), (0.01, 2))
    )
    assert np.std(one - clean) == pytest.approx(0.01, rel=0.15)
    assert (one == same).all() and (one != other).all()


def test_the_stand_ins_share_no_sample_and_the_test_chart_has_a_neutral_border():
    train, test = simulation.stand_in_training().values, simulation.stand_in_test().values.reshape(10, 14, -1)
    distinct = np.vstack([train, test[1:-1, 1:-1].reshape(96, -1)])
    distances = np.sqrt(((distinct[:, None] - distinct) ** 2).mean(axis=2))
    assert distances[np.triu_indices(240 + 96, 1)].min() > 0.01
    border = np.unique(np.vstack([test[0], test[-1], test[:, 0], test[:, -1]]), axis=0)
    assert len(border) == 3
    assert (np.ptp(border[:, 4:], axis=1) < 0.15 * border.mean(axis=1)).all()


def test_a_frame_holds_the_responses_with_the_noise_of_photons(tmp_path):
    x, y = render(tmp_path, scene=Scene(rotation=180))["D65"][0].astype(int)
    assert x > 200 and y > 150
    patch = tifffile.imread(tmp_path / "D65.tif")[y - 30 : y + 30, x - 30 : x + 30] / 4095
    expected = simulate_responses(GREYS, ["D65"]).values[0]
    np.testing.assert_allclose(patch.mean(axis=(0, 1)), expected, atol=5e-4)
    np.testing.assert_allclose(patch.std(axis=(0, 1)), np.sqrt(expected / 10_000), rtol=0.05)


def test_darks_flats_and_perspective_show_what_was_asked_for(tmp_path):
    corners = render(
        tmp_path, scene=Scene(noise=0, vignetting=0.3, dark_offset=100, darks=True, flats=True, perspective=0.3)
    )
    dark, flat = (tifffile.imread(tmp_path / role / "D65.tif") for role in ("dark", "flat"))
    assert (dark == 100).all()
    np.testing.assert_allclose((flat[0, 0] - 100) / (flat[150, 200] - 100), 0.7, atol=0.003)
    top, _, bottom, _ = np.linalg.norm(corners["D65"] - np.roll(corners["D65"], -1, axis=0), axis=1)
    assert 0.7 < top / bottom < 0.9


def test_a_frame_depends_on_its_seed_alone(tmp_path):
    render(tmp_path / "a", ["A", "D65"], jobs=2)
    render(tmp_path / "b", jobs=1)
    render(tmp_path / "c", seed=1)
    a, b, c = ((tmp_path / name / "D65.tif").read_bytes() for name in "abc")
    assert a == b != c


def test_frames_left_by_another_run_are_not_mixed_in(tmp_path):
    render(tmp_path, scene=Scene(darks=True))
    with pytest.raises(SpecrecError, match="already holds dark"):
        render(tmp_path)


@pytest.mark.parametrize(
    "lights", [["D6500"], ["A", "A"], [], Spectra([[1, 1]], [400, 700], ("../up",)), Spectra([[1, 1]], [900, 950])]
)
def test_bad_lights_are_refused_before_anything_is_written(tmp_path, lights):
    with pytest.raises(SpecrecError):
        render(tmp_path / "out", lights)
    assert not list(tmp_path.iterdir())


def test_curves_that_include_a_light_are_not_a_camera():
    lit = Spectra(np.ones((2, 31)), ids=("D65:R", "D65:G"))
    with pytest.raises(SpecrecError, match="light times sensitivity"):
        simulation.simulate_responses(simulation.stand_in_test(), camera=lit)


def test_files_and_data_frames_give_what_their_contents_do(tmp_path):
    camera, lamp = simulation.default_camera(), light_spectra("FL11")
    paths = [tmp_path / name for name in ("greys.csv", "FL11.csv", "camera.csv")]
    for spectra, path in zip((GREYS, lamp, camera), paths, strict=True):
        write_spectra(spectra, path)
    expected = simulate_responses(GREYS, lamp, camera)
    for arguments in (paths, map(str, paths), (GREYS.values, lamp.to_pandas(), camera.to_pandas())):
        found = simulate_responses(*arguments)
        assert found.channels == expected.channels
        np.testing.assert_allclose(found.values, expected.values)
    render_captures(tmp_path / "files", paths[0], "3x2", lights=[paths[1]], camera=paths[2], size=(400, 300))
    render(tmp_path / "values", lights=lamp)
    assert (tmp_path / "files" / "FL11.tif").read_bytes() == (tmp_path / "values" / "FL11.tif").read_bytes()
    with pytest.raises(TypeError, match="`lights` cannot be of type int"):
        light_spectra([6500])


def test_the_command_names_options_without_effect_and_what_it_assumes(cli, tmp_path):
    write_spectra(Spectra(np.ones((1, 31)), ids=("grey",)), tmp_path / "camera.csv")
    options = ("--bayer", "RGGB", "--size", "99x99", "--scale", "percent", "--camera", tmp_path / "camera.csv")
    run = cli("simulate", "--tables", "--lights", "A", *options, "-o", tmp_path, "--json", verbose=False)
    said = ("--bayer, --size have no effect", "--scale has no effect", "taken as 0 beyond, though it ends well above")
    assert all(text in run.err for text in said)
    assert len(run.json["warnings"]) == 2 and "--bayer" not in run.json["next_step"]["command"]
