"""How close estimated spectra are to measured ones: CIEDE2000, RMSE and GFC."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import DEFAULT_VIEWING, Viewing, delta_e
from specrec.display import Displayed, optional_module
from specrec.errors import SpecrecError, wrong_type
from specrec.labels import is_labelled, numbered_alike
from specrec.matching.repeats import repeat_groups
from specrec.spectra import Spectra

if TYPE_CHECKING:
    import pandas as pd

METAMERISM_ILLUMINANTS = ("D65", "D50", "A", "FL2", "FL11", "LED-B3")
NEGLIGIBLE = 0.05  # ΔE00: about what a spectrophotometer repeats to
_RESAMPLES = 2000
_AT_ONCE = 25
_Z_95 = 1.96


def rmse(measured: Floats, estimated: Floats) -> Floats:
    """Each sample's root mean square error over the bands (the last axis)."""
    return rms(measured - estimated)


def rms(values: Floats) -> Floats:
    """The root mean square over the last axis."""
    return np.sqrt(_dot(values, values) / values.shape[-1])


def gfc(measured: Floats, estimated: Floats) -> Floats:
    """Each sample's goodness-of-fit coefficient (Romero et al., 1997): 1 for the same shape; 0 if either is all 0."""
    norms = np.sqrt(_dot(measured, measured) * _dot(estimated, estimated))
    return np.minimum(np.abs(_dot(measured, estimated)) / np.where(norms > 0, norms, 1), 1)


def _dot(one: Floats, other: Floats) -> Floats:
    return np.einsum("...n,...n->...", one, other)


def summaries(colour: Floats, spectral: Floats, shape: Floats) -> list[dict[str, Any]]:
    """The statistics of K sets of M samples, from their ΔE00, RMSE and GFC (each K × M)."""
    median, p90 = np.percentile(colour, [50, 90], axis=1)
    columns = {
        "delta_e": {"mean": colour.mean(axis=1), "median": median, "p90": p90, "max": colour.max(axis=1)},
        "rmse": {"mean": spectral.mean(axis=1), "max": spectral.max(axis=1)},
        "gfc": {"mean": shape.mean(axis=1), "min": shape.min(axis=1)},
    }
    return [
        {"count": colour.shape[1]}
        | {name: {key: float(values[row]) for key, values in group.items()} for name, group in columns.items()}
        for row in range(len(colour))
    ]


