"""A model's expected error on any spectra, without photographing them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from specrec.advice import NextStep
from specrec.colorimetry import Illuminant
from specrec.diagnostics.forecast import Forecast, general_set_notes, prior_hash, trial_score, weak_wavelengths
from specrec.error_band import Z_95
from specrec.errors import SpecrecError, collected_warnings, warn
from specrec.estimators.camera.band import FEWEST_SPECTRA, Trial, spectral_model_of, with_band
from specrec.estimators.camera.libraries import GENERAL_LIBRARY, general_library
from specrec.estimators.camera.spectral_model import SpectralModel, evenly_spread
from specrec.estimators.methods import Method
from specrec.estimators.training import Training
from specrec.formats.arguments import ModelLike, SpectraLike, model_of, spectra_of
from specrec.formats.lamp_file import viewing_in_use
from specrec.inputs.arguments import several
from specrec.model import Model
from specrec.parallel import single_threaded_blas
from specrec.scores import Score, rms, rmse
from specrec.spectra import Spectra
from specrec.workflows.fit import whole_number

_LEAST_COVERAGE = 0.85  # On materials like those that a band was found on, it holds more than this.
_WORTH_A_PRIOR = 0.85  # of the RMSE; a smaller gain on a third of a library may be luck
_MOST_PATCHES = 500  # Trying a prior on more would take longer than the forecast by far.


def forecast(
    model: ModelLike,
    spectra: SpectraLike | Sequence[SpectraLike] | Mapping[str, SpectraLike] | None = None,
    *,
    illuminant: Illuminant | None = None,
    observer: int | None = None,
    seed: int | None = None,
) -> Forecast:
    """Forecast a model's error on spectra, without photographing them.

    The camera's spectral model is estimated from the training patches. Each spectrum is passed through it, and the
    model's estimate is scored against the spectrum. The forecast assumes unchanged lighting.

    Parameters
    ----------
    model : Model, Calibration, str or path-like
        A model, the result of a fit, or a model file of format version 2 or later.
    spectra : path, Spectra, DataFrame or array_like of shape (L, N), or a list or dict of those, optional
        Measured reflectance of the materials in question, as 0-1 factors. Each set gets a forecast of its own, and a
        dict names them. The default is the general set: the 99 samples of CIE 224.
    illuminant : str, path or Spectra, default the model's
        The CIE illuminant or measured lamp of the colour differences.
    observer : {2, 10}, default the model's
        Their standard observer.
    seed : int, default the model's
        Of the virtual patches' noise.

    Returns
    -------
    Forecast
        A score for each set of spectra, the error by wavelength, and the wavelengths that the rig hardly sees.

    Examples
    --------
    >>> import specrec
    >>> chart = specrec.simulation.stand_in_test()
    >>> result = specrec.fit(specrec.simulation.simulate_responses(chart, ["A", "D65"], noise=3e-4), chart, folds=0)
    >>> expected = specrec.forecast(result, {"dyes": specrec.simulation.stand_in_training()})
    >>> bool(expected.scores["dyes"].delta_e.mean() < 1)
    True
    >>> expected.by_wavelength.values.shape
    (1, 31)
    """
    with collected_warnings() as warnings, single_threaded_blas():
        model = with_band(model_of(model))
        if (camera := spectral_model_of(model)) is None:
            raise SpecrecError(
                f"A forecast needs the training patches, and this model from {model.software} does not hold them. "
                "Fit it again."
            )
        if model.colour_only:
            warn(
                "colour-only",
                "The model's reference held only colours (Lab or XYZ), so the camera's spectral model is a guess. "
                "The forecast has no spectral error, and its colour error is too low.",
            )
        seed = model.seed if seed is None else whole_number("seed", seed, 0)
        sets = {} if spectra is None else _named(spectra, model)
        result = _forecast(model, camera, sets, illuminant, observer, seed)
    return replace(result, warnings=tuple(warnings))


def _named(given: object, model: Model) -> dict[str, Spectra]:
    """Each set of spectra on the model's wavelengths, under a name of its own."""
    if isinstance(given, list | tuple | Mapping) and not given:
        raise SpecrecError("`spectra` is empty. Give some spectra, or leave it out to use the general set.")
    sets: dict[str, Spectra] = {}
    for label, one in given.items() if isinstance(given, Mapping) else ((None, one) for one in several(given)):
        spectra = spectra_of(one, model.wavelengths, "spectra")
        if spectra.colour_only:
            raise SpecrecError(
                f"{spectra.source} holds only colours, and a forecast needs spectra. Give measured ones."
            )
        name = spectra.source if label is None else str(label)
        sets[f"{name} ({len(sets) + 1})" if name in sets else name] = spectra
    return sets


