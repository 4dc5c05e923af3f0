"""Lights that each mix a few emitters: many short runs of a particle swarm, each finished by SLSQP.

The hard part is which emitter serves which channel of which light, and a gradient says little about that. At equal
time SPSO beats GCBBPSO, differential evolution and L-BFGS from many starts for an RGB camera (benchmarks/design.py).
For a monochrome one L-BFGS is ahead, by too little to keep a second search for.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, minimize

from specrec import swarm
from specrec.arrays import Floats
from specrec.design.problem import Problem

ITERATIONS = 40  # By then a swarm has chosen its emitters. Runs of 150 found no better lights in the same time.
_MOST_STARTS, _FEWEST_STARTS = 64, 8
_CHANNEL_STARTS = 9 * _MOST_STARTS  # Beyond three RGB lights a start costs more, and fewer are made.
_TRACE = 1e-3  # A level below this is under the response's own repeatability, and is left out of a recipe.


def starts_for(problem: Problem, count: int) -> int:
    """How many starts a design makes. It never depends on the clock, so a seed always gives the same lights."""
    return int(np.clip(_CHANNEL_STARTS // (count * problem.whites.shape[1]), _FEWEST_STARTS, _MOST_STARTS))


def search_mixes(problem: Problem, count: int, seed: int, algorithm: str = "spso") -> Iterator[Floats]:
    """Yield the best levels (L × E) so far after each start, for as long as they are asked for."""
    random = np.random.default_rng(seed)

    def cost(points: Floats) -> Floats:
        return problem.cost(problem.allowed(points.reshape(len(points), count, -1)))

    def finds() -> Iterator[Floats]:
        box = [(0, 1)] * (count * len(problem))
        while True:
            own = int(random.integers(1 << 31))
            run = swarm.minimize(cost, box, algorithm=algorithm, iterations=ITERATIONS, seed=own, vectorized=True)
            yield run.x.reshape(count, -1)

    return refined(problem, finds(), random)


def refined(problem: Problem, finds: Iterator[Floats], random: np.random.Generator) -> Iterator[Floats]:
    """Polish each find, and offer the best so far a few more emitters. Yields the best after each."""
    best = None
    for find in map(problem.allowed, finds):
        rivals = itertools.chain([] if best is None else [best], [find, _polished(problem, find, find > 0)])
        best = min(rivals, key=lambda levels: float(problem.cost(levels)))
        offered = random.permuted(np.tile(np.arange(len(problem)), (len(best), 1)), axis=1) < problem.mix
        rival = _polished(problem, best, (best > 0) | offered)
        best = min(best, _polished(problem, rival, rival > 0), key=lambda levels: float(problem.cost(levels)))
        yield best


def _polished(problem: Problem, levels: Floats, free: np.ndarray) -> Floats:
    """The nearest minimum with only the `free` emitters lit, less the weakest of them if they are too many.

    The limits are linear once each light's strongest channel is known: that one is full, no other is fuller, and the
    radiant energy is bounded.
    """
    lights, emitters = np.nonzero(free)
    member = lights == np.arange(len(levels))[:, None]
    whites = member[:, None] * problem.whites[emitters].T
    is_full = (levels @ problem.whites).argmax(axis=1)[:, None] == np.arange(whites.shape[1])
    full = whites[is_full]
    bounded = np.vstack([whites[~is_full], member * problem.exposures[emitters] / problem.max_exposure])
    limits = (
        {"type": "eq", "fun": lambda values: 1 - full @ values, "jac": lambda _: -full},
        {"type": "ineq", "fun": lambda values: 1 - bounded @ values, "jac": lambda _: -bounded},
    )
    lit = problem.take(emitters)

    def cost(values: Floats) -> tuple[float, Floats]:
        value, gradient = lit.cost_with_gradient(member * np.maximum(values, 0))
        return value, gradient[member]

    values = minimize(cost, levels[free], jac=True, method="SLSQP", bounds=Bounds(0), constraints=limits).x
    polished = np.zeros_like(levels)
    polished[free] = np.where(values > _TRACE, values, 0)
    return problem.allowed(polished)
