"""One algorithm set up in one box, to be run from any number of seeds."""

import importlib
import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

from specrec._simd.compiling import Kernel
from specrec._simd.lanes import WIDTH
from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing
from specrec.swarm import boundaries, engine
from specrec.swarm.algorithms import BOUNDARIES, DEFINITIONS, algorithm_name
from specrec.swarm.rules import gcbbpso
from specrec.swarm.storage import Storage

# Far past any use: these only turn a slip of the keyboard into a message.
MOST_ITERATIONS = 10**9
MOST_PARTICLES = 10**6


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SpecrecError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    if int(value) > most:
        raise SpecrecError(f"{name} is {value}, past the limit of {most:,}. Give fewer.")
    return int(value)


class Search(Storage):
    """Use `start`, then `finish` or `finish_in_python`, then read `x`, `fun`, `iterations` and `evaluations`."""

    def __init__(
        self,
        algorithm: str,
        low: Floats,
        high: Floats,
        particles: int,
        boundary: str | None = None,
        options: Mapping[str, float] | None = None,
    ) -> None:
        self.algorithm = algorithm_name(algorithm)
        definition = DEFINITIONS[self.algorithm]
        self.boundary = definition.boundary if boundary is None else boundary
        if self.boundary not in BOUNDARIES:
            raise SpecrecError(f"There is no boundary rule {boundary!r}. Choose from {listing(BOUNDARIES)}.")
        super().__init__(whole_number("particles", particles, 2, MOST_PARTICLES), len(low))
        self.attach("low", low)
        self.attach("high", high)
        for name, value in _checked_options(self.algorithm, options or {}).items():
            if name == "speed_limit":
                self.attach(name, np.where(high > low, value, 0.0) * (high - low))
            else:
                setattr(self.swarm, name, value)
        self._definition = definition
        self.swarm.proposes = definition.perturbs_leader
        self.swarm.target = math.nan  # No value is below it.

    def plan(self, iterations: int, history: bool) -> None:
        """Set the budget of each run, and compile or load the algorithm's kernels."""
        swarm = self.swarm
        swarm.iterations = whole_number("iterations", iterations, 0, MOST_ITERATIONS)
        swarm.history_mask = -1 if history else 0
        self.attach("history", np.zeros(swarm.iterations + 1 if history else 1))
        swarm.advance = engine.advance.address
        swarm.move = importlib.import_module(f"specrec.swarm.rules.{self._definition.rule}").move.address
        swarm.propose = gcbbpso.propose.address if swarm.proposes else None
        swarm.confine = getattr(boundaries, self.boundary).address

    def start(self, words: NDArray[np.uint64], positions: Floats | None = None) -> None:
        """Begin a run from one of `seed_words`, with the first particles at `positions` if those are given."""
        self.arrays["random"][:] = words
        self.call(engine.scatter)
        if positions is not None:
            self.place(positions)
            self.place(positions, "best")

    def finish(self, evaluate: Kernel = engine.evaluate) -> None:
        """Run to the end in compiled code, without the interpreter lock."""
        self.swarm.evaluate = evaluate.address
        while self.swarm.last_pending and not self.swarm.failed:
            self.call(engine.run)

    def finish_in_python(self, values: Callable[[Floats], Floats]) -> None:
        """Run to the end with a function from K × D points to K values."""
        swarm, slots = self.swarm, self.arrays["value"].ravel()
        while swarm.last_pending:
            first = swarm.first_pending * WIDTH
            pending = slice(first, first + 1 if first else swarm.particles)
            slots[pending] = values(self.points()[pending])
            self.call(engine.advance)

    @property
    def x(self) -> Floats:
        return self.arrays["leader"].copy()

    @property
    def fun(self) -> float:
        return self.swarm.leader_value

    @property
    def iterations(self) -> int:
        return self.swarm.iteration

    @property
    def evaluations(self) -> int:
        return self.swarm.particles + self.iterations * (self.swarm.particles + self.swarm.proposes)

    @property
    def history(self) -> Floats:
        """The best value at the start and after each iteration."""
        return self.arrays["history"][: self.iterations + 1].copy()


def _checked_options(algorithm: str, options: Mapping[str, float]) -> dict[str, float]:
    defaults = DEFINITIONS[algorithm].options
    for name, value in options.items():
        if name not in defaults:
            offered = f"Its options are {listing(defaults)}." if defaults else "It has none."
            raise SpecrecError(f"{algorithm} has no option {name!r}. {offered}")
        if name == "speed_limit":
            if not (isinstance(value, Real) and value > 0):
                raise SpecrecError(f"speed_limit is {value!r}. Give a positive share of the range, or inf for none.")
        elif not (isinstance(value, Real) and math.isfinite(value)):
            raise SpecrecError(f"{name} is {value!r}. Give a finite number.")
    return {**defaults, **options}
