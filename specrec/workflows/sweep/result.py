"""The result of a sweep: each subset's scores, their summary, and the lights to recommend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.correction.result import LightingCorrection
from specrec.correction.training_set import TrainingSet
from specrec.display import WithFindings, optional_module
from specrec.errors import SpecrecError
from specrec.estimators.methods import Method
from specrec.estimators.swarms import ITERATIONS
from specrec.findings import as_json, assumption
from specrec.formats.disk.atomic import StrPath, write_all
from specrec.inputs.samples import Samples
from specrec.scores import NEGLIGIBLE
from specrec.spelling import option
from specrec.workflows.sweep.comparisons import compare_methods
from specrec.workflows.sweep.latex import table_text
from specrec.workflows.sweep.subset_score import SizeScore as SizeScore, SubsetScore as SubsetScore, Summary as Summary
from specrec.workflows.sweep.tables import (
    LATEX,
    RECORD,
    SUBSETS,
    csv_texts,
    refuse_foreign_files,
    scoring,
    seed_columns,
    size_row,
    subset_row,
)

if TYPE_CHECKING:
    import pandas as pd

_WORTH_A_LIGHT = 0.05  # another light is recommended only if it cuts the error by more than this share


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
        Of the cross-validation. A swarm's seeds count up from `seed`.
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
    patch_errors : dict or None
        By size and method, each scored patch's ΔE00, averaged over the subsets and the seeds.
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
    patch_errors: dict[tuple[int, str], Floats] | None = None

    @property
    def scored_on(self) -> str:
        """Which score the tables hold: "test" or "cross-validation"."""
        return "test" if self.subsets[0].test else "cross-validation"

    @property
    def lights(self) -> tuple[str, ...]:
        """The lights that were swept."""
        return self.samples.responses.lights

    @cached_property
    def repeats(self) -> int:
        """How many seeds each swarm ran from."""
        return max(len(subset.runs) for subset in self.subsets)

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of the methods in the tables."""
        return tuple(dict.fromkeys(subset.method for subset in self.subsets))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the inputs, and whether the swarms were cut short."""
        notes = self.samples.notes + (self.test_samples.notes if self.test_samples else ())
        fewest = min((method.iterations or ITERATIONS for method in self.settings.values()), default=ITERATIONS)
        if fewest < ITERATIONS:
            text = (
                f"The swarms ran {fewest} iterations in place of the usual {ITERATIONS:,}, which may worsen their "
                f"scores. For Zhang et al.'s Table V in full, give {option('iterations', ITERATIONS)}."
            )
            notes += (assumption("short-swarms", text),)
        return tuple(dict.fromkeys(notes))

    @cached_property
    def recommended(self) -> SubsetScore:
        """The fewest lights whose mean ΔE00 is within 5%, or 0.05, of the least.

        The error is the forecast for the prior if there is one, and otherwise the cross-validated one. The test source
        has no say. A swarm's error is its mean over the seeds.
        """
        if not self.ranking:
            raise SpecrecError("These tables hold no cross-validated score to choose lights by. Run the sweep again.")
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
        return tuple(SizeScore._of(list(cell.values()), cell[self._chosen(*key)]) for key, cell in cells.items())

    @cached_property
    def comparisons(self) -> tuple[dict[str, Any], ...]:
        """A paired test between each two methods at each size, as the rows of comparisons.csv."""
        return compare_methods(self)

    @cached_property
    def for_single_pixels(self) -> dict[int, SubsetScore]:
        """For each size, the subset and method whose single pixels err least. Empty for a table."""
        noisy = sorted(
            (one for one in self.subsets if one.single_pixel),
            key=lambda one: (len(one.lights), -one.over_seeds("pixel_delta_e").mean),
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
        if self.scored_on == "test":
            return (
                f"Picking the best of {count} subsets on the test chart makes that score optimistic. "
                "The recommended lights come from the training patches alone."
            )
        return (
            f"Picking the best of {count} subsets by cross-validation makes that score optimistic. "
            "Confirm the recommended lights on a test chart of other colours."
        )

    def files(self, folder: StrPath) -> dict[StrPath, str | bytes]:
        """The content of the files of `save`, without writing them.

        Parameters
        ----------
        folder : str or path-like
            Where they would lie.

        Returns
        -------
        dict
            Each file's text, by its path.
        """
        texts = csv_texts(self) | {LATEX: table_text(self)}
        return {Path(folder, name): text for name, text in (texts | self._record(texts)).items()}

    def save(self, folder: StrPath) -> None:
        """Write the tables as CSV, Zhang et al.'s Table V as table.tex, and the record that `read_sweep` reloads.

        Parameters
        ----------
        folder : str or path-like
            Where to write them.
        """
        refuse_foreign_files(folder)
        write_all(self.files(folder))

    def to_pandas(self) -> pd.DataFrame:
        """Tabulate every score, as subsets.csv holds them.

        Returns
        -------
        pandas.DataFrame
            One row for each subset and method, with columns such as `lights`, `size`, `method` and `delta_e_mean`.
        """
        return optional_module("pandas").DataFrame(subset_row(self, one) for one in self.subsets)

    def to_dict(self) -> dict[str, Any]:
        """Summarise the sweep, as `specrec sweep --json` prints it.

        Returns
        -------
        dict
            In plain JSON types.
        """
        recommended = {key: v for key, v in asdict(self.recommended).items() if key not in ("inner", "later_runs")}
        return {
            **scoring(self),
            "folds": self.folds,
            "repeats": self.repeats,
            "basis": self.basis,
            "robust": {name: method.is_robust for name, method in self.settings.items()},
            "recommended": recommended | seed_columns(self, self.recommended),
            "recommended_by": "forecast" if self.for_prior else "cross-validation",
            "caveat": self.caveat,
            "summary": [size_row(self, row) for row in self.summary],
            "comparisons": list(self.comparisons),
            "best_for_single_pixels": [subset_row(self, one) for one in self.for_single_pixels.values()],
            "best_for_prior": [subset_row(self, one) for one in self.for_prior.values()],
            "correction": self.correction and self.correction.to_dict(),
            "next_step": self.next_step.to_dict(),
            **as_json(self.findings),
        }

    @property
    def _ranked(self) -> list[SubsetScore]:
        return sorted(self.ranking, key=_rank)

    def _chosen(self, size: int, method: str) -> tuple[str, ...]:
        """The lights picked without the test source. A method that was not cross-validated follows the others."""
        rivals = [one for one in self.ranking if len(one.lights) == size]
        return min([one for one in rivals if one.method == method] or rivals, key=_rank).lights

    def _record(self, texts: dict[str, str]) -> dict[str, str]:
        from specrec.workflows.sweep.saved import record_text  # That module makes a Sweep, and so imports this one.

        return {RECORD: record_text(self, texts[SUBSETS])}

    def _summary(self) -> dict[str, object]:
        chosen = self.recommended
        return {
            "subsets": len({subset.lights for subset in self.subsets}),
            "methods": ", ".join(self.methods),
            "seeds": self.repeats if self.repeats > 1 else None,
            "recommended": f"{chosen.name} ({chosen.method})",
            f"its {'forecast' if chosen.forecast else 'cross-validated'} ΔE00": f"{_rank(chosen):.2f}",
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
    """The error by which lights are chosen. It never sees the test source."""
    return subset.over_seeds("forecast_delta_e" if subset.forecast else "cross_validated_delta_e").mean
