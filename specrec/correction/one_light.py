"""One light's sensitivities, exposures, flares and fields, fitted together to the patches of the training charts.

It is a linear mixed model about the current estimate. Each channel's sensitivity has a Gaussian prior and is integrated
out, and what remains is a small system for the terms that the channels share. The noise and the priors' widths follow
from the evidence (MacKay, 1992, "Bayesian interpolation"), so a term that the patches cannot show stays near zero.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.priors import DARK_FLOOR, OFFSET, lit_channels, sensitivity_root, trust_in
from specrec.lighting.field import DEGREES
from specrec.matching.repeats import Labels

# Priors are Gaussian, and given by their standard deviation. Those that the evidence adapts only start at these values.
# `benchmarks/accuracy.py` judges them together: by the real captures, and by a simulated fall-off.
_FIELD = np.array([0.05, 0.03, 0.01, 0.005])  # the size of a term of each degree, where the patches do not tell
_FLARE = 0.1  # of white: three times what a semi-gloss chart's specular part adds, so the patches decide
_FREE = 100.0  # a later source's exposure, of which nothing is assumed
_NOISE, _LEAST_NOISE = 0.1, 1e-3  # of a response: badly lit patches to start from, and the noise of a good patch mean
_TONE, _LEAST_TONE = 0.03, 0.005  # about a change of gamma; the least keeps a bend from ever being ruled out
_BALANCE, _LEAST_BALANCE = 0.03, 0.002  # a lamp's colour between sessions, and likewise
_REACH = 1.5  # a sensitivity's size, where 1 in every band gives the channel's mean response
_LEAST_REACH = 0.1  # of its RMS, so that no wavelength is shut out for good by an early step
_NEARBY = 12.0  # nm; a sensitivity may be large only near where it was found to be, which suits narrow bands too
_DARKEST_BEND = 0.02  # of a channel's mean, added so that the bend's logarithm stays finite at black
_MOST_MISS = 4.0  # times the median: a faulty patch counts for no more in judging a field
_MOST_BALANCE = 0.5  # of a response; it keeps the gain that follows from it finite and positive


class LightFit:
    """Call `refine` a few times, and read the attributes.

    Args:
        values: M × c responses under this light.
        origin: for each patch, the number of its source; below `sources`.

    Attributes:
        white: c, a perfect white's corrected response.
        offset: c, a perfect black's.
        balances: sources × c, each channel's gain beside its source's exposure.
        misfit: the mean error of a response that is predicted without its patch, as a share of about itself.
        gain_std: the standard error of the light at a patch, as a share of it.
    """

    def __init__(self, values: Floats, reflectance: Floats, wavelengths: Floats, origin: Labels, sources: int) -> None:
        self._lit = lit_channels(values)
        self._scale = np.abs(values[:, self._lit]).mean(axis=0)
        self._values = (values[:, self._lit] / self._scale).T
        self._level = float(np.abs(reflectance).mean() * len(wavelengths)) or 1.0
        self._reflectance = reflectance / self._level
        self._root = sensitivity_root(wavelengths)
        nearby = np.exp(-0.5 * ((wavelengths[:, None] - wavelengths) / _NEARBY) ** 2)
        self._nearby = nearby / nearby.sum(axis=0)

        members = np.eye(sources)[origin]
        self._later = members[:, 1:]
        exposures = (
            np.log(
                np.maximum(np.abs(self._values).sum(axis=0) @ members, 1e-9)
                / (np.abs(self._reflectance).sum(axis=1) @ members + 1e-9)
            )
            if self.is_lit
            else np.zeros(sources)
        )
        self._shapes = self._later  # M × Q: what each shared term adds to the logarithm of the light
        self._terms = exposures[1:] - exposures[0]
        self._flares = np.zeros(sources - 1)
        self._widths = np.full(sources - 1, _FREE)
        self._kinds = np.full(sources - 1, -1)

        channels = len(self._values)
        self._reach = np.full((channels, len(wavelengths)), _REACH)
        self._noise = np.full(channels, _NOISE)
        self._tone = _TONE
        self._correlated = 1.0
        self._trust = np.ones(len(values))
        self._white = np.full(channels, len(wavelengths) / self._level)
        self._expected = self._values / np.exp(self._shapes @ self._terms)
        self.white, self.offset = np.zeros((2, values.shape[1]))
        self._balance = _BALANCE
        self.balances = np.ones((sources, values.shape[1]))
        self.misfit = self.gain_std = 0.0

    @property
    def is_lit(self) -> bool:
        return bool(self._lit.any())

    @property
    def exposures(self) -> Floats:
        """Of each source, over the first's."""
        return np.exp(np.append(0, self._terms[: len(self._flares)]))

    @property
    def flares(self) -> Floats:
        """Of each source, past the first's."""
        return np.append(0, self._flares)

    @property
    def fields(self) -> Floats:
        """For each field that was added, its terms after the constant."""
        return self._terms[len(self._flares) :].reshape(-1, len(DEGREES) - 1)

    @property
    def significance(self) -> float:
        """How much the fields vary over the patches, in standard errors."""
        later = len(self._flares)
        return float(np.sqrt(np.mean((self._shapes[:, later:] @ self._terms[later:]) ** 2)) / (self.gain_std + 1e-12))

    def with_fields(self, surfaces: Sequence[Floats]) -> LightFit:
        """A copy whose light may vary over some sources. Each M × 14 holds a field's terms, and 0 off its source."""
        fit = copy.deepcopy(self)
        fit._tone = max(self._tone, _TONE)  # Uneven light may have hidden a curve.
        for number, surface in enumerate(surfaces):
            fit._kinds = np.append(fit._kinds, number * len(_FIELD) + DEGREES[1:] - 1)
            fit._widths = np.append(fit._widths, 2 * _FIELD[DEGREES[1:] - 1])
            fit._shapes = np.hstack([fit._shapes, surface])
            fit._terms = np.append(fit._terms, np.zeros(surface.shape[1]))
        return fit

    def refine(self, steps: int) -> LightFit:
        for _ in range(steps * self.is_lit):
            self._step()
        return self

    def _step(self) -> None:
        veil = self._white[:, None] * (self._later @ self._flares)
        corrected = self._values / np.exp(self._shapes @ self._terms) - veil
        weights = np.sqrt(self._trust) / (np.abs(self._expected + veil) + DARK_FLOOR) / self._noise[:, None]
        features = self._features()
        own = features * weights[..., None]
        own_covariance = np.linalg.inv(own.transpose(0, 2, 1) @ own + np.eye(own.shape[2]))
        solver = own_covariance @ own.transpose(0, 2, 1)

        slopes = (self._expected + veil)[..., None] * self._shapes, self._white[:, None, None] * self._later
        shared = np.concatenate(slopes, axis=2) * weights[..., None]
        targets = (corrected * weights + shared @ np.append(self._terms, self._flares))[..., None]
        shared_left, targets_left = (part - own @ (solver @ part) for part in (shared, targets))
        widths = np.append(self._widths, np.full(len(self._flares), _FLARE))
        across = shared.transpose(0, 2, 1) / self._correlated
        covariance = np.linalg.inv((across @ shared_left).sum(axis=0) + np.diag(widths**-2.0))
        terms = covariance @ (across @ targets_left).sum(axis=0)
        coefficients = solver @ (targets - shared @ terms)
        self._terms, self._flares = np.split(terms[:, 0], [len(self._terms)])
        self._expected = (features @ coefficients)[..., 0]

        by_patch = shared_left.transpose(1, 0, 2)
        leverage = by_patch @ (covariance / self._correlated) @ by_patch.transpose(0, 2, 1)
        leverage += np.einsum("cmp,cpm->mc", own, solver)[..., None] * np.eye(len(own))
        self._judge((targets_left - shared_left @ terms)[..., 0].T, leverage)
        self._adapt_field(covariance[: len(self._terms), : len(self._terms)])
        self._adapt_channels(coefficients[..., 0], np.einsum("cpp->cp", own_covariance))

    def _features(self) -> Floats:
        """c × M × P, of which a corrected response is a sum with coefficients of variance 1.

        After the bands and the offset comes each later source's balance. The last two bend the tone curve. They correct
        nothing: they keep a curved response from being taken for uneven light on a chart that runs from light to dark.
        """
        level = np.abs(self._expected)[..., None] + _DARKEST_BEND
        bend = self._tone * level * np.log(level)
        bands = (self._reflectance * self._reach[:, None, :]) @ self._root
        balances = self._balance * self._expected[..., None] * self._later
        return np.concatenate([bands, np.full_like(level, OFFSET), balances, bend, bend * np.log(level) / 2], axis=2)

    def _judge(self, residuals: Floats, leverage: Floats) -> None:
        """From M × c residuals, and each patch's c × c block of the hat matrix."""
        rest = (1 + 1e-9) * np.eye(residuals.shape[1]) - leverage
        held_out = np.linalg.solve(rest, residuals[..., None])[..., 0] / np.sqrt(self._trust)[:, None]
        misses = np.abs(held_out * self._noise).mean(axis=1)
        self.misfit = float(np.minimum(misses, _MOST_MISS * np.median(misses)).mean())
        freedom = np.maximum(np.einsum("mcc->mc", rest), 1e-9)
        spread = np.sqrt((residuals**2).sum(axis=0) / np.maximum(freedom.sum(axis=0), 1)) + 1e-12
        # Channels err together, through gloss and the reference, so they count as fewer than they are.
        self._correlated = max(
            1.0, float(((residuals / spread).sum(axis=1) ** 2).sum() / (((residuals / spread) ** 2).sum() + 1e-12))
        )
        self._noise = np.maximum(self._noise * spread, _LEAST_NOISE)
        self._trust = np.maximum(trust_in(((residuals / spread) ** 2 / freedom).mean(axis=1) / self._trust), 1e-6)

    def _adapt_field(self, covariance: Floats) -> None:
        settled = 1 - np.diag(covariance) / self._widths**2
        for kind in np.unique(self._kinds[self._kinds >= 0]):
            terms = self._kinds == kind
            power = (self._terms[terms] ** 2).sum() + _FIELD[kind % len(_FIELD)] ** 2
            self._widths[terms] = np.sqrt(power / (settled[terms].sum() + 1))
        self.gain_std = float(np.sqrt(np.abs((self._shapes @ covariance * self._shapes).sum(axis=1)).mean()))

    def _adapt_channels(self, coefficients: Floats, variances: Floats) -> None:
        bands = len(self._root)
        sensitivity = self._reach * (coefficients[:, :bands] @ self._root.T)
        self._white = sensitivity.sum(axis=1) / self._level
        self.white[self._lit] = self._white * self._scale
        self.offset[self._lit] = coefficients[:, bands] * OFFSET * self._scale
        envelope = np.sqrt(sensitivity**2 @ self._nearby)
        self._reach = envelope + _LEAST_REACH * np.sqrt((envelope**2).mean(axis=1, keepdims=True))
        own = np.s_[:, bands + 1 : -2]
        bends = np.s_[:, -2:]
        # The balance was fitted as a share of the response that includes it.
        shares = np.clip(self._balance * coefficients[own].T, -_MOST_BALANCE, _MOST_BALANCE)
        self.balances[1:, self._lit] = 1 / (1 - shares)
        self._balance = _width(self._balance, coefficients[own], variances[own], _LEAST_BALANCE)
        self._tone = _width(self._tone, coefficients[bends], variances[bends], _LEAST_TONE)


def _width(width: float, coefficients: Floats, variances: Floats, least: float) -> float:
    """The prior width that the evidence favours, from coefficients and their variances in units of the present one."""
    return float(np.sqrt((width**2 * (coefficients**2).sum() + least**2) / ((1 - variances).sum() + 1)))
