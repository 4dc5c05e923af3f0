"""The runs' records, summed up."""

import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from specrec.arrays import Floats
from specrec.display import Displayed, WithFindings, optional_module
from specrec.validation import published, ranking
from specrec.validation.convergence import ANALYSED, Convergence, analyse
from specrec.validation.runs import Record
from specrec.validation.suites import PAPERS, Settings


@dataclass(frozen=True, repr=False)
class Result(Displayed):
    """One algorithm on one function, over all its runs.

    A run's *error* is the best value that it found, less the known minimum. Its *position* is the mean coordinate of
    its best point.

    Attributes
    ----------
    algorithm, function : str
        Their names.
    error_mean, error_std, error_median, error_best : float
        The mean, standard deviation, median and least of the runs' errors.
    position_mean, position_std : float
        The mean and standard deviation of the runs' positions.
    position_of_minimum : float
        The position that a perfect run would have.
    solved : int
        How many runs reached the exact minimum.
    evaluations : int
        The mean number of evaluations in a run.
    rank : float
        The algorithm's rank on this function, by mean error. The best is 1.
    p_value : float or None
        From Wilcoxon's rank-sum test against the reference algorithm's runs. None for the reference itself.
    published : dict of str to float
        The paper's figures, under the names of the attributes above.
    """

    algorithm: str
    function: str
    error_mean: float
    error_std: float
    error_median: float
    error_best: float
    position_mean: float
    position_std: float
    position_of_minimum: float
    solved: int
    evaluations: int
    rank: float
    p_value: float | None
    published: dict[str, float]

    def _summary(self) -> dict[str, object]:
        return {"algorithm": self.algorithm, "function": self.function, "mean error": f"{self.error_mean:.3g}"}


@dataclass(frozen=True, eq=False, repr=False)
class Validation(WithFindings):
    """What `validate` found.

    Attributes
    ----------
    settings : Settings
        What was run: the suite, algorithms, functions, runs, iterations, particles, dimensions, shift and seed.
    results : tuple of Result
        One for each function and algorithm.
    reference : str
        What the others are tested against: the algorithm that the suite's paper proposes, or else the first.
    standings : tuple of Standing
        Each algorithm's rank over all the functions, best first.
    friedman : Friedman or None
        Friedman's test that all rank alike. It needs three algorithms and two functions.
    convergence : tuple of Convergence
        Wang's analyses for each function, if PLP-PSO-CBR was run.
    curves : ndarray of shape (algorithms, functions, checkpoints)
        The mean error in the course of a run.
    notes, warnings : tuple of str
        What was assumed, and what limits trust in the result.
    """

    settings: Settings
    results: tuple[Result, ...]
    reference: str
    standings: tuple[ranking.Standing, ...]
    friedman: ranking.Friedman | None
    convergence: tuple[Convergence, ...]
    notes: tuple[str, ...]
    curves: Floats
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The settings and figures, without the curves, in plain JSON types.

        Returns
        -------
        dict
            What ``specrec validate --json`` prints.
        """
        return {name: value for name, value in asdict(self).items() if name != "curves"}

    def to_pandas(self) -> Any:
        """The results as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each function and algorithm, which are its index. The columns are the attributes of `Result`,
            and the paper's figures as ``published_…``.
        """
        table = optional_module("pandas").json_normalize([asdict(result) for result in self.results], sep="_")
        return table.set_index(["function", "algorithm"])

    def _summary(self) -> dict[str, object]:
        return {
            "suite": self.settings.suite,
            "functions": len(self.settings.functions),
            "runs": self.settings.runs,
            "best first": ", ".join(standing.algorithm for standing in self.standings),
        }


def summarise(
    settings: Settings, records: Sequence[Record], notes: Sequence[str], warnings: Sequence[str] = ()
) -> Validation:
    """`records` are all the runs, in the order of algorithm, function and number."""
    algorithms, functions = settings.algorithms, settings.functions

    def table(name: str) -> Floats:
        values = np.array([record[name] for record in records], dtype=np.float64)
        return values.reshape(len(algorithms), len(functions), settings.runs, *values.shape[1:])

    errors, positions, evaluations = table("error"), table("position"), table("evaluations")
    curves, ranks = table("curve").mean(axis=2), ranking.ranks(errors)
    proposed = PAPERS[settings.suite].algorithms[-1]
    reference = algorithms.index(proposed) if proposed in algorithms else 0
    results = [
        Result(
            algorithm,
            function,
            *_mean_and_deviation(errors[a, f]),
            float(np.median(errors[a, f])),
            float(errors[a, f].min()),
            *_mean_and_deviation(positions[a, f]),
            position_of_minimum=float(settings.benchmark(function).minimiser.mean()),
            solved=int(np.sum(errors[a, f] <= 0)),
            evaluations=round(evaluations[a, f].mean()),
            rank=float(ranks[a, f]),
            p_value=None if a == reference else ranking.rank_sum(errors[a, f], errors[reference, f])[0],
            published=published.figures(settings.suite, algorithm, function) if settings.has_published_problems else {},
        )
        for f, function in enumerate(functions)
        for a, algorithm in enumerate(algorithms)
    ]
    return Validation(
        settings,
        tuple(results),
        algorithms[reference],
        ranking.standings(algorithms, errors, reference, published.WANG_RANKS if _is_wangs_table(settings) else {}),
        ranking.friedman(errors),
        _convergence(settings, records, curves),
        tuple(notes),
        curves,
        tuple(warnings),
    )


def _mean_and_deviation(values: Floats) -> tuple[float, float]:
    """In exact arithmetic, since the squares of errors such as 1e-200 underflow. One run has the deviation 0."""
    numbers = values.tolist()
    return statistics.mean(numbers), statistics.stdev(numbers) if len(numbers) > 1 else 0.0


def _is_wangs_table(settings: Settings) -> bool:
    """Ranks compare only over the same rivals and the same functions."""
    wang = PAPERS["wang"]
    same = set(settings.algorithms) == set(wang.algorithms) and set(settings.functions) == set(wang.functions)
    return settings.suite == "wang" and same and settings.has_published_problems


def _convergence(settings: Settings, records: Sequence[Record], curves: Floats) -> tuple[Convergence, ...]:
    if ANALYSED not in settings.algorithms:
        return ()
    points = np.array([record["convergence_points"] for record in records if record["algorithm"] == ANALYSED])
    mean_points = points.reshape(len(settings.functions), settings.runs, -1).mean(axis=1)
    return tuple(
        analyse(function, settings.iterations, curves[settings.algorithms.index(ANALYSED), f], mean_points[f])
        for f, function in enumerate(settings.functions)
    )
