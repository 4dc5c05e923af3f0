"""The responses that real surfaces give under a model's lights, and how far another response lies from them.

Responses are divided by their brightness, so that only their proportions count. The distance is Mahalanobis's, by the
model's training patches and by virtual patches of a general library. Its unit is the 99th percentile of those.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.libraries import general_library
from specrec.estimators.camera.spectral_model import SpectralModel
from specrec.model import Model
from specrec.responses import light_columns

DARK = 0.03
"""Of white. It is added to every brightness, since flare and the black level decide the proportions of dark samples."""

_POWERS = (1.0, 1.0, 2.0)  # a squared spectrum is a second layer of the colorant: darker, and more saturated
_MOST_SPECTRA = 300  # of the patches and of a prior, so that neither outweighs the general library
_LAMP_FLICKER, _CHANNEL_FLICKER = 0.005, 0.003  # from one capture to the next; a single chart cannot show them
_BLACK_DRIFT = 0.001  # of white, likewise: a fraction of one count in 8 bits
_WEAKEST = 0.1  # of a light's strongest channel: one that hardly sees the light must not be scaled up to the others
_FORWARD_ERROR = 0.03  # assumed where a model holds no patches: the most that `forward` takes for a clean camera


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

    def whitening(self, variance: Floats | float = 0.0) -> Floats:
        """C × C. It takes a response to its miss, whose length is the distance times the brightness plus `DARK`.

        The first rows are the directions in which surfaces vary least.

        Args:
            variance: C, of further noise in a response of brightness 1, as a share of white squared.
        """
        count = len(self.white)
        values, vectors = np.linalg.eigh(self.spread + self.reach**2 * variance * np.eye(count))
        axes = (vectors / np.sqrt(values)).T @ (np.eye(count) - self.typical[:, None] / count)
        _, lengths, directions = np.linalg.svd(axes)
        return np.asarray(lengths[:, None] * directions / self.white)


def _possible_responses(model: Model, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Real and virtual patches (M × C), and what a white would read."""
    general = general_library(model.wavelengths)
    spectra = np.vstack([general**power for power in _POWERS])
    if (patches := model.patches) is None:
        responses = model.forward.predict(spectra)
        responses *= random.normal(1, _FORWARD_ERROR, responses.shape)
        seen = responses
    else:
        camera = SpectralModel.fit(_some(patches.responses), _some(patches.reflectance), model.wavelengths)
        seen = camera.photograph(spectra)
        responses = np.vstack([seen, _some(patches.responses)])
    white = np.abs(seen).mean(axis=0) / spectra.mean()
    for columns in light_columns(model.channels).values():
        white[columns] = np.maximum(white[columns], _WEAKEST * white[columns].max())
    return responses, np.maximum(white, 1e-3 * white.max() + 1e-30)


def _some(rows: Floats) -> Floats:
    return rows[:: (len(rows) - 1) // _MOST_SPECTRA + 1]
