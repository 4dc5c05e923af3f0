"""The error to expect under some lights, from surfaces that are photographed on paper with a sensor's noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import delta_e
from specrec.design.equipment import Equipment
from specrec.design.result import Errors
from specrec.design.surfaces import FOLDS, Surfaces
from specrec.design.wiener import SensorNoise, wiener_matrix
from specrec.robust import PATCH_PIXELS, RobustStep
from specrec.scores import rmse
from specrec.simulation.rig import FINE, WHITE_RESPONSE

SHIFT = 3.0  # nm
POWER_ERROR = 0.05
_TRIALS = 16  # of emitters that are off
_READINGS = 2000  # noisy readings of the surfaces, which settle a mean error to about 1%


class Forecaster:
    """Scores lights by mean ΔE00 and mean RMSE. Each surface is estimated by a matrix that was made without it.

    A reading is measured as `apply` measures it: the matrix is one for patch means, and the robust step comes first.
    All lights meet the same draws of noise, so the difference between two forecasts is surer than either.
    """

    def __init__(self, equipment: Equipment, surfaces: Surfaces, noise: SensorNoise, seed: int) -> None:
        self._equipment, self._surfaces, self._noise, self._seed = equipment, surfaces, noise, seed
        order = np.random.default_rng(seed).permutation(len(surfaces))
        folds = np.array_split(order, FOLDS)
        self._known = [surfaces.take(np.setdiff1d(order, fold)) for fold in folds]
        self._moments = [known.moments() for known in self._known]
        each = max(_READINGS // len(surfaces), 1) * len(folds[0])
        self._reflectance = surfaces.reflectance[np.array([np.resize(fold, min(each, _READINGS)) for fold in folds])]
        self._to_scored = surfaces.to_scored
        self._truth = self._reflectance @ self._to_scored
        self._lab = surfaces.viewing.lab(self._truth, surfaces.wavelengths)

    def score(self, lights: Floats, later: Floats | None = None) -> Errors:
        """Mean ΔE00 and RMSE under lights (L × 401), which may have become `later` since the calibration."""
        equipment, surfaces = self._equipment, self._surfaces
        gains = WHITE_RESPONSE / equipment.whites(lights).max(axis=1, keepdims=True)
        calibrated, used = (
            np.vstack(list(equipment.channels(gains * powers)))
            for powers in (lights, lights if later is None else later)
        )
        of_patches = replace(self._noise, pixels=max(self._noise.pixels, PATCH_PIXELS))
        matrices = np.array([wiener_matrix(calibrated, moments, of_patches) for moments in self._moments])
        responses = self._reflectance @ used.T
        draws = np.random.default_rng(self._seed).standard_normal(responses.shape[::-1]).T
        responses += draws * np.sqrt(self._noise.variance(responses, responses**2))
        if self._noise.pixels < PATCH_PIXELS:
            responses = np.array(
                [self._likeliest(*fold, calibrated) for fold in zip(responses, self._known, strict=True)]
            )
        estimates = responses @ (matrices @ self._to_scored)
        colour = delta_e(self._lab, surfaces.viewing.lab(estimates, surfaces.wavelengths))
        return {"delta_e": float(colour.mean()), "rmse": float(rmse(self._truth, estimates).mean())}

    def _likeliest(self, responses: Floats, known: Surfaces, channels: Floats) -> Floats:
        """The step against noise alone. How far the lights' ratios can be given up is for the fit to find."""
        names = [f"light:{number}" for number in range(len(channels))]
        step = RobustStep.of(known.reflectance @ channels.T, names, np.zeros(len(names)), np.ones(len(known)))
        return step(responses, self._noise.pixel_terms(len(names)), self._noise.pixels)

    def tolerances(self, levels: Floats, powers: Floats) -> dict[str, dict[str, Errors]]:
        """The mean errors if the emitters (E × 401) are off, from the start or only since the calibration."""
        found = {}
        for name, (shift, power_error) in {"wavelength": (SHIFT, 0.0), "power": (0.0, POWER_ERROR)}.items():
            trials = list(lights_off(levels, powers, shift, power_error, self._seed))
            found[name] = {
                "before_calibration": _mean([self.score(trial) for trial in trials]),
                "after_calibration": _mean([self.score(levels @ powers, trial) for trial in trials]),
            }
        return found


def lights_off(levels: Floats, powers: Floats, shift: float, power_error: float, seed: int) -> Iterator[Floats]:
    """Trials of the lights (L × 401) with every emitter off, one way or the other at random.

    An emitter that is in two lights is off alike in both. Each trial is followed by its opposite.
    """
    used = levels.any(axis=0)
    for signs in np.random.default_rng(seed).choice([-1, 1], (_TRIALS // 2, used.sum())):
        for way in (signs, -signs):
            moved = [np.interp(FINE - sign * shift, FINE, power) for sign, power in zip(way, powers[used], strict=True)]
            yield (levels[:, used] * (1 + way * power_error)) @ np.array(moved)


def _mean(trials: list[Errors]) -> Errors:
    return {key: float(np.mean([trial[key] for trial in trials])) for key in trials[0]}
