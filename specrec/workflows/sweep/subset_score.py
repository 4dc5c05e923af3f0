"""A sweep's scores: of one subset of the lights, of all subsets of one size, and over a swarm's seeds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean, stdev
from typing import Any, NamedTuple

Summary = dict[str, Any]
"""A score's statistics: {"count", "delta_e": {"mean", "median", "p90", "max"}, "rmse": {…}, "gfc": {…}}."""


class OverSeeds(NamedTuple):
    """A figure's mean over a swarm's seeds, and its sample standard deviation. That is None for a single run."""

    mean: float
    sd: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> OverSeeds:
        return cls(fmean(values), stdev(values) if len(values) > 1 else None)

    def __format__(self, spec: str) -> str:
        return " ± ".join(format(value, spec or ".2f") for value in self if value is not None)

    def __str__(self) -> str:
        return format(self)


@dataclass(frozen=True)
class SubsetScore:
    """The scores of one method under one subset of the lights.

    A summary is a dict of "count" and of statistics under "delta_e", "rmse" and "gfc". A swarm's scores are those of
    its first seed, and `over_seeds` gives their mean and spread.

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
    later_runs : tuple of SubsetScore
        With `repeats`, a swarm's scores from each further seed.
    """

    lights: tuple[str, ...]
    method: str
    cross_validation: Summary | None
    test: Summary | None
    optimality_gap: float | None = None
    inner: tuple[float, ...] = ()
    single_pixel: dict[str, Any] | None = None
    forecast: Summary | None = None
    later_runs: tuple[SubsetScore, ...] = ()

    def _to_dict(self) -> dict[str, Any]:
        return vars(self) | {"later_runs": [run._to_dict() for run in self.later_runs]}

    @classmethod
    def _from_dict(cls, entry: dict[str, Any]) -> SubsetScore:
        """From its fields as JSON holds them."""
        score = cls(**entry)
        later = tuple(map(cls._from_dict, entry["later_runs"]))
        return replace(score, lights=tuple(score.lights), inner=tuple(score.inner), later_runs=later)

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

    @property
    def runs(self) -> tuple[SubsetScore, ...]:
        """The scores from each seed, this one first."""
        return (self, *self.later_runs)

    def over_seeds(self, figure: str = "delta_e") -> OverSeeds:
        """Average a figure over the seeds.

        Parameters
        ----------
        figure : {"delta_e", "cross_validated_delta_e", "forecast_delta_e", "pixel_delta_e", "optimality_gap"}
            Any of these that this score has.

        Returns
        -------
        mean : float
        sd : float or None
            The sample standard deviation, if there are several seeds.
        """
        return OverSeeds.of([getattr(run, figure) for run in self.runs])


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
        The subset with the least mean ΔE00 over the seeds. Since it was picked, that score is optimistic.
    chosen : SubsetScore
        The subset that is picked at this size without the test source. Its test score is honest.
    delta_e_mean, rmse_mean : float
        The means over all subsets, from the first seed. The RMSE is None if only colours were measured.
    later_runs : tuple of tuple
        With `repeats`, those two means from each further seed of a swarm.
    """

    size: int
    method: str
    subsets: int
    best: SubsetScore
    chosen: SubsetScore
    delta_e_mean: float
    rmse_mean: float | None
    later_runs: tuple[tuple[float, float | None], ...] = ()

    @classmethod
    def _of(cls, subsets: Sequence[SubsetScore], chosen: SubsetScore) -> SizeScore:
        best = min(subsets, key=lambda subset: subset.over_seeds().mean)
        means = []
        for runs in zip(*(subset.runs for subset in subsets), strict=True):
            colour = fmean(run.delta_e for run in runs)
            spectral = best.score["rmse"] and fmean(run.score["rmse"]["mean"] for run in runs)
            means.append((colour, spectral))
        return cls(len(best.lights), best.method, len(subsets), best, chosen, *means[0], tuple(means[1:]))

    @property
    def delta_e_by_seed(self) -> tuple[float, ...]:
        """The mean ΔE00 of all subsets, from each seed."""
        return (self.delta_e_mean, *(colour for colour, _ in self.later_runs))

    @property
    def delta_e_over_seeds(self) -> OverSeeds:
        """The `mean` and `sd` of those."""
        return OverSeeds.of(self.delta_e_by_seed)

    @property
    def rmse_over_seeds(self) -> OverSeeds | None:
        """The same of the mean RMSE, if spectra were measured."""
        if self.rmse_mean is None:
            return None
        return OverSeeds.of([self.rmse_mean, *(spectral or 0 for _, spectral in self.later_runs)])


def mean_of(summary: Summary | None, key: str) -> float | None:
    return float(summary[key]["mean"]) if summary and summary[key] else None
