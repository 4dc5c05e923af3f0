"""Many least-squares problems with one Gram matrix, a swarm for each: Zhang's Algorithm 2."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from specrec._simd.compiling import inlined
from specrec._simd.lanes import Lanes, Row, beside, fma, halves, splat
from specrec.arrays import Floats
from specrec.display import WithFindings
from specrec.errors import SpecrecError
from specrec.swarm import engine
from specrec.swarm.search import Search, whole_number
from specrec.swarm.state import Swarm, call_step, step
from specrec.swarm.storage import seed_words


@dataclass(frozen=True, eq=False, repr=False)
class QuadraticMinima(WithFindings):
    """What `minimize_quadratics` found for N problems of C coordinates.

    Attributes
    ----------
    x : ndarray of shape (N, C)
        The best point of each problem.
    fun : ndarray of shape (N,)
        The value there.
    nfev : int
        The evaluations, summed over the problems.
    history : ndarray of shape (iterations + 1, N) or None
        The best values at the start and after each iteration, if they were asked for.
    notes, warnings : tuple of Finding
        As on every result. This one has none to give.
    """

    x: Floats
    fun: Floats
    nfev: int
    history: Floats | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def _summary(self) -> dict[str, object]:
        problems, coordinates = self.x.shape
        return {"problems": problems, "coordinates": coordinates, "mean value": f"{self.fun.mean():.4g}"}


@step
def _solve(swarm: Swarm) -> None:
    """Carry on with the problems up to `last_problem`, so that Python need not take its lock between them."""
    width = 1 + swarm.dimensions
    while swarm.problem < swarm.last_problem:
        row = swarm.problem * width
        if not swarm.last_pending:
            for term in range(width):
                swarm.data[term] = swarm.terms[row + term]
            for word in range(4):
                swarm.random[word] = swarm.seeds[4 * swarm.problem + word]
            call_step(swarm.scatter, swarm)
        call_step(swarm.run, swarm)
        if swarm.last_pending:
            return
        swarm.terms[row] = swarm.leader_value
        for d in range(swarm.dimensions):
            swarm.terms[row + 1 + d] = swarm.leader[d]
        swarm.problem += 1


@step
def _evaluate(swarm: Swarm) -> None:
    """`engine.evaluate` for the quadratic, two groups at a time. An odd one is paired with the candidate's group."""
    for k in range(swarm.first_pending, swarm.last_pending, 2):
        other = min(k + 1, swarm.groups)
        swarm.value[k], swarm.value[other] = halves(_quadratic(swarm, swarm.position[k], swarm.position[other]))


@inlined
def _quadratic(swarm: Swarm, x: Row, y: Row) -> Lanes:
    """c + Σᵢ xᵢ·(−2bᵢ + Σⱼ≤ᵢ Tᵢⱼxⱼ), where `data` holds c, then −2b, then the triangle T as `_packed` orders it."""
    size, data = swarm.dimensions, swarm.data
    total = _twice(data[0])
    i, at = 0, 1 + size
    while i + 3 <= size:  # Three rows at once: they share the loads of x, and their sums overlap in time.
        first, second, third = _twice(data[1 + i]), _twice(data[2 + i]), _twice(data[3 + i])
        start = 0
        while start < i:
            for j in range(start, start + 3):
                both = beside(x[j], y[j])
                first = fma(data[at], both, first)
                second = fma(data[at + 1], both, second)
                third = fma(data[at + 2], both, third)
                at += 3
            start += 3
        a, b, c = beside(x[i], y[i]), beside(x[i + 1], y[i + 1]), beside(x[i + 2], y[i + 2])
        first = fma(data[at], a, first)
        second = fma(data[at + 4], b, fma(data[at + 1], a, second))
        third = fma(data[at + 8], c, fma(data[at + 5], b, fma(data[at + 2], a, third)))
        total += fma(first, a, fma(second, b, third * c))
        i, at = i + 3, at + 9
    for row in range(i, size):
        first = _twice(data[1 + row])
        for j in range(row + 1):
            first = fma(data[at + j], beside(x[j], y[j]), first)
        total = fma(first, beside(x[row], y[row]), total)
        at += row + 1
    return total


