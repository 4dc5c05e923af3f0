import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import specrec
from specrec import SpecrecError, Spectra, simulation
from specrec.estimators.camera.band import Trial, Trials, general_trial, spectral_model_of, with_band
from specrec.estimators.camera.libraries import GENERAL_LIBRARY
from specrec.formats.model_file import model_text

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
FROZEN = Path(__file__).parents[1] / "frozen"
GRID = np.arange(400, 701, 10.0)
MATERIALS = ("munsell", "objects", "paint", "skin", "soil", "textile")


def earths(count, seed):
    """An invented material: reds and ochres that rise at 570 nm or so, with a dip at 660 nm that no chart has."""
    random = np.random.default_rng(seed)
    low, rise, edge, dip = (
        random.uniform(*span, (count, 1)) for span in ((0.05, 0.2), (0.2, 0.4), (555, 590), (0.2, 0.4))
    )
    values = (low + rise / (1 + np.exp((edge - GRID) / 20))) * (1 - dip * np.exp(-(((GRID - 660) / 25) ** 2)))
    return Spectra(values, source="earths")


def photographed(spectra, seed=1):
    return simulation.simulate_responses(spectra, ["D65"], noise=3e-4, seed=seed)


def held(model, spectra):
    responses = photographed(spectra)
    return np.mean(np.abs(model.predict(responses).values - spectra.values) <= model.half_width(responses.values))


@pytest.fixture(scope="module")
def chart():
    return simulation.stand_in_training().take(range(0, 240, 5))


@pytest.fixture(scope="module")
def plain(chart):
    return specrec.fit(photographed(chart, 0), chart, folds=4)


@pytest.fixture(scope="module")
def informed(chart):
    return specrec.fit(photographed(chart, 0), chart, prior=earths(60, 0), folds=4)


@pytest.mark.parametrize("fitted", ["plain", "informed"])
def test_the_forecast_is_near_what_photographs_of_the_material_show(fitted, request):
    model, samples = request.getfixturevalue(fitted).model, earths(100, 1)
    truth = specrec.Score(samples, model.predict(photographed(samples)))
    result = specrec.forecast(model, earths(60, 2))
    assert result.scores["earths"].rmse.mean() == pytest.approx(truth.rmse.mean(), rel=0.3)
    by_wavelength = np.sqrt(np.mean((truth.estimated.values - samples.values) ** 2, axis=0))
    assert np.corrcoef(result.by_wavelength.values[0], by_wavelength)[0, 1] > 0.9


def test_a_fit_holds_the_forecast_that_the_function_gives(plain):
    expected = specrec.forecast(plain).to_dict()
    (stored,) = plain.to_dict()["forecasts"]
    assert (stored["name"], stored["count"]) == (GENERAL_LIBRARY, 99)
    assert stored["rmse"]["mean"] == pytest.approx(expected["forecasts"][0]["rmse"]["mean"], rel=1e-3)
    assert plain.model.scores["forecast"] == stored
    assert "forecast" in stored["basis"]


def test_a_models_own_prior_is_forecast_as_if_it_were_held_out(informed):
    assert list(informed.forecast.scores) == ["earths", GENERAL_LIBRARY]
    result = specrec.forecast(informed, earths(60, 0))
    assert "own prior" in result.notes[0]
    assert result.scores["earths"].rmse.mean() > 0.97 * informed.model.scores["forecast"]["rmse"]["mean"]


def test_the_wavelengths_that_a_rig_hardly_sees_are_named(chart):
    centres = np.arange(400, 581, 20)
    responses = chart.values @ np.exp(-(((GRID[:, None] - centres) / 15) ** 2)) / 3
    short = specrec.fit(responses, chart, method="ridge", folds=0).forecast
    assert short.weak_wavelengths[-1][1] == 700 and 580 < short.weak_wavelengths[-1][0] < 660
    assert short.weak_ranges.endswith("-700 nm")


