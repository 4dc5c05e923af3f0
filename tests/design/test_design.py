"""`design_lights` and `specrec design`."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import specrec
from specrec import SpecrecError, SpecrecWarning, Spectra, design_lights, simulation
from specrec.design.equipment import modelled_leds
from specrec.report.design_plots import plot_design
from specrec.simulation.rig import FINE

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
WIDE = np.arange(300.0, 1001, 5)


def leds(*peaks):
    values = np.exp(-(((WIDE - np.array(peaks)[:, None]) / 15) ** 2))
    return Spectra(values, WIDE, tuple(f"LED{peak}" for peak in peaks), source="leds.csv")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
def test_designs_for_a_real_camera_and_leds_meet_their_targets_on_unseen_materials(real_data, monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    scores = runpy.run_path(str(BENCHMARKS / "design.py"))["scores"]
    camera, emitters = specrec.read_curves(real_data / "rig" / "Canon_EOS_R5.csv"), real_data / "rig" / "leds.csv"
    two, three = (design_lights(camera, emitters, count=count) for count in (2, 3))
    _, pixels = scores(real_data, camera, two.lights)
    patches, _ = scores(real_data, camera, three.lights)
    assert pixels.delta_e.mean() <= 1.7 and pixels.rmse.mean() <= 0.031
    assert patches.rmse.mean() <= 0.013
    assert three.forecasts["one_fewer"] == pytest.approx(two.forecasts["designed"])


def test_recipes_weights_and_exposures_describe_the_lights(camera, few_starts):
    given = modelled_leds()
    given = replace(given, values=given.values * np.arange(1, len(given) + 1)[:, None])
    design = design_lights(camera, given, mix=3, max_exposure=1.5)
    spectra = dict(zip(given.ids, given.values, strict=True))
    sensitivities = np.array([np.interp(FINE, camera.wavelengths, row) for row in camera.values])

    def brightness(power):
        return (sensitivities @ power).max() / power.sum()

    every = sum(power / power.sum() for power in given.values)
    for name, light in zip(design.lights.ids, design.lights.values, strict=True):
        by_share = sum(share * spectra[led] / spectra[led].sum() for led, share in design.recipes[name].items())
        by_weight = sum(weight * spectra[led] for led, weight in design.weights[name].items())
        np.testing.assert_allclose(by_share, light / light.sum(), atol=1e-12)
        np.testing.assert_allclose(by_weight / by_weight.max(), light, atol=1e-12)
        assert len(design.recipes[name]) <= 3
        assert design.exposures[name] == pytest.approx(brightness(every) / brightness(light))
        assert design.exposures[name] <= 1.5
    for case in design.tolerances.values():
        assert case["after_calibration"]["delta_e"] > 1.5 * case["before_calibration"]["delta_e"]
    assert design.to_pandas().groupby("light")["share"].sum().tolist() == pytest.approx([1, 1])
    assert len(repr(design)) < 250
    assert [len(axes.lines) for axes in plot_design(design).axes] == [3, 3]


def test_a_seed_gives_the_same_lights_and_progress_is_told(camera, few_starts):
    steps = []
    first, again, other = (design_lights(camera, seed=seed, progress=lambda *s: steps.append(s)) for seed in (1, 1, 2))
    assert np.array_equal(first.lights.values, again.lights.values) and first.to_dict() == again.to_dict()
    assert not np.array_equal(first.lights.values, other.lights.values)
    assert ("Designing 2 lights", 3, 3) in steps


def test_a_monochrome_camera_gets_lights_across_the_spectrum(few_starts):
    design = design_lights(Spectra(np.ones((1, len(FINE))), FINE, ("grey",)), count=5, mix=2)
    centres = design.lights.values @ FINE / design.lights.values.sum(axis=1)
    assert centres[0] < 480 and centres[-1] > 620
    assert design.forecasts["designed"]["rmse"] < 0.5 * design.forecasts["A+D65"]["rmse"]


def test_a_prior_draws_the_lights_to_where_the_material_varies():
    random, bands = np.random.default_rng(0), np.arange(380.0, 781, 10)
    flat = Spectra(np.ones((1, len(FINE))), FINE)
    for peak in (450, 650):
        material = Spectra(0.1 + random.random((60, 1)) * 0.8 * np.exp(-(((bands - peak) / 20) ** 2)), bands)
        with pytest.warns(SpecrecWarning, match="Colour needs three channels"):
            design = design_lights(flat, leds(450, 500, 550, 600, 650), mix=1, prior=material)
        assert {f"LED{peak}": 1.0} in design.recipes.values()


def test_more_pixels_give_a_smaller_error_from_a_catalogue_of_hundreds(camera, catalogue):
    one, many = (design_lights(camera, catalogue(200), mix=1, pixels=pixels) for pixels in (1, 400))
    assert many.forecasts["designed"]["delta_e"] < 0.5 * one.forecasts["designed"]["delta_e"]
    assert "every choice" in one.search


def test_what_is_assumed_of_short_and_negative_curves_is_said(camera, catalogue):
    bands = np.arange(400.0, 701, 10)
    short = Spectra(np.array([np.interp(bands, camera.wavelengths, row) for row in camera.values]) - 0.03, bands)
    design = design_lights(short, catalogue(8), mix=1)
    said = " ".join(note for note in design.notes if note.level == "assumption")
    assert "400-700 nm, and is taken as 0 beyond" in said and "negative values" in said
    assert design.channels.values.min() == 0 and not design.channels.values[:, FINE > 700].any()


@pytest.mark.parametrize(
    ("emitters", "keywords", "message"),
    [
        (leds(850, 940), {}, "sees next to nothing of LED850, LED940"),
        (leds(550, 850), {}, "2 lights need at least 2 .* it has 1 .*LED850"),
        (leds(450, 550), {"count": 3}, "3 lights need at least 3 .* it has 2"),
        (replace(leds(550, 550), ids=("a", "b")), {}, "it has 1"),
        (leds(550, 550, 600), {}, "more than one curve named LED550"),
        (leds(450, 690), {"mix": 1}, "too few emitters are bright enough for --max-exposure 4"),
        (None, {"max_exposure": 0.01}, "too few emitters are bright enough"),
        (None, {"max_exposure": np.nan}, "--max-exposure cannot be nan"),
        (None, {"count": 1.5}, "--count cannot be 1.5"),
        (None, {"full_well": 0}, "--full-well cannot be 0"),
        (None, {"wavelengths": [700, 800]}, "within 380-780 nm"),
        (None, {"prior": np.full((40, 31), 0.5)}, "holds 1 different spectra"),
        (None, {"prior": np.eye(31), "wavelengths": [380, 700]}, "covers 400-700 nm"),
        (3, {}, "`emitters` cannot be of type int"),
    ],
)
def test_what_cannot_be_designed_is_refused(camera, emitters, keywords, message):
    with pytest.raises(SpecrecError, match=message):
        design_lights(camera, emitters, **keywords)


def test_emitters_that_are_unseen_or_seen_out_of_range_draw_a_warning(camera):
    with pytest.warns(SpecrecWarning, match="nothing of LED850"):
        assert design_lights(camera, leds(450, 550, 850), mix=1, count=1).warnings
    with pytest.warns(SpecrecWarning, match="also sees LED780 outside 380-780 nm"):
        design_lights(Spectra(np.ones((1, len(WIDE))), WIDE), leds(450, 550, 780), mix=1, count=3)


@pytest.mark.slow
def test_the_command_writes_lights_that_simulate_takes(cli, camera, tmp_path, monkeypatch, few_starts):
    monkeypatch.chdir(tmp_path)
    specrec.write_spectra(camera, "camera.csv")
    specrec.write_spectra(simulation.stand_in_training(), "prior.csv")
    command = ("design", "--camera", "camera.csv", "--prior", "prior.csv", "--pixels", 4)
    run = cli(*command, "-o", "lights.csv", verbose=False)
    assert all(text in run.out for text in ("Simulated forecast", "A + D65", "One light fewer", "3 nm", "5%"))
    assert "modelled LEDs" in run.err and "Simulated" in Path("lights.svg").read_text("utf-8")
    assert cli(*run.err.splitlines()[-1].split()[1:], "--tables", "--json").json["lights"] == ["L1", "L2"]

    design = design_lights("camera.csv", prior="prior.csv", pixels=4)
    np.testing.assert_array_equal(specrec.read_curves("lights.csv").values, design.lights.values)
    printed = cli(*command, "--json").json
    assert printed["simulated"] and printed["forecasts"] == design.forecasts

    assert "is an input" in cli(*command, "-o", "camera.csv").err
    assert cli(*command, "--plot", "lights.jpg").code == 2
    assert "--scale has no effect" in cli(*command[:3], "--count", 1, "--mix", 1, "--scale", "percent").err