@inlined
def _twice(number: float) -> Lanes:
    return beside(splat(number), splat(number))


def _packed(gram: Floats) -> Floats:
    """The lower triangle T with xᵀTx = xᵀAx, in the order that `_quadratic` reads it."""
    triangle = np.tril(gram + gram.T, -1) + np.diag(np.diag(gram))
    whole = len(gram) - len(gram) % 3
    blocks = [triangle[i : i + 3, : i + 3].T.ravel() for i in range(0, whole, 3)]
    return np.concatenate(blocks + [triangle[i, : i + 1] for i in range(whole, len(gram))])


def minimize_quadratics(
    gram: ArrayLike,
    linear: ArrayLike,
    constant: ArrayLike,
    bound: float,
    *,
    algorithm: str,
    particles: int = 50,
    iterations: int = 1000,
    seed: int = 0,
    history: bool = False,
) -> QuadraticMinima:
    """Minimise xᵀAx − 2bₙᵀx + cₙ for each n, with N independent swarms.

    For a fit of M samples, A = VᵀV, b = Vᵀr and c = rᵀr give the squared error at a cost that does not depend on M.
    The swarms start at random and never see the closed-form solution. They run on the calling thread, without the
    interpreter lock.

    Parameters
    ----------
    gram : array of shape (C, C)
        The matrix A, which all the problems share.
    linear : array of shape (N, C)
        The vectors bₙ.
    constant : array of shape (N,)
        The numbers cₙ.
    bound : float
        Every coordinate stays within ± this.
    algorithm : str
        One of `ALGORITHMS`.
    particles : int, default 50
        The size of each swarm.
    iterations : int, default 1000
        How many times each swarm moves.
    seed : int, default 0
        The same seed gives the same bits.
    history : bool, default False
        Keep the best values at the start and after each iteration.

    Returns
    -------
    QuadraticMinima
        The best points `x` (N × C) and their values `fun` (N).
    """
    a, b, c = _checked(gram, linear, constant, bound)
    limits = np.full(len(a), float(bound))
    search = Search(algorithm, -limits, limits, particles)
    words = seed_words(whole_number("seed", seed, 0), len(b))
    search.plan(iterations, history)
    search.attach("data", np.concatenate([np.zeros(1 + len(a)), _packed(a)]))
    search.attach("terms", np.column_stack([c, -2 * b]))
    search.attach("seeds", words)
    swarm = search.swarm
    swarm.scatter, swarm.run, swarm.evaluate = engine.scatter.address, engine.run.address, _evaluate.address
    at_once = 1 if history else 1 + engine.COORDINATES_A_CALL // (swarm.particles * len(a) * (swarm.iterations + 1))
    curves = []
    while swarm.problem < len(b):
        swarm.last_problem = min(swarm.problem + at_once, len(b))
        while swarm.problem < swarm.last_problem:
            search.call(_solve)
        if history:
            curves.append(search.history)
    found, evaluations = search.arrays["terms"], len(b) * search.evaluations
    curve = np.column_stack(curves) if history else None
    return QuadraticMinima(found[:, 1:].copy(), found[:, 0].copy(), evaluations, curve)


def _checked(gram: ArrayLike, linear: ArrayLike, constant: ArrayLike, bound: float) -> tuple[Floats, Floats, Floats]:
    a, b, c = (np.asarray(values, dtype=np.float64) for values in (gram, linear, constant))
    if b.ndim != 2 or not b.size or a.shape != (b.shape[1],) * 2 or c.shape != b.shape[:1]:
        raise SpecrecError(
            f"gram, linear and constant have the shapes {a.shape}, {b.shape} and {c.shape}. Give C × C, N × C and N."
        )
    if not 0 < bound < np.inf:
        raise SpecrecError(f"The bound is {bound}. Give a positive, finite number.")
    with np.errstate(over="ignore", invalid="ignore"):
        largest = (2 * np.abs(a).sum() * bound + 2 * np.abs(b).sum()) * bound + np.abs(c).sum()
    if not np.isfinite(largest):
        raise SpecrecError("The quadratics hold NaN, or overflow inside the bound. Check the data and their scale.")
    return a, b, c
