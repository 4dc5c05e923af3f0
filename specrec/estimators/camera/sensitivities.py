"""A camera's spectral sensitivities from its responses to patches of known reflectance.

    response = Σ sensitivity · light · exp(the light's error) · reflectance + flare + unevenness + noise

A chart settles only six to ten numbers of each curve, so the rest must come from a prior. Several are tried, each by
Gauss-Newton steps, and averaged by their marginal likelihoods in Laplace's approximation (MacKay, 1992).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.known_cameras import GRID, CurvePrior, camera_priors, light_root
from specrec.estimators.camera.response_noise import ResponseNoise
from specrec.estimators.training import Training
from specrec.responses import light_of, lights_of

_FINE = np.arange(GRID[0], GRID[-1] + 1)  # 1 nm, so that a lamp's lines are not stepped over
_HATS = np.array([np.interp(_FINE, GRID, unit) for unit in np.eye(len(GRID))])
_SOFTNESS = 0.003  # of the floor at 0, as a share of the peak: too little to see, and enough to give a slope
# These spreads are a prior's standard deviations: what a careful capture is expected to stay within.
# benchmarks/sensitivities.py measures the curves that they give, and how much of the truth the band holds.
_FLARE, _BLACK = 0.03, 0.005  # of a light's offset and of each channel's own, as shares of white
_UNEVENNESS = 0.03  # of what is left of each term of a field that was estimated from the same patches
_STATED_SPREADS = (0.02, 0.15)  # of the logarithm of a light's spectrum: one that was measured, or only named
_UNKNOWN_SPREADS = (0.8,)  # the same where it is not given: a factor of about two either way
_PLAUSIBLE = 1e-3  # the least weight of a candidate that is worth trying again on some of the patches
_MOST_STEPS = 60  # a bound on the time, for a candidate that does not suit the camera
_SETTLED = 0.02  # a gain in log probability that changes a candidate's weight by only 2%


@dataclass(frozen=True, eq=False, kw_only=True)
class LitTraining(Training):
    """Training patches, with what is known of the lights that they were captured under.

    Attributes:
        names: of the J columns of responses, as LIGHT:CHANNEL.
        powers: each light's, from 380 to 780 nm by 1. If they are None, there must be just one light.
        surface: M × K shapes that the light's strength over the patches may still have.
    """

    names: tuple[str, ...]
    powers: Floats | None
    surface: Floats

    def rows(self, rows: np.ndarray) -> Self:
        return replace(super().rows(rows), surface=self.surface[rows])

    @cached_property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(name.rpartition(":")[2] for name in self.names))

    @cached_property
    def light(self) -> np.ndarray:
        """The number of each column's light."""
        return np.array([lights_of(self.names).index(light_of(name)) for name in self.names])

    @cached_property
    def channel(self) -> np.ndarray:
        return np.array([self.channels.index(name.rpartition(":")[2]) for name in self.names])

    @cached_property
    def white(self) -> Floats:
        """Roughly a perfect white's response in each column."""
        return np.abs(self.responses).mean(axis=0) / self.reflectance.mean() + 1e-6 * np.abs(self.responses).max()

    @cached_property
    def illumination(self) -> Floats:
        """J × N × 401: each column's light, shared out among the wavelengths of `GRID`."""
        powers = np.ones((1, len(_FINE))) if self.powers is None else self.powers
        return _HATS * powers[self.light, None]

    @cached_property
    def design(self) -> Floats:
        """J × M × N: what each column reads of each patch, for a sensitivity of 1 at one wavelength of `GRID`."""
        bands = np.array([np.interp(_FINE, self.wavelengths, unit) for unit in np.eye(len(self.wavelengths))])
        return self.reflectance @ (bands @ self.illumination.transpose(0, 2, 1))


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each channel's curve on `GRID` (C × N), with the standard deviation of its shape. All of them sum to 1.

    Attributes:
        system, offset: J × N and J: each column's sensitivity at its light's exposure, and its reading of black.
        prior: the kind of curve that the patches favoured.
        light_error: the largest RMS share by which a light seems to differ from its stated spectrum, as far as the
            other lights show it. An error that all have alike looks like part of the sensitivities.
        plausible: the numbers of the candidates that had any weight.
    """

    curves: Floats
    deviation: Floats
    system: Floats
    offset: Floats
    prior: str
    light_error: float
    plausible: tuple[int, ...] = ()

    def predict(self, patches: LitTraining) -> Floats:
        """The M × J responses that are expected of these patches."""
        return np.einsum("jmn,jn->mj", patches.design, self.system) + self.offset


def estimate_curves(patches: LitTraining, among: Sequence[int] | None = None) -> Estimate:
    """The sensitivities, or without the light's power, each channel's sensitivity times the light."""
    spreads = _UNKNOWN_SPREADS if patches.powers is None else _STATED_SPREADS
    candidates = [(prior, spread) for prior in camera_priors(patches.channels) for spread in spreads]
    among = range(len(candidates)) if among is None else among
    noise = ResponseNoise.of(patches.responses / patches.white, patches.reflectance, patches.wavelengths)
    estimates, evidence = zip(*(_Problem(patches, *candidates[number]).solve(noise) for number in among), strict=True)
    shares = np.exp(np.subtract(evidence, max(evidence)))
    shares /= shares.sum()

    def mean(values: Sequence[Floats]) -> Floats:
        return np.tensordot(shares, values, axes=1)

    curves = mean([one.curves for one in estimates])
    return replace(
        estimates[shares.argmax()],
        curves=curves,
        deviation=np.sqrt(mean([one.deviation**2 + (one.curves - curves) ** 2 for one in estimates])),
        system=mean([one.system for one in estimates]),
        offset=mean([one.offset for one in estimates]),
        plausible=tuple(number for number, share in zip(among, shares, strict=True) if share > _PLAUSIBLE),
    )


class _Problem:
    """The unknowns are standard normal: each channel's, then each light's, then those of offsets and unevenness."""

    def __init__(self, patches: LitTraining, prior: CurvePrior, spread: float) -> None:
        self._patches, self._prior, self._light_root = patches, prior, light_root(spread)
        light, channel, white = patches.light, patches.channel, patches.white
        in_channel, in_light = np.eye(channel.max() + 1)[channel], np.eye(light.max() + 1)[light]
        # The channels and the lights start at the scales that give white its response.
        self._flat = patches.illumination.sum(axis=2)
        wanted = np.log(white / (self._flat * _above_zero(prior.mean)[0][channel]).sum(axis=1))
        members = np.hstack([in_channel, in_light])
        logs = np.linalg.lstsq(members, wanted, rcond=None)[0]
        self._channel_scale, self._scale = np.exp(logs[: len(prior.mean)]), np.exp(members @ logs)
        self._design, self._targets = (
            patches.design * (self._scale / white)[:, None, None],
            (patches.responses / white).T,
        )

        self._offsets = np.hstack([_FLARE * in_light, _BLACK * np.eye(len(white))])
        uneven = [_UNEVENNESS * (self._targets * one[:, None])[..., None] * patches.surface for one in in_light.T]
        self._linear = np.concatenate([self._offsets[:, None].repeat(len(patches.responses), 1), *uneven], axis=2)
        counts = [prior.root.shape[2]] * len(prior.mean) + [self._light_root.shape[1]] * in_light.shape[1]
        parts = [slice(end - count, end) for count, end in zip(counts, np.cumsum(counts), strict=True)]
        self._of_channel, self._of_light = parts[: len(prior.mean)], parts[len(prior.mean) :]
        self._curved = sum(counts)

    def solve(self, noise: ResponseNoise) -> tuple[Estimate, float]:
        """The most probable curves, and the logarithm of the marginal likelihood."""
        linear = noise.whitened(self._linear)

        def cost(unknowns: Floats) -> tuple[float, Floats]:
            misses = self._design @ self._system(unknowns)[0][..., None] - self._targets[..., None]
            misses = noise.whitened(misses)[:, 0] + linear @ unknowns[self._curved :]
            return float(misses @ misses + unknowns @ unknowns) / 2, misses

        unknowns = np.zeros(self._curved + linear.shape[1])
        now, misses = cost(unknowns)
        for _ in range(_MOST_STEPS):
            slopes = np.hstack([noise.whitened(self._design @ self._system(unknowns)[1]), linear])
            precision = slopes.T @ slopes + np.eye(len(unknowns))
            step, before = -np.linalg.solve(precision, misses @ slopes + unknowns), now
            for share in 0.5 ** np.arange(12):
                if (tried := cost(unknowns + share * step))[0] < now:
                    unknowns, (now, misses) = unknowns + share * step, tried
                    break
            if before - now < _SETTLED:
                break
        covariance = np.linalg.inv(precision)[: self._curved, : self._curved].astype(float)
        return self._estimate(unknowns, covariance), -now - np.linalg.slogdet(precision)[1] / 2

    def _estimate(self, unknowns: Floats, covariance: Floats) -> Estimate:
        patches, system = self._patches, self._system(unknowns)[0] * self._scale[:, None]
        known = patches.powers is not None
        curves, slopes = self._curves(unknowns) if known else self._system(unknowns)
        scale = self._channel_scale if known else self._scale
        scale = scale[:, None] / (scale @ curves).sum()
        curves, slopes = curves * scale, slopes * scale[..., None]
        slopes -= curves[..., None] * slopes.sum(axis=(0, 1))
        deviation = np.sqrt(((slopes @ covariance) * slopes).sum(axis=2))

        errors = self._light_errors(unknowns)
        errors -= errors.mean(axis=0)
        seen = (system * self._flat / patches.white[:, None]).sum(axis=0)
        light_error = max(float(np.sqrt(np.cov(error, aweights=seen, ddof=0))) for error in errors)
        offset = patches.white * (self._offsets @ unknowns[self._curved :][: self._offsets.shape[1]])
        return Estimate(curves, deviation, system, offset, self._prior.name, light_error)

    def _curves(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """C × N sensitivities, and their slopes by the channels' and the lights' unknowns."""
        roots = list(zip(self._prior.root, self._of_channel, strict=True))
        curves, gains = _above_zero(self._prior.mean + np.array([root @ unknowns[part] for root, part in roots]))
        slopes = np.zeros((*curves.shape, self._curved))
        for own, gain, (root, part) in zip(slopes, gains, roots, strict=True):
            own[:, part] = gain[:, None] * root
        return curves, slopes

    def _light_errors(self, unknowns: Floats) -> Floats:
        return np.array([self._light_root @ unknowns[part] for part in self._of_light])

    def _system(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """J × N: each column's sensitivity times its light's error, and the slopes of that."""
        light, channel = self._patches.light, self._patches.channel
        curves, slopes = self._curves(unknowns)
        factors = np.exp(np.minimum(self._light_errors(unknowns), 30))[light]
        system, slopes = curves[channel] * factors, slopes[channel] * factors[..., None]
        for own, curve, number in zip(slopes, system, light, strict=True):
            own[:, self._of_light[number]] = curve[:, None] * self._light_root
        return system, slopes


def _above_zero(values: Floats) -> tuple[Floats, Floats]:
    """Values held smoothly above 0, and the slope of that."""
    length = np.hypot(values, 2 * _SOFTNESS)
    return (values + length) / 2, (1 + values / length) / 2
