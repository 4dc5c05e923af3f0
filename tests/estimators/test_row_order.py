"""A fit does not depend on the order of its rows."""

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
