from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern

from specrec import Method, SpecrecError
from specrec.estimators.kernel import fit_kernel
from specrec.estimators.training import Training
from specrec.predictors import Covariance, KernelMap, MatrixMap
from specrec.spectra import WAVELENGTHS


@pytest.fixture(scope="module")
def fitted(flawed):
    return fit_kernel(flawed[0])


def test_matern_matches_scikit_learn():
    positions = np.random.default_rng(0).random((9, 4))
    covariance = Covariance(np.ones(3), np.eye(3), 1, 0, 1, 0.7, 0, 1)
    np.testing.assert_allclose(covariance.matern(positions, positions), Matern(0.7, nu=1.5)(positions), atol=1e-12)


def test_mean_and_deviation_match_scikit_learns_gaussian_process():
    random = np.random.default_rng(0)
    anchors, targets, new = random.random((12, 3)), random.random((12, 2)), random.random((5, 3))
    covariance = Covariance(np.ones(3), np.eye(3), 1, constant=1, amplitude=0, length=1, tone=0, noise_growth=0)
    peer = GaussianProcessRegressor(DotProduct(1), alpha=0.01, optimizer=None).fit(anchors, targets)
    ours = KernelMap(covariance, anchors, peer.alpha_, 0.01, np.ones(2), MatrixMap(np.zeros((2, 3)), np.zeros(2)), 0)
    mean, deviation = peer.predict(new, return_std=True)
    np.testing.assert_allclose(ours.predict(new), mean)
    np.testing.assert_allclose(ours.deviation(new), np.sqrt(deviation**2 + 0.01))


def test_it_beats_every_matrix_on_a_curved_camera(flawed, fitted, error):
    assert error(fitted, flawed[1]) < 0.8 * error(Method("auto").fit(flawed[0]), flawed[1])


def test_on_a_linear_camera_it_keeps_up_and_scales_with_the_exposure(linear, error):
    fitted, responses = fit_kernel(linear[0]), linear[1].responses
    assert error(fitted, linear[1]) < 1.25 * error(Method("pinv").fit(linear[0]), linear[1])
    np.testing.assert_allclose(
        fitted.predictor.predict(responses / 8), fitted.predictor.predict(responses) / 8, atol=1e-6
    )


def test_the_uncertainty_is_calibrated_and_grows_for_a_strange_sample(flawed, fitted):
    test, predictor = flawed[1], fitted.predictor
    deviation = predictor.deviation(test.responses)
    assert 0.88 < np.mean(np.abs(predictor.predict(test.responses) - test.reflectance) < 1.96 * deviation) < 0.995
    assert predictor.deviation(np.array([[0.5, 0.02, 0.4, 0.03, 0.5, 0.02]])).mean() > 3 * deviation.mean()


def test_it_leans_on_the_matrix_away_from_its_samples(flawed, fitted):
    predictor = fitted.predictor
    process = replace(predictor, matrix_share=0, leaning=None)

    def share(responses):
        ours, pure, matrix = (one.predict(responses) for one in (predictor, process, predictor.matrix))
        return ((ours - pure) * (matrix - pure)).sum(axis=1) / ((matrix - pure) ** 2).sum(axis=1)

    np.testing.assert_allclose(share(flawed[0].responses), predictor.matrix_share, atol=1e-3)
    # No smooth spectrum is so much redder under one light than under the other.
    strange = flawed[0].responses * [1.4, 1, 1, 0.7, 1, 1]
    assert predictor.matrix_share < 0.4 < 0.5 < np.median(share(strange))


def test_black_and_negative_pixels_give_finite_spectra(fitted):
    assert np.isfinite(fitted.predictor.predict(np.array([[0.0] * 6, [-0.01] * 6], dtype=np.float32))).all()


def test_more_samples_than_the_search_takes_are_all_used(flawed):
    both = [np.vstack([getattr(one, name) for one in flawed]) for name in ("responses", "reflectance")]
    assert len(fit_kernel(Training.of(*both, WAVELENGTHS)).predictor.anchors) == 380


def test_the_limit_is_named(linear):
    with pytest.raises(SpecrecError, match="5,000"):
        fit_kernel(replace(linear[0], responses=np.ones((5001, 6))))


def by_the_formula(kernel, responses):
    covariance = kernel.covariance
    mean = covariance(responses, kernel.anchors) @ kernel.weights
    process = np.sign(mean) * np.abs(mean) ** (1 / covariance.power)
    points, anchors = (covariance.features(one)[1] @ kernel.leaning.metric for one in (responses, kernel.anchors))
    past = np.maximum(cdist(points, anchors).min(axis=1, keepdims=True) - 1, 0) ** 2
    share = kernel.matrix_share + (kernel.leaning.share - kernel.matrix_share) * past / (1 + past)
    return (1 - share) * process + share * kernel.matrix.predict(responses)


@pytest.mark.parametrize(("power", "amplitude", "noise"), [(1, 0, 1e-4), (0.5, 0.01, 1e-3), (0.5, 1, 1e-10)])
def test_pixels_follow_the_formula_even_where_large_weights_cancel(flawed, power, amplitude, noise):
    training, random = flawed[0].rows(np.arange(80)), np.random.default_rng(1)
    kernel = fit_kernel(training).predictor
    covariance = replace(kernel.covariance, power=power, amplitude=amplitude, length=3)
    gram = covariance(training.responses, training.responses) + noise * np.eye(80)
    kernel = replace(kernel, covariance=covariance, weights=np.linalg.solve(gram, training.reflectance**power))
    pixels = random.choice(flawed[1].responses, 5000) * random.uniform(0, 1.2, (5000, 1))
    pixels = (pixels + random.normal(0, 0.003, pixels.shape)).astype(np.float32)
    expected = by_the_formula(kernel, pixels.astype(float))
    np.testing.assert_allclose(kernel.predict(pixels.astype(float)), expected, rtol=1e-6, atol=1e-7)
    assert kernel.predict(pixels).dtype == np.float32
    np.testing.assert_allclose(kernel.predict(pixels), expected, rtol=1e-6, atol=0.002)
    fixed = by_the_formula(
        replace(kernel, leaning=replace(kernel.leaning, share=kernel.matrix_share)), pixels.astype(float)
    )
    np.testing.assert_allclose(replace(kernel, leaning=None).predict(pixels), fixed, rtol=1e-6, atol=0.002)


def test_the_fit_does_not_depend_on_the_workers(flawed):
    one, two = (fit_kernel(flawed[0].rows(np.arange(100)), jobs=jobs).predictor for jobs in (1, 2))
    np.testing.assert_array_equal(one.weights, two.weights)


def test_a_linear_process_is_averaged_with_the_matrix_everywhere(linear):
    training = linear[0].rows(np.arange(40))
    fitted = fit_kernel(replace(training, responses=training.reflectance))
    assert (fitted.details["power"], fitted.details["amplitude"]) == (1, 0)
    assert fitted.predictor.leaning is None and fitted.predictor.matrix_share == 0.5
    np.testing.assert_allclose(fitted.predictor.predict(linear[1].reflectance), linear[1].reflectance, atol=0.02)
