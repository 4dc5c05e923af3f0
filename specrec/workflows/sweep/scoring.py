"""The work of a sweep: cut into tasks, scored on threads or on a cluster, and kept in a journal."""

from __future__ import annotations

import hashlib
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from specrec._version import __version__
from specrec.arrays import Floats
from specrec.correction.from_charts import IlluminationFit
from specrec.correction.training_set import TrainingSet
from specrec.estimators.camera.band import draws_for, prior_folds
from specrec.estimators.camera.spectral_model import SpectralModel, evenly_spread
from specrec.estimators.methods import Method
from specrec.estimators.robustness import fit_estimators
from specrec.estimators.subsets import Subsets
from specrec.estimators.training import Fitted, Training
from specrec.formats.disk.journal import Journal
from specrec.inputs.samples import Samples
from specrec.noise import PixelNoise, pixel_error
from specrec.parallel import Progress, run_tasks
from specrec.robust import Estimator
from specrec.scores import gfc, rmse, summaries
from specrec.spectra import Spectra
from specrec.workflows.sweep.plan import Lights, Plan
from specrec.workflows.sweep.subset_score import SubsetScore, Summary

Task = tuple[Method, Sequence[Lights], int]
"""A method, some subsets of one size, and the number of the repeat, from 0."""

_USUAL_SIZE = 10_000  # patches × bands; past it, a batch shrinks so that its memory does not grow


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a task gives. `error_sums` is each scored patch's ΔE00, summed over the task's subsets."""

    scores: list[SubsetScore]
    repeat: int
    error_sums: list[float]

    @property
    def key(self) -> tuple[str, Lights, int]:
        return self.scores[0].method, self.scores[0].lights, self.repeat


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a worker needs, on this machine or another.

    Attributes:
        splits: the patches that each fit is given. The first are the folds; the others lack two folds each.
        passes: for each cross-validation, its folds: the number of a split, and a mask of the patches to estimate.
            The first is of all patches. If lights are also to be chosen without each fold, one follows for each.
        repeat: what is added to `seed` for the fits. The folds and the noise stay the same in every repeat.
        noise: of single pixels, if the training source was captures.
        virtual: with a prior, for each of its folds: the prior without that fold, and the fold's virtual patches.
        colour_only: whether the training patches, and whether the test patches, were measured in colour alone.
    """

    whole: IlluminationFit
    test: Training | None
    splits: list[IlluminationFit]
    passes: list[list[tuple[int, np.ndarray]]]
    seed: int
    noise: PixelNoise | None
    virtual: Sequence[tuple[Spectra, Training]] = ()
    colour_only: tuple[bool, bool] = (False, False)
    repeat: int = 0

    @classmethod
    def of(
        cls,
        patches: TrainingSet,
        test: Samples | None,
        prior: Spectra | None,
        masks: list[np.ndarray],
        nested: bool,
        seed: int,
        jobs: int | None,
    ) -> Problem:
        numbers: dict[bytes, int] = {}
        passes: list[list[tuple[int, np.ndarray]]] = []
        for outer in [np.zeros_like(masks[0]), *(masks if nested else [])]:
            inner = [mask for mask in masks if mask is not outer]
            if len(inner) == 1:
                inner = [inner[0] & (patches.raw.groups % 2 == half) for half in (0, 1)]
            passes.append([])
            for mask in inner:
                known = ~(outer | mask)
                if mask.any() and known.any():
                    passes[-1].append((numbers.setdefault(known.tobytes(), len(numbers)), mask))
        splits = run_tasks(patches.split, [np.frombuffer(known, bool) for known in numbers], jobs=jobs)
        colour_only = patches.read.reference.colour_only, bool(test and test.reference.colour_only)
        return cls(
            patches.split(),
            test.training(patches.raw.viewing) if test else None,
            list(splits),
            passes,
            seed,
            noise=None if any(colour_only) else patches.read.noise,
            virtual=() if prior is None else list(_virtual_folds(patches.training, prior, seed)),
            colour_only=colour_only,
        )

    def __call__(self, task: Task) -> Outcome:
        method, subsets, repeat = task
        return replace(self, repeat=repeat)._score(method, subsets)

    def _score(self, method: Method, subsets: Sequence[Lights]) -> Outcome:
        columns = np.array([self.whole.columns(lights) for lights in subsets])
        fields: dict[str, Any] = dict.fromkeys(("cross_validation", "test"), [None] * len(subsets))
        crossed = None
        if self.cross_validates(method):
            crossed, *others = self._cross_validate(method, subsets, columns)
            fields["cross_validation"], colour = _summaries(self.whole.training, crossed, self.colour_only[0])
            if self.virtual:
                fields["forecast"] = self._forecast(method, subsets, columns)
            if others:
                errors = [self._mean_error(*one).tolist() for one in zip(self.passes[1:], others, strict=True)]
                fields["inner"] = list(zip(*errors, strict=True))
        if self.test or method.is_swarm or self.noise:
            fits = self._fit(method, self.whole, subsets, columns)
            estimators = self._estimators(method, self.whole, fits, columns)
            fields["optimality_gap"] = [fitted.details.get("optimality_gap") for fitted in fits]
            if self.test:
                fields["test"], colour = _summaries(
                    self.test, _estimates(estimators, self.test.responses, columns), self.colour_only[1]
                )
            if self.noise:
                fields["single_pixel"] = list(self._single_pixels(self.noise, estimators, columns, crossed))
        scores = [
            SubsetScore(lights, method.name, **{name: values[row] for name, values in fields.items()})
            for row, lights in enumerate(subsets)
        ]
        return Outcome(scores, self.repeat, colour.sum(axis=0).tolist())

    def cross_validates(self, method: Method) -> bool:
        return not (method.is_swarm and self.test)

    def tasks(self, method: Method, subsets: Sequence[Lights], repeats: int) -> Iterator[Task]:
        """Even batches, each of subsets with as many lights and channels. A swarm has them once for each repeat."""
        share = min(1, _USUAL_SIZE / self.whole.fitting().reflectance.size)
        most = max(1, int(method.batch * share))
        alike: dict[tuple[int, int], list[Lights]] = {}
        for lights in subsets:
            alike.setdefault((len(lights), len(self.whole.columns(lights))), []).append(lights)
        for some in alike.values():
            count = -(-len(some) // most)
            for start, end in itertools.pairwise(len(some) * number // count for number in range(count + 1)):
                for repeat in range(repeats if method.is_swarm else 1):
                    yield method, some[start:end], repeat

    def fingerprint(self, methods: Sequence[Method]) -> dict[str, Any]:
        """Everything that the scores depend on."""
        training = self.whole.training
        settings = {
            method.name: {key: _digest(v.values) if isinstance(v, Spectra) else v for key, v in method.settings.items()}
            for method in methods
        }
        return {
            "training responses": [self.whole.channels, _digest(training.responses)],
            "training reference": _digest(training.reflectance, training.wavelengths),
            "test source": self.test and _digest(self.test.responses, self.test.reflectance),
            "pixel noise": self.noise and self.noise.to_dict(),
            "methods": settings,
            "illuminant and observer": str(training.viewing),
            "folds": [len(folds) for folds in self.passes],
            "seed": self.seed,
            "specrec version": __version__,
        }

    def _fit(
        self, method: Method, split: IlluminationFit, subsets: Sequence[Lights], columns: np.ndarray
    ) -> list[Fitted]:
        seed = self.seed + self.repeat
        if split.gain_std:
            return method.fit_subsets(Subsets.stacked([split.fitting(lights) for lights in subsets]), seed)
        return method.fit_subsets(Subsets(split.known_patches, columns), seed)

    def _estimators(
        self, method: Method, split: IlluminationFit, fits: list[Fitted], columns: np.ndarray
    ) -> list[Estimator]:
        return fit_estimators(method, split.known_patches, columns, split.channels, fits)

    def _cross_validate(self, method: Method, subsets: Sequence[Lights], columns: np.ndarray) -> Floats:
        """Passes × K × M × N estimates for K subsets; 0 for the patches that a pass leaves out altogether."""
        estimates = np.zeros((len(self.passes), len(subsets), *self.whole.training.reflectance.shape))
        for number, split in enumerate(self.splits):
            estimators = self._estimators(method, split, self._fit(method, split, subsets, columns), columns)
            for into, folds in zip(estimates, self.passes, strict=True):
                for mask in (mask for own, mask in folds if own == number):
                    into[:, mask] = _estimates(estimators, split.training.responses[mask], columns)
        return estimates

    def _forecast(self, method: Method, subsets: Sequence[Lights], columns: np.ndarray) -> list[Summary]:
        """On the prior's virtual patches, each estimated by a fit whose prior lacked it."""
        estimates = []
        for others, patches in self.virtual:
            without = method if method.prior is None else replace(method, prior=others)
            estimators = self._estimators(method, self.whole, self._fit(without, self.whole, subsets, columns), columns)
            estimates.append(_estimates(estimators, patches.responses, columns))
        spectra = np.vstack([patches.reflectance for _, patches in self.virtual])
        truth = replace(self.virtual[0][1], reflectance=spectra)
        count = sum(patches.materials for _, patches in self.virtual)
        found, _ = _summaries(truth, np.concatenate(estimates, axis=1), self.colour_only[0])
        return [summary | {"count": count} for summary in found]

    def _mean_error(self, folds: list[tuple[int, np.ndarray]], estimates: Floats) -> Floats:
        """The mean ΔE00 of one pass, for each of K subsets' K × M × N estimates."""
        if not folds:
            return np.zeros(len(estimates))
        rows = np.logical_or.reduce([mask for _, mask in folds])
        return np.asarray(self.whole.training.rows(rows).delta_e(estimates[:, rows]).mean(axis=1))

    def _single_pixels(
        self, noise: PixelNoise, estimators: list[Estimator], columns: np.ndarray, crossed: Floats | None
    ) -> Iterator[dict[str, Any]]:
        """On the test patches, or else on the training patches, from their cross-validated estimates."""
        patches = self.test or self.whole.training
        order, patches = patches.order, patches.sorted()
        for row, (estimator, own) in enumerate(zip(estimators, columns, strict=True)):
            yield pixel_error(
                estimator.predictor,
                noise.with_channels([self.whole.channels[column] for column in own]),
                patches.responses[:, own],
                patches.reflectance,
                patches.wavelengths,
                patches.viewing,
                None if self.test or crossed is None else crossed[row][order],
                self.seed,
                estimator.step,
            ).to_dict()


def score_all(
    problem: Problem,
    methods: list[Method],
    subsets: list[Lights],
    plan: Plan,
    journal: Journal | None,
    jobs: int | None,
    progress: Progress | None,
) -> list[Outcome]:
    """Each task's outcome, from the journal where it has them, in an order that is the same however they were run."""
    tasks = [task for method in methods for task in problem.tasks(method, subsets, plan.repeats)]
    # Light by light and not method by method, so that the time left can be told and the compilations overlap the work.
    place = {subset: index for index, subset in enumerate(subsets)}
    tasks.sort(key=lambda task: place[task[1][0]])
    keys = [(method.name, some[0], repeat) for method, some, repeat in tasks]

    outcomes = {}
    for record in journal.records if journal else ():
        outcome = Outcome(list(map(SubsetScore._from_dict, record["scores"])), record["repeat"], record["error_sums"])
        outcomes[outcome.key] = outcome
    count = sum(len(outcome.scores) for outcome in outcomes.values())
    label = f"Resuming the sweep after {count:,} scores" if count else "Sweeping"
    waiting = [task for task, key in zip(tasks, keys, strict=True) if key not in outcomes]
    for outcome in run_tasks(problem, waiting, jobs=jobs, scheduler=plan.scheduler, progress=progress, label=label):
        outcomes[outcome.key] = outcome
        if journal:
            journal.append(vars(outcome) | {"scores": [one._to_dict() for one in outcome.scores]})
    return [outcomes[key] for key in keys]


def subset_scores(outcomes: list[Outcome]) -> dict[tuple[str, Lights], SubsetScore]:
    """Each method's score under each subset, with its later runs."""
    runs = defaultdict(list)
    for outcome in outcomes:
        for score in outcome.scores:
            runs[score.method, score.lights].append(score)
    return {key: replace(first, later_runs=tuple(later)) for key, (first, *later) in runs.items()}


def patch_errors(outcomes: list[Outcome]) -> dict[tuple[int, str], Floats]:
    """By size and method, each scored patch's mean ΔE00 over the subsets and the seeds."""
    cells = defaultdict(list)
    for outcome in outcomes:
        method, lights, _ = outcome.key
        cells[len(lights), method].append(outcome)
    return {
        key: np.sum([one.error_sums for one in cell], axis=0) / sum(len(one.scores) for one in cell)
        for key, cell in cells.items()
    }


def _estimates(estimators: list[Estimator], responses: Floats, columns: np.ndarray) -> Floats:
    """K × M × N, by K subsets' fits, of M responses that have every channel."""
    pairs = zip(estimators, columns, strict=True)
    return np.array([estimator.predict(responses[:, own]) for estimator, own in pairs])


def _virtual_folds(training: Training, prior: Spectra, seed: int) -> Iterator[tuple[Spectra, Training]]:
    """Photographed once under all lights, so that every subset of them meets the same noise."""
    camera = SpectralModel.fit(training.responses, training.reflectance, training.wavelengths)
    spectra, folds = prior_folds(prior, training.wavelengths, seed)
    for number, (mask, others) in enumerate(folds):
        rows = np.tile(evenly_spread(spectra[mask], len(spectra)), draws_for(len(spectra)))
        some = spectra[mask][rows]
        responses = camera.photograph(some, seed + number)
        yield others, Training(responses, some, training.wavelengths, rows, training.viewing)


def _summaries(truth: Training, estimates: Floats, colour_only: bool) -> tuple[list[Summary], Floats]:
    """The summaries of K subsets' K × M × N estimates, and their K × M ΔE00."""
    colour = truth.delta_e(estimates)
    found = summaries(colour, rmse(truth.reflectance, estimates), gfc(truth.reflectance, estimates))
    return [summary | {"rmse": None, "gfc": None} for summary in found] if colour_only else found, colour


def _digest(*arrays: Floats) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()
