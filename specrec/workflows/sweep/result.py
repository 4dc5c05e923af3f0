"""The result of a sweep: each subset's scores, their summary, and the lights to recommend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.correction.training_set import TrainingSet
from specrec.estimators.methods import Method
from specrec.formats.disk.atomic import StrPath, write_all
from specrec.formats.text.csv_text import csv_text
from specrec.inputs.loading import Samples
from specrec.scores import NEGLIGIBLE

Summary = dict[str, Any]
"""A score's statistics: {"count", "delta_e": {"mean", "median", "p90", "max"}, "rmse": {…}, "gfc": {…}}."""

_WORTH_A_LIGHT = 0.05  # another light is recommended only if it cuts the error by more than this share


@dataclass(frozen=True)
class SubsetScore:
    """One method under one subset of the lights. With a test source, swarms are not cross-validated.

    Attributes:
        inner: in a job, for each fold, the mean ΔE00 of a cross-validation among the other folds.
        single_pixel: from captures, the error expected of one pixel, as `PixelError.to_dict` gives it.
    """

    lights: tuple[str, ...]
    method: str
    cross_validation: Summary | None
    test: Summary | None
    optimality_gap: float | None = None
    inner: tuple[float, ...] = ()
    single_pixel: dict[str, Any] | None = None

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
        return self.single_pixel["delta_e"] if self.single_pixel else None

    @property
    def cross_validated_delta_e(self) -> float | None:
        return self.cross_validation["delta_e"]["mean"] if self.cross_validation else None


@dataclass(frozen=True)
class SizeScore:
    """One method over all subsets of one size.

    Attributes:
        best: the subset with the least `delta_e`. Having picked it, that score is optimistic.
        chosen: the subset that the training patches alone pick at this size. Its test score is honest.
    """

    size: int
    method: str
    subsets: int
    best: SubsetScore
    chosen: SubsetScore
    delta_e_mean: float
    rmse_mean: float


@dataclass(frozen=True, eq=False)
class Sweep:
    """Every subset of the lights, scored by every method.

    Attributes:
        ranking: the cross-validated scores that lights are chosen by.
        test_overlap: the share of the test's materials that are training materials too.
        settings: each method that was run, by name.
        convergence: for each swarm under the recommended lights, its training RMSE over the pseudo-inverse's at each
            iteration.
        inputs: the SHA-256 of each input file, by role and name.
        basis: what the scores in the tables were allowed to know.
        fold_lights: in a job, for each fold, the lights that are recommended without it.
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

    @property
    def scored_on(self) -> str:
        """Which score the tables hold: "test" or "cross-validation"."""
        return "test" if self.test_samples else "cross-validation"

    @property
    def methods(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(subset.method for subset in self.subsets))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the inputs."""
        return tuple(dict.fromkeys(self.samples.notes + (self.test_samples.notes if self.test_samples else ())))

    @cached_property
    def recommended(self) -> SubsetScore:
        """By the training patches alone: the fewest lights within 5%, or 0.05, of the least cross-validated ΔE00."""
        return fewest_lights(self.ranking, list(map(_rank, self.ranking)))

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
            spectral = fmean(one.score["rmse"]["mean"] for one in cell.values())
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

    @property
    def caveat(self) -> str:
        """Why the best scores are optimistic."""
        count = len({subset.lights for subset in self.subsets})
        if self.test_samples:
            return (
                f"Picking the best of {count} subsets on the test chart makes that score optimistic. "
                "The recommended lights come from the training patches alone."
            )
        return (
            f"Picking the best of {count} subsets by cross-validation makes that score optimistic. "
            "Confirm the recommended lights on another chart with --test."
        )

    def files(self, folder: StrPath) -> dict[StrPath, str | bytes]:
        """The content of subsets.csv and summary.csv, by their paths in a folder."""
        tables = {"subsets.csv": map(self._subset_row, self.subsets), "summary.csv": map(self._size_row, self.summary)}
        return {Path(folder, name): _table(list(rows)) for name, rows in tables.items()}

    def save(self, folder: StrPath) -> None:
        """Write subsets.csv and summary.csv."""
        write_all(self.files(folder))

    def to_dict(self) -> dict[str, Any]:
        """What `specrec sweep --json` prints."""
        return {
            **self._scoring,
            "folds": self.folds,
            "basis": self.basis,
            "recommended": {key: value for key, value in asdict(self.recommended).items() if key != "inner"},
            "caveat": self.caveat,
            "summary": [self._size_row(row) for row in self.summary],
            "best_for_single_pixels": [self._subset_row(one) for one in self.for_single_pixels.values()],
            "warnings": list(self.warnings),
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
            "rmse_mean": score["rmse"]["mean"],
            **{f"{name}_{key}": value for name in ("delta_e", "rmse", "gfc") for key, value in score[name].items()},
            "count": score["count"],
            "cross_validation_delta_e_mean": subset.cross_validated_delta_e,
            "optimality_gap": subset.optimality_gap,
            **self._scoring,
            **{f"pixel_{key}": pixel[key] for key in ("delta_e", "rmse") if (pixel := subset.single_pixel)},
        }

    def _size_row(self, row: SizeScore) -> dict[str, Any]:
        return {
            "size": row.size,
            "method": row.method,
            "subsets": row.subsets,
            "best_lights": row.best.name,
            "best_delta_e": row.best.delta_e,
            "best_rmse": row.best.score["rmse"]["mean"],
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
    assert subset.cross_validated_delta_e is not None
    return subset.cross_validated_delta_e


def _table(rows: list[dict[str, Any]]) -> str:
    return csv_text([list(rows[0]), *(list(row.values()) for row in rows)])
