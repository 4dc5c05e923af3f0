from dataclasses import replace

import numpy as np
import pytest

from specrec import Method, SpecrecError, Viewing
from specrec.estimators import wiener_matrix
from specrec.estimators.forward import forward_model, is_proportional, is_unevenly_lit
from specrec.estimators.perceptual import ColourProblems
from specrec.estimators.subsets import Subsets
from specrec.scores import rmse


def test_without_a_penalty_every_closed_form_is_the_pseudo_inverse(linear):
    training = linear[0]
    expected = training.reflectance.T @ np.linalg.pinv(training.responses.T)
    for fitted in (
        Method("pinv").fit(training),
        Method("wiener", noise=0).fit(training),
        Method("ridge", penalty=0, offset=False, weighting=0).fit(training),
    ):
        np.testing.assert_allclose(fitted.predictor.matrix, expected, atol=1e-8)


def test_wiener_from_patches_equals_wiener_from_the_camera_that_made_them(linear):
    system = np.random.default_rng(0).random((6, 31)) / 31
    training = replace(linear[0], responses=linear[0].reflectance @ system.T)
    expected = wiener_matrix(system, training.reflectance, 0.003)
    np.testing.assert_allclose(Method("wiener", noise=0.003).fit(training).predictor.matrix, expected, atol=1e-7)
    unscaled = Method("wiener", noise=0.003).fit(training.with_system(system * np.arange(1, 7)[:, None]))
    np.testing.assert_allclose(unscaled.predictor.matrix, expected, atol=1e-7)
    assert not unscaled.warnings
    assert "belong to this rig" in Method("wiener").fit(training.with_system(np.eye(31)[:6])).warnings[0]


def test_the_wiener_matrix_is_what_least_squares_learns_from_endless_noisy_samples(linear):
    random = np.random.default_rng(0)
    system, spectra = random.random((4, 31)) ** 8 / 4, np.tile(linear[0].reflectance, (400, 1))
    responses = spectra @ system.T + random.normal(0, 0.02, (len(spectra), 4))
    learnt = np.linalg.lstsq(responses, spectra, rcond=None)[0].T
    np.testing.assert_allclose(wiener_matrix(system, linear[0].reflectance, 0.02), learnt, atol=0.03)


def test_wiener_holds_up_with_hardly_more_patches_than_channels(flawed):
    training, test = flawed[0].rows(np.arange(7)), flawed[1]
    errors = [
        rmse(test.reflectance, f(training).predictor.predict(test.responses)).mean()
        for f in (Method("wiener").fit, Method("pinv").fit)
    ]
    assert errors[0] < errors[1]


def test_proportionality_is_seen_and_a_black_level_breaks_it(linear, flawed):
    assert is_proportional(linear[0])
    assert not is_proportional(flawed[0])
    lifted = replace(linear[0], responses=linear[0].responses + 0.01)
    assert not is_proportional(lifted)
    np.testing.assert_allclose(forward_model(lifted).offset, 0.01, atol=5e-4)


def test_each_step_lowers_the_test_error_of_a_flawed_camera(flawed, error):
    pinv, ridge, perceptual = (
        error(fit(flawed[0]), flawed[1]) for fit in (Method("pinv").fit, Method("ridge").fit, Method("perceptual").fit)
    )
    assert perceptual < ridge < 0.7 * pinv


def test_the_descent_lowers_the_true_colour_error_and_leaves_invisible_directions_alone(flawed, error):
    training = flawed[0]
    ridge = Method("ridge").fit(training)
    problem = ColourProblems(Subsets.whole(training), [ridge])
    (refined,) = problem.refined(np.arange(1))
    assert error(refined, training) < error(problem.linearised[0], training) < error(ridge, training)
    change = refined.predictor.matrix - ridge.predictor.matrix
    weights = training.viewing.weights(training.wavelengths)
    np.testing.assert_allclose(weights @ np.linalg.pinv(weights) @ change, change, atol=1e-9)


def test_perceptual_serves_the_illuminants_that_it_is_given(flawed, error):
    training, under_fl11 = flawed[0], replace(flawed[0], viewing=Viewing("FL11"))
    one, both = Method("perceptual").fit(training), Method("perceptual", illuminants=("D65", "FL11")).fit(training)
    assert error(both, under_fl11) < error(one, under_fl11)


def test_the_spectral_weight_trades_colour_for_spectra(flawed, error):
    training = flawed[0]
    light, heavy = (Method("perceptual", spectral_weight=weight).fit(training) for weight in (1, 3000))
    weights = training.weights(light.details["weighting"])
    squares = [
        weights @ rmse(training.reflectance, f.predictor.predict(training.responses)) ** 2 for f in (light, heavy)
    ]
    assert error(light, training) < error(heavy, training)
    assert squares[0] > squares[1]


def test_auto_keeps_the_pseudo_inverse_for_a_linear_camera_and_says_why(linear, flawed):
    plain, corrected = Method("auto").fit(linear[0]), Method("auto").fit(flawed[0])
    assert plain.details["chosen"] == "pinv"
    assert "proportional" in plain.explanation
    assert corrected.details["chosen"] == "perceptual"
    assert corrected.predictor.offset.any()


def test_auto_leaves_the_pseudo_inverse_when_the_light_varies_from_patch_to_patch(linear, error):
    random = np.random.default_rng(0)
    bands = np.exp(-0.5 * ((linear[0].wavelengths[:, None] - np.linspace(410, 690, 16)) / 14) ** 2) / 3.5

    def captured(samples):
        lit = samples.reflectance * random.normal(1, 0.01, (len(samples), 1))
        return replace(samples, responses=lit @ bands + random.normal(0, 1e-3, (len(samples), 16)))

    training, test = map(captured, linear)
    assert is_unevenly_lit(training)
    assert not is_unevenly_lit(linear[0])
    assert error(Method("auto").fit(training), test) < 0.9 * error(Method("pinv").fit(training), test)


@pytest.mark.parametrize(
    "fit", [Method("wiener").fit, Method("ridge").fit, Method("perceptual").fit, Method("auto").fit]
)
def test_the_unit_of_the_responses_does_not_matter(flawed, fit):
    training = flawed[0].rows(np.arange(60))
    counts = replace(training, responses=training.responses * 4095)
    np.testing.assert_allclose(
        fit(counts).predictor.predict(counts.responses), fit(training).predictor.predict(training.responses), atol=1e-4
    )


@pytest.mark.parametrize("settings", [{"penalty": -1}, {"weighting": np.nan}])
def test_senseless_settings_are_refused(linear, settings):
    with pytest.raises(SpecrecError, match="0 or more"):
        Method("ridge", **settings).fit(linear[0])
