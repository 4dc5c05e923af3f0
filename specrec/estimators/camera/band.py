"""A fit's errors on virtual patches, and the 95% band that they give."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing, delta_e
from specrec.error_band import ErrorBand, PriorBand, levels
from specrec.estimators.camera.libraries import GENERAL_LIBRARY, general_library
from specrec.estimators.camera.spectral_model import SpectralModel, evenly_spread
from specrec.estimators.methods import Method, fold_masks
from specrec.estimators.training import Training
from specrec.matching.repeats import repeat_groups
from specrec.model import Model
from specrec.predictors import Predictor
from specrec.resampling import resample
from specrec.robust import Estimator, RobustStep
from specrec.scores import rmse
from specrec.spectra import Spectra

FEWEST_SPECTRA = 20  # different ones in a prior: fewer have no 95th percentile
_HELD = 0.95
_VIRTUAL_PATCHES = 400  # at least, over all draws: the luck of the draws then moves a mean error by about 3%
_PRIOR_FOLDS = 5  # Each costs a fit. With fewer, so much of a small library is missing that the error is overstated.
_MOST_SPECTRA = 2000  # of a prior are scored: the percentile is then known to half a percent
_MOST_COLOURS = 300  # of a prior are kept in the model file
_SHAPE_AXES = 6  # A few lights resolve no more shapes than this.
_WEAKEST_AXIS = 0.02  # of reflectance over its mean: a spread under this is the rig's noise, and no trait of a material
_SMALLEST_ERROR = 1e-6  # reflectance; keeps a ratio finite where a fit passes through its patches


@dataclass(frozen=True, eq=False)
class Trial:
    """L spectra (L × N), and D estimates of each (D × L × N)."""

    spectra: Floats
    estimates: Floats

    @classmethod
    def virtual(cls, estimator: Estimator, camera: SpectralModel, spectra: Floats, seed: int, draws: int = 0) -> Trial:
        """The estimates of virtual patches. Without a number of `draws`, few spectra get many each."""
        draws = draws or draws_for(len(spectra))
        order = evenly_spread(spectra, len(spectra))  # so that a spectrum's draws do not depend on its row
        estimates = estimator.predict(camera.photograph(np.tile(spectra[order], (draws, 1)), seed))
        return cls(spectra, estimates.reshape(draws, *spectra.shape)[:, np.argsort(order)])

    @property
    def rows(self) -> Floats:
        """The estimates as one table."""
        return self.estimates.reshape(-1, self.spectra.shape[1])

    @property
    def misses(self) -> Floats:
        """Estimated minus true reflectance, row for row."""
        return (self.estimates - self.spectra).reshape(self.rows.shape)

    def delta_e(self, wavelengths: Floats, viewing: Viewing) -> Floats:
        """Each spectrum's mean ΔE00."""
        return delta_e(viewing.lab(self.spectra, wavelengths), viewing.lab(self.estimates, wavelengths)).mean(axis=0)

    def slope(self) -> Floats:
        """The narrowest `ErrorBand.slope` that holds 95% of the errors at each wavelength."""
        return np.quantile(self.misses**2 / levels(self.rows)[:, None], _HELD, axis=0, method="higher")


