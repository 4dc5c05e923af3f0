import cv2
import numpy as np
import pytest
from hypothesis import given, strategies as st

from specrec import Chart
from specrec.lighting.field import DEGREES, Field, chart_to_frame, projected, surface_terms
from specrec.lighting.pixels import PixelCorrection
from specrec.lighting.setups import LightState, Positions

CHART = Chart.grid(6, 4)
FOOTPRINT = np.array([[-0.5, -0.5], [5.5, 3.5]])
SEEDS = st.integers(0, 10_000)


def pose(random):
    return np.array([[60, 50], [240, 50], [240, 160], [60, 160]]) + random.uniform(-15, 15, (4, 2))


def test_the_terms_are_orthonormal_over_the_footprint():
    nodes, weights = np.polynomial.legendre.leggauss(6)
    places = np.stack(np.meshgrid(2.5 + 3 * nodes, 1.5 + 2 * nodes), axis=-1).reshape(-1, 2)
    terms = surface_terms(places, FOOTPRINT)
    np.testing.assert_allclose(terms.T * np.outer(weights, weights).ravel() / 4 @ terms, np.eye(15), atol=1e-12)


def test_past_its_patches_a_field_keeps_the_value_of_the_nearest():
    field = Field(np.linspace(0.1, -0.1, len(DEGREES)), FOOTPRINT)
    assert field.at(np.array([40.0, 1.0])) == field.at(np.array([5.0, 1.0])) != field.at(np.array([4.9, 1.0]))


@given(SEEDS)
def test_the_homography_is_opencvs(seed):
    pixels = pose(np.random.default_rng(seed))
    expected = cv2.getPerspectiveTransform(CHART.corners.astype(np.float32), pixels.astype(np.float32))
    np.testing.assert_allclose(
        projected(chart_to_frame(CHART.corners, pixels), CHART.centres), projected(expected, CHART.centres), atol=1e-3
    )


@pytest.mark.parametrize("strip", [Chart.grid(12, 1), Chart.grid(1, 12)])
def test_a_strip_is_placed_by_its_ends(strip):
    ends = np.array([[10.0, 20.0], [120.0, 75.0]])
    pixels = ends[[0, 1, 1, 0]] if strip.rows == 1 else ends[[0, 0, 1, 1]]
    homography = chart_to_frame(strip.corners, pixels)
    np.testing.assert_allclose(projected(homography, strip.centres[[0, -1]]), ends)
    assert np.linalg.det(homography) > 0


@given(SEEDS)
def test_strips_are_corrected_as_each_pixel_would_be_alone(seed):
    random = np.random.default_rng(seed)
    to_chart = np.linalg.inv(chart_to_frame(CHART.corners, pose(random)))
    field = Field(random.normal(size=15) * 0.1 / 2.0**DEGREES, FOOTPRINT, to_chart)
    states = {
        "A": LightState(np.array([0.5, 0.8]), 0.7, 0.02, (field,), np.array([1, 1.25])),
        "B": LightState(np.array([0.9]), 2.0),
    }
    shift = np.array([[1, 0, 7.0], [0, 1, -3], [0, 0, 1]])
    correction = PixelCorrection(states, ["A:R", "B:Y", "A:G"], (300, 200), {"A": shift})
    left, top = random.integers(100), random.integers(180)
    planes = random.random((3, 200 - top, 150), np.float32)
    pixels = np.stack(np.meshgrid(left + np.arange(150), np.arange(top, 200)), axis=-1)
    places = projected(to_chart, pixels + shift[:2, 2])
    light = 0.7 * field.at(places)
    expected = np.array([planes[0] / light - 0.01, planes[1] / 2, planes[2] / light / 1.25 - 0.016])

    correction.correct(planes, left, top)
    np.testing.assert_allclose(planes, expected, atol=0.01)  # The edge of the footprint is a crease.
    assert np.abs(planes - expected).mean() < 1e-4
    assert np.array_equal(correction.beyond(left, top, planes.shape[1:]), ~field.covers(places))


def test_the_lights_fields_end_at_the_same_pixels_though_the_chart_moved():
    pixels = np.array([[60.0, 50], [240, 50], [240, 160], [60, 160]])
    frames = {light: chart_to_frame(CHART.corners, pixels + shift) for light, shift in (("A", 0), ("B", [20, -8]))}
    positions = Positions(CHART.centres, frames)
    first, second = (projected(frames[light], positions.footprint(light)) for light in frames)
    np.testing.assert_allclose([first, second], [[[42, 23.667], [278, 178.333]]] * 2, atol=1e-3)
