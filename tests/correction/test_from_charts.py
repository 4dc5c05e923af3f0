from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from uneven import CLASSIC, SG, lamp, photographed, spectra_for

from specrec.correction.from_charts import Layout, add_gain_noise, estimate_illumination
from specrec.estimators.training import Training
from specrec.lighting.setups import Positions


def evened(chart, spectra, responses, known=None, forced=False):
    training = Training.of(responses.values, spectra.values, spectra.wavelengths)
    layout = Layout(
        responses.channels, np.zeros(len(chart), int), [Positions(chart.centres)], [responses.lights], forced
    )
    return estimate_illumination(training, layout, known)


def worst_miss(illumination, chart, truth):
    found = np.array([state.gain(Positions(chart.centres), light) for light, state in illumination.states[0].items()])
    return np.abs(found / truth - 1).max()


@settings(max_examples=6)
@given(st.integers(0, 1000), st.floats(0, 1), st.floats(0, 1))
@pytest.mark.parametrize(("chart", "limit"), [(SG, 0.02), (CLASSIC, 0.05)], ids=["SG", "Classic"])
def test_a_fall_off_of_35_percent_is_recovered(chart, limit, seed, x, y):
    spectra, truth = spectra_for(chart, seed), lamp(chart, 0.35, (x, y))
    assert worst_miss(evened(chart, spectra, photographed(spectra, truth, 0.01, seed=seed)), chart, truth) < limit


@pytest.mark.parametrize("chart", [SG, CLASSIC], ids=["SG", "Classic"])
@pytest.mark.parametrize(("noise", "gamma"), [(0, 1), (0.01, 1), (0.003, 0.8)])
def test_even_light_is_left_exactly_as_it_is(chart, noise, gamma):
    spectra = spectra_for(chart)
    responses = photographed(spectra, noise=noise)
    responses = replace(responses, values=responses.values**gamma)
    illumination = evened(chart, spectra, responses)
    assert not illumination.has_field
    assert np.array_equal(illumination.training.responses, responses.values)
    assert evened(chart, spectra, responses, forced=True).has_field


def test_glare_and_dirt_do_not_bend_the_field():
    spectra, truth = spectra_for(SG), lamp(SG)
    faults = np.ones(len(SG))
    faults[[0, 1, 14, 60, 139]] = 1.6, 1.4, 1.5, 0.5, 0.6
    assert worst_miss(evened(SG, spectra, photographed(spectra, truth * faults)), SG, truth) < 0.02


@pytest.mark.parametrize("fall_off", [1e-6, 0.35])
def test_a_chart_that_runs_from_light_to_dark_on_a_curved_camera(fall_off):
    spectra = spectra_for(SG)
    spectra = replace(spectra.take(np.argsort(spectra.values.mean(axis=1)).tolist()), ids=SG.ids)
    responses, truth = photographed(spectra), lamp(SG, fall_off)
    illumination = evened(SG, spectra, replace(responses, values=responses.values**0.85 * truth[:, None]))
    assert worst_miss(illumination, SG, truth) < 0.03 if fall_off > 0.1 else not illumination.has_field


def test_unlit_channels_and_a_dead_light_are_passed_over():
    spectra, truth = spectra_for(CLASSIC), lamp(CLASSIC)
    responses = photographed(spectra, truth)
    illumination = evened(CLASSIC, spectra, replace(responses, values=responses.values * [1, 0, 1e-4, 0, 0, 0]))
    found = illumination.states[0]["A"].gain(Positions(CLASSIC.centres), "A")
    np.testing.assert_allclose(found, truth, rtol=0.05)
    assert np.isfinite(illumination.training.responses).all()


def test_a_patch_that_is_not_known_has_no_say():
    spectra, known = spectra_for(CLASSIC), np.arange(24) != 7
    responses = photographed(spectra, lamp(CLASSIC))
    spoilt = replace(responses, values=responses.values * np.where(known, 1, 1.03)[:, None])
    first, second = (evened(CLASSIC, spectra, one, known).training.responses for one in (responses, spoilt))
    assert np.array_equal(first[known], second[known])
    np.testing.assert_allclose(second[7], 1.03 * first[7])


def test_doubt_moves_the_lights_against_each_other_and_leaves_each_mean():
    spectra = spectra_for(CLASSIC)
    responses = photographed(spectra)
    training = Training.of(responses.values, spectra.values, spectra.wavelengths)
    doubted = add_gain_noise(training, responses.channels, {"A": 0.01, "D65": 0.01})
    up, down = doubted.responses.reshape(2, 24, 6) / responses.values - 1
    np.testing.assert_allclose([up + down, up + up[:, ::-1], np.abs(up) - 0.01], 0, atol=1e-12)
    assert doubted.materials == training.materials


def test_three_lights_get_the_gain_noise_that_they_got_in_release_0_3():
    """Every method is fitted through it, so the paper's methods keep their numbers only if it does."""
    responses = np.array([[0.3, 0.1, 0.2], [0.6, 0.2, 0.4]])
    training = Training.of(responses, np.outer([0.3, 0.6], np.ones(31)), np.arange(400.0, 701, 10))
    noisy = add_gain_noise(training, ["A:Y", "D65:Y", "F:Y"], dict.fromkeys(["A", "D65", "F"], 0.1))
    released = [[0.292, 0.08931, 0.22672], [0.62035, 0.17283, 0.44078]]
    np.testing.assert_allclose(noisy.responses[:2], released, atol=1e-5)
