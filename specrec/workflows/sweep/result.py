"""The result of a sweep: each subset's scores, their summary, and the lights to recommend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.correction.result import LightingCorrection
from specrec.correction.training_set import TrainingSet
from specrec.display import WithFindings, optional_module
from specrec.estimators.methods import Method
from specrec.findings import as_json
from specrec.formats.disk.atomic import StrPath, write_all
from specrec.formats.text.csv_text import csv_text
from specrec.inputs.samples import Samples
from specrec.scores import NEGLIGIBLE

if TYPE_CHECKING:
    import pandas as pd

Summary = dict[str, Any]
"""A score's statistics: {"count", "delta_e": {"mean", "median", "p90", "max"}, "rmse": {…}, "gfc": {…}}."""

_STATISTICS = {"delta_e": ("mean", "median", "p90", "max"), "rmse": ("mean", "max"), "gfc": ("mean", "min")}
_WORTH_A_LIGHT = 0.05  # another light is recommended only if it cuts the error by more than this share


@dataclass(frozen=True)
class SubsetScore:
    """The scores of one method under one subset of the lights.

    A summary is a dict of "count" and of statistics under "delta_e", "rmse" and "gfc".

    Attributes
    ----------
    lights : tuple of str
        The subset.
    method : str
        The method's name.
    cross_validation : dict or None
        The summary on the training patches. With a test source, swarms are not cross-validated.
    test : dict or None
        The summary on the test source.
    optimality_gap : float or None
        A swarm's training RMSE over the pseudo-inverse's.
    inner : tuple of float
        In a job, for each fold, the mean ΔE00 of a cross-validation among the other folds.
    single_pixel : dict or None
        From captures, the error expected of one pixel, as `PixelError.to_dict` gives it.
    forecast : dict or None
        With a prior, the summary that is forecast for it.
    """

    lights: tuple[str, ...]
    method: str
    cross_validation: Summary | None
    test: Summary | None
    optimality_gap: float | None = None
    inner: tuple[float, ...] = ()
    single_pixel: dict[str, Any] | None = None
    forecast: Summary | None = None

    @property
    def name(self) -> str:
        """The lights, as in "A+D90"."""
        return "+".join(self.lights)

    @property
    def score(self) -> Summary:
        """The test score if there is one, or else the cross-validated one."""
        return self.test or self.cross_validation or {}

    @property
    def delta_e(self) -> float:
        """The mean ΔE00 of `score`."""
        return float(self.score["delta_e"]["mean"])

    @property
    def pixel_delta_e(self) -> float | None:
        """The mean ΔE00 expected of one pixel."""
        return self.single_pixel["delta_e"] if self.single_pixel else None

    @property
    def forecast_delta_e(self) -> float | None:
        """The mean ΔE00 that is forecast for the prior."""
        return self.forecast["delta_e"]["mean"] if self.forecast else None

    @property
    def cross_validated_delta_e(self) -> float | None:
        """The cross-validated mean ΔE00."""
        return self.cross_validation["delta_e"]["mean"] if self.cross_validation else None


