"""The noise in one object's frames: the filter that suits it, and the error that it gives a pixel."""

from __future__ import annotations

import functools
from dataclasses import fields, replace

import cv2
import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import delta_e
from specrec.correction.result import LightingCorrection
from specrec.cube.denoising import Denoiser
from specrec.imaging.registration.stack import Stack
from specrec.model import Model
from specrec.noise import ANY_SHIFT, Handling, PixelError, PixelNoise
from specrec.scores import rmse

_RADIUS = 2  # of the filter's window, and one more where the pixels are interpolated from a mosaic
_GREYS = (0.04, 0.2, 0.6)  # on which two ways of handling frames are compared
_GREY_SIDE = 32
_DRAWS = 1000  # noisy pixels, whose mean error is then sure to about 2%
_TILE, _TILE_ROWS, _LEAST_TILES = 8, 24, 16  # a side in pixels, and how many rows of them are read from a scene
_TILES_ALIKE = 16  # in brightness, of which the plainest quarter are taken to hold noise alone


def noise_in(model: Model, stack: Stack) -> PixelNoise | None:
    """The noise of a stack's pixels: the model's, or else what the scene's plainest parts show, if it has enough."""
    return replace(model.noise, handling=_handling(stack)) if model.noise else _scene_noise(stack, model.channels)


def denoiser_for(model: Model, noise: PixelNoise) -> Denoiser:
    """Its guide is chosen for the responses that smooth spectra give."""
    steps = np.triu(np.ones((len(model.wavelengths),) * 2))
    typical = np.vstack([steps, 1 - steps]) @ model.forward.matrix.T / 2
    return Denoiser(noise.terms(), typical, _RADIUS + any(one.mosaic for one in noise.handling.values()))


def left_by_denoising(model: Model, noise: PixelNoise) -> float:
    """The share of the noise's variance in the spectra that the filter leaves in a plain area."""
    after, before = (_on_greys(model, noise, denoised)[1] for denoised in (True, False))
    return min(float(after / max(before, 1e-12)) ** 2, 1.0)


def error_in(model: Model, stack: Stack, how: LightingCorrection, denoised: bool) -> PixelError | None:
    """The error that a model records for one pixel, rescaled for how these frames were exposed and handled."""
    try:
        trained = PixelError(**{item.name: +model.scores["single_pixel"][item.name] for item in fields(PixelError)})
    except (KeyError, TypeError):
        return None
    if model.noise is None:
        return None
    gains = {light: state.exposure for light, state in how.states.items()}
    handling = {
        light: replace(one, exposure=one.exposure * gains.get(light, 1)) for light, one in _handling(stack).items()
    }
    return trained.scaled(*_against_training(model, tuple(handling.items()), denoised))


def noise_against_chart(model: Model, spectra: Floats) -> Floats:
    """For M spectra, the ΔE00 that noise causes, as a multiple of its mean on the chart. Dark colours suffer most."""
    if model.noise is None or model.patches is None:
        return np.ones(len(spectra))
    return _moved_by_noise(model, model.forward.predict(spectra)) / max(_moved_on_chart(model), 1e-12)


