"""A fit's robust step, and how far it may give up the lights' ratios.

Under broad lights a colour camera sees little in the ratios that its channels do not show anyway. A monochrome camera
sees nothing else. So each choice is tried, on patches under lamps that agree and under lamps that shade differently.
The patches are the chart's own, each held out of the map and of P, and virtual ones of other materials.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from specrec.arrays import Floats, ranks_of
from specrec.estimators.camera.libraries import general_library
from specrec.estimators.camera.spectral_model import SpectralModel, evenly_spread
from specrec.estimators.forward import Flares
from specrec.estimators.methods import Method
from specrec.estimators.subsets import Subsets
from specrec.estimators.training import Fitted, Training
from specrec.predictors import Predictor
from specrec.robust import LEAST_VARIANCE, SATURATION, Estimator, RobustStep, light_contrasts, weighted_shapes

CHOICES = ((0, 0), (0.1, 16), (1, 16), (1, 4))
"""The step's `spread` and `evidence`: from trusting the lights' ratios to all but ignoring them."""

SHADINGS = np.array([0, 0.05, 0.3])
"""How far the lights' strengths differ at a place: on a flat object, on one with some relief, and on a round one."""

_SHARES = np.array([4, 1, 1]) / 6  # of those objects. Most that are measured are flat, and every score is of such.
_PATCHES = 32  # real ones, and as many virtual: the choice is coarse, and a sweep makes it thousands of times
_TIE = 0.03  # so few patches cannot tell closer choices apart, and of those the best on flat objects is taken
# A model is for flat objects if the step leaves over this share of what roundness adds to ΔE00, and that is visible.
_SHADING_LEFT, _VISIBLE = 0.25, 1.0
_LEAST_OFFSET = 1e-9  # in reflectance: less is rounding
_LEAST_LOSS = 1e-3  # keeps a logarithm finite where a fit passes through its patches


def fit_estimators(
    method: Method, patches: Training, columns: np.ndarray, channels: Sequence[str], fits: Sequence[Fitted]
) -> list[Estimator]:
    """A method's S fits, each with its step if the method is robust. The arguments are those of `fit_steps`."""
    steps = fit_steps(patches, columns, channels, fits) if method.is_robust else [None] * len(fits)
    return [Estimator(fitted.predictor, step) for fitted, step in zip(fits, steps, strict=True)]


def fit_steps(
    patches: Training, columns: np.ndarray, channels: Sequence[str], fits: Sequence[Fitted]
) -> list[RobustStep]:
    """The step for each of S fits, of which `columns` (S × C) names the channels among those of `patches`."""
    flares = Flares.of(Subsets(patches, columns)).own
    # Where the flare is negative it is the reference's gloss, and the responses are in proportion to the light already.
    flares *= flares.sum(axis=1, keepdims=True) > 0
    # A map without an offset scales with the light. A flare that the step alone set aside would tint its shadows.
    flares *= np.array([[_has_offset(fitted.predictor)] for fitted in fits])
    weights = 1 / np.bincount(patches.groups)[patches.groups]  # A chart's repeated border counts as its few colours.
    steps = [
        RobustStep.of(patches.responses[:, own], [channels[column] for column in own], flare, weights)
        for own, flare in zip(columns, flares, strict=True)
    ]
    if not any(max(step.lights) for step in steps):
        return steps
    trial = _Trial.of(patches)
    return [
        trial.decide(step, fitted, own) if max(step.lights) else step
        for step, fitted, own in zip(steps, fits, columns, strict=True)
    ]


def _has_offset(predictor: Predictor) -> bool:
    """Whether it gives any reflectance for responses of 0."""
    return bool(np.abs(predictor.predict(np.zeros((1, predictor.shape[1])))).max() > _LEAST_OFFSET)


