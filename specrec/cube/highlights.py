"""Gloss in a region: light that the surface mirrors, and that so has the lamp's colour.

By the dichromatic model a pixel reads shading × the body's colour + gloss × white. Shading alone moves it along the
first, so what it has of the second tells a highlight from the well-lit side of a curved object.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.model import Model
from specrec.robust import light_numbers

_DEVIATIONS = 3.0  # above the median. Noise takes one pixel in 700 as far, which moves the mean by 0.004 of them.
_LEAST_GLOSS = 0.01  # in reflectance, so that the mere grain of a clean frame is left in
_LEAST_SATURATION = 0.1  # sine of the angle between a body's colour and white, for the two to be told apart
_LEAST_PIXELS = 16  # for a median and a spread
_MAD_TO_STD = 1.4826
_ROUNDS = 5


@dataclass(frozen=True)
class Highlights:
    """A test of one region's pixels under each of K lights, since each lamp has its highlight at another place.

    Attributes:
        gloss, lightness: K × C, the weights that give these from a pixel's responses.
        most_gloss, usual_lightness: K. A highlight passes both under some light.
    """

    gloss: Floats
    lightness: Floats
    most_gloss: Floats
    usual_lightness: Floats

    @classmethod
    def of(cls, model: Model, responses: Floats) -> Highlights | None:
        """From M × C responses of the region. None if they are too few to tell what is usual."""
        if len(responses) < _LEAST_PIXELS:
            return None
        white = model.forward.matrix.sum(axis=1)
        body = np.median(responses, axis=0) - model.forward.offset
        lights = np.array(light_numbers(model.channels))
        weights = [_weights(body, white, lights == light) for light in np.unique(lights)]
        gloss, lightness = np.swapaxes(weights, 0, 1)
        most = np.array([_limit(responses @ one) for one in gloss])
        return cls(gloss, lightness, most, np.median(responses @ lightness.T, axis=0))

    def __call__(self, planes: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Which of C × M responses are highlights."""
        is_whiter = self.gloss @ planes > self.most_gloss[:, None]
        is_lighter = self.lightness @ planes > self.usual_lightness[:, None]
        return np.asarray((is_whiter & is_lighter).any(axis=0))


def _weights(body: Floats, white: Floats, channels: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """C weights for the gloss, and C for the lightness, of one light's channels. Each gives 1 for a white."""
    tiny = float(np.finfo(float).tiny)
    body = body * channels
    white = white * channels
    lightness = white / max(float(white @ white), tiny)
    beside_body = white - body * (body @ white) / max(float(body @ body), tiny)
    if beside_body @ beside_body <= _LEAST_SATURATION**2 * (white @ white):
        return lightness, lightness  # On a grey, or in one channel, gloss shows only as more light.
    return beside_body / (beside_body @ white), lightness


def _limit(values: Floats) -> float:
    """Highlights widen the spread that they are judged by, so it is taken again without those that were found."""
    limit = np.inf
    for _ in range(_ROUNDS):
        usual = values[values <= limit]
        median = np.median(usual)
        deviation = _MAD_TO_STD * np.median(np.abs(usual - median))
        limit = median + max(_DEVIATIONS * deviation, _LEAST_GLOSS)
    return float(limit)
