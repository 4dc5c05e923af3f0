"""`minimize`: any of the twelve swarms on any function."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing
from specrec.swarm.objectives import LaneObjective, point_by_point
from specrec.swarm.search import Search, whole_number
from specrec.swarm.storage import seed_words

_USUAL_ITERATIONS = 1000


def minimize(
    fun: Callable[[Floats], Any] | LaneObjective,
    bounds: ArrayLike | Bounds,
    *,
    algorithm: str = "spso",
    particles: int = 50,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    target: float | None = None,
    seed: int = 0,
    x0: ArrayLike | None = None,
    boundary: str | None = None,
    options: Mapping[str, float] | None = None,
    vectorized: bool = False,
    history: bool = False,
) -> OptimizeResult:
    """Search a box for the lowest value of a function, with a particle swarm.

    Parameters
    ----------
    fun : callable
        Takes a point of shape (D,) and returns a number. If it is a `numba.njit` function, the whole run stays in
        compiled code and releases the interpreter lock. NaN counts as worse than any number, and it is an error if no
        value is finite. An exception reaches the caller as it is.
    bounds : array of shape (D, 2) or scipy.optimize.Bounds
        The lowest and highest value of each coordinate. `fun` is never called outside them.
    algorithm : str, default "spso"
        One of `ALGORITHMS`.
    particles : int, default 50
        The size of the swarm.
    iterations : int, optional
        How many times the swarm moves. The default is 1,000, or as many as `max_evaluations` allows. If both are
        given, the smaller holds.
    max_evaluations : int, optional
        The most points at which `fun` is evaluated.
    target : float, optional
        Stop as soon as a value this low is found.
    seed : int, default 0
        The same seed gives the same bits.
    x0 : array of shape (D,) or (K, D), optional
        Where the first K particles start. The others start at random.
    boundary : {"reflect", "clip", "reset"}, optional
        What happens to a coordinate that leaves the box. The default is the algorithm's own rule.
    options : mapping of str to float, optional
        Coefficients, for the algorithms that have some. docs/swarms.md lists them.
    vectorized : bool, default False
        Whether `fun` takes points of shape (K, D), one a row, and returns K values.
    history : bool, default False
        Keep the best value at the start and after each iteration.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x` is the best point and `fun` its value. It also has `nit`, `nfev`, `success`, `status`, `message`,
        `algorithm`, `boundary` and `history` (or None). A swarm cannot tell whether it has the global minimum, so
        `success` is False only if `target` was not reached.

    Examples
    --------
    >>> import specrec
    >>> found = specrec.swarm.minimize(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [(-5, 5)] * 2, iterations=200)
    >>> round(float(found.x[0]), 3)
    1.0
    """
    low, high = _box(bounds)
    search = Search(algorithm, low, high, particles, boundary, options)
    positions = None if x0 is None else _starting_positions(x0, low, high, particles)
    words = seed_words(whole_number("seed", seed, 0), 1)[0]
    if target is not None:
        if not isinstance(target, Real) or math.isnan(target):
            raise SpecrecError(f"target is {target!r}. Give the value at which to stop, or None.")
        search.swarm.target = target
    search.plan(_affordable(search, iterations, max_evaluations), history)
    search.start(words, positions)
    _finish(search, fun, vectorized)
    if search.fun == math.inf:
        raise SpecrecError(
            f"The objective was NaN or infinite at all {search.evaluations} points tried. "
            "Narrow the bounds, or give a starting position x0 where it is finite."
        )
    reached = search.fun <= search.swarm.target
    missed = target is not None and not reached
    return OptimizeResult(
        x=search.x,
        fun=search.fun,
        nit=search.iterations,
        nfev=search.evaluations,
        success=not missed,
        status=int(missed),
        message="Reached the target." if reached else "Spent the budget" + (" short of the target." if missed else "."),
        algorithm=search.algorithm,
        boundary=search.boundary,
        history=search.history if history else None,
    )


def _finish(search: Search, fun: Any, vectorized: bool) -> None:
    if isinstance(fun, LaneObjective):
        fun.install(search)
        search.finish()
    elif not callable(fun):
        raise SpecrecError(f"The objective is a {type(fun).__name__}. Give a function of a point.")
    elif vectorized:
        search.finish_in_python(lambda points: _values(fun(points), points, "one a row"))
    elif is_jitted(fun):
        _finish_compiled(search, fun)
    else:
        search.finish_in_python(lambda points: _values([fun(point) for point in points], points, "one a call"))


def _finish_compiled(search: Search, fun: Any) -> None:
    search.finish(point_by_point(fun))
    if search.swarm.failed:
        point = search.points()[search.swarm.failed - 1]
        fun(point.copy())  # Called from Python, it raises its own exception.
        raise SpecrecError(f"The objective raised an exception at {point}, but not when called there again.")


def _values(returned: Any, points: Floats, how: str) -> Floats:
    try:
        values = np.asarray(returned)
    except ValueError:
        values = np.asarray(returned, dtype=object)
    if values.dtype.kind not in "fiub" or values.shape not in {(len(points),), (len(points), 1)}:
        found = f"{values.dtype} values of shape {values.shape}"
        raise SpecrecError(f"For {len(points)} points the objective gave {found}. It must give real numbers, {how}.")
    return values.ravel()


def _box(bounds: ArrayLike | Bounds) -> tuple[Floats, Floats]:
    remedy = "Give (low, high) for each coordinate, as in [(-5, 5)] * 3."
    try:
        pairs = np.array(np.column_stack([bounds.lb, bounds.ub]) if isinstance(bounds, Bounds) else bounds, dtype=float)
    except (TypeError, ValueError):
        raise SpecrecError(f"The bounds are not pairs of numbers. {remedy}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not pairs.size:
        raise SpecrecError(f"The bounds have the shape {pairs.shape}. {remedy}")
    low, high = pairs.T
    with np.errstate(over="ignore", invalid="ignore"):
        unbounded = np.flatnonzero(~np.isfinite(high - low))
    if unbounded.size:
        raise SpecrecError(f"The range of coordinate {listing(unbounded)} is not finite. A swarm needs a finite box.")
    if (reversed_pairs := np.flatnonzero(low > high)).size:
        raise SpecrecError(f"The bounds of coordinate {listing(reversed_pairs)} are reversed. {remedy}")
    return low, high


def _starting_positions(x0: ArrayLike, low: Floats, high: Floats, particles: int) -> Floats:
    remedy = f"Give one point of {len(low)} coordinates, or up to {particles} as rows."
    try:
        points = np.atleast_2d(np.asarray(x0, dtype=float))
    except (TypeError, ValueError):
        raise SpecrecError(f"x0 is not a table of numbers. {remedy}") from None
    if points.ndim != 2 or points.shape[1] != len(low) or len(points) > particles:
        raise SpecrecError(f"x0 has the shape {points.shape}. {remedy}")
    if (outside := np.flatnonzero(~((points >= low) & (points <= high)).all(axis=1))).size:
        raise SpecrecError(f"Row {listing(outside)} of x0 is outside the bounds, or NaN. Move it, or widen the bounds.")
    return points


def _affordable(search: Search, iterations: int | None, max_evaluations: int | None) -> int:
    limits = [] if iterations is None else [whole_number("iterations", iterations, 0)]
    if max_evaluations is not None:
        particles = search.swarm.particles
        spare = whole_number("max_evaluations", max_evaluations, particles) - particles
        limits.append(spare // (particles + search.swarm.proposes))
    return min(limits, default=_USUAL_ITERATIONS)