@dataclass(frozen=True, eq=False)
class _Trial:
    """Some `rows` of the real `patches`. `scored` holds those and then the virtual ones, in every channel."""

    patches: Training
    rows: np.ndarray
    scored: Training

    @classmethod
    def of(cls, patches: Training) -> _Trial:
        rows = patches.distinct[evenly_spread(patches.reflectance[patches.distinct], _PATCHES)]
        library = general_library(patches.wavelengths)
        spectra = library[evenly_spread(library, _PATCHES)]
        # With one form of curve, a channel's virtual responses do not depend on which others are fitted with it.
        camera = SpectralModel.fit(
            patches.responses, patches.reflectance, patches.wavelengths, curved=False, narrow=False
        )
        responses = np.vstack([patches.responses[rows], camera.predict(spectra)])
        reflectance = np.vstack([patches.reflectance[rows], spectra])
        groups = np.arange(len(responses))
        return cls(patches, rows, Training(responses, reflectance, patches.wavelengths, groups, patches.viewing))

    def decide(self, step: RobustStep, fitted: Fitted, columns: np.ndarray) -> RobustStep:
        """The step with the choice that does best over the three kinds of object."""
        responses = self.scored.responses[:, columns]
        stepped = self._stepped(step, responses - step.flare, columns) + step.flare
        estimates = fitted.predictor.predict(stepped.reshape(-1, len(columns))).reshape(*stepped.shape[:-1], -1)
        real = len(self.rows)
        if fitted.held_out is not None:
            # A method may have been given each patch twice, a little lighter and a little darker.
            held_out = fitted.held_out.reshape(-1, *self.patches.reflectance.shape).mean(axis=0)[self.rows]
            estimates[:, :, :real] += held_out - estimates[0, 0, :real]
        colour = self.scored.delta_e(estimates)
        spectral = np.sqrt(np.mean((estimates - self.scored.reflectance) ** 2, axis=-1))
        parts = slice(real), slice(real, None)
        losses = [Training.loss_of_errors(colour[..., part], spectral[..., part]) for part in parts]
        by_object = np.log(np.array(losses) + _LEAST_LOSS).mean(axis=0)
        costs = by_object @ _SHARES
        best = np.where(costs <= costs.min() + _TIE, by_object[:, 0], np.inf).argmin()
        errors = colour.mean(axis=-1)
        added = errors[:, -1] - errors[0, 0]
        spread, evidence = map(float, CHOICES[best])
        flat_only = bool(added[best] > max(_SHADING_LEFT * added[0], _VISIBLE))
        return replace(step, spread=spread, evidence=evidence, flat_only=flat_only)

    def _stepped(self, step: RobustStep, signal: Floats, columns: np.ndarray) -> Floats:
        """Choices × shadings × M × C: what the step makes of responses without flare, with each real patch held out.

        Without noise the step only rescales each light, by factors with a mean of 1. Those are found here.
        """
        lights = np.array(step.lights)
        count = lights.max() + 1
        contrasts = light_contrasts(range(count))
        draws = np.random.default_rng(0).standard_normal((len(signal), count))
        draws = draws[:, ranks_of(np.bincount(lights, signal.sum(axis=0)))]
        draws -= draws.mean(axis=1, keepdims=True)
        gains = np.exp(SHADINGS[:, None, None] * draws / draws.std())
        shaded = signal * gains[..., lights]
        # How unlikely the responses are, as a quadratic form in the factors: M × k × k, and then for each shading.
        by_light = signal[:, None] * (lights == np.arange(count)[:, None])
        forms = by_light @ self._precisions(step, columns) @ by_light.swapaxes(1, 2)
        forms = forms * gains[..., :, None] * gains[..., None, :]
        forms /= shaded.mean(axis=-1)[..., None, None] ** 2 + np.finfo(float).tiny
        spreads, evidences = np.array(CHOICES[1:]).T[..., None, None, None]
        distinct, members = np.unique(spreads, return_inverse=True)
        stiffness = contrasts @ forms @ contrasts.T + np.eye(count - 1) / distinct[:, None, None, None, None] ** 2
        pulls = forms.sum(axis=-1) @ contrasts.T
        changes = np.linalg.solve(stiffness, pulls[None, ..., None])[members.ravel(), ..., 0]
        chi_square = np.abs((changes * pulls).sum(axis=-1, keepdims=True)) + np.finfo(float).tiny
        factors = 1 - chi_square / (chi_square + evidences * (count - 1)) * changes @ contrasts
        stepped = np.concatenate([shaded[None], shaded * factors[..., lights]])
        # How light a shaded place is cannot be known in any case, so only its colour is judged.
        kept = np.concatenate([gains[None], gains * factors]).mean(axis=-1, keepdims=True)
        stepped[:, 1:] /= np.maximum(kept[:, 1:], 0.1)
        return stepped

    def _precisions(self, step: RobustStep, columns: np.ndarray) -> Floats:
        """M × C × C: the inverse of P, from which each real patch has been taken out (Sherman and Morrison)."""
        patches = self.patches
        counts = np.bincount(patches.groups)[patches.groups]
        shapes, shares = weighted_shapes(patches.responses[:, columns] - step.flare, 1 / counts)
        deviations = (shapes - shares @ shapes)[self.rows]
        own = SATURATION * shares[self.rows] / np.maximum(1 - shares[self.rows], 0.5)
        inverse = np.linalg.inv(step.moments + LEAST_VARIANCE * np.trace(step.moments) * np.eye(len(columns)))
        along = deviations @ inverse
        rest = np.maximum(1 - own * (along * deviations).sum(axis=1), 1e-6)
        precisions = np.tile(inverse, (len(self.scored), 1, 1))
        precisions[: len(self.rows)] += (own / rest)[:, None, None] * along[:, :, None] * along[:, None]
        return precisions