@dataclass(frozen=True)
class SizeScore:
    """The scores of one method over all subsets of one size.

    Attributes
    ----------
    size : int
        The number of lights.
    method : str
        The method's name.
    subsets : int
        The number of subsets.
    best : SubsetScore
        The subset with the least mean ΔE00. Since it was picked, that score is optimistic.
    chosen : SubsetScore
        The subset that is picked at this size without the test source. Its test score is honest.
    delta_e_mean, rmse_mean : float
        The means over all subsets. The RMSE is None if only colours were measured.
    """

    size: int
    method: str
    subsets: int
    best: SubsetScore
    chosen: SubsetScore
    delta_e_mean: float
    rmse_mean: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(WithFindings):
    """Every subset of the lights, scored by every method: the result of `sweep_lights`.

    Attributes
    ----------
    subsets : tuple of SubsetScore
        One for each subset and method.
    ranking : tuple of SubsetScore
        The cross-validated ones, among which the lights are chosen.
    viewing : Viewing
        The illuminant and observer of the scores.
    folds, seed : int
        Of the cross-validation.
    samples, test_samples : Samples
        The patches that were used, with their lighting corrected. The second is None without a test source.
    test_overlap : float or None
        The share of the test's colours that are training colours too.
    settings : dict of str to Method
        Each method that was run, by name.
    convergence : dict of str to ndarray
        For each swarm under the recommended lights, its training RMSE over the pseudo-inverse's at each iteration.
    inputs : dict of str to str
        The SHA-256 of each input, by role and name.
    warnings : tuple of Finding
        Whatever limits how far the result can be trusted.
    basis : str
        What the scores in the tables were allowed to know.
    fold_lights : tuple of tuple of str
        In a job, for each fold, the lights that are recommended without it.
    as_read : tuple
        The training and test patches as they were read, from which the recommended lights are fitted.
    correction : LightingCorrection or None
        How the test source's lighting was corrected.
    """

    subsets: tuple[SubsetScore, ...]
    ranking: tuple[SubsetScore, ...]
    viewing: Viewing
    folds: int
    seed: int
    samples: Samples
    test_samples: Samples | None = None
    test_overlap: float | None = None
    settings: dict[str, Method] = field(default_factory=dict)
    convergence: dict[str, Floats] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    basis: str = ""
    fold_lights: tuple[tuple[str, ...], ...] = ()
    as_read: tuple[TrainingSet, Samples | None] | None = field(default=None, repr=False)
    correction: LightingCorrection | None = None

    @property
    def scored_on(self) -> str:
        """Which score the tables hold: "test" or "cross-validation"."""
        return "test" if self.test_samples else "cross-validation"

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of the methods in the tables."""
        return tuple(dict.fromkeys(subset.method for subset in self.subsets))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the inputs."""
        return tuple(dict.fromkeys(self.samples.notes + (self.test_samples.notes if self.test_samples else ())))

    @cached_property
    def recommended(self) -> SubsetScore:
        """The fewest lights whose mean ΔE00 is within 5%, or 0.05, of the least.

        The error is the forecast for the prior if there is one, and otherwise the cross-validated one. The test source
        has no say.
        """
        return fewest_lights(self.ranking, list(map(_rank, self.ranking)))

    @property
    def next_step(self) -> NextStep:
        """The fit of the recommended lights."""
        lights, method = ",".join(self.recommended.lights), self.recommended.method
        arguments = ("--lights", lights, "--method", method, "-o", "model.json")
        return NextStep("Fit the recommended lights.", "fit", arguments, again=True, kind="fit")

    @cached_property
    def summary(self) -> tuple[SizeScore, ...]:
        """The best subset and the mean of all, for each size and method."""
        cells: dict[tuple[int, str], dict[tuple[str, ...], SubsetScore]] = {}
        for subset in sorted(self.subsets, key=lambda subset: len(subset.lights)):
            cells.setdefault((len(subset.lights), subset.method), {})[subset.lights] = subset
        rows = []
        for (size, method), cell in cells.items():
            rivals = [one for one in self.ranking if len(one.lights) == size]
            chosen = min([one for one in rivals if one.method == method] or rivals, key=_rank)
            best = min(cell.values(), key=lambda one: one.delta_e)
            colour = fmean(one.delta_e for one in cell.values())
            spectral = best.score["rmse"] and fmean(one.score["rmse"]["mean"] for one in cell.values())
            rows.append(SizeScore(size, method, len(cell), best, cell[chosen.lights], colour, spectral))
        return tuple(rows)

    @cached_property
    def for_single_pixels(self) -> dict[int, SubsetScore]:
        """For each size, the subset and method whose single pixels err least. Empty for a table."""
        noisy = sorted(
            (one for one in self.subsets if one.single_pixel),
            key=lambda one: (len(one.lights), -(one.pixel_delta_e or 0)),
        )
        return {len(one.lights): one for one in noisy}

    @cached_property
    def for_prior(self) -> dict[int, SubsetScore]:
        """For each size, the subset and method with the least forecast ΔE00. Empty without a prior."""
        forecast = sorted((one for one in self.ranking if one.forecast), key=lambda one: (len(one.lights), -_rank(one)))
        return {len(one.lights): one for one in forecast}

    @property
    def caveat(self) -> str:
        """Why the best scores are optimistic."""
        count = len({subset.lights for subset in self.subsets})
        if self.for_prior:
            return (
                f"Picking the best of {count} subsets makes that score optimistic. The recommended lights come from "
                "the forecast for the prior. Confirm them on photographed samples of that material."
            )
        if self.test_samples:
            return (
                f"Picking the best of {count} subsets on the test chart makes that score optimistic. "
                "The recommended lights come from the training patches alone."
            )
        return (
            f"Picking the best of {count} subsets by cross-validation makes that score optimistic. "
            "Confirm the recommended lights on a test chart of other colours."
        )

    def files(self, folder: StrPath) -> dict[StrPath, str | bytes]:
        """The content of subsets.csv and summary.csv, without writing them.

        Parameters
        ----------
        folder : str or path-like
            Where they would lie.

        Returns
        -------
        dict
            Each file's text, by its path.
        """
        tables = {"subsets.csv": map(self._subset_row, self.subsets), "summary.csv": map(self._size_row, self.summary)}
        return {Path(folder, name): _table(list(rows)) for name, rows in tables.items()}

    def save(self, folder: StrPath) -> None:
        """Write subsets.csv and summary.csv.

        Parameters
        ----------
        folder : str or path-like
            Where to write them.
        """
        write_all(self.files(folder))

    def to_pandas(self) -> pd.DataFrame:
        """Tabulate every score, as subsets.csv holds them.

        Returns
        -------
        pandas.DataFrame
            One row for each subset and method, with columns such as `lights`, `size`, `method` and `delta_e_mean`.
        """
        return optional_module("pandas").DataFrame(map(self._subset_row, self.subsets))

    def to_dict(self) -> dict[str, Any]:
        """Summarise the sweep, as `specrec sweep --json` prints it.

        Returns
        -------
        dict
            In plain JSON types.
        """
        return {
            **self._scoring,
            "folds": self.folds,
            "basis": self.basis,
            "robust": {name: method.is_robust for name, method in self.settings.items()},
            "recommended": {key: value for key, value in asdict(self.recommended).items() if key != "inner"},
            "recommended_by": "forecast" if self.for_prior else "cross-validation",
            "caveat": self.caveat,
            "summary": [self._size_row(row) for row in self.summary],
            "best_for_single_pixels": [self._subset_row(one) for one in self.for_single_pixels.values()],
            "best_for_prior": [self._subset_row(one) for one in self.for_prior.values()],
            "correction": self.correction and self.correction.to_dict(),
            "next_step": self.next_step.to_dict(),
            **as_json(self.findings),
        }

    def _summary(self) -> dict[str, object]:
        chosen = self.recommended
        return {
            "subsets": len({subset.lights for subset in self.subsets}),
            "methods": ", ".join(self.methods),
            "recommended": f"{chosen.name} ({chosen.method})",
            f"its {'forecast' if chosen.forecast else 'cross-validated'} ΔE00": f"{_rank(chosen):.2f}",
        }

    @property
    def _scoring(self) -> dict[str, Any]:
        return {"scored_on": self.scored_on, **asdict(self.viewing)}

    def _subset_row(self, subset: SubsetScore) -> dict[str, Any]:
        score = subset.score
        return {
            "lights": subset.name,
            "size": len(subset.lights),
            "method": subset.method,
            "delta_e_mean": subset.delta_e,
            "rmse_mean": _mean(score, "rmse"),
            **{f"{name}_{key}": (score[name] or {}).get(key) for name, keys in _STATISTICS.items() for key in keys},
            "count": score["count"],
            "cross_validation_delta_e_mean": subset.cross_validated_delta_e,
            "optimality_gap": subset.optimality_gap,
            **self._scoring,
            **{f"pixel_{key}": pixel[key] for key in ("delta_e", "rmse") if (pixel := subset.single_pixel)},
            **{f"forecast_{key}_mean": _mean(subset.forecast, key) for key in ("delta_e", "rmse") if self.for_prior},
        }

    def _size_row(self, row: SizeScore) -> dict[str, Any]:
        return {
            "size": row.size,
            "method": row.method,
            "subsets": row.subsets,
            "best_lights": row.best.name,
            "best_delta_e": row.best.delta_e,
            "best_rmse": _mean(row.best.score, "rmse"),
            "mean_delta_e": row.delta_e_mean,
            "mean_rmse": row.rmse_mean,
            "chosen_lights": row.chosen.name,
            "chosen_delta_e": row.chosen.delta_e,
            **self._scoring,
        }


def fewest_lights(subsets: Sequence[SubsetScore], errors: Sequence[float]) -> SubsetScore:
    """Of those that come near the least error, the subset with the fewest lights."""
    limit = min(errors) + max(_WORTH_A_LIGHT * min(errors), NEGLIGIBLE)
    near = [
        (len(one.lights), error, row)
        for row, (one, error) in enumerate(zip(subsets, errors, strict=True))
        if error <= limit
    ]
    return subsets[min(near)[2]]


def _rank(subset: SubsetScore) -> float:
    error = _mean(subset.forecast or subset.cross_validation, "delta_e")
    assert error is not None
    return error


def _mean(summary: Summary | None, key: str) -> float | None:
    return float(summary[key]["mean"]) if summary and summary[key] else None


def _table(rows: list[dict[str, Any]]) -> str:
    return csv_text([list(rows[0]), *(list(row.values()) for row in rows)])
