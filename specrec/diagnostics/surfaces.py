"""The responses that real surfaces give under a model's lights, and how far another response lies from them.

Responses are divided by their brightness, so that only their proportions count. The distance is Mahalanobis's, by the
model's training patches and by virtual patches of a general library. Its unit is the 99th percentile of those.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.libraries import general_library
from specrec.estimators.camera.spectral_model import SpectralModel, evenly_spread
from specrec.model import Model
from specrec.responses import light_columns

DARK = 0.03
"""Of white. It is added to every brightness, since flare and the black level decide the proportions of dark samples."""

_MOST_PATCHES = 300  # so that they do not outweigh the virtual ones
_RED_EDGE, _EDGE_WIDTH, _CLOTH = (660.0, 740.0), 12.0, 0.7  # nm, nm, reflectance: where dyes and leaves stop absorbing
_LAMP_FLICKER, _CHANNEL_FLICKER = 0.005, 0.003  # from one capture to the next; a single chart cannot show them
_BLACK_DRIFT = 0.001  # of white, likewise: a fraction of one count in 8 bits
_STRAY_LIGHT = 0.05  # of the brightest channel's white, alike in all: room light on a backdrop, or an offset
_MID_GREY = 0.2  # the brightness at which noise is weighed against the surfaces' spread
_WEAKEST = 0.1  # of a light's strongest channel: one that hardly sees the light must not be scaled up to the others
_FORWARD_ERROR = 0.03  # assumed where a model holds no patches: the most that `forward` takes for a clean camera


@dataclass(frozen=True, eq=False)
class Gauge:
    """A response's distance is the length of its miss over its size, √((brightness + `shift`)² + `slack`).

    Attributes:
        axes: K × C, from a response to its miss.
        stray: how far stray light may move a miss along the first axis. That much is forgiven.
        shift, slack: `DARK`, and the most that noise adds to a miss.
    """

    axes: Floats
    stray: float
    shift: float
    slack: float

    def misses(self, responses: Floats) -> Floats:
        """M × K, of M × C responses."""
        misses = responses @ self.axes.T
        misses[:, 0] -= np.clip(misses[:, 0], 0, self.stray)
        return misses

    def sizes(self, brightness: Floats) -> Floats:
        return np.sqrt((np.abs(brightness) + self.shift) ** 2 + self.slack)


@dataclass(frozen=True, eq=False)
class Surfaces:
    """For C channels.

    Attributes:
        white: C, roughly what a perfect white reads.
        typical: C, the mean of the surfaces' responses at a brightness of 1, as shares of `white`.
        spread: C × C, their covariance about `typical`, scaled so that 99% lie within a distance of 1.
        reach: the 99th percentile of the distance in standard deviations, by whose square `spread` was scaled.
    """

    white: Floats
    typical: Floats
    spread: Floats
    reach: float

    @classmethod
    def of(cls, model: Model) -> Surfaces:
        random = np.random.default_rng(0)
        responses, white = _possible_responses(model, random)
        for columns in light_columns(model.channels).values():
            responses[:, columns] *= random.normal(1, _LAMP_FLICKER, (len(responses), 1))
        shares = responses * random.normal(1, _CHANNEL_FLICKER, responses.shape) / white
        shares += random.normal(0, _BLACK_DRIFT, shares.shape)
        brightness = shares.mean(axis=1, keepdims=True)
        sizes = np.abs(brightness) + DARK
        typical = (shares / sizes).sum(axis=0) / (brightness / sizes).sum()
        misses = (shares - brightness * typical) / sizes
        # The misses have no part along the brightness, so a trace of spread keeps the matrix invertible.
        spread = misses.T @ misses / len(misses) + 1e-8 * np.eye(len(white))
        squares = (np.linalg.solve(spread, misses.T) * misses.T).sum(axis=0)
        reach = max(float(np.sqrt(np.percentile(squares, 99))), 1.0)
        return cls(white, typical, spread * reach**2, reach)

    def brightness(self, responses: Floats) -> Floats:
        """Of … × C responses, as a share of white."""
        return np.asarray((responses / self.white).mean(axis=-1))

    def gauge(self, noise: Floats, most_axes: int | None = None) -> Gauge:
        """For responses with noise, along all axes or only along those in which surfaces vary least.

        Args:
            noise: 2 × C, with white at 1. The variance is the first row, plus the second times the brightness.
        """
        count, variance = len(self.white), (noise[0] + noise[1] * _MID_GREY) / _MID_GREY**2
        values, vectors = np.linalg.eigh(self.spread + self.reach**2 * np.diag(variance))
        whitening = (vectors / np.sqrt(values)).T @ (np.eye(count) - self.typical[:, None] / count)
        _, lengths, directions = np.linalg.svd(whitening)
        axes = (lengths[:, None] * directions / self.white)[: max(count - 1, 1)][:most_axes]
        veil = axes.sum(axis=1) * _STRAY_LIGHT * self.white.max()
        axes = np.linalg.svd(veil[None])[2] @ axes
        axes[0] *= 1 if axes[0].sum() >= 0 else -1
        roots = axes * self.white * self.reach * np.sqrt(noise)[:, None]
        constant, linear = np.linalg.norm(roots, 2, axis=(1, 2)) ** 2
        return Gauge(axes, float(np.linalg.norm(veil)), DARK + float(linear) / 2, float(constant))


def _possible_responses(model: Model, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Real and virtual patches (M × C), and what a white would read."""
    spectra = _possible_spectra(model.wavelengths, random)
    if (patches := model.patches) is None:
        responses = model.forward.predict(spectra)
        responses *= random.normal(1, _FORWARD_ERROR, responses.shape)
        seen = responses
    else:
        # A curved model strays so widely past the chart's colours that an exchange of lights would hide in it.
        seen = SpectralModel.fit(patches.responses, patches.reflectance, model.wavelengths, curved=False).photograph(
            spectra
        )
        responses = np.vstack([seen, patches.responses[evenly_spread(patches.reflectance, _MOST_PATCHES)]])
    white = np.abs(seen).mean(axis=0) / spectra.mean()
    for columns in light_columns(model.channels).values():
        white[columns] = np.maximum(white[columns], _WEAKEST * white[columns].max())
    return responses, np.maximum(white, 1e-3 * white.max() + 1e-30)


def _possible_spectra(wavelengths: Floats, random: np.random.Generator) -> Floats:
    """The general library, and two copies that reach where it does not, so that real materials raise no alarm.

    One is squared, as by a second layer of each colorant: darker, and more saturated. The other rises in the far red.
    """
    general = general_library(wavelengths)
    edges = random.uniform(_RED_EDGE[0], max(_RED_EDGE[1], wavelengths[-1]), (len(general), 1))
    rise = (1 + np.tanh((wavelengths - edges) / (2 * _EDGE_WIDTH))) / 2
    return np.vstack([general, general**2, general + np.maximum(_CLOTH - general, 0) * rise])
