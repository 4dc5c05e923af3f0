import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize

import specrec
from specrec import Viewing, simulation
from specrec.cube.bounds import Bounds

WAVELENGTHS, VIEWING = np.arange(400.0, 701, 10), Viewing()
BOUNDS, WEIGHTS = Bounds.of(WAVELENGTHS, VIEWING), VIEWING.relative_weights(WAVELENGTHS)


def strayed(count, size, seed=0):
    """Real colours, with a smooth error that takes many of them outside 0-1."""
    random, spectra = np.random.default_rng(seed), simulation.stand_in_training().values
    waves = np.cos(np.outer(np.arange(2, 8), np.linspace(0, np.pi, 31)))
    return random.choice(spectra, count) + random.normal(0, size, (count, 6)) @ waves


def is_possible(spectrum, weights=WEIGHTS):
    return optimize.linprog(np.zeros(len(weights)), A_eq=weights.T, b_eq=spectrum @ weights, bounds=(0, 1)).success


def by_scipy(spectrum, weights=WEIGHTS):
    same = {"type": "eq", "fun": lambda x: (x - spectrum) @ weights, "jac": lambda _: weights.T}
    found = optimize.minimize(
        lambda x: (((x - spectrum) ** 2).sum() / 2, x - spectrum),
        spectrum.clip(0, 1),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(spectrum),
        constraints=same,
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return found.x


def delta_e(one, other):
    return specrec.delta_e(VIEWING.lab(one, WAVELENGTHS), VIEWING.lab(other, WAVELENGTHS))


@pytest.mark.parametrize(("wavelengths", "viewing"), [(WAVELENGTHS, VIEWING), (WAVELENGTHS[::3], Viewing("A", 2))])
def test_it_is_scipys_nearest_spectrum_of_the_same_colour(wavelengths, viewing):
    weights, spectra = viewing.relative_weights(wavelengths), strayed(40, 0.08)[:, np.isin(WAVELENGTHS, wavelengths)]
    spectra = np.array([one for one in spectra if np.abs(one - 0.5).max() > 0.5 and is_possible(one, weights)])
    assert len(spectra) > 15
    expected = [by_scipy(one, weights) for one in spectra]
    np.testing.assert_allclose(Bounds.of(wavelengths, viewing).bounded(spectra), expected, atol=1e-5)


def test_a_colour_that_no_surface_has_comes_closer_than_by_clipping():
    spectra = np.array([one for one in strayed(120, 0.2) if not is_possible(one)])
    bounded = BOUNDS.bounded(spectra)
    assert len(spectra) > 15 and bounded.min() >= 0 and bounded.max() <= 1
    assert np.median(delta_e(spectra, bounded) / delta_e(spectra, spectra.clip(0, 1))) < 0.7
    np.testing.assert_allclose(BOUNDS.bounded(np.outer([-0.1, 1.2], np.ones(31))), np.outer([0, 1], np.ones(31)))


def test_pixels_get_the_colour_that_a_table_does():
    spectra = strayed(2000, 0.04)
    pixels = spectra.astype(np.float32)
    BOUNDS.apply(pixels)
    assert pixels.min() == 0 and pixels.max() <= 1
    gaps = delta_e(pixels, BOUNDS.bounded(spectra))
    assert np.percentile(gaps, 99) < 0.02 and gaps.max() < 0.3


@given(st.integers(0, 999), st.integers(1, 40), st.sampled_from([0.01, 0.1, 10, 1e6]), st.sampled_from(["f4", "f8"]))
def test_each_row_is_bounded_by_itself_and_only_if_it_needs_to_be(seed, count, size, precision):
    spectra = strayed(count, size, seed).astype(precision)
    spectra[::7] = np.nan
    bounded = spectra.copy()
    BOUNDS.apply(bounded)
    kept = ~(np.abs(spectra - 0.5) > 0.5).any(axis=1)
    np.testing.assert_array_equal(bounded[kept], spectra[kept])
    assert ((bounded[~kept] >= 0) & (bounded[~kept] <= 1)).all()
    BOUNDS.apply(last := spectra[-1:].copy())
    np.testing.assert_array_equal(last, bounded[-1:])


@pytest.mark.parametrize("lights", [["D65"], ["A", "D65"]])
def test_no_material_is_worse_for_it(real_data, lights):
    folder, reference = real_data / "materials", real_data / "booth" / "cc24-reflectance.csv"
    model = specrec.fit(folder / "classic-responses.csv", reference, chart="cc24", lights=lights, folds=0).model
    tests, changed = sorted(folder.glob("*-test.csv")), 0
    for path in tests:
        truth, table = specrec.read_spectra(path), path.with_name(path.name.replace("test", "responses"))
        plain, bounded = (specrec.apply(model, table, bounded=choice) for choice in (False, True))
        before, after = (one.spectra[truth.ids].values for one in (plain, bounded))
        assert after.min() >= 0 and after.max() <= 1 and not plain.implausible
        assert not any("far outside" in text for text in plain.warnings)
        errors = [np.sqrt(((one - truth.values) ** 2).mean(axis=1)).mean() for one in (before, after)]
        assert errors[1] <= errors[0]
        changed += (before != after).any()
    assert len(tests) == 6 and changed
