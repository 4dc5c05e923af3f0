from dataclasses import replace

import numpy as np
import pytest

import specrec
from specrec import Method, SpecrecError, SpecrecWarning, Spectra, simulation
from specrec.estimators.subsets import Subsets
from specrec.estimators.training import Training
from specrec.scores import rmse
from specrec.spectra import WAVELENGTHS

MATERIALS = ("skin", "soil", "objects", "paint", "munsell", "textile")


def dyed(count, seed):
    """A material unlike any paint: two dyes with narrow absorption bands, on a cloth that rises in the far red."""
    random = np.random.default_rng(seed)
    dyes = np.exp(-(((WAVELENGTHS - np.array([[470], [590]])) / [[25], [35]]) ** 2))
    cloth = 0.45 + 0.4 / (1 + np.exp((660 - WAVELENGTHS) / 12))
    return cloth * random.uniform(0.4, 1, (count, 1)) * np.exp(-random.uniform(0.2, 1.5, (count, 2)) @ dyes)


def photographed(spectra, lights=("D65",)):
    responses = simulation.simulate_responses(Spectra(spectra), lights).values
    return Training.of(responses * np.random.default_rng(0).normal(1, 0.003, responses.shape), spectra, WAVELENGTHS)


def errors(fitted, test):
    estimates = fitted.predictor.predict(test.responses)
    return np.array([test.delta_e(estimates).mean(), rmse(test.reflectance, estimates).mean()])


@pytest.fixture(scope="module")
def chart(linear):
    return photographed(linear[1].reflectance[linear[1].distinct[::4]])


@pytest.mark.parametrize("name", ["auto", "pinv", "wiener", "ridge", "perceptual", "kernel", "spso"])
def test_every_method_learns_a_material_that_was_never_photographed(chart, name):
    plain, informed = (Method(name, prior=prior).fit(chart) for prior in (None, dyed(20, 0)))
    test = photographed(dyed(50, 1))
    assert (errors(informed, test) < 0.7 * errors(plain, test)).all()
    assert informed.details["prior"]["weight"] > 0.8
    assert f"weight of {informed.details['prior']['weight']:.0%}" in informed.explanation


def test_virtual_patches_are_in_no_figure(chart):
    plain, informed = (Method(prior=prior).fit(chart) for prior in (None, dyed(20, 0)))
    np.testing.assert_array_equal(informed.held_out, plain.held_out)
    assert informed.details["selection_delta_e"] == plain.details["selection_delta_e"]
    assert "Leave-one-out ΔE00" not in informed.explanation
    result = specrec.fit(chart.responses, chart.reflectance, method=Method("pinv", prior=dyed(20, 0)), folds=3)
    assert len(result.train.ids) == len(result.cross_validation.ids) == len(result.model.patches.ids) == len(chart)


def test_a_fold_learns_nothing_of_its_held_out_patches(chart):
    """Neither through the spectral model, nor through a prior that holds their spectra."""
    known, library = np.arange(len(chart)) % 4 > 0, dyed(20, 0)
    spoilt = replace(chart, responses=np.where(known[:, None], chart.responses, 5.0))
    alone = Training.of(chart.responses[known], chart.reflectance[known], WAVELENGTHS)
    fold = Method("pinv", prior=np.vstack([library, chart.reflectance[~known]])).fit(spoilt.rows(known))
    np.testing.assert_allclose(fold.predictor.matrix, Method("pinv", prior=library).fit(alone).predictor.matrix)


@pytest.mark.parametrize("tone", [1, 0.45])
def test_a_prior_does_no_harm_to_a_camera_of_many_bands(chart, tone):
    random = np.random.default_rng(0)
    curves = np.exp(-(((WAVELENGTHS - np.linspace(415, 690, 16)[:, None]) / 16) ** 2)) / 3

    def captured(spectra):
        values = (spectra @ curves.T * random.normal(1, 0.02, (len(spectra), 1)) + 0.01) ** tone
        return Training.of(values * random.normal(1, 0.003, values.shape), spectra, WAVELENGTHS)

    library = simulation.stand_in_training().values
    training, test = captured(chart.reflectance), captured(library[1::2])
    plain, informed = (Method(prior=prior).fit(training) for prior in (None, library[::2]))
    assert (errors(informed, test) < 1.02 * errors(plain, test)).all()
    assert informed.details["prior"]["colour_weight"] < 0.2