def _forecast(
    model: Model,
    camera: SpectralModel,
    sets: Mapping[str, Spectra],
    illuminant: Illuminant | None,
    observer: int | None,
    seed: int,
) -> Forecast:
    grid = model.wavelengths
    viewing = viewing_in_use(model.viewing, illuminant, observer)
    general = Spectra(general_library(grid), grid, source=GENERAL_LIBRARY)
    priors = {digest for name, digest in model.inputs.items() if name.startswith("prior ")}
    scores: dict[str, Score] = {}
    notes = [note for spectra in sets.values() for note in spectra.notes] if sets else [*general_set_notes(grid)]
    for name, spectra in (sets or {GENERAL_LIBRARY: general}).items():
        trial = Trial.virtual(model.estimator, camera, spectra.values, seed)
        if priors and prior_hash(spectra) in priors and model.scores.get("forecast"):
            trial = _as_if_held_out(trial, model)
            notes.append(
                f"{name} is the model's own prior. Its errors are enlarged to the fit's cross-validated forecast."
            )
        score = trial_score(trial, grid, viewing, seed, spectra.ids, model.colour_only)
        assert model.band is not None
        scores[name] = replace(score, deviation=model.band.half_width(trial.rows) / Z_95)
        if (coverage := scores[name].coverage) is not None and coverage < _LEAST_COVERAGE:
            warn(
                "band-too-narrow",
                f"{name}: the model's 95% band would hold only {coverage:.0%} of these values. "
                "Do not rely on it for such samples.",
                subject=name,
            )
    weak = weak_wavelengths(Trial.virtual(model.estimator, camera, general.values, seed), grid)
    return Forecast(
        scores,
        {name: len(sets.get(name, general)) for name in scores},
        () if model.colour_only else weak,
        model.scores.get("cross_validation"),
        tuple(dict.fromkeys(notes)),
        next_step=_prior_step(model, camera, *sets.values()) if len(sets) == 1 and not priors else None,
    )


def _as_if_held_out(trial: Trial, model: Model) -> Trial:
    """A trial of the model's own prior, with the errors in colour and in the rest as large as the fit's forecast."""
    held_out, misses = model.scores["forecast"], trial.estimates - trial.spectra
    visible = np.linalg.qr(model.viewing.weights(model.wavelengths))[0]
    in_colour = misses @ visible @ visible.T
    found = trial.delta_e(model.wavelengths, model.viewing).mean(), rms(misses).mean()
    colour, rest = np.maximum(
        np.array([held_out[key]["mean"] for key in ("delta_e", "rmse")]) / np.add(found, 1e-12), 1
    )
    return Trial(trial.spectra, trial.spectra + colour * in_colour + rest * (misses - in_colour))


def _prior_step(model: Model, camera: SpectralModel, library: Spectra) -> NextStep | None:
    """Fitting again with this library as the prior, if two thirds of it clearly help with the other third."""
    patches = model.patches
    if not patches or len(patches.ids) > _MOST_PATCHES or model.method not in ("auto", "kernel") or model.colour_only:
        return None
    if len(library) < FEWEST_SPECTRA or not Path(library.source).is_file():
        return None
    shuffled = np.random.default_rng(model.seed).permutation(evenly_spread(library.values, len(library)))
    scored, known = np.split(shuffled, [len(library) // 3])
    training = Training.of(patches.responses, patches.reflectance, model.wavelengths, model.viewing)
    refitted = Method(model.method, prior=library.take(known.tolist())).fit(training, model.seed).predictor
    spectra = library.values[scored]
    before, after = (
        rmse(spectra, Trial.virtual(estimator, camera, spectra, model.seed).estimates).mean()
        for estimator in (model.estimator, replace(model.estimator, predictor=refitted))
    )
    if after > _WORTH_A_PRIOR * before:
        return None
    reason = f"With these spectra as the prior, the forecast RMSE would fall by about {1 - after / before:.0%}."
    return NextStep(reason, "fit", ("--prior", library.source), again=True, kind="use-prior")
