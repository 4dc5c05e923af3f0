"""The best matrix for the training patches, chosen by leaving each of them out."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from specrec.estimators.classic import fit_pinv
from specrec.estimators.forward import LINEAR_MARGIN, are_proportional, are_unevenly_lit
from specrec.estimators.least_squares import WeightedPath
from specrec.estimators.perceptual import ColourProblems
from specrec.estimators.ridge import fit_ridge, offset_choices
from specrec.estimators.subsets import Subsets, held_out
from specrec.estimators.training import Fitted
from specrec.scores import NEGLIGIBLE

_PLENTY = 6  # patches for each channel; with fewer the pseudo-inverse overfits, and a rival's gain is real


def fit_auto(subsets: Subsets) -> list[Fitted]:
    """Choose among the pseudo-inverse, ridge and perceptual, the last two also with any flare taken out."""
    training, channels = subsets.training, subsets.columns.shape[1]
    contests = [_Contest() for _ in range(len(subsets))]

    def enter(name: str, rows: Iterable[int], fits: list[Fitted]) -> None:
        estimates = held_out(fits)
        scores = training.loss(estimates).tolist(), training.delta_e(estimates).mean(axis=1).tolist()
        for row, fitted, loss, error in zip(rows, fits, *scores, strict=True):
            contests[row].fits[name], contests[row].losses[name], contests[row].errors[name] = fitted, loss, error

    # With as many channels as patches the pseudo-inverse passes through them all, and its closed form says nothing.
    if training.materials > channels + 1:
        enter("pinv", range(len(subsets)), _pseudo_inverses(subsets))
    problems = {}
    for choice in offset_choices(subsets):
        suffix = "" if choice.flares is None else " with offset"
        ridges = fit_ridge(choice.subsets, offset=False)
        problem = ColourProblems(choice.subsets, ridges)
        problems["perceptual" + suffix] = choice, problem
        enter("ridge" + suffix, choice.rows, [choice.restored(fitted, number) for number, fitted in enumerate(ridges)])
        enter("perceptual" + suffix, choice.rows, problem.linearised)

    proportional = are_proportional(subsets)
    clean = proportional & (training.materials >= _PLENTY * channels)
    if clean.any():
        clean &= ~are_unevenly_lit(subsets)
    names = np.array([contest.winner(one) for contest, one in zip(contests, clean, strict=True)])
    for name, (choice, problem) in problems.items():
        won = np.flatnonzero(names[choice.rows] == name)
        for number, fitted in zip(won.tolist(), problem.refined(won), strict=True):
            contests[choice.rows[number]].fits[name] = choice.restored(fitted, number)
    return [
        contest.result(name, is_proportional, scored=not training.has_virtual)
        for contest, name, is_proportional in zip(contests, names.tolist(), proportional.tolist(), strict=True)
    ]


@dataclass(frozen=True)
class _Contest:
    """One subset's candidates by name, with their leave-one-out loss and ΔE00."""

    fits: dict[str, Fitted] = field(default_factory=dict)
    losses: dict[str, float] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)

    def winner(self, clean: bool) -> str:
        """For a clean, linear camera with plenty of patches, a rival must beat the pseudo-inverse clearly."""
        losses, errors = self.losses, self.errors
        name = min(losses, key=losses.__getitem__)
        if not clean:
            return name
        clear = losses[name] < (1 - LINEAR_MARGIN) * losses["pinv"] and errors[name] < errors["pinv"] - NEGLIGIBLE
        return name if clear else "pinv"

    def result(self, name: str, proportional: bool, scored: bool) -> Fitted:
        chosen, errors = self.fits[name], self.errors
        details = {"chosen": name.split()[0], **chosen.details, "proportional": proportional}
        why = "it had the least leave-one-out error in colour and spectrum together"
        if proportional and name == "pinv":
            why = "the responses are proportional to reflectance, and no rival did clearly better"
        sentences = [f"Chose {name}: {why}.", chosen.explanation]
        if scored:
            details["selection_delta_e"] = errors
            figures = ", ".join(f"{key} {error:.2f}" for key, error in errors.items())
            sentences.append(f"Leave-one-out ΔE00, used only to choose: {figures}.")
        return replace(chosen, details=details, explanation=" ".join(filter(None, sentences)))


def _pseudo_inverses(subsets: Subsets) -> list[Fitted]:
    training = subsets.training
    path = WeightedPath(subsets.responses, training.reflectance, np.ones(len(training)), offset=False)
    estimates = path.held_out(np.zeros(1), training.groups)[:, 0]
    return [replace(fitted, held_out=one) for fitted, one in zip(fit_pinv(subsets), estimates, strict=True)]