@dataclass(frozen=True, eq=False)
class Trials:
    """One fit's trials on the general set and, if it had a prior, on that."""

    general: Trial
    prior: Trial | None = None
    prior_name: str = ""

    @classmethod
    def of(
        cls,
        method: Method,
        training: Training,
        predictor: Predictor,
        camera: SpectralModel,
        seed: int,
        step: RobustStep | None = None,
    ) -> Trials:
        estimator = Estimator(predictor, step)
        general = Trial.virtual(estimator, camera, general_library(training.wavelengths), seed)
        if method.prior is None:
            return cls(general)
        return cls(general, held_out_prior(method, training, estimator, camera, seed), method.prior.source)

    def band(
        self, crossed: Trial | None, wavelengths: Floats, viewing: Viewing, foreseen: float | None = None
    ) -> ErrorBand:
        """The band of these trials, widened until it holds 95% of the real patches' `crossed` errors too.

        `foreseen` is the mean of those patches' `foreseen_errors`, if their folds gave them.
        """
        slope = np.maximum(self.general.slope(), crossed.slope() if crossed else 0)
        spectra, errors = self.general.spectra, self.general.delta_e(wavelengths, viewing)
        near, basis, of_prior = None, GENERAL_LIBRARY, 0
        if self.prior and len(np.unique(repeat_groups(self.prior.spectra))) >= FEWEST_SPECTRA:
            near = PriorBand(self.prior.slope(), *_region(self.prior.rows))
            near = _widened(near, slope, crossed) if crossed else near
            unlike = near.likeness(self.general.estimates.mean(axis=0)) < 1
            some = evenly_spread(self.prior.spectra, _MOST_COLOURS)
            of_prior = len(some)
            spectra = np.vstack([self.prior.spectra[some], spectra[unlike]])
            errors = np.concatenate([self.prior.delta_e(wavelengths, viewing)[some], errors[unlike]])
            basis = f"the prior {self.prior_name}, and for other samples {GENERAL_LIBRARY}"
        band = ErrorBand(slope, viewing.lab(spectra, wavelengths).round(2), errors, basis, near)
        if crossed:
            colours = viewing.lab(crossed.spectra, wavelengths)
            errors = _raised(band, of_prior, colours, float(crossed.delta_e(wavelengths, viewing).mean()), foreseen)
        return replace(band, delta_e=errors.round(4))


def foreseen_errors(estimator: Estimator, training: Training, spectra: Floats, seed: int) -> Floats:
    """The ΔE00 that a fold forecasts for each spectrum that it left out, knowing only its own `training` patches."""
    camera = SpectralModel.fit(training.responses, training.reflectance, training.wavelengths)
    return Trial.virtual(estimator, camera, spectra, seed).delta_e(training.wavelengths, training.viewing)


def draws_for(spectra: int) -> int:
    """How many virtual patches to make of each of so many spectra."""
    return -(-_VIRTUAL_PATCHES // spectra)


def prior_folds(prior: Spectra, wavelengths: Floats, seed: int) -> tuple[Floats, list[tuple[np.ndarray, Spectra]]]:
    """The prior's spectra that are to be scored, and for each fold a mask of them and the prior without those.

    Under three different spectra there is one fold, whose prior is whole.
    """
    prior = resample(prior, wavelengths)
    scored = np.sort(evenly_spread(prior.values, _MOST_SPECTRA))
    masks = fold_masks(repeat_groups(prior.values[scored]), _PRIOR_FOLDS, seed)
    folds = [(mask, prior.take(np.setdiff1d(np.arange(len(prior)), scored[mask]).tolist())) for mask in masks]
    return prior.values[scored], folds or [(np.ones(len(scored), bool), prior)]


def held_out_prior(method: Method, training: Training, estimator: Estimator, camera: SpectralModel, seed: int) -> Trial:
    """The prior's spectra, each estimated by a fit whose prior lacked it.

    K such fits overstate the error of the whole `estimator`, since each lacks one spectrum in K. To first order that
    bias is 1/K of the gap between their error and its own on the prior. So it estimates one virtual patch in K.
    """
    assert method.prior is not None
    spectra, folds = prior_folds(method.prior, training.wavelengths, seed)
    estimates = np.empty((draws_for(len(spectra)), *spectra.shape))
    for number, (mask, others) in enumerate(folds):
        without = replace(estimator, predictor=replace(method, prior=others).fit(training, seed).predictor)
        estimates[:, mask] = Trial.virtual(without, camera, spectra[mask], seed + number, len(estimates)).estimates
    whole = Trial.virtual(estimator, camera, spectra, seed).estimates
    ranks = np.argsort(evenly_spread(spectra, len(spectra)))
    own = np.add.outer(np.arange(len(estimates)), ranks) % len(folds) == 0
    return Trial(spectra, np.where(own[..., None], whole, estimates))


def error_band(
    method: Method, training: Training, predictor: Predictor, seed: int = 0, held_out: Floats | None = None
) -> ErrorBand:
    """The band of a method's fit to these patches. `held_out` are their cross-validated estimates (M × N)."""
    camera = SpectralModel.fit(training.responses, training.reflectance, training.wavelengths)
    crossed = None if held_out is None else Trial(training.reflectance, held_out[None])
    return Trials.of(method, training, predictor, camera, seed).band(crossed, training.wavelengths, training.viewing)


def spectral_model_of(model: Model) -> SpectralModel | None:
    """From the patches that a model holds; None for format version 1."""
    patches = model.patches
    return SpectralModel.fit(patches.responses, patches.reflectance, model.wavelengths) if patches else None


def general_trial(model: Model) -> Trial | None:
    """A model's estimates of the general set's virtual patches; None for format version 1."""
    camera = spectral_model_of(model)
    if camera is None:
        return None
    return Trial.virtual(model.estimator, camera, general_library(model.wavelengths), model.seed)


def with_band(model: Model) -> Model:
    """A model of format version 2 with its band, found from its patches. Any other as it is.

    Its cross-validated estimates were not kept. Its training errors stand in, enlarged to the cross-validated RMSE.
    """
    if model.band or not model.patches or not (general := general_trial(model)):
        return model
    spectra = model.patches.reflectance
    fitted = model.estimator.predict(model.patches.responses)
    try:
        ratio = float(model.scores["cross_validation"]["rmse"]["mean"]) / (
            rmse(spectra, fitted).mean() + _SMALLEST_ERROR
        )
    except (KeyError, TypeError, ValueError):
        ratio = 1
    crossed = Trial(spectra, spectra + max(ratio, 1) * (fitted - spectra)[None])
    return replace(model, band=Trials(general).band(crossed, model.wavelengths, model.viewing))


def _region(estimates: Floats) -> tuple[Floats, Floats]:
    """The axes and the centre by which 95% of these estimates lie within a distance of 1."""
    shapes = estimates / levels(estimates)[:, None]
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(shapes.T)))
    axes = (axes / np.sqrt(np.abs(variances) + _WEAKEST_AXIS**2 * len(variances)))[:, -_SHAPE_AXES:]
    axes /= np.quantile(np.linalg.norm((shapes - shapes.mean(axis=0)) @ axes, axis=1), _HELD) + _SMALLEST_ERROR
    return axes, shapes.mean(axis=0) @ axes


