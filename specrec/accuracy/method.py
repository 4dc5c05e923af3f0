"""The method's part of the error: what a model misses on this material, with perfect captures."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.model import Model

HELD_OUT = {"test": "on its test chart", "cross_validation": "in cross-validation"}
"""The scores that were taken on patches that a model was not fitted to, with the words for each."""


def method_errors(model: Model, spectra: Floats, viewing: Viewing) -> Floats | None:
    """The ΔE00 to expect of each of M × N spectra under `viewing`. None if the model records no error."""
    if model.band is None:
        scores = held_out_scores(model, viewing.illuminant)
        # A test on the training colours is optimistic, and so is cross-validation where the lighting changes.
        return np.full(len(spectra), max(scores.values())) if scores else None
    colours = model.viewing.lab(spectra, model.wavelengths)
    return model.band.delta_e_at(colours) * viewing_factor(model, viewing)


@lru_cache(maxsize=8)
def viewing_factor(model: Model, viewing: Viewing) -> float:
    """The method's mean error under `viewing`, as a multiple of that under the model's own.

    A fit records its forecast under the usual illuminants. For any other, virtual patches are estimated again.
    """
    if viewing == model.viewing:
        return 1.0
    try:
        means = (model.scores.get("forecast") or model.scores["cross_validation"])["delta_e_by_illuminant"]
        if viewing.observer == model.viewing.observer:
            return float(means[viewing.illuminant]) / float(means[model.viewing.illuminant])
    except (KeyError, TypeError, ValueError, ZeroDivisionError):  # A model file may hold anything under `scores`.
        pass
    from specrec.estimators.camera.band import general_trial  # The estimators are slow to import.

    trial = general_trial(model)
    if trial is None:
        return 1.0
    own = trial.delta_e(model.wavelengths, model.viewing).mean()
    return float(trial.delta_e(model.wavelengths, viewing).mean() / own) if own else 1.0


def held_out_scores(model: Model, illuminant: str | None = None) -> dict[str, float]:
    """The mean ΔE00 of each score in `HELD_OUT` that the model has, under this illuminant if that was recorded."""
    means = {}
    for name in HELD_OUT:
        try:
            score = model.scores[name]
            means[name] = float(score.get("delta_e_by_illuminant", {}).get(illuminant, score["delta_e"]["mean"]))
        except (AttributeError, KeyError, TypeError, ValueError):
            continue
    return means
