"""Real hyperspectral scenes through a simulated camera, with `auto` trained on their SG."""

import functools

import numpy as np
import pytest
import tifffile
from real_scenes import SCENES, Truth, fit_to_chart, spectral_angle
from rigs import is_true
from scipy import ndimage

import specrec

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

model_of = functools.cache(fit_to_chart)


@functools.cache
def scores(data, kind, denoise, lights=None):
    """The scenes' mean ΔE00 and RMSE, and for each a pixel's stated ΔE00, the true one, and what the band holds."""
    model = model_of(data, kind == "mosaic", lights=lights)
    errors = []
    judged = []
    for scene in SCENES:
        frames = {light: data / "scenes" / scene / kind / f"{light}.tif" for light in model.lights}
        result = specrec.apply(model, frames, denoise=denoise)
        truth = Truth.of(data, scene, kind == "mosaic")
        errors.append(truth.errors(model, result.cube)[:2])
        judged.append((result.expected_pixel_delta_e, errors[-1][0], truth.held_by(result)))
    return np.mean(errors, axis=0), judged


@pytest.mark.slow
def test_plain_pixels_under_two_lights_beat_those_under_one(real_data):
    errors, _ = scores(real_data, "even", False)
    assert (errors <= [2.15, 0.042]).all()
    assert (errors < scores(real_data, "even", False, ("D65",))[0]).all()


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize(("kind", "most"), [("even", 1.22), ("mosaic", 1.75)])
def test_denoised_pixels_are_near_the_truth(real_data, kind, most):
    (colour, _), _ = scores(real_data, kind, True)
    assert colour <= most


@pytest.mark.slow(sample=2)
@pytest.mark.parametrize("kind", ["even", "mosaic"])
@pytest.mark.parametrize("denoise", [False, True])
def test_pixels_state_their_true_error(real_data, kind, denoise):
    for judged in scores(real_data, kind, denoise)[1]:
        assert is_true(*judged)


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("denoise", [False, True])
def test_lamps_that_shade_differently_cost_little(real_data, denoise):
    assert (scores(real_data, "shaded", denoise)[0] < 1.1 * scores(real_data, "even", denoise)[0]).all()


def test_a_ball_under_lamps_in_two_places_keeps_its_spectrum(real_data, tmp_path):
    """It has the spectrum of one patch of the chart, with each light's own Lambertian shading."""
    model = model_of(real_data, False, lights=None)
    truth = specrec.read_spectra(real_data / "spectra" / "sg140.csv").values[60]
    y, x = (np.mgrid[:200, :200] - 100) / 88
    normal = np.dstack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))])
    on_ball = np.hypot(x, y) < 1
    responses = np.split(model.forward.predict(truth[None])[0], 2)
    for seed, (light, lamp) in enumerate({"A": [-0.45, 0, 0.89], "D65": [-0.2, 0.24, 0.95]}.items()):
        shading = np.where(on_ball, 0.1 + 0.8 * np.maximum(normal @ lamp, 0), 0.03)
        counts = 4095 * responses[seed] * shading[..., None]
        counts += np.sqrt(0.4 * counts + 2) * np.random.default_rng(seed).standard_normal(counts.shape)
        tifffile.imwrite(tmp_path / f"{light}.tif", np.rint(counts).clip(0).astype("u2"))
    result = specrec.apply(model, tmp_path, denoise=True)
    assert result.alignments["D65"].shift == pytest.approx((0, 0), abs=0.5)
    assert spectral_angle(truth, result.cube[ndimage.binary_erosion(on_ball, iterations=8)]).mean() < 7
