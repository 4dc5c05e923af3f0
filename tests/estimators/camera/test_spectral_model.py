import numpy as np
import pytest
from hypothesis import given, strategies as st
from sklearn.gaussian_process.kernels import Matern

from specrec.colorimetry import colour_science
from specrec.estimators.camera.libraries import general_library
from specrec.estimators.camera.priors import correlations
from specrec.estimators.camera.spectral_model import MOST_PATCHES, SpectralModel, evenly_spread
from specrec.spectra import WAVELENGTHS

CURVES = np.exp(-(((WAVELENGTHS - np.array([[610], [540], [455]])) / 45) ** 2)) / 8


@pytest.fixture(scope="module")
def spectra(linear):
    """A chart of 60 patches, and other spectra."""
    return linear[1].reflectance[linear[1].distinct[::-1][:60]], linear[0].reflectance


def captured(spectra, seed=0, tone=1.0, curves=CURVES):
    """With 1% of uneven light, which all channels share, and 0.3% of noise in each."""
    random = np.random.default_rng(seed)
    light, noise = random.normal(1, 0.01, (len(spectra), 1)), random.normal(1, 0.003, (len(spectra), len(curves)))
    return (spectra @ curves.T + 0.01) ** tone * light * noise


def test_a_known_camera_is_recovered(spectra):
    camera = SpectralModel.fit(captured(spectra[0]), spectra[0], WAVELENGTHS)
    assert np.sqrt(np.mean((camera.matrix - CURVES) ** 2)) < 0.1 * CURVES.max()
    np.testing.assert_allclose(camera.offset, 0.01, atol=0.003)
    np.testing.assert_allclose(camera.predict(spectra[1]), spectra[1] @ camera.matrix.T + camera.offset, atol=1e-8)


@pytest.mark.parametrize("camera", [{}, {"tone": 0.6}, {"curves": np.eye(31)[2::4]}], ids=["linear", "toned", "narrow"])
def test_the_deviation_is_that_of_real_patches_of_another_material(spectra, camera):
    chart, others = spectra
    model = SpectralModel.fit(captured(chart, **camera), chart, WAVELENGTHS)
    misses = captured(others, 1, **camera) - model.predict(others)
    assert 0.6 < np.sqrt(np.mean((misses / model.deviation(others)) ** 2)) < 1.6
    assert np.abs(misses).mean() < 0.03 * captured(others, **camera).mean()
    assert (model.covariance.curvature > 0) == ("tone" in camera)


def test_virtual_patches_stray_by_the_deviation_and_in_all_channels_together(spectra):
    camera = SpectralModel.fit(captured(spectra[0]), spectra[0], WAVELENGTHS)
    same = np.repeat(spectra[1][:1], 4000, axis=0)
    draws = (camera.photograph(same, seed=1) - camera.predict(same)) / camera.deviation(same)
    np.testing.assert_allclose(draws.std(axis=0), 1, atol=0.05)
    assert np.corrcoef(draws.T).min() > 0.5
    np.testing.assert_array_equal(camera.photograph(same[:9], 1), camera.photograph(same[:9], 1))


def test_a_held_out_prediction_is_that_of_the_other_patches(spectra):
    chart, responses = spectra[0], captured(spectra[0], tone=0.6)
    camera = SpectralModel.fit(responses, chart, WAVELENGTHS)
    gram, targets = camera.covariance(chart, chart), responses / camera.sizes(chart)
    weights = np.linalg.solve(gram[1:, 1:] + camera.noise[0] ** 2 * np.eye(59), targets[1:, 0])
    assert camera.predict_held_out(chart)[0, 0] == pytest.approx(gram[0, 1:] @ weights * camera.sizes(chart)[0, 0])


def test_a_patch_that_is_captured_twice_adds_its_scatter_and_no_certainty(spectra):
    chart, responses = spectra[0], captured(spectra[0])
    once = SpectralModel.fit(responses, chart, WAVELENGTHS)
    twice = SpectralModel.fit(np.vstack([responses * 1.05, responses * 0.95]), np.vstack([chart, chart]), WAVELENGTHS)
    np.testing.assert_allclose(twice.matrix, once.matrix, atol=1e-8)
    assert (twice.deviation(chart) > 2 * once.deviation(chart)).all()


def test_neither_the_exposure_nor_a_dead_channel_changes_the_other_channels(spectra):
    chart, responses = spectra[0], captured(spectra[0], tone=0.6)
    plain = SpectralModel.fit(responses, chart, WAVELENGTHS)
    other = SpectralModel.fit(np.column_stack([4095 * responses, np.zeros(60)]), chart, WAVELENGTHS)
    np.testing.assert_allclose(other.predict(spectra[1])[:, :3], 4095 * plain.predict(spectra[1]), rtol=1e-6)
    assert np.abs(other.photograph(spectra[1])[:, 3]).max() < 1e-9


def test_a_large_chart_is_thinned_alike_in_any_order(spectra):
    chart, responses = spectra[1], captured(spectra[1])
    one, other = (SpectralModel.fit(responses[::step], chart[::step], WAVELENGTHS) for step in (1, -1))
    assert len(one.patches) == MOST_PATCHES < len(chart)
    np.testing.assert_array_equal(one.photograph(spectra[0]), other.photograph(spectra[0]))


@given(st.integers(1, 60), st.integers(1, 60))
def test_thinning_takes_different_rows_from_dark_to_light(count, most):
    spectra = np.random.default_rng(count).random((count, 4))
    rows = evenly_spread(spectra, most)
    assert len(set(rows)) == min(count, most) and (np.diff(spectra[rows].sum(axis=1)) > 0).all()


def test_the_correlations_are_scikit_learns():
    points, others = np.random.default_rng(0).random((2, 9, 4))
    np.testing.assert_allclose(correlations(points, others), Matern(1, nu=1.5)(points, others), atol=1e-10)


def test_the_general_library_is_cie_224s():
    colour = colour_science()
    samples = colour.quality.cfi2017.load_TCS_CIE2017(colour.SpectralShape(380, 780, 1))
    assert general_library(WAVELENGTHS).shape == (99, 31)
    np.testing.assert_allclose(general_library(WAVELENGTHS), samples[WAVELENGTHS.copy()].T, atol=0.005)
