import numpy as np
import pytest

from specrec import Method, read_responses, read_spectra
from specrec.estimators.swarms import fit_swarm
from specrec.estimators.training import Training
from specrec.matching.references import match_reference

SWARMS = ("spso", "bbpso", "gcbbpso")


@pytest.mark.parametrize("name", SWARMS)
def test_a_whitened_swarm_finds_the_pseudo_inverse(linear, name):
    fitted = fit_swarm(linear[0], name, iterations=500, whiten=True)
    responses = linear[1].responses
    np.testing.assert_allclose(
        fitted.predictor.predict(responses), Method("pinv").fit(linear[0]).predictor.predict(responses), atol=1e-4
    )
    assert not fitted.warnings


def test_a_swarm_that_is_cut_short_says_so_and_its_gap_is_true(linear):
    training = linear[0]
    fitted = fit_swarm(training, "spso", iterations=5, history=True)
    ours, least = (
        np.linalg.norm(f.predictor.predict(training.responses) - training.reflectance)
        for f in (fitted, Method("pinv").fit(training))
    )
    assert fitted.details["optimality_gap"] == pytest.approx(ours / least)
    assert fitted.convergence[-1] == pytest.approx(ours / least, rel=1e-5)
    assert (np.diff(fitted.convergence) <= 0).all()
    assert "--whiten" in fitted.warnings[0]


def test_the_seed_decides(linear):
    one, same, other = (
        fit_swarm(linear[0], "gcbbpso", iterations=20, seed=seed).predictor.matrix for seed in (1, 1, 2)
    )
    assert np.array_equal(one, same)
    assert not np.array_equal(one, other)


def test_gaps_on_five_real_lights(real_data):
    responses = read_responses(real_data / "linear/other-charts.csv").with_lights(["A", "D65", "F", "D50", "IN29"])
    reference = match_reference(read_spectra(real_data / "linear/reflectance.csv"), responses.ids)
    training = Training.of(responses.values, reference.values, reference.wavelengths)
    raw, whitened = (
        {name: fit_swarm(training, name, whiten=whiten).details["optimality_gap"] for name in SWARMS}
        for whiten in (False, True)
    )
    assert max(whitened.values()) <= 1.001
    assert raw["gcbbpso"] < 0.7 * min(raw["spso"], raw["bbpso"])
