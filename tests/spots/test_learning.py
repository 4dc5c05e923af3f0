"""The correction itself, on made-up materials whose camera error is known."""

import numpy as np
import pytest

import specrec
from specrec import simulation
from specrec.accuracy.budget import Budget
from specrec.errors import collected_warnings
from specrec.scores import rmse
from specrec.spectra import WAVELENGTHS
from specrec.spots import regression
from specrec.spots.learning import learn

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

SPOTS = np.arange(15, 135, 12)
OTHERS = np.setdiff1d(np.arange(140), SPOTS)


@pytest.fixture(scope="module")
def budget():
    chart = simulation.stand_in_test()
    model = specrec.fit(simulation.simulate_responses(chart, ["A", "D65"]), chart, method="pinv", folds=0).model
    return Budget(model, model.viewing)


@pytest.fixture(scope="module")
def dyed(budget):
    """Estimates, and a truth of the same colours that rises in the far red."""
    estimates = simulation.stand_in_test().values
    weights = budget.viewing.relative_weights(WAVELENGTHS)
    rise = np.clip((WAVELENGTHS - 660) / 40, 0, 1)
    unseen = rise - weights @ np.linalg.lstsq(weights, rise)[0]
    return estimates, estimates + 0.4 * estimates.mean(axis=1, keepdims=True) * unseen


def learnt_from(budget, estimates, measured):
    with collected_warnings() as warnings:
        learnt = learn(estimates, specrec.Spectra(measured), budget, budget.errors(estimates), {}, shading_aside=True)
    return learnt, [one.kind for one in warnings]


def colour_error(budget, one, other):
    return specrec.delta_e(budget.viewing.lab(one, WAVELENGTHS), budget.viewing.lab(other, WAVELENGTHS))


@pytest.mark.parametrize(
    "read",
    [
        lambda spectra: spectra,
        lambda spectra: spectra * np.random.default_rng(0).uniform(0.7, 1.4, (len(spectra), 1)),
        lambda spectra: spectra + 0.04,
        lambda spectra: spectra * np.linspace(0.97, 1.03, 31),
    ],
    ids=["exact", "shading", "gloss", "tilt"],
)
def test_the_material_is_learnt_and_the_instrument_is_not(budget, dyed, read):
    estimates, truth = dyed
    learnt, _ = learnt_from(budget, estimates[SPOTS], read(truth[SPOTS]))
    corrected = learnt.correction.corrected(estimates[OTHERS])
    assert rmse(truth[OTHERS], corrected).mean() < 0.6 * rmse(truth[OTHERS], estimates[OTHERS]).mean()
    assert colour_error(budget, truth[OTHERS], corrected).mean() < 0.1
    assert not learnt.report.left_out


def test_an_error_of_hue_that_no_instrument_has_is_corrected(budget):
    truth = 0.3 + 0.02 * np.random.default_rng(0).random((40, 1)) * np.linspace(-1, 1, 31)
    estimates = truth * (1 + 0.1 * np.cos(np.linspace(0, 4 * np.pi, 31)))
    learnt, _ = learnt_from(budget, estimates[:10], truth[:10])
    after = colour_error(budget, truth[10:], learnt.correction.corrected(estimates[10:]))
    assert after.mean() < 0.8 * colour_error(budget, truth[10:], estimates[10:]).mean()


def test_residuals_that_are_only_noise_are_mostly_left(dyed):
    estimates, _ = dyed
    for seed in range(10):
        noise = np.random.default_rng(seed).normal(0, 0.02, estimates.shape)
        weights = regression.regress(estimates[SPOTS], noise[SPOTS]).weights
        correction = regression.SpotCorrection(regression.shapes_of(estimates[SPOTS]), weights)
        assert rmse(estimates + noise, correction.corrected(estimates))[OTHERS].mean() < 1.03 * 0.02


def test_leave_one_out_in_closed_form_is_that_of_fitting_again(dyed, monkeypatch):
    monkeypatch.setattr(regression, "_NUGGETS", np.array([0.1]))
    monkeypatch.setattr(regression, "_SHARES", np.array([1.0]))
    estimates = dyed[0][SPOTS]
    residuals = dyed[1][SPOTS] - estimates
    weights = regression.regress(estimates[1:], residuals[1:]).weights
    refitted = regression.SpotCorrection(regression.shapes_of(estimates[1:]), weights).corrected(estimates[:1])
    assert regression.regress(estimates, residuals).held_out[0] == pytest.approx(refitted[0] - estimates[0], abs=1e-9)


def test_two_spots_whose_ids_are_exchanged_are_named_and_left_out(budget, dyed):
    estimates, truth = dyed
    measured = truth[SPOTS]
    measured[[2, 5]] = measured[[5, 2]]
    learnt, kinds = learnt_from(budget, estimates[SPOTS], measured)
    assert set(learnt.report.left_out) == {"3", "6"}
    assert kinds == ["spot-disagrees"] * 2


def test_spots_that_are_all_mixed_up_are_warned_of_and_change_nothing(budget, dyed):
    estimates, truth = dyed
    learnt, kinds = learnt_from(budget, estimates[SPOTS], np.roll(truth[SPOTS], 1, axis=0))
    assert "spots-disagree" in kinds
    assert learnt.correction.corrected(estimates) == pytest.approx(estimates)
    assert str(learnt.report).startswith("Nothing was taken")


def test_a_mix_up_among_like_colours_is_found(budget):
    truth = 0.3 + 0.06 * np.random.default_rng(0).random((10, 1)) * np.linspace(-1, 1, 31)
    truth = truth[np.argsort(truth[:, -1])]
    assert not learnt_from(budget, truth, truth)[1]
    learnt, kinds = learnt_from(budget, truth, truth[::-1])
    assert kinds == ["spots-disagree"]
    assert learnt.correction.corrected(truth) == pytest.approx(truth)


def test_a_large_error_that_the_spots_share_is_warned_of_and_corrected(budget):
    truth = 0.3 + 0.02 * np.random.default_rng(0).random((40, 1)) * np.linspace(-1, 1, 31)
    estimates = truth * (1 + 0.4 * np.cos(np.linspace(0, 2 * np.pi, 31)))
    learnt, kinds = learnt_from(budget, estimates[:10], truth[:10])
    assert "spots-disagree" in kinds
    assert learnt.report.colour_share > 0.9


def test_another_exposure_is_warned_of_and_not_corrected(budget, dyed):
    estimates, truth = dyed
    learnt, kinds = learnt_from(budget, estimates[SPOTS], truth[SPOTS] / 1.5)
    assert kinds == ["spots-level"]
    assert colour_error(budget, estimates, learnt.correction.corrected(estimates)).max() < 0.1


def test_identical_and_black_spots_give_finite_spectra(budget):
    estimates = np.vstack([np.full((3, 31), 0.3), np.zeros((1, 31))])
    learnt, _ = learnt_from(budget, estimates, estimates)
    assert learnt.correction.corrected(estimates) == pytest.approx(estimates, abs=1e-6)
