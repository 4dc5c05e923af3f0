from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from specrec.estimators.descent import descend
from specrec.estimators.methods import METHODS, Method
from specrec.estimators.subsets import Subsets


@pytest.fixture(scope="module")
def mixed(linear, flawed):
    """Subsets that take different roads: clean, flawed, with a channel twice, and with a dead channel."""
    responses = np.hstack([linear[0].responses, flawed[0].responses, np.zeros((len(linear[0]), 1))])
    training = replace(linear[0], responses=responses, groups=np.minimum(np.arange(240), np.arange(240) // 3 + 30))
    columns = [[0, 1, 2, 3], [6, 7, 8, 9], [2, 3, 4, 5], [6, 7, 8, 8], [9, 12, 10, 11], [12, 0, 1, 2]]
    return Subsets(training.rows(np.arange(70)), np.array(columns))


@pytest.mark.parametrize("method", [Method(name) for name in METHODS if Method(name).batch > 1], ids=repr)
def test_a_subset_is_fitted_alike_alone_and_among_others(mixed, method):
    for together in (mixed, Subsets.stacked(mixed.each())):
        for fitted, training in zip(method.fit_subsets(together), mixed.each(), strict=True):
            expected = method.fit(training)
            assert fitted.explanation == expected.explanation
            np.testing.assert_allclose(fitted.predictor.matrix, expected.predictor.matrix, atol=1e-9)
            np.testing.assert_allclose(fitted.predictor.offset, expected.predictor.offset, atol=1e-9)


def test_the_mixed_subsets_do_take_different_roads(mixed):
    details = [fitted.details for fitted in Method("auto").fit_subsets(mixed)]
    assert {one["proportional"] for one in details} == {False, True}
    assert {"pinv", "perceptual"} <= {one["chosen"] for one in details}


def test_descent_finds_each_minimum_whatever_the_others_do():
    def objective(points, rows):
        return np.array([rosen(point) / 100 for point in points]), np.array([rosen_der(one) / 100 for one in points])

    starts = np.array([[0.5, 0.5], [1, 1], [1.2, 1.1], [0.2, 0]])
    minima = descend(objective, starts)
    np.testing.assert_allclose(minima, 1, atol=0.01)
    np.testing.assert_array_equal(descend(objective, starts[2:3])[0], minima[2])
