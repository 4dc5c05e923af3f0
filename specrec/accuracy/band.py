"""The 95% band of an error budget, in a form that costs a whole cube one matrix product.

Each cause adds a variance: a number for each sample, times a curve over the wavelengths. The curves are found once, by
passing the cause through the model at its training patches. A wrong level of the light scales the spectrum itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specrec.accuracy.budget import Budget, lighting_changes
from specrec.accuracy.reference import GAIN_STD
from specrec.arrays import Floats
from specrec.error_band import Z_95, levels
from specrec.lighting.uncertainty import GainStd
from specrec.model import Model
from specrec.predictors import KernelMap

_PROBES = 200
_GREYS = (0.05, 0.2, 0.6)  # stand in for the training patches of a model that does not keep them
_USUAL_RATIOS = 0.01  # the robust step is not linear in the lights' ratios, so it is probed at a usual error of them


def has_band(model: Model) -> bool:
    """All but the matrices in files of format version 1 have one."""
    return isinstance(model.predictor, KernelMap) or model.band is not None


@dataclass(frozen=True, eq=False)
class Band:
    """The variance at each of N wavelengths that the lighting and the reference add to a model's own.

    Attributes:
        gain: the variance of the level that is the same everywhere.
        ratios: N, for each unit of the square of `GainStd.ratios` times an estimate's level.
        balance: N, for each unit of the square of that level.
        constant: N, of the flare, and of the reference's offset and shift.
    """

    model: Model
    gain: float
    ratios: Floats
    balance: Floats
    constant: Floats

    @classmethod
    def of(cls, budget: Budget, lighting: GainStd | None) -> Band:
        """Of `lighting`, only what is the same for all its samples is used."""
        model = budget.model
        responses = _probes(model)
        spectra = model.estimator.predict(responses)
        power = np.mean(levels(spectra) ** 2)

        def variance(cause: GainStd) -> Floats:
            return np.asarray((lighting_changes(model, responses, cause) ** 2).sum(axis=0).mean(axis=0))

        ratios = balance = constant = np.zeros(len(model.wavelengths))
        if lighting is not None:
            nowhere = np.zeros(len(responses))
            exact = GainStd(lighting.channels, nowhere, nowhere, 0 * lighting.balance, 0 * lighting.flare)
            ratios = variance(replace(exact, ratios=nowhere + _USUAL_RATIOS)) / _USUAL_RATIOS**2 / power
            balance = variance(replace(exact, balance=lighting.balance)) / power
            constant = variance(replace(exact, flare=lighting.flare))
        if not budget.rests_on_average:
            return cls(model, 0.0, ratios, balance, constant)
        _gain, *others = budget.reference_shifts(spectra)
        return cls(model, GAIN_STD**2, ratios, balance, constant + np.square(others).sum(axis=0).mean(axis=0))

    def half_width(
        self,
        responses: NDArray[Any],
        spectra: NDArray[Any],
        lighting: ArrayLike | None = None,
        others: tuple[NDArray[Any], Floats] | None = None,
    ) -> NDArray[Any]:
        """M × N, at the precision of the M × N `spectra` of these M × C responses.

        Args:
            lighting: 2 × M, the `GainStd.level` and `GainStd.ratios` of each.
            others: K × M and K × N, whose product is the variance that any other causes add, such as noise.
        """
        gain, ratios = np.zeros((2, len(spectra)), spectra.dtype) if lighting is None else np.square(lighting)
        power = levels(spectra) ** 2
        planes = [ratios * power, power, np.ones_like(power)]
        curves = [self.ratios, self.balance, self.constant]
        if others:
            planes += list(others[0])
            curves += list(others[1])
        squares = self.model.half_width(responses, spectra, np.array(planes, spectra.dtype).T, np.array(curves))
        squares *= squares
        scaled = spectra * spectra
        scaled *= (Z_95**2 * (gain + self.gain)).astype(spectra.dtype)[:, None]
        squares += scaled
        return np.sqrt(squares, out=squares)


def half_width_of_rows(budget: Budget, responses: Floats, spectra: Floats, lighting: GainStd | None) -> Floats | None:
    """For the rows of a table. None if the model has no band."""
    if not has_band(budget.model):
        return None
    planes = (lighting.level, lighting.ratios) if lighting else None
    return Band.of(budget, lighting).half_width(responses, spectra, planes)


def _probes(model: Model) -> Floats:
    if model.patches is None:
        return model.forward.predict(np.outer(_GREYS, np.ones_like(model.wavelengths)))
    rows = np.lexsort(model.patches.reflectance.T)
    return model.patches.responses[rows[:: len(rows) // _PROBES + 1]]