def _widened(near: PriorBand, slope: Floats, crossed: Trial) -> PriorBand:
    """Brought towards the general `slope`, just far enough for the whole band to hold 95% of these errors."""
    likeness, squares = near.likeness(crossed.rows)[:, None], crossed.misses**2 / levels(crossed.rows)[:, None]
    for share in (0, *np.geomspace(1e-3, 1, 40)):
        own = near.slope + share * np.maximum(slope - near.slope, 0)
        if np.mean(squares <= slope + likeness * (own - slope)) >= _HELD:
            break
    return replace(near, slope=own)


def _raised(band: ErrorBand, of_prior: int, colours: Floats, crossed: float, foreseen: float | None) -> Floats:
    """The band's ΔE00, raised where a chart of these `colours` has a greater mean error, `crossed`, than was forecast.

    The first `of_prior` of them are the prior's, and the others are the general set's.
    """
    expected = band.delta_e_at(colours).mean() + _SMALLEST_ERROR
    factor = max(1, crossed / expected)
    if foreseen is None or not of_prior:
        return band.delta_e * factor
    # A chart is not of the prior's material, and a fold that lacks one of its extreme colours must extrapolate. Neither
    # bears on the prior's samples. What the folds did not foresee does: it is a fault of the camera's spectral model.
    prior_factor = max(1, crossed / (foreseen + _SMALLEST_ERROR))
    is_prior = np.arange(len(band.delta_e)) < of_prior
    from_prior = replace(band, delta_e=band.delta_e * is_prior).delta_e_at(colours).mean()
    # The rest falls to the general set. Where that makes under half of the chart's forecast, it takes only its share.
    shortfall = crossed - expected - (prior_factor - 1) * from_prior
    general_factor = max(factor, prior_factor, 1 + shortfall / max(expected - from_prior, expected / 2))
    return np.asarray(band.delta_e * np.where(is_prior, prior_factor, general_factor))
