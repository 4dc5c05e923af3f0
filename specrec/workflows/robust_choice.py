"""`--robust` and `--no-robust`, for a method that is yet to be fitted and for a model that has been."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from specrec.errors import SpecrecError
from specrec.estimators.methods import Method, checked_robust
from specrec.estimators.robustness import fit_steps
from specrec.estimators.training import Fitted, Training
from specrec.findings import Finding, assumption, note
from specrec.model import Model
from specrec.noise import PixelError, pixel_error
from specrec.parallel import single_threaded_blas
from specrec.robust import RobustStep
from specrec.spelling import option

_SCORE_NAMES = {"cross_validation": "cross-validated", "test": "test", "train": "training"}


def robust_methods(methods: Sequence[Method], robust: bool | None) -> list[Method]:
    """The methods, each with or without the step if `robust` says which."""
    if checked_robust(robust) is None:
        return list(methods)
    if any(method.robust not in (None, robust) for method in methods):
        raise SpecrecError("`robust` is given twice, and differently: as a keyword, and in a Method. Give it once.")
    return [replace(method, robust=robust) for method in methods]


def robust_model(model: Model, robust: bool | None) -> Model:
    """The model as it is, unless `robust` asks for a step that it lacks or does without the one that it has."""
    if checked_robust(robust) in (None, model.robust):
        return model
    return _with_step(model) if robust else _without_step(model)


def override_notes(recorded: Model, used: Model) -> list[Finding]:
    """A result names its model by the file's hash, so it must say if the file's own choice was set aside."""
    if used.robust == recorded.robust:
        return []
    if used.robust:
        text = f"The model has no robust step. For {option('robust')}, one was made from its training patches."
    else:
        text = f"The model's robust step was left out, as {option('no-robust')} asks."
    return [note("robust-overridden", text)]


def bare_map_notes(model: Model, files: object) -> list[Finding]:
    """For files that hold a robust model's map alone: that they do, and what it scores so."""
    if not model.robust:
        return []
    bare = model.scores.get("bare_map") or {}
    held_out = [name for name in ("cross_validation", "test") if bare.get(name) and model.scores.get(name)]
    sentences = [f"{files}: made from the bare map, without the model's robust step."]
    for name in held_out or [name for name in ["train"] if bare.get(name) and model.scores.get(name)]:
        own, whole = (scores[name]["delta_e"]["mean"] for scores in (bare, model.scores))
        sentences.append(f"That map's {_SCORE_NAMES[name]} error is {own:.2f} ΔE00, and {whole:.2f} with the step.")
    if len(model.lights) > 1:
        sentences.append("It is for the means of flat patches, since it magnifies noise and unequal shading.")
    return [assumption("bare-map", " ".join(sentences), files)]


@lru_cache(maxsize=4)  # A loop over frames then meets one model, for which much else is cached.
def _without_step(model: Model) -> Model:
    scores = dict(model.scores)
    bare = scores.pop("bare_map", None) or {}
    return replace(model, step=None, scores=scores | bare)


@lru_cache(maxsize=4)
@single_threaded_blas()
def _with_step(model: Model) -> Model:
    """Its scores stay those of the bare map, since the step changes little on a flat patch. A pixel's error changes."""
    if model.patches is None:
        raise SpecrecError(
            f"{option('robust')} needs the training patches, and this model from {model.software} does not hold them. "
            "Fit it again, or leave that option out."
        )
    patches = Training.of(model.patches.responses, model.patches.reflectance, model.wavelengths, model.viewing)
    # The model's own held-out estimates were not kept, and a kernel all but passes through its patches.
    fitted = Fitted(model.predictor, held_out=Method("ridge").fit(patches).held_out)
    (step,) = fit_steps(patches, np.arange(len(model.channels))[None], model.channels, [fitted])
    return replace(model, step=step, scores=model.scores | _single_pixel(model, patches.sorted(), step))


def _single_pixel(model: Model, patches: Training, step: RobustStep) -> dict[str, Any]:
    """The recorded error of a pixel, with its noise scaled as the step scales it on the training patches."""
    if model.noise is None:
        return {}
    try:
        recorded = PixelError(**model.scores["single_pixel"])
        values = patches.responses, patches.reflectance, model.wavelengths, model.viewing, patches.reflectance
        before, after = (pixel_error(model.predictor, model.noise, *values, step=own) for own in (None, step))
        scaled = recorded.scaled(after.delta_e / before.delta_e, after.rmse / before.rmse, 1)
    except (KeyError, TypeError, ZeroDivisionError):  # A model file may hold anything under `scores`.
        return {}
    return {"single_pixel": scaled.to_dict()}
