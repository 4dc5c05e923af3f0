"""Where a held-out error comes from, found by taking one cause out after another with the reference's help."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from specrec.arrays import Floats
from specrec.estimators.camera.expectation import expect
from specrec.estimators.forward import forward_model
from specrec.estimators.methods import fold_masks
from specrec.estimators.ridge import fit_ridge
from specrec.estimators.training import Training

_FOLDS = 4
_MOST_PATCHES = 300
_FEWEST_MATERIALS = 12
_QUIET = 1e-3  # the noise of a good patch mean, as a share of it

_TEST_CAUSES = {
    "exposure": (
        "The test capture's exposure or lamp colour",
        "Keep the lamps and the camera steady, or give --anchors.",
    ),
    "flare": (
        "The test capture's flare or gloss",
        "Give --anchors with a light and a dark patch of the samples' finish.",
    ),
    "unevenness": (
        "The test capture's uneven light",
        "Take flat fields, or give --anchors that are spread over the chart.",
    ),
}


@dataclass(frozen=True)
class Cause:
    """One part of a mean ΔE00, and how to be rid of it."""

    name: str
    delta_e: float
    remedy: str


def error_budget(
    training: Training, crossed: float | None, tested: float | None, matched: Mapping[str, float], evened: bool
) -> tuple[Cause, ...]:
    """Estimated parts that add up to the test error, or else to the cross-validated one, largest first.

    Args:
        training: with standard responses.
        crossed, tested: the mean ΔE00 of each score that there is.
        matched: as in `Evaluation`.
        evened: whether uneven light was looked for in the training patches, or flat-fielded.
    """
    left = crossed if tested is None else tested
    if left is None or training.materials < _FEWEST_MATERIALS:
        return ()
    causes = []

    def take(name: str, remedy: str, rest: float) -> None:
        nonlocal left
        assert left is not None
        causes.append(Cause(name, max(left - rest, 0), remedy))
        left = min(left, rest)

    for stage, rest in matched.items():
        take(*_TEST_CAUSES[stage], rest)
    if tested is not None and crossed is not None:
        take("Test colours unlike the training ones", "Train on a chart of their material too.", crossed)
    as_read, steady, ideal = _stages(training.rows(np.arange(0, len(training), len(training) // _MOST_PATCHES + 1)))
    ideal = min(ideal, left)
    share = float(np.clip((steady - ideal) / max(as_read - ideal, 1e-9), 0, 1))
    light = "" if evened else "Take flat fields, or give --chart so that the light can be evened out. "
    take(
        "Patches that read too light or too dark",
        f"{light}Look for glare, and measure the chart without its gloss.",
        ideal + share * (left - ideal),
    )
    take(
        "Responses that are not linear in reflectance",
        "Save raw frames, take dark frames, and check that the reference is of this very chart.",
        ideal,
    )
    take("What these lights cannot tell apart", "Add a light of another colour; a sweep shows which helps.", 0)
    return tuple(sorted(causes, key=lambda cause: -cause.delta_e))


def _stages(training: Training) -> list[float]:
    """Ridge's leave-one-out error: as read, with each patch's brightness put right, and from an ideal linear camera."""
    values, expected = training.responses, np.zeros_like(training.responses)
    for mask in fold_masks(training.groups, _FOLDS, 0):
        expected[mask] = forward_model(training.rows(~mask)).predict(training.reflectance[mask])
    gains = np.clip((values * expected).sum(axis=1) / ((expected**2).sum(axis=1) + 1e-300), 0.5, 2)
    noise = 1 + _QUIET * np.random.default_rng(0).normal(size=values.shape)

    def error(responses: Floats) -> float:
        held_out = fit_ridge(replace(training, responses=responses), offset=True, weighting=2 / 3).held_out
        return float(training.delta_e(np.asarray(held_out)).mean())

    ideal = expect(values, training.reflectance, training.wavelengths, training.reflectance, bends=False).responses
    return [error(one) for one in (values, values / gains[:, None], ideal * noise)]
