"""The cost of a set of lights, the limits on them, and the searches."""

import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays

from specrec import Spectra, delta_e, simulation
from specrec.colorimetry import colour_science
from specrec.design import lamps, mixes
from specrec.design.equipment import MODELLED_LEDS, Equipment, modelled_leds
from specrec.design.forecast import Forecaster, lights_off
from specrec.design.problem import Problem
from specrec.design.surfaces import BANDS, Surfaces
from specrec.design.wiener import ExpectedError
from specrec.simulation.rig import FINE


@pytest.fixture(scope="module")
def levels(problem):
    return list(itertools.islice(mixes.search_mixes(problem, 2, 0), 6))[-1]


def test_the_gradient_is_that_of_finite_differences(problem):
    levels = np.random.default_rng(0).random((2, len(problem))) / 4
    cost, gradient = problem.cost_with_gradient(levels)
    steps = 1e-5 * np.eye(levels.size).reshape(-1, *levels.shape)
    differences = (problem.cost(levels + steps) - problem.cost(levels - steps)) / 2e-5
    assert cost == pytest.approx(problem.cost(levels))
    np.testing.assert_allclose(gradient.ravel(), differences, rtol=1e-4, atol=1e-5)


def test_the_closed_form_and_the_forecast_are_what_monte_carlo_finds(problem, levels, equipment, surfaces, noise):
    """The simulator's responses, with electrons counted by Poisson's law, and a plain least-squares matrix."""
    random, lights = np.random.default_rng(0), levels @ problem.powers
    clean = simulation.simulate_responses(Spectra(surfaces.reflectance, BANDS), Spectra(lights, FINE)).values
    clean, truth = np.tile(clean, (300, 1)), np.tile(surfaces.reflectance @ surfaces.to_scored, (300, 1))
    electrons = random.poisson(9 * 10_000 * clean) + random.normal(0, 3 * 2.5, clean.shape)
    responses = electrons / (9 * 10_000) * random.normal(1, 0.003, clean.shape)
    estimates = responses @ np.linalg.lstsq(responses, truth, rcond=None)[0]
    colour = delta_e(*(surfaces.viewing.lab(one, surfaces.wavelengths) for one in (truth, estimates)))

    features = np.tensordot(levels, problem.features, 1).reshape(6, -1)
    rmse, rms_colour = np.sqrt(problem.error.mean_squares(features))
    assert rmse == pytest.approx(np.sqrt(np.mean((estimates - truth) ** 2)), rel=0.005)
    change = (estimates - truth) @ np.linalg.pinv(surfaces.to_scored) @ surfaces.colour_metric()
    assert rms_colour == pytest.approx(np.sqrt(np.mean(np.sum(change**2, axis=1))), rel=0.01)
    # One metric stands for all the colours. It is steepest for the dark ones, whose errors are in truth the smallest.
    assert 1 < rms_colour / np.sqrt(np.mean(colour**2)) < 1.8

    forecast = Forecaster(equipment, surfaces, noise, 0).score(lights)
    in_sample = np.sqrt(np.mean((estimates - truth) ** 2, axis=1)).mean()
    assert 1.01 < forecast["rmse"] / in_sample < 1.15, "held-out surfaces fare a little worse"
    assert forecast["delta_e"] == pytest.approx(colour.mean(), rel=0.1)


def test_the_colour_metric_gives_the_mean_squared_ciede2000_of_a_small_change(surfaces):
    change = np.random.default_rng(0).normal(0, 1e-4, len(BANDS))
    labs = (
        surfaces.viewing.lab(one @ surfaces.to_scored, surfaces.wavelengths)
        for one in (surfaces.reflectance, surfaces.reflectance + change)
    )
    expected = np.mean(colour_science().delta_E(*labs) ** 2)
    assert np.sum((change @ surfaces.colour_metric()) ** 2) == pytest.approx(expected, rel=0.01)


@given(arrays(float, (2, len(MODELLED_LEDS)), elements=st.just(0.0) | st.floats(1e-6, 1)))
def test_any_levels_are_brought_within_the_limits(problem, equipment, wanted):
    levels = problem.allowed(wanted)
    powers = levels @ problem.powers
    assert levels.min() >= 0 and np.count_nonzero(levels, axis=1).max() <= 3
    assert equipment.exposures(powers).max() <= 2
    np.testing.assert_allclose(equipment.whites(powers).max(axis=1), 1)
    np.testing.assert_allclose(problem.allowed(levels), levels, atol=1e-6)


def test_the_search_beats_random_sets_and_no_small_change_improves_it(problem, levels):
    random = np.random.default_rng(1)
    assert problem.cost(levels) < problem.cost(problem.allowed(random.random((3000, *levels.shape)))).min()
    nearby = problem.allowed(levels * random.normal(1, 0.03, (300, *levels.shape)))
    assert problem.cost(levels) < problem.cost(nearby).min() + 1e-4


@pytest.mark.parametrize("count", [1, 2, 3])
def test_whole_lamps_are_those_of_exhaustive_search(camera, catalogue, surfaces, noise, count, monkeypatch):
    problem = Problem.of(Equipment.of(camera, catalogue(30), count), ExpectedError(surfaces, noise), 1, 1.2)
    bright = np.flatnonzero(problem.exposures <= 1.2)
    best = min(itertools.combinations(bright, count), key=lambda choice: problem.cost(np.eye(30)[list(choice)]))

    def found():
        return tuple(np.flatnonzero(list(lamps.search_lamps(problem, count, 0))[-1].sum(axis=0)))

    assert len(bright) < 30 and lamps.is_exhaustive(problem, count) and found() == best
    monkeypatch.setattr(lamps, "is_exhaustive", lambda *_: False)
    assert found() == best


def test_modelled_leds_are_colour_sciences():
    colour = colour_science()
    for values, (peak, width) in zip(modelled_leds().values, MODELLED_LEDS.items(), strict=True):
        theirs = colour.colorimetry.sd_single_led_Ohno2005(peak, width, colour.SpectralShape(380, 780, 1))
        np.testing.assert_allclose(values, theirs.values, atol=1e-12)


def test_trials_move_each_emitter_by_3_nm_or_5_percent(problem):
    levels = np.eye(len(problem))[[2, 7]]
    nominal = levels @ problem.powers
    moved = np.array(list(lights_off(levels, problem.powers, 3, 0, seed=0))).argmax(axis=2) - nominal.argmax(axis=1)
    assert set(map(tuple, moved)) == {(3, 3), (3, -3), (-3, 3), (-3, -3)}
    gains = np.array(list(lights_off(levels, problem.powers, 0, 0.05, seed=0))).sum(axis=2) / nominal.sum(axis=1)
    assert set(gains.round(6).ravel()) == {0.95, 1.05}


def test_a_short_prior_is_kept_in_its_range_and_varies_beyond(surfaces):
    prior = simulation.stand_in_training()
    own = Surfaces.of(prior, surfaces.wavelengths, surfaces.viewing)
    np.testing.assert_allclose(own.reflectance @ own.to_scored, np.unique(prior.values, axis=0).clip(0), atol=1e-12)
    assert np.std(own.reflectance[:, -1] - own.reflectance[:, BANDS == 700].ravel()) > 0.03