@functools.lru_cache(maxsize=4)
def _moved_on_chart(model: Model) -> float:
    assert model.patches
    responses = model.patches.responses
    return float(_moved_by_noise(model, responses[:: len(responses) // _DRAWS + 1]).mean())


def _moved_by_noise(model: Model, responses: Floats) -> Floats:
    """The mean ΔE00 between each of M responses and its noisy pixels."""
    assert model.noise
    normal = np.random.default_rng(0).standard_normal((_DRAWS // len(responses) + 1, *responses.shape))
    drawn = np.vstack([responses, *(responses + normal * np.sqrt(model.noise.variance(responses)))])
    lab = model.viewing.lab(model.predictor.predict(drawn), model.wavelengths).reshape(-1, len(responses), 3)
    return np.asarray(delta_e(lab[0], lab[1:]).mean(axis=0))


@functools.lru_cache(maxsize=4)  # One object after another is handled alike.
def _against_training(model: Model, handling: tuple[tuple[str, Handling], ...], denoised: bool) -> list[float]:
    assert model.noise
    now = _on_greys(model, replace(model.noise, handling=dict(handling)), denoised)
    return (now / np.maximum(_on_greys(model, model.noise, False), 1e-12)).tolist()


def _handling(stack: Stack) -> dict[str, Handling]:
    handling = {light: frame.handling for light, frame in stack.frames.items()}
    for light, alignment in stack.alignments.items():
        x, y = (alignment.transform[:2, 2] % 1).tolist()
        shifted = np.array_equal(alignment.transform[:, :2], np.eye(3, 2))
        handling[light] = replace(handling[light], blend=(2 * x * (1 - x), 2 * y * (1 - y)) if shifted else ANY_SHIFT)
    return handling


def _on_greys(model: Model, noise: PixelNoise, denoised: bool) -> Floats:
    """What noise alone does to plain greys: the ΔE00 and RMSE of a pixel, and the ΔE00 that averaging starts from."""
    wavelengths, lab = model.wavelengths, model.viewing.lab
    greys = model.forward.predict(np.outer(_GREYS, np.ones_like(wavelengths)))
    denoiser = denoiser_for(model, noise) if denoised else None
    side = _GREY_SIDE + 2 * (denoiser.margin if denoiser else 0)
    normal = np.random.default_rng(0).standard_normal((len(noise.channels), side, side))
    spread = [
        cv2.filter2D(plane, -1, one / np.linalg.norm(one)) for plane, one in zip(normal, noise.kernels, strict=True)
    ]
    errors = []
    for grey in greys:
        deviation, coarse = (np.sqrt(noise.variance(grey, averaged))[:, None, None] for averaged in (False, True))
        pixels = (grey[:, None, None] + deviation * np.array(spread)).astype(np.float32)
        means = grey[:, None, None] + coarse / _GREY_SIDE * normal[:, :_GREY_SIDE, :_GREY_SIDE]
        clean, noisy, averaged = (
            model.predictor.predict(planes.reshape(len(grey), -1).T.astype(float))
            for planes in (grey, denoiser(pixels) if denoiser else pixels, means)
        )
        one, many = (delta_e(lab(clean, wavelengths), lab(other, wavelengths)).mean() for other in (noisy, averaged))
        errors.append([one, rmse(clean, noisy).mean(), many])
    return np.mean(errors, axis=0)


def _scene_noise(stack: Stack, channels: tuple[str, ...]) -> PixelNoise | None:
    height, width = stack.shape
    means, deviations = [np.empty((0, len(channels)))], [np.empty((0, len(channels)))]
    for top in range(0, height - _TILE + 1, max(_TILE, height // _TILE_ROWS)):
        planes, mask = stack.strip(top, top + _TILE, channels)
        shape = (_TILE, width // _TILE, _TILE)
        sound = ~mask[:, : shape[1] * _TILE].reshape(shape).any(axis=(0, 2))
        tiles = planes[:, :, : shape[1] * _TILE].reshape(len(planes), *shape)[:, :, sound]
        means.append(tiles.mean(axis=(1, 3), dtype=float).T)
        deviations.append(tiles.std(axis=(1, 3), dtype=float).T)
    mean, deviation = np.vstack(means), np.vstack(deviations)
    if len(mean) < _LEAST_TILES:
        return None
    alike = np.argsort(mean.sum(axis=1))[: len(mean) // _TILES_ALIKE * _TILES_ALIKE].reshape(-1, _TILES_ALIKE)
    plainest = np.argsort(deviation[alike].sum(axis=2), axis=1)[:, : _TILES_ALIKE // 4]
    rows = np.take_along_axis(alike, plainest, axis=1).ravel()
    return PixelNoise.measure(mean[rows], deviation[rows], channels)