@dataclass(frozen=True, eq=False, repr=False)
class Score(Displayed):
    """Estimated spectra beside the measured ones. Estimates are scored as they come, not clipped to 0-1.

    Parameters
    ----------
    measured, estimated : Spectra
        The same M samples, in the same order, on the same N wavelengths.
    viewing : Viewing, default D65/10°
        The illuminant and observer of the colour differences.
    deviation : ndarray of shape (M, N), optional
        The standard deviation that the model claimed for each value. 1.96 times this is half its 95% band.
    seed : int, default 0
        Of the bootstrap behind `interval`.
    basis : str, optional
        What the estimates were allowed to know, in words.

    Examples
    --------
    >>> import specrec
    >>> measured, estimated = specrec.Spectra([[0.18] * 31]), specrec.Spectra([[0.19] * 31])
    >>> score = specrec.Score(measured, estimated)
    >>> print(f"{score.delta_e.mean():.2f} {score.rmse.mean():.3f}")
    1.19 0.010
    """

    measured: Spectra
    estimated: Spectra
    viewing: Viewing = DEFAULT_VIEWING
    deviation: Floats | None = None
    seed: int = 0
    basis: str = ""

    def __post_init__(self) -> None:
        for name in ("measured", "estimated"):
            if is_labelled(given := getattr(self, name)):
                object.__setattr__(self, name, Spectra(given, source=name))
            elif not isinstance(given, Spectra):
                raise wrong_type(name, given, "Spectra, or a DataFrame labelled with wavelengths")
        measured, estimated = self.measured, self.estimated
        ids, other_ids = numbered_alike(measured.ids, estimated.ids, f"{measured.source} and {estimated.source}")
        if ids != other_ids or not np.array_equal(measured.wavelengths, estimated.wavelengths):
            raise SpecrecError(
                f"{measured.source} and {estimated.source} differ in their ids or wavelengths. "
                "Give the same samples, in the same order, on one grid."
            )

    @property
    def ids(self) -> tuple[str, ...]:
        """The samples' ids."""
        return self.measured.ids

    @cached_property
    def delta_e(self) -> Floats:
        """Each sample's CIEDE2000 under `viewing`."""
        return self._delta_e_under(self.viewing)

    @cached_property
    def rmse(self) -> Floats:
        """Each sample's RMSE over the bands."""
        return rmse(self.measured.values, self.estimated.values)

    @cached_property
    def gfc(self) -> Floats:
        """Each sample's goodness-of-fit coefficient."""
        return gfc(self.measured.values, self.estimated.values)

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """A 95% percentile-bootstrap interval for the mean ΔE00, drawing repeated patches together.

        It shows the luck of which patches were scored, not that of the training set. None under three materials.
        """
        groups = repeat_groups(self.measured.values)
        sums, counts = np.bincount(groups, self.delta_e), np.bincount(groups)
        if len(counts) < 3:
            return None
        generator = np.random.default_rng(self.seed)
        draws = (generator.integers(len(counts), size=(_AT_ONCE, len(counts))) for _ in range(_RESAMPLES // _AT_ONCE))
        low, high = np.percentile([sums[draw].sum(axis=1) / counts[draw].sum(axis=1) for draw in draws], [2.5, 97.5])
        return float(low), float(high)

    @cached_property
    def by_illuminant(self) -> dict[str, float]:
        """Mean ΔE00 under several illuminants with the same observer. A wide spread shows metamerism."""
        names = dict.fromkeys((self.viewing.illuminant, *(() if self.measured.colour_only else METAMERISM_ILLUMINANTS)))
        return {name: float(self._delta_e_under(Viewing(name, self.viewing.observer)).mean()) for name in names}

    @property
    def coverage(self) -> float | None:
        """The share of measured band values inside the model's 95% band, if it gives one."""
        if self.deviation is None or self.measured.colour_only:
            return None
        return float(np.mean(np.abs(self.measured.values - self.estimated.values) <= _Z_95 * self.deviation))

    def to_dict(self) -> dict[str, Any]:
        """Summarise the score.

        Returns
        -------
        dict
            In plain JSON types: `count`, and statistics under `delta_e`, `rmse` and `gfc`. The last two are None if
            only colours were measured.
        """
        (result,) = summaries(self.delta_e[None], self.rmse[None], self.gfc[None])
        if self.measured.colour_only:
            result |= {"rmse": None, "gfc": None}
        result["delta_e"]["mean_interval"] = list(self.interval) if self.interval else None
        result |= {"illuminant": self.viewing.illuminant, "observer": self.viewing.observer}
        result["delta_e_by_illuminant"] = dict(self.by_illuminant)
        if self.deviation is not None:
            result["coverage_95"] = self.coverage
        if self.basis:
            result["basis"] = self.basis
        return result

    def to_pandas(self) -> pd.DataFrame:
        """Tabulate each sample's errors.

        Returns
        -------
        pandas.DataFrame
            Indexed by id, with the columns `delta_e`, `rmse` and `gfc`. The last two are left out if only colours
            were measured.
        """
        pandas = optional_module("pandas")
        spectral = {} if self.measured.colour_only else {"rmse": self.rmse, "gfc": self.gfc}
        return pandas.DataFrame({"delta_e": self.delta_e} | spectral, pandas.Index(self.ids, name="id"))

    def _summary(self) -> dict[str, object]:
        return {
            "samples": len(self.ids),
            f"mean ΔE00 ({self.viewing})": f"{self.delta_e.mean():.2f}",
            "largest": f"{self.delta_e.max():.2f}",
            "RMSE": None if self.measured.colour_only else f"{self.rmse.mean():.4f}",
        }

    def _delta_e_under(self, viewing: Viewing) -> Floats:
        wavelengths = self.measured.wavelengths
        return delta_e(viewing.lab(self.measured.values, wavelengths), viewing.lab(self.estimated.values, wavelengths))
