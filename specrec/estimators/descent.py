"""Many small smooth problems minimised side by side, by BFGS with backtracking (Nocedal and Wright, 2006, 6.1)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats

Rows = NDArray[np.intp]

_EVALUATIONS = 40  # a bound on the time: each problem starts at the minimum of its own quadratic form
_TOLERANCE = 1e-8  # the share of the value under which a step's expected gain ends the search
_SUFFICIENT = 1e-4  # Armijo's share of the gain that the slope promises, as Nocedal and Wright advise


def descend(objective: Callable[[Floats, Rows], tuple[Floats, Floats]], start: Floats) -> Floats:
    """The minima (S × P) of S problems, each scaled so that its Hessian is about the identity.

    `objective(points, rows)` gives the values and the gradients of the problems that are still being worked on. No
    problem's steps depend on the others, and none ends higher than it starts.
    """
    rows, points = np.arange(len(start)), start.copy()
    values, gradients = objective(points, rows)
    inverses = np.tile(np.eye(start.shape[1]), (len(start), 1, 1))
    lengths = np.ones(len(start))
    for _ in range(_EVALUATIONS):
        steps = -lengths[rows, None] * _times(inverses[rows], gradients[rows])
        promised = -_dot(steps, gradients[rows])
        going = promised > _TOLERANCE * np.maximum(np.abs(values[rows]), 1)
        rows, steps, promised = rows[going], steps[going], promised[going]
        if not len(rows):
            break
        tried, slopes = objective(points[rows] + steps, rows)
        lower = tried <= values[rows] - _SUFFICIENT * promised
        lengths[rows] = np.where(lower, 1, lengths[rows] / 3)
        moved = rows[lower]
        inverses[moved] = _updated(inverses[moved], steps[lower], slopes[lower] - gradients[moved])
        points[moved] += steps[lower]
        values[moved], gradients[moved] = tried[lower], slopes[lower]
    return points


def _updated(inverses: Floats, steps: Floats, changes: Floats) -> Floats:
    """The inverse Hessians after these steps (equation 6.17). One that met no upward curvature stays as it was."""
    curvature = _dot(steps, changes)
    scaled = steps / np.where(curvature > 0, curvature, np.inf)[:, None]
    images = _times(inverses, changes)
    half = scaled[:, :, None] * ((steps + scaled * _dot(changes, images)[:, None]) / 2 - images)[:, None, :]
    return inverses + half + half.swapaxes(1, 2)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _dot(one: Floats, other: Floats) -> Floats:
    return (one * other).sum(axis=1)