def test_a_prior_narrows_the_band_only_for_samples_like_it(plain, informed):
    like, unlike = earths(200, 1), simulation.stand_in_test()
    widths = [one.model.half_width(photographed(like).values).mean() for one in (plain, informed)]
    assert widths[1] < 0.5 * widths[0]
    assert 0.9 < held(informed.model, like) < 0.995
    assert held(informed.model, unlike) > 0.9


@pytest.mark.parametrize("fitted", ["plain", "informed"])
def test_the_band_is_never_narrower_than_cross_validation_shows(fitted, request):
    result = request.getfixturevalue(fitted)
    crossed = result.cross_validation
    misses = np.abs(crossed.estimated.values - crossed.measured.values)
    assert np.mean(misses <= result.model.band.half_width(crossed.estimated.values) + 1e-12) >= 0.95
    assert result.model.expected_delta_e(crossed.measured).mean() > 0.999 * crossed.delta_e.mean()


@pytest.mark.parametrize(("foreseen", "factor"), [(1.5, 1), (1, 1), (0.5, 2)])
def test_a_priors_error_rises_only_by_what_the_folds_did_not_foresee(chart, informed, foreseen, factor):
    model, library = informed.model, earths(60, 0)
    prior = Trial.virtual(model.estimator, spectral_model_of(model), library.values, 0)
    trials = Trials(general_trial(model), prior)
    crossed = Trial(chart.values, chart.values + 3 * (informed.cross_validation.estimated.values - chart.values)[None])
    real = crossed.delta_e(GRID, model.viewing).mean()
    before = trials.band(None, GRID, model.viewing).delta_e
    after = trials.band(crossed, GRID, model.viewing, foreseen * real).delta_e
    np.testing.assert_allclose(after[: len(library)], factor * before[: len(library)], atol=1e-3)
    assert (after[len(library) :] > 2 * before[len(library) :]).all()


@pytest.mark.parametrize("method", ["pinv", "kernel"])
def test_the_band_of_a_single_pixel_includes_its_noise(chart, method):
    model = specrec.fit(photographed(chart, 0), chart, method=method, folds=0).model
    clean = np.repeat(photographed(chart).values, 50, axis=0)
    variance = np.full_like(clean, 0.02**2)
    noisy = (clean + np.random.default_rng(0).normal(0, 0.02, clean.shape)).astype(np.float32)
    misses = np.abs(model.predictor.predict(noisy) - np.repeat(chart.values, 50, axis=0))
    width = model.half_width(noisy, variance=variance.astype(np.float32))
    assert width.dtype == np.float32
    assert np.mean(misses <= model.half_width(noisy)) < 0.85
    assert 0.93 < np.mean(misses <= width) < 0.99


def test_the_band_survives_the_model_file(informed, tmp_path):
    specrec.save_model(informed, tmp_path / "model.json")
    loaded, responses = specrec.load_model(tmp_path / "model.json"), photographed(earths(5, 3))
    assert np.array_equal(loaded.uncertainty(responses).values, informed.model.uncertainty(responses).values)
    assert model_text(loaded) == model_text(informed.model)


def test_a_version_2_model_gets_a_band_like_a_new_ones_and_version_1_is_refused(plain):
    found = with_band(replace(plain.model, band=None)).band
    np.testing.assert_allclose(np.sqrt(found.slope).mean(), np.sqrt(plain.model.band.slope).mean(), rtol=0.15)
    assert specrec.forecast(FROZEN / "model-2.json").scores[GENERAL_LIBRARY].coverage >= 0.95
    with pytest.raises(SpecrecError, match="Fit it again"):
        specrec.forecast(FROZEN / "model-1-matrix.json")


def test_sets_are_named_and_tabulated_whatever_form_they_come_in(plain):
    few = earths(3, 0)
    result = specrec.forecast(plain, [few, few, few.values, few.to_pandas()])
    assert len(result.scores) == 4
    table = specrec.forecast(plain, {"few": few}).to_pandas()
    assert list(table.index) == [("few", name) for name in few.ids]
    assert table.delta_e.mean() == pytest.approx(result.scores["earths"].delta_e.mean())
    backwards = specrec.forecast(plain, {"few": few.take([2, 1, 0])}).to_pandas()
    np.testing.assert_allclose(backwards.loc[table.index], table)
    assert len(repr(result)) < 300
    with pytest.raises(SpecrecError, match="only colours"):
        specrec.forecast(plain, replace(few, colour_only=True))


