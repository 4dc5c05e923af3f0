"""Ridge regression (Hoerl and Kennard, 1970), with its penalty chosen by closed-form leave-one-out."""

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.estimators.forward import are_proportional
from specrec.estimators.least_squares import WeightedPath
from specrec.estimators.subsets import Subsets
from specrec.estimators.training import Fitted
from specrec.predictors import MatrixMap

# Leave-one-out chooses among these: from next to none, and in finer steps where a real camera's noise puts the best.
PENALTIES = 10.0 ** np.array([-14, -12, -10, -9, -8, *np.arange(-7, -1.4, 0.5)])
WEIGHTINGS = (0.0, 2 / 3, 4 / 3)  # exponents of 1/Y: equal, even under shot noise and CIELAB's cube root, CIELAB's own


def fit_ridge(
    subsets: Subsets, penalty: float | None = None, offset: bool | None = None, weighting: float | None = None
) -> list[Fitted]:
    """Minimise Σ wᵢ·|rᵢ - G·vᵢ - offset|² + λ·|G|², where w is about Y ** -weighting.

    λ is `penalty` times the weighted responses' total power. Whatever is None is chosen by leave-one-out.
    """
    for name, value in (("penalty", penalty), ("weighting", weighting)):
        if value is not None and not 0 <= value < np.inf:
            raise SpecrecError(f"The {name} is {value}. Give 0 or more, or leave it out to have it chosen.")
    penalties = PENALTIES if penalty is None else np.array([penalty])
    best: dict[int, tuple[float, Fitted]] = {}
    for with_offset, rows in offset_choices(subsets, offset).items():
        for exponent in WEIGHTINGS if weighting is None else (weighting,):
            losses, fits = _ridge(subsets.take(rows), penalties, with_offset, exponent)
            for row, loss, fitted in zip(rows, losses, fits, strict=True):
                if row not in best or loss < best[row][0]:
                    best[row] = loss, fitted
    return [best[row][1] for row in range(len(subsets))]


def offset_choices(subsets: Subsets, offset: bool | None = None) -> dict[bool, NDArray[np.intp]]:
    """The settings of the offset that are worth trying, each with the numbers of the subsets to try it on."""
    every = np.arange(len(subsets))
    if offset is not None:
        return {offset: every}
    flawed = every[~are_proportional(subsets)]
    return {False: every, True: flawed} if len(flawed) else {False: every}


def _ridge(subsets: Subsets, penalties: Floats, offset: bool, weighting: float) -> tuple[Floats, list[Fitted]]:
    """Each subset's least loss, and its fit at that penalty."""
    training = subsets.training
    path = WeightedPath(subsets.responses, training.reflectance, training.weights(weighting), offset)
    misses = path.held_out_misses(penalties, training.groups)
    losses = training.loss_of_misses(misses)
    best = losses.argmin(axis=1)
    held_out = training.reflectance - misses[np.arange(len(best)), best]
    weights = f"samples weighted by Y^-{weighting:.2g}" if weighting else "equal sample weights"
    return losses.min(axis=1), [
        Fitted(
            MatrixMap(matrix, constant),
            {"penalty": float(penalty), "offset": offset, "weighting": weighting},
            f"Ridge with penalty {penalty:.1g}, {'an' if offset else 'no'} offset and {weights}.",
            estimates,
        )
        for penalty, matrix, constant, estimates in zip(
            penalties[best], *path.solve(penalties[best]), held_out, strict=True
        )
    ]
