"""A model's expected error on spectra that were never photographed."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.display import WithFindings, optional_module
from specrec.estimators.camera.band import Trial
from specrec.findings import as_json, assumption
from specrec.scores import Score
from specrec.spectra import Spectra

if TYPE_CHECKING:
    import pandas as pd

BASIS = (
    "a forecast from the camera's spectral model: no sample was photographed, and the lighting is taken as unchanged"
)
_GENERAL_NM = (380, 780)
# An error of a third of the spread between surfaces. Where an RGB camera is sensitive, it is a tenth to a quarter.
# A noisy rig passes that everywhere, so a wavelength must also stand out from the rig's median.
_UNSEEN, _STANDS_OUT = 1 / 3, 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(WithFindings):
    """The error expected of a model on sets of spectra that were not photographed.

    Each spectrum is passed through the camera's spectral model, with the noise that the chart's patches showed. That
    gives a virtual patch, whose spectrum the model then estimates. A forecast assumes unchanged lighting.

    Attributes
    ----------
    scores : dict of str to Score
        For each set of spectra, by name, the score of its virtual patches. A small set is repeated with fresh noise,
        so a score may have several rows for one spectrum. `to_pandas` has one.
    counts : dict of str to int
        The number of spectra in each set.
    weak_wavelengths : tuple of (float, float)
        The first and last wavelength, in nm, of each range that the rig hardly sees. There the error on the general
        set is over a third of the spread between its samples.
    cross_validation : dict or None
        The model's cross-validated score on its chart, to compare with.
    notes, warnings : tuple of Finding
        What was found or assumed in reading the spectra, and what limits the forecast.
    next_step : NextStep or None
        The step that would help most, if one is known.
    """

    scores: Mapping[str, Score]
    counts: Mapping[str, int]
    weak_wavelengths: tuple[tuple[float, float], ...] = ()
    cross_validation: Mapping[str, Any] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    next_step: NextStep | None = None

    @property
    def by_wavelength(self) -> Spectra:
        """The RMS error in reflectance at each wavelength, with one row for each set of spectra."""
        errors = [np.sqrt((_misses(score) ** 2).mean(axis=0)) for score in self.scores.values()]
        return Spectra(np.array(errors), self._first.measured.wavelengths, tuple(self.scores), source="forecast")

    @property
    def labels(self) -> list[str]:
        """A short name for each set: its file's without the folder, unless two would then be the same."""
        names = [Path(name).name or name for name in self.scores]
        return names if len(set(names)) == len(names) else list(self.scores)

    @property
    def weak_ranges(self) -> str:
        """`weak_wavelengths` in words, such as "400-420 and 670-700 nm"; "" if there are none."""
        ranges = [f"{low:g}" if low == high else f"{low:g}-{high:g}" for low, high in self.weak_wavelengths]
        return " and ".join(filter(None, (", ".join(ranges[:-1]), f"{ranges[-1]} nm"))) if ranges else ""

    def to_dict(self) -> dict[str, Any]:
        """Summarise the forecast, as `specrec forecast --json` prints it.

        Returns
        -------
        dict
            In plain JSON types. "forecasts" holds a score for each set of spectra, with its "name".
        """
        return {
            "forecasts": self.summaries,
            "weak_wavelengths": [list(span) for span in self.weak_wavelengths],
            "cross_validation": self.cross_validation,
            "next_step": self.next_step and self.next_step.to_dict(),
            **as_json(self.findings),
        }

    def to_pandas(self) -> pd.DataFrame:
        """Tabulate the error expected of each spectrum.

        Returns
        -------
        pandas.DataFrame
            Indexed by the set's name and the spectrum's id, with the columns of `Score.to_pandas`.
        """
        pandas, tables = optional_module("pandas"), {}
        for name, score in self.scores.items():
            rows, count = score.to_pandas(), self.counts[name]
            means = rows.to_numpy().reshape(-1, count, rows.shape[1]).mean(axis=0)
            tables[name] = pandas.DataFrame(means, rows.index[:count], rows.columns)
        return pandas.concat(tables, names=["name"])

    @cached_property
    def summaries(self) -> list[dict[str, Any]]:
        """Each set's score in plain JSON types, with its name and its error by wavelength."""
        found = []
        for (name, score), errors in zip(self.scores.items(), self.by_wavelength.values, strict=True):
            curves = {"wavelengths": score.measured.wavelengths, "rmse": errors, "bias": _misses(score).mean(axis=0)}
            by_wavelength = None if score.measured.colour_only else {key: one.tolist() for key, one in curves.items()}
            found.append({"name": name, **score.to_dict(), "count": self.counts[name], "by_wavelength": by_wavelength})
        return found

    @property
    def _first(self) -> Score:
        return next(iter(self.scores.values()))

    def _summary(self) -> dict[str, object]:
        facts: dict[str, object] = {}
        for name, score in itertools.islice(self.scores.items(), 6):
            spectral = "" if score.measured.colour_only else f", RMSE {score.rmse.mean():.4f}"
            facts[name] = f"ΔE00 {score.delta_e.mean():.2f}{spectral}"
        return facts | {"hardly seen": self.weak_ranges or None}


def trial_score(
    trial: Trial, wavelengths: Floats, viewing: Viewing, seed: int, ids: tuple[str, ...] = (), colour_only: bool = False
) -> Score:
    """The score of virtual patches, marked as a forecast."""
    draws, ids = len(trial.estimates), ids or tuple(str(number + 1) for number in range(len(trial.spectra)))
    measured = Spectra(np.tile(trial.spectra, (draws, 1)), wavelengths, ids * draws, colour_only=colour_only)
    return Score(measured, Spectra(trial.rows, wavelengths, ids * draws), viewing, seed=seed, basis=BASIS)


def weak_wavelengths(general: Trial, wavelengths: Floats) -> tuple[tuple[float, float], ...]:
    """The ranges in which the estimates of the general set follow its samples least."""
    unseen = np.sqrt((general.misses**2).mean(axis=0)) / general.spectra.std(axis=0)
    weak = unseen > max(_UNSEEN, _STANDS_OUT * float(np.median(unseen)))
    edges = np.flatnonzero(np.diff(np.concatenate([[0], weak, [0]]))).reshape(-1, 2)
    return tuple((float(wavelengths[first]), float(wavelengths[end - 1])) for first, end in edges)


def general_set_notes(wavelengths: Floats) -> tuple[str, ...]:
    """What is assumed where a model's wavelengths pass those of the general set."""
    if _GENERAL_NM[0] <= wavelengths[0] and wavelengths[-1] <= _GENERAL_NM[1]:
        return ()
    return (
        assumption(
            "range-extended",
            "The general set covers {}-{} nm, and is taken as constant beyond. There its forecast and its 95% band "
            "may be too small.".format(*_GENERAL_NM),
        ),
    )


def prior_hash(prior: Spectra) -> str:
    """The SHA-256 of the file that the spectra came from, or else of their values."""
    try:
        content = Path(prior.source).read_bytes()
    except (OSError, ValueError):
        content = prior.values.tobytes()
    return hashlib.sha256(content).hexdigest()


def _misses(score: Score) -> Floats:
    return score.estimated.values - score.measured.values
