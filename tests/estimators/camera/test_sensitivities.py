import json
from dataclasses import replace

import numpy as np
import pytest

import specrec
from specrec import SpecrecError, SpecrecWarning, Spectra, simulation
from specrec.estimators.camera.known_cameras import GRID
from specrec.simulation.rig import default_camera

VISIBLE = (GRID >= 400) & (GRID <= 700)


def bells(names, *shapes):
    return Spectra(
        np.array([height * np.exp(-(((GRID - nm) / width) ** 2)) for nm, width, height in shapes]), GRID, names
    )


# No real camera is like this one, so no basis holds it.
INVENTED = bells(("R", "G", "B"), (612, 42, 0.7), (538, 50, 1), (452, 38, 0.8))


def captured(spectra, lights, camera, noise=0.003):
    responses = simulation.simulate_responses(spectra, lights, camera)
    factors = 1 + noise * np.random.default_rng(0).standard_normal(responses.values.shape)
    return replace(responses, values=responses.values * factors)


def misses(curves, truth):
    """The RMS difference of each pair of curves, both with their peak at 1."""
    one, other = (values / values.max(axis=1, keepdims=True) for values in (curves, truth))
    return np.sqrt(((one - other)[:, VISIBLE] ** 2).mean(axis=1))


@pytest.fixture(scope="module")
def spectra(rig):
    return rig.test.spectra


@pytest.fixture(scope="module")
def found(spectra):
    return specrec.sensitivities(captured(spectra, ["A", "FL11"], INVENTED), spectra, light_spectra=["A", "FL11"])


def test_an_unknown_camera_is_recovered_within_its_band(found):
    assert misses(found.curves.values, INVENTED.values).max() < 0.05
    assert found.curves.values.max(axis=1) == pytest.approx([0.7, 1, 0.8], abs=0.07)
    scale = found.curves.values.sum() / INVENTED.values.sum()
    inside = np.abs(found.curves.values - scale * INVENTED.values) < 1.96 * found.deviation.values
    assert inside[INVENTED.values > 0.05].mean() > 0.8 and found.band.max() < 0.15
    assert not found.warnings


def test_the_held_out_error_is_that_of_the_noise(found, spectra):
    responses = simulation.simulate_responses(spectra, ["A", "FL11"], INVENTED).values
    white = simulation.simulate_responses(Spectra(np.ones((1, 31))), ["A", "FL11"], INVENTED).values
    expected = 0.003 * np.sqrt(((responses / white) ** 2).mean(axis=0))
    assert list(found.held_out.values()) == pytest.approx(expected, rel=0.4)


def test_the_file_predicts_the_camera_under_another_lamp(found, rig, tmp_path):
    found.save(tmp_path / "camera.json", "Acme Model 1")
    header = json.loads((tmp_path / "camera.json").read_text())["header"]
    cameras = specrec.read_curves(tmp_path / "camera.json"), INVENTED
    ours, true = (simulation.simulate_responses(rig.train.spectra, ["LED-B3"], one).values for one in cameras)
    assert (header["manufacturer"], header["model"]) == ("Acme", "Model 1")
    assert np.abs(ours - true).max() < 0.02


def test_uneven_light_flare_and_a_bad_patch_do_little_harm(spectra):
    chart, camera = simulation.TEST_CHART, default_camera()
    responses = captured(spectra, ["D65"], camera)
    values = (responses.values + 0.02) * np.exp(-0.04 * chart.centres[:, :1] + 0.02 * chart.centres[:, 1:])
    values[47] *= [1.3, 1, 0.8]
    result = specrec.sensitivities(replace(responses, values=values), spectra, light_spectra=["D65"], chart=chart)
    truth = np.array([np.interp(GRID, camera.wavelengths, row) for row in camera.values])
    assert misses(result.curves.values, truth).max() < 0.05


def test_without_the_light_the_result_is_the_product_and_says_so(spectra):
    camera = bells(("mono",), (560, 70, 1))
    result = specrec.sensitivities(captured(spectra, ["A"], camera), spectra)
    assert result.includes_light and result.curves.ids == ("A:mono",) and "light times" in result.notes[-1]
    assert result.next_step.arguments == ("--light-spectra", "A=FILE")
    assert misses(result.curves.values, camera.values * specrec.colorimetry.illuminant_power("A", GRID)) < 0.05


def test_a_channel_that_sees_nothing_of_a_narrow_light_is_left_out(spectra):
    responses = captured(spectra, [bells(("amber",), (590, 15, 1))], INVENTED)
    with pytest.warns(SpecrecWarning, match="amber:B sees next to nothing"):
        result = specrec.sensitivities(responses, spectra)
    assert result.curves.ids == ("amber:R", "amber:G")
    assert GRID[result.curves.values.argmax(axis=1)] == pytest.approx([592, 586], abs=8)


def test_a_wrong_spectrum_is_noticed(spectra):
    responses = captured(spectra, ["A", "D65"], default_camera())
    wrong = replace(simulation.light_spectra(["D50"]), ids=("A",))
    with pytest.warns(SpecrecWarning, match="spectra are off"):
        specrec.sensitivities(responses, spectra, light_spectra=[wrong, "D65"])


def test_the_result_shows_itself_briefly_and_goes_to_pandas(found):
    frame = found.to_pandas()
    assert list(frame.columns) == ["R", "G", "B"] and frame["G"].idxmax() == pytest.approx(538, abs=8)
    assert len(repr(found)) < 200 and "spectral sensitivity" in repr(found) and found.next_step is None


def test_the_curves_do_not_depend_on_the_order_of_the_rows(spectra):
    some = spectra.take(range(15, 125, 4))
    responses, order = captured(some, ["D65"], INVENTED), np.random.default_rng(0).permutation(len(some)).tolist()
    one, other = (specrec.sensitivities(rows, some, light_spectra="D65") for rows in (responses, responses.take(order)))
    np.testing.assert_allclose(one.curves.values, other.curves.values, atol=1e-6)
    assert one.held_out == pytest.approx(other.held_out, rel=1e-4)


def test_a_reference_of_colours_alone_is_refused(rig):
    with pytest.raises(SpecrecError, match="holds only colours"):
        specrec.sensitivities(rig.test.responses, replace(rig.test.spectra, colour_only=True))


@pytest.mark.parametrize(
    ("rows", "keywords", "words"),
    [
        (range(140), {"light_spectra": ["D50"]}, "names D50, but the source has the lights A, D65"),
        (range(140), {"light_spectra": ["A"], "lights": ["A", "D65"]}, "no spectrum of light D65"),
        (range(15, 23), {}, "8 different patches"),
    ],
)
def test_refusals(rig, rows, keywords, words):
    with pytest.raises(SpecrecError, match=words):
        specrec.sensitivities(rig.test.responses.take(rows), rig.test.spectra, **keywords)


def test_the_command_writes_curves_and_a_plot(cli, rig, tmp_path):
    arguments = rig.test.table, "--reference", rig.test.reference, "-o", tmp_path / "camera.json"
    run = cli("sensitivities", *arguments, "--light-spectra", "D120=D120")
    assert run.code == 0 and "Held-out" in run.out and "--light-spectra: A, D65, FL11." in run.err
    assert "95% band" in (tmp_path / "camera.svg").read_text()
    assert specrec.read_curves(tmp_path / "camera.json").ids == ("R", "G", "B")
    assert cli("sensitivities", *arguments, "--plot", tmp_path / "plot.doc").code == 2
