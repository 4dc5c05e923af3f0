"""Objectives that the engine can call without leaving compiled code."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numpy.typing import ArrayLike

from specrec._simd.compiling import Kernel
from specrec._simd.lanes import WIDTH, numbers
from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.swarm import engine
from specrec.swarm.state import STEP, Swarm
from specrec.swarm.storage import Storage


@dataclass(frozen=True, eq=False)
class LaneObjective:
    """An objective kernel, which evaluates a group of particles at once, and what it reads from the swarm."""

    kernel: Kernel
    dimensions: int
    data: Floats = field(default_factory=lambda: np.zeros(0))
    inner: Kernel | None = None

    def install(self, storage: Storage) -> None:
        """Hand the compiled function and its data to a swarm. `minimize` calls this."""
        if (given := storage.swarm.dimensions) != self.dimensions:
            raise SpecrecError(f"The objective takes {self.dimensions} coordinates, but the bounds have {given}.")
        storage.swarm.objective = self.kernel.address
        storage.swarm.inner = self.inner.address if self.inner else None
        storage.attach("data", self.data)

    def evaluator(self, most: int, words: ArrayLike) -> Callable[[Floats], Floats]:
        """A Python function from K × `dimensions` points, K ≤ `most`, to K values. `words` seed any noise."""
        storage = Storage(most, self.dimensions)
        storage.arrays["random"][:] = words
        self.install(storage)

        def values(points: Floats) -> Floats:
            storage.place(points)
            storage.swarm.last_pending = -(-len(points) // WIDTH)
            storage.call(engine.evaluate)
            return storage.arrays["value"].ravel()[: len(points)].copy()

        return values


@functools.lru_cache(maxsize=32)
def point_by_point(function: Any) -> Kernel:
    """A stand-in for `engine.evaluate` that calls a user's `numba.njit` function of one point.

    An exception cannot cross C code. It stops the run, with `failed` set to the number of its particle plus one.
    """
    _check_signature(function)

    def evaluate(swarm: Swarm) -> None:
        point = numba.carray(numbers(swarm.scratch), swarm.dimensions)
        for particle in range(swarm.first_pending * WIDTH, swarm.last_pending * WIDTH):
            if numbers(swarm.present)[particle]:
                x = numbers(swarm.position[particle // WIDTH])
                for d in range(swarm.dimensions):
                    point[d] = x[d * WIDTH + particle % WIDTH]
                try:
                    numbers(swarm.value)[particle] = function(point)
                except Exception:
                    swarm.failed = particle + 1
                    return

    return Kernel(evaluate, STEP, cache=False)


def _check_signature(function: Any) -> None:
    """Unchecked, numba would quietly take a returned array for its first element."""
    remedy = "It must take a 1-D float64 array and return a real number; or pass vectorized=True for one point a row."
    try:
        signature = numba.typeof(function).get_call_type(function.typingctx, (types.float64[::1],), {})
    except (NumbaError, TypeError) as error:
        raise SpecrecError(f"The numba objective does not compile. {remedy} numba says: {error}") from error
    if signature is None:
        raise SpecrecError(f"The numba objective was declared for other types. {remedy}")
    if not isinstance(signature.return_type, types.Float | types.Integer | types.Boolean):
        raise SpecrecError(f"The numba objective returns {signature.return_type}. {remedy}")
