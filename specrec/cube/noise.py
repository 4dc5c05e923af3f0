"""The noise in one object's frames: the filter that suits it, and the error that it gives a pixel."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import delta_e
from specrec.correction.result import LightingCorrection
from specrec.cube.denoising import LEAK, MARGIN, Denoiser
from specrec.cube.retake import retake, stored_noise
from specrec.imaging.registration.stack import Stack
from specrec.model import Model
from specrec.noise import ANY_SHIFT, FrameProcessing, PixelError, PixelNoise
from specrec.responses import light_of
from specrec.scores import rmse

_NOISE_MARGIN = 1.1  # since the filter loses far more by too low a variance than by one as much too high
_MOSAIC_NOISE = 1.5  # times a stored value's variance: demosaicing gathers the noise in a window's coarser axes
_GREYS = (0.04, 0.2, 0.6)  # on which two ways of handling frames are compared
_GREY_SIDE = 32
_TILE, _TILE_ROWS, _LEAST_TILES = 8, 24, 16  # a side in pixels, and how many rows of them are read from a scene
_TILES_ALIKE = 16  # in brightness, of which the plainest quarter are taken to hold noise alone


def noise_in(model: Model, stack: Stack) -> PixelNoise | None:
    """The noise of a stack's pixels: the model's, or else what the scene's plainest parts show, if it has enough."""
    return replace(model.noise, handling=_handling(stack)) if model.noise else _scene_noise(stack, model.channels)


def denoiser_for(noise: PixelNoise) -> Denoiser:
    """It takes the noise as white, so it is given the strength that interpolated noise has where that is greatest."""
    mosaic = [noise.handling.get(light_of(name), FrameProcessing()).mosaic for name in noise.channels]
    return Denoiser(stored_noise(noise).terms() * _NOISE_MARGIN * np.where(mosaic, _MOSAIC_NOISE, 1))


def left_by_denoising(model: Model, noise: PixelNoise) -> float:
    """The share of the noise's variance in the spectra that the filter leaves, with what leaks through with detail."""
    errors = []
    for denoised in (True, False):
        greys = _noisy_greys(model, noise, denoised)
        errors.append(sum(_spectral_error(model, grey, pixels) for grey, pixels in greys))
    return min((errors[0] / max(errors[1], 1e-12)) ** 2 + LEAK, 1.0)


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


@functools.lru_cache(maxsize=4)  # One object after another is handled alike.
def _against_training(model: Model, handling: tuple[tuple[str, FrameProcessing], ...], denoised: bool) -> list[float]:
    assert model.noise
    now = _on_greys(model, replace(model.noise, handling=dict(handling)), denoised)
    return (now / np.maximum(_on_greys(model, model.noise, False), 1e-12)).tolist()


def _handling(stack: Stack) -> dict[str, FrameProcessing]:
    handling = {light: frame.handling for light, frame in stack.frames.items()}
    for light, alignment in stack.alignments.items():
        x, y = (alignment.transform[:2, 2] % 1).tolist()
        shifted = np.array_equal(alignment.transform[:, :2], np.eye(3, 2))
        handling[light] = replace(handling[light], blend=(2 * x * (1 - x), 2 * y * (1 - y)) if shifted else ANY_SHIFT)
    return handling


def _noisy_greys(model: Model, noise: PixelNoise, denoised: bool) -> Iterator[tuple[Floats, Floats]]:
    """The responses of some plain greys, each with M × C of its pixels."""
    side = _GREY_SIDE * (2 if denoised else 1) + 2 * MARGIN
    normal = np.random.default_rng(0).standard_normal((len(noise.channels), side, side), np.float32)
    for grey in model.forward.predict(np.outer(_GREYS, np.ones_like(model.wavelengths))):
        planes = retake(np.broadcast_to(grey.astype(np.float32)[:, None, None], normal.shape), noise, normal)
        planes = denoiser_for(noise)(planes)[:, ::2, ::2] if denoised else planes[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
        yield grey, planes.reshape(len(grey), -1).T.astype(float)


def _spectral_error(model: Model, grey: Floats, pixels: Floats) -> float:
    return float(rmse(model.predictor.predict(grey[None]), model.predictor.predict(pixels)).mean())


def _on_greys(model: Model, noise: PixelNoise, denoised: bool) -> Floats:
    """What noise alone does to plain greys: the ΔE00 and RMSE of a pixel, and the ΔE00 that averaging starts from."""
    predict = model.estimator.predict
    terms = noise.terms() * (left_by_denoising(model, noise) if denoised else 1)
    normal = np.random.default_rng(0).standard_normal((_GREY_SIDE**2, len(noise.channels)))
    errors = []
    for grey, pixels in _noisy_greys(model, noise, denoised):
        means = grey + np.sqrt(noise.variance(grey, averaged=True)) / _GREY_SIDE * normal
        clean = predict(grey[None])
        noisy = predict(pixels, terms)
        averaged = predict(means)
        errors.append(
            [_mean_delta_e(model, clean, noisy), rmse(clean, noisy).mean(), _mean_delta_e(model, clean, averaged)]
        )
    return np.mean(errors, axis=0)


def _mean_delta_e(model: Model, one: Floats, other: Floats) -> float:
    lab = model.viewing.lab
    return float(delta_e(lab(one, model.wavelengths), lab(other, model.wavelengths)).mean())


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
