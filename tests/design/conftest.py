import numpy as np
import pytest

from specrec import Spectra, simulation
from specrec.colorimetry import DEFAULT_VIEWING
from specrec.design import mixes
from specrec.design.equipment import Equipment, modelled_leds
from specrec.design.problem import Problem
from specrec.design.surfaces import Surfaces
from specrec.design.wiener import ExpectedError, SensorNoise
from specrec.simulation.rig import FINE
from specrec.spectra import WAVELENGTHS


@pytest.fixture(scope="package")
def camera():
    return simulation.default_camera()


@pytest.fixture(scope="package")
def surfaces():
    return Surfaces.of(None, WAVELENGTHS, DEFAULT_VIEWING)


@pytest.fixture(scope="package")
def noise():
    return SensorNoise(9, 10_000, 2.5)


@pytest.fixture(scope="package")
def equipment(camera):
    return Equipment.of(camera, modelled_leds(), 2)


@pytest.fixture(scope="package")
def problem(equipment, surfaces, noise):
    return Problem.of(equipment, ExpectedError(surfaces, noise), mix=3, max_exposure=2)


@pytest.fixture(scope="package")
def catalogue():
    """Makes so many invented lamps, of three humps each."""

    def make(count):
        random = np.random.default_rng(count)
        peaks, widths = random.uniform(400, 700, (3, count, 1)), random.uniform(10, 80, (3, count, 1))
        names = tuple(f"lamp {number}" for number in range(count))
        return Spectra(np.exp(-(((FINE - peaks) / widths) ** 2)).sum(axis=0), FINE, names, source="catalogue")

    return make


@pytest.fixture
def few_starts(monkeypatch):
    """For a test that does not judge how good the lights are."""
    monkeypatch.setattr(mixes, "starts_for", lambda *_: 3)
