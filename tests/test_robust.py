"""The robust step, against its formula solved for each row."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from specrec.robust import PATCH_PIXELS, RobustStep


def step_of(rig, channels, flare=0.0, **settings):
    chart = rig.train.responses.values[:, :channels] + flare
    step = RobustStep.of(chart, rig.train.responses.channels[:channels], np.full(channels, flare), np.ones(len(chart)))
    return replace(step, **settings)


def shot_noise(channels):
    return np.outer([0, 1e-4, 0], np.ones(channels))


@pytest.mark.parametrize("channels", [3, 6, 12])
@pytest.mark.parametrize("spread", [0, 0.1, 1])
def test_it_is_the_wiener_estimate(rig, channels, spread):
    step = step_of(rig, channels, spread=spread)
    lights = np.array(step.lights)
    between = (lights[:, None] == lights) - 3 / channels
    read = rig.test.responses.values[:20, :channels] * np.random.default_rng(0).uniform(0.8, 1.2, (20, 4))[:, lights]
    for row, likeliest in zip(read, step(read, shot_noise(channels)), strict=True):
        prior = row.mean() ** 2 * step.moments
        noise = np.diag(1e-4 * row.mean() * step.typical / step.typical.mean())
        expected = prior @ np.linalg.solve(prior + noise + spread**2 * np.outer(row, row) * between, row)
        np.testing.assert_allclose(likeliest, expected, atol=1e-9)


@given(st.floats(1e-3, 1e3), st.sampled_from([0, 4]), st.sampled_from([0.0, 0.02]))
def test_a_shadow_keeps_its_colour_beneath_any_flare(rig, light, evidence, flare):
    step = step_of(rig, 9, flare, spread=1, evidence=evidence)
    signal = rig.test.responses.values[:10, :9] * np.repeat([1.1, 1, 0.9], 3)
    np.testing.assert_allclose((step(light * signal + flare) - flare) / light, step(signal + flare) - flare, atol=1e-7)


@given(st.lists(st.integers(0, 139), min_size=1, max_size=8))
def test_no_row_depends_on_another(rig, rows):
    step = step_of(rig, 6, spread=1, evidence=4)
    read = rig.test.responses.values[:, :6]
    np.testing.assert_allclose(step(read[rows], shot_noise(6)), step(read, shot_noise(6))[rows], atol=1e-12)


def test_the_order_of_the_lights_and_channels_does_not_count(rig):
    order = np.random.default_rng(0).permutation(12)
    chart, names = rig.train.responses.values, np.array(rig.train.responses.channels)
    shuffled = RobustStep.of(chart[:, order], names[order].tolist(), np.zeros(12), np.ones(len(chart)))
    read = rig.test.responses.values * np.repeat([1.1, 1, 0.9, 1.2], 3)
    expected = step_of(rig, 12, spread=1, evidence=4)(read, shot_noise(12))[:, order]
    shuffled = replace(shuffled, spread=1, evidence=4)
    np.testing.assert_allclose(shuffled(read[:, order], shot_noise(12)), expected, atol=1e-9)


def test_the_mean_of_many_pixels_is_a_patch(rig):
    step = step_of(rig, 6, spread=1, evidence=4)
    read = rig.test.responses.values[:, :6]
    changes = [np.abs(step(read, shot_noise(6), pixels) - step(read)).max() for pixels in (1, 9, PATCH_PIXELS, 1000)]
    assert changes[0] > changes[1] > 1e-4
    assert max(changes[2:]) < 1e-9


def test_lamps_that_nearly_agree_are_trusted_and_others_are_not(rig):
    wary, thorough = (step_of(rig, 6, spread=1, evidence=evidence) for evidence in (16, 0))
    read = rig.test.responses.values[:, :6]
    shaded = read * np.repeat([1.4, 0.6], 3)
    assert np.abs(wary(read) - read).mean() < 0.5 * np.abs(thorough(read) - read).mean()
    assert np.abs(wary(shaded) - thorough(shaded)).mean() < 0.02 * np.abs(thorough(shaded) - shaded).mean()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", [None, np.outer([1e-7, 1e-4, 0], [1, 1, 0, 1, 1, 1])])
def test_black_dead_channels_and_a_tiny_chart_give_numbers(rig, noise):
    alive = np.array([1, 1, 0, 1, 1, 1])
    chart = np.vstack([rig.train.responses.values[:3, :6] * alive, np.zeros(6)])
    step = replace(RobustStep.of(chart, rig.train.responses.channels[:6], np.zeros(6), np.ones(4)), spread=1)
    likeliest = step(np.vstack([chart, -chart, [1, 0, 0, 0, 0, 0]]), noise)
    assert np.isfinite(likeliest).all()
    assert not likeliest[3].any()
    np.testing.assert_allclose(likeliest[:3], chart[:3], atol=0.02)
