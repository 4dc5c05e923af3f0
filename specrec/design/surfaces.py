"""The surfaces that the lights are to measure, from 380 to 780 nm."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from specrec.arrays import Floats, frozen
from specrec.colorimetry import Viewing, delta_e, xyz_to_lab
from specrec.errors import SpecrecError, warn
from specrec.estimators.camera.libraries import GENERAL_LIBRARY, general_library
from specrec.findings import assumption
from specrec.resampling import resample, span
from specrec.spectra import Spectra
from specrec.spelling import option

BANDS = frozen(np.arange(380.0, 781.0, 5))
"""Reflectance is linear between these. It is smooth, so it needs no finer steps; lights do."""

FOLDS = 10  # of a forecast. Each is then made from nine tenths of the spectra, which is nearly the whole.
_FEW_SPECTRA = 30  # Three RGB lights give nine channels, and a matrix needs about three samples for each.
_STEP = 1e-5  # in X/Xn, Y/Yn and Z/Zn: far below any reflectance, and far above rounding


@dataclass(frozen=True, eq=False)
class Surfaces:
    """M spectra on `BANDS`, and the wavelengths and viewing conditions at which their estimates are scored."""

    reflectance: Floats
    name: str
    wavelengths: Floats
    viewing: Viewing
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, prior: Spectra | None, wavelengths: Floats, viewing: Viewing, extrapolate: bool = False) -> Surfaces:
        """A library of one material, or the general set if there is none."""
        if wavelengths[0] < BANDS[0] or wavelengths[-1] > BANDS[-1]:
            raise SpecrecError(
                f"Lights are designed within {span(BANDS)}, not for {span(wavelengths)}. Give wavelengths within that."
            )
        if prior is None:
            return cls(general_library(BANDS), GENERAL_LIBRARY, wavelengths, viewing)
        prior = prior.take(np.unique(prior.values, axis=0, return_index=True)[1].tolist())
        if len(prior) < FOLDS:
            raise SpecrecError(
                f"{prior.source} holds {len(prior)} different spectra, too few to describe a material. "
                f"Give at least {FOLDS}, or leave out {option('prior')}."
            )
        if len(prior) < _FEW_SPECTRA:
            warn(
                "small-prior",
                f"{prior.source} holds only {len(prior)} different spectra. The lights may suit those alone.",
                subject=prior.source,
            )
        resample(prior.take([0]), wavelengths[[0, -1]], extrapolate=extrapolate)  # Refuses a range that falls short.
        notes = prior.notes
        if prior.wavelengths[0] > BANDS[0] or prior.wavelengths[-1] < BANDS[-1]:
            note = f"{prior.source} covers {span(prior.wavelengths)}. Beyond, it is taken to vary like other surfaces."
            notes += (assumption("range-extended", note),)
        return cls(_extended(prior), prior.source, wavelengths, viewing, notes)

    def __len__(self) -> int:
        return len(self.reflectance)

    def take(self, rows: np.ndarray) -> Surfaces:
        return replace(self, reflectance=self.reflectance[rows])

    @property
    def to_scored(self) -> Floats:
        """N × T: from `BANDS` to the scored wavelengths."""
        return interpolation(BANDS, self.wavelengths)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean of r (N) and of r·rᵀ (N × N).

        The general set counts as one more sample, so that a small library rules out no shape altogether.
        """
        general, own, count = general_library(BANDS), self.reflectance, len(self) + 1
        return (own.sum(axis=0) + general.mean(axis=0)) / count, (
            own.T @ own + general.T @ general / len(general)
        ) / count

    def colour_metric(self) -> Floats:
        """N × 3: W such that |d·W|² is the mean squared ΔE00 of these surfaces for a small change d of reflectance."""
        to_xyz = self.to_scored @ self.viewing.relative_weights(self.wavelengths)
        xyz = (self.reflectance @ to_xyz)[:, None, None]
        axes = np.eye(3) * _STEP
        along, across = (
            delta_e(xyz_to_lab(xyz), xyz_to_lab(xyz + axes[:, None] + sign * axes)) ** 2 for sign in (1, -1)
        )
        values, vectors = np.linalg.eigh((along - across).mean(axis=0) / (4 * _STEP**2))
        return to_xyz @ (vectors * np.sqrt(np.maximum(values, 0)))


def interpolation(known: Floats, wanted: Floats) -> Floats:
    """K × W: values at `known` times this are the values at `wanted`, linear between and constant beyond."""
    return np.array([np.interp(wanted, known, band) for band in np.eye(len(known))])


def _extended(prior: Spectra) -> Floats:
    """Each spectrum goes on past its ends as one of the general set does.

    Held constant there, a 730 nm LED would seem to tell the reflectance at 700 nm exactly.
    """
    inside = np.clip(BANDS, prior.wavelengths[0], prior.wavelengths[-1])
    departures = general_library(BANDS) - general_library(inside)
    held = prior.values @ interpolation(prior.wavelengths, BANDS)
    return np.clip(held + np.resize(departures, held.shape), 0, np.maximum(held, 1))