def test_a_reference_of_colours_alone_gives_no_spectral_figure(chart):
    colours = replace(chart, colour_only=True)
    responses = simulation.simulate_responses(chart, ["A", "D65"], noise=3e-4)
    result = specrec.fit(responses, colours, method="pinv", folds=2)
    assert result.model.colour_only and result.forecast is None
    swept = specrec.sweep_lights(responses, colours, methods=["pinv"], folds=2)
    expected = specrec.forecast(result)
    assert "only colours" in expected.warnings[0]
    assert result.model.scores["train"]["rmse"] is result.model.scores["cross_validation"]["rmse"] is None
    assert expected.summaries[0]["rmse"] is expected.summaries[0]["by_wavelength"] is None
    assert swept.to_dict()["summary"][0]["mean_rmse"] is None and swept.to_pandas().rmse_mean.isna().all()
    with pytest.warns(specrec.SpecrecWarning, match="plausible"):
        result.model.predict(responses)


def test_the_command(cli, plain, tmp_path):
    model, library, plot = tmp_path / "model.json", tmp_path / "earths.csv", tmp_path / "plot.svg"
    plain.save(model)
    specrec.write_spectra(earths(40, 0), library)
    run = cli("forecast", model, library, "--plot", plot, verbose=False)
    assert "Forecast: earths.csv" in run.out and "assumes unchanged lighting" in run.out
    assert "--prior" in run.err.splitlines()[-1]
    assert "Forecast error by wavelength" in plot.read_text("utf-8")
    (score,) = cli("forecast", model, library, "--json", "--illuminant", "A").json["forecasts"]
    assert (score["name"], score["count"], score["illuminant"]) == (str(library), 40, "A")
    assert len(score["by_wavelength"]["rmse"]) == 31
    assert "--scale has no effect" in cli("forecast", model, "--scale", "percent").err
    assert cli("forecast", model, "--plot", model).code == 2
    assert json.loads(model.read_text("utf-8"))["band"]


def test_a_prior_that_holds_the_test_colours_is_called_out(chart):
    library = earths(30, 0)
    tested = {"test": photographed(library), "test_reference": library}
    result = specrec.fit(photographed(chart, 0), chart, method="pinv", prior=library, folds=0, **tested)
    assert any("the prior holds 100%" in warning for warning in result.warnings)


@pytest.mark.slow
def test_measured_materials_are_forecast_within_half_and_lie_in_the_band(real_data):
    """The spectra are measured and the camera is simulated. benchmarks/forecast.py has more rigs and methods."""
    folder, lights = real_data / "materials", ["A", "D65"]
    chart = folder / "classic-responses.csv", real_data / "booth" / "cc24-reflectance.csv"
    without, shares = specrec.fit(*chart, lights=lights, folds=5).model, []
    for name in MATERIALS:
        library, truth = folder / f"{name}-library.csv", specrec.read_spectra(folder / f"{name}-test.csv")
        responses = specrec.read_responses(folder / f"{name}-responses.csv")
        for model in (without, specrec.fit(*chart, lights=lights, prior=library, folds=5).model):
            score = specrec.Score(truth, model.predict(responses), deviation=model.uncertainty(responses).values)
            assert 1 / 1.5 < specrec.forecast(model, library).summaries[0]["rmse"]["mean"] / score.rmse.mean() < 1.5
            shares.append(score.coverage)
    assert min(shares[::2]) >= 0.9 and min(shares[1::2]) >= 0.85
    assert 0.92 <= np.mean(shares[1::2]) <= 0.98


def test_wavelengths_past_the_general_sets_are_noted(chart, plain):
    wide = replace(chart, wavelengths=np.linspace(400, 1000, 31))
    result = specrec.fit(photographed(chart), wide, method="pinv", folds=0)
    assert "380-780 nm" in result.notes[-1] and specrec.forecast(result).notes == result.notes[-1:]
    assert not plain.forecast.notes