def test_a_prior_that_gets_no_weight_changes_nothing_and_says_so(chart):
    with pytest.warns(SpecrecWarning, match="no weight.*2 different spectra in the prior are too few for 3 channels"):
        model = specrec.fit(chart.responses, chart.reflectance, method=Method("pinv", prior=dyed(2, 0)), folds=0).model
    np.testing.assert_allclose(model.predictor.matrix, Method("pinv").fit(chart).predictor.matrix)
    assert model.details["prior"]["weight"] == 0


def test_a_large_library_is_thinned_and_its_order_does_not_count(chart):
    library, test = dyed(5000, 0), photographed(dyed(50, 1))
    one, other = (Method("pinv", prior=library[::step]).fit(chart) for step in (1, -1))
    assert (one.details["prior"]["spectra"], one.details["prior"]["used"]) == (5000, 150)
    np.testing.assert_array_equal(one.predictor.matrix, other.predictor.matrix)
    assert errors(one, test)[1] < 0.5 * errors(Method("pinv").fit(chart), test)[1]


def test_a_subset_of_the_lights_gets_what_it_would_get_alone(chart):
    subsets = Subsets(photographed(chart.reflectance, ["A", "D65"]), np.array([[0, 1, 2], [3, 4, 5]]))
    method = Method("ridge", prior=dyed(20, 0))
    for fitted, training in zip(method.fit_subsets(subsets), subsets.each(), strict=True):
        np.testing.assert_allclose(fitted.predictor.matrix, method.fit(training).predictor.matrix, atol=1e-8)


def test_a_prior_that_is_no_reflectance_is_refused(chart):
    for prior, words in ((100 * dyed(9, 0), "0-1 factor"), (Spectra(dyed(9, 0), colour_only=True), "only colours")):
        with pytest.raises(SpecrecError, match=words):
            Method(prior=prior)
    with pytest.raises(SpecrecError, match="covers 400-650"):
        Method(prior=Spectra(dyed(9, 0)[:, :26], WAVELENGTHS[:26])).fit(chart)


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize(
    ("lights", "name", "most"),
    [(["D65"], "kernel", (0.55, 0.020)), (["D65"], "auto", (0.72, 0.026)), (["A", "D65"], "auto", (0.43, 0.020))],
)
def test_six_measured_materials_through_a_simulated_camera(real_data, lights, name, most):
    def patches(responses, reference):
        values = specrec.read_responses(real_data / "materials" / responses).with_lights(lights).values
        return Training.of(values, specrec.read_spectra(real_data / reference).values, WAVELENGTHS)

    classic, found = patches("classic-responses.csv", "booth/cc24-reflectance.csv"), []
    for material in MATERIALS:
        fitted = Method(name, prior=real_data / "materials" / f"{material}-library.csv").fit(classic)
        found.append(errors(fitted, patches(f"{material}-responses.csv", f"materials/{material}-test.csv")))
    assert (np.mean(found, axis=0) <= most).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "kernel"])
def test_a_real_classic_to_a_real_sg_is_no_worse_with_half_of_the_sg_as_the_prior(real_data, name):
    charts, half = real_data / "linear" / "charts", specrec.read_responses(real_data / "linear" / "sg-train.csv").ids
    sg = specrec.read_spectra(charts / "sg-inner-reflectance.csv")
    plain, informed = (
        specrec.fit(
            charts / "classic.csv",
            charts / "classic-reflectance.csv",
            lights=["A", "D65"],
            chart="cc24",
            method=Method(name, prior=prior),
            test=charts / "sg-inner.csv",
            test_reference=sg,
            test_chart="sg140",
            anchors=half,
            folds=0,
        ).test
        for prior in (None, specrec.match_reference(sg, half))
    )
    assert not set(informed.ids) & set(half)
    assert informed.delta_e.mean() <= plain.delta_e.mean() and informed.rmse.mean() <= plain.rmse.mean()
