"""A fit does not depend on the order of its rows or its channels."""

from dataclasses import replace

import numpy as np
import pytest

import specrec
from specrec import Method, simulation
from specrec.estimators import kernel
from specrec.estimators.methods import fold_masks
from specrec.estimators.outliers import find_outliers
from specrec.estimators.training import Training


def shuffled(training):
    order = np.random.default_rng(0).permutation(len(training))
    return Training.of(training.responses[order], training.reflectance[order], training.wavelengths), order


def test_folds_hold_the_same_patches(flawed):
    training = flawed[1]
    other, order = shuffled(training)
    assert training.materials < len(training)
    for one, two in zip(fold_masks(training.groups, 10, 0), fold_masks(other.groups, 10, 0), strict=True):
        np.testing.assert_array_equal(one[order], two)


@pytest.mark.parametrize(
    ("name", "has_prior"), [("auto", False), ("kernel", False), ("spso", False), ("auto", True), ("wiener", True)]
)
def test_a_method_gives_the_same_estimates(flawed, monkeypatch, name, has_prior):
    monkeypatch.setattr(kernel, "_SEARCH_SAMPLES", 30)  # so that this chart is too large to search whole
    training, others = flawed[1].rows(np.arange(70)), flawed[0]
    training = Training.of(training.responses, training.reflectance, training.wavelengths)
    method = Method(name, prior=others.reflectance[:40] if has_prior else None)
    one, two = (method.fit(rows).predictor.predict(others.responses) for rows in (training, shuffled(training)[0]))
    np.testing.assert_allclose(one, two, atol=1e-6)


def test_the_same_patch_is_an_outlier(flawed):
    training = replace(flawed[1], responses=flawed[1].responses + 0.2 * (np.arange(140) == 47)[:, None])
    other, order = shuffled(training)
    found = {int(order[row]): error for row, error in find_outliers(other).lone.items()}
    assert 47 in found and found == pytest.approx(find_outliers(training).lone)


def test_a_whole_fit_under_uneven_light_gives_the_same_scores_and_band(rig):
    chart, responses = simulation.TEST_CHART, rig.test.responses.with_lights(["A", "D65"])
    responses = replace(responses, values=responses.values * np.exp(-0.03 * chart.centres[:, :1]))
    one, two = (
        specrec.fit(rows, rig.test.spectra, chart=chart, method="ridge", folds=3)
        for rows in (responses, responses.take(np.random.default_rng(0).permutation(140).tolist()))
    )
    assert one.lighting["field_used"]
    assert two.cross_validation.delta_e.mean() == pytest.approx(one.cross_validation.delta_e.mean(), rel=1e-5)
    for ask in ("predict", "uncertainty"):
        first, second = (getattr(result.model, ask)(responses).values for result in (one, two))
        np.testing.assert_allclose(first, second, atol=1e-5)


def test_a_fit_with_a_prior_and_its_forecast_ignore_the_order_of_rows_and_channels(rig):
    random = np.random.default_rng(0)
    responses = rig.test.responses.with_lights(["A", "D65"]).take(range(15, 55))
    prior = rig.train.spectra.take(range(0, 240, 4))
    mixed = responses.take(random.permutation(40).tolist())
    mixed = mixed.with_channels([responses.channels[column] for column in (5, 3, 4, 2, 1, 0)])
    found = []
    for table, library in ((responses, prior), (mixed, prior.take(random.permutation(60).tolist()))):
        model = specrec.fit(table, rig.test.spectra, prior=library, folds=0).model
        assert model.details["prior"]["used"]
        applied = specrec.apply(model, rig.train.responses.take(range(30)))
        (forecast,) = specrec.forecast(model, library).scores.values()
        figures = [applied.expected_delta_e, forecast.delta_e.mean()]
        found.append([*applied.spectra.values.ravel(), *applied.uncertainty.values.ravel(), *figures])
    np.testing.assert_allclose(*found, atol=1e-3)
