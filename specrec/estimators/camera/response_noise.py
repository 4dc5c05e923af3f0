"""How far a chart's responses stray from any linear camera's, found without assuming one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.spectral_model import SpectralModel

_KNEES = (0.02, 0.1, 0.5, 10.0)  # the share of white below which noise stops falling: from shot noise to a constant one
_LEAST = 1e-3  # of white: what 10 nm bands of reflectance cannot resolve
_TAILS = 5  # degrees of freedom of Student's t, under which one bad patch counts for little


@dataclass(frozen=True, eq=False)
class ResponseNoise:
    """A patch's J errors, divided by its `sizes` (M × J) and multiplied by `whitening`, are standard normal.

    They are correlated, since uneven light or a wrong reference spoils all of a patch's responses alike. Taken as
    independent, they would make several lights seem to tell far more than they do.
    """

    sizes: Floats
    whitening: Floats

    @classmethod
    def of(cls, responses: Floats, reflectance: Floats, wavelengths: Floats) -> ResponseNoise:
        """From the leave-one-out misses of the spectral model. The responses (M × J) are shares of white."""
        count, columns = responses.shape
        camera = SpectralModel.fit(responses, reflectance, wavelengths, curved=False)
        errors = responses - camera.predict_held_out(reflectance)
        sizes = min(  # The likeliest, for errors with long tails.
            (np.hypot(responses, knee) for knee in _KNEES),
            key=lambda sizes: np.log(sizes * np.abs(errors / sizes).mean(axis=0) + 1e-12).mean(),
        )
        misses = errors / sizes
        floor = np.diag((_LEAST / sizes.mean(axis=0)) ** 2)
        weights = np.ones(count)
        for _ in range(5):
            covariance = misses.T @ (weights[:, None] * misses) / count
            covariance += (np.diag(np.diag(covariance)) - covariance) * columns / (columns + count) + floor
            whitening = np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), dtype=float)
            weights = (_TAILS + columns) / (_TAILS + ((misses @ whitening.T) ** 2).sum(axis=1))
        return cls(sizes / np.sqrt(np.minimum(weights, 1))[:, None], whitening)

    def whitened(self, errors: Floats) -> Floats:
        """J × M × K errors or slopes, as J·M × K independent ones."""
        return np.tensordot(self.whitening, errors / self.sizes.T[..., None], 1).reshape(-1, errors.shape[2])
