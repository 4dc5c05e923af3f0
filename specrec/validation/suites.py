"""Each paper's experiment, and the settings of one validation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from specrec.errors import SpecrecError
from specrec.swarm.algorithms import DEFINITIONS, algorithm_name
from specrec.swarm.search import MOST_ITERATIONS, MOST_PARTICLES, whole_number
from specrec.validation.functions import Benchmark, benchmark, function_name, squeezed

BASELINE = "de"
"""SciPy's differential evolution, with the swarm's size as its population and so the same evaluations."""
_SMALLEST_POPULATION = 5  # SciPy's.


@dataclass(frozen=True)
class Suite:
    algorithms: tuple[str, ...]
    """The last is the one that the paper proposes."""
    functions: tuple[str, ...]
    dimensions: int
    quick: tuple[int, int]
    """Runs and iterations."""
    full: tuple[int, int]
    bounds: Mapping[str, float] = field(default_factory=dict)
    """Ranges that differ from the functions' usual ones."""
    spso: Mapping[str, Any] = field(default_factory=dict)
    """The paper's own standard swarm, as arguments of `minimize`."""
    particles: int = 50
    note: str | None = None


_WANG_SPSO = {"constriction": 1.0, "inertia": 0.7213, "cognitive": 1.1931, "social": 1.1931, "speed_limit": 0.2}

PAPERS = {
    "zhang": Suite(
        algorithms=("spso", "bbpso", "fips", "qpso", "gcbbpso1", "bbpso+c", "gcbbpso"),
        functions=(
            *("sphere", "rosenbrock", "schwefel-1.2", "schwefel-2.21", "schwefel-2.22", "quartic"),
            *("rastrigin", "ackley", "griewank", "levy"),
        ),
        dimensions=30,
        quick=(10, 5000),
        full=(100, 50_000),
    ),
    "chen": Suite(
        algorithms=("spso", "ipso"),
        functions=("dixon-price", "exponential", "rosenbrock", "sphere", "griewank", "rastrigin", "salomon", "ackley"),
        dimensions=10,
        quick=(10, 1000),
        full=(50, 1000),
        bounds={"rosenbrock": 30, "ackley": 100},
        spso={"boundary": "clip", "options": DEFINITIONS["ipso"].options},
        note="Chen et al. give no dimension, swarm size, iterations or coefficients: the suite's are assumed.",
    ),
    "wang": Suite(
        algorithms=("spso", "lfpso", "lpso", "lfpso-cbr", "plp-pso-cbr"),
        functions=(
            *("sphere", "step", "rosenbrock", "quartic-noiseless", "shifted-sphere", "shifted-schwefel-1.2"),
            *("rastrigin", "ackley", "griewank", "schwefel-2.26", "alpine", "levy-wang", "rotated-hyper-ellipsoid"),
            *("rotated-schwefel", "rotated-rastrigin", "rotated-ackley", "rotated-griewank", "rotated-rosenbrock"),
        ),
        dimensions=30,
        quick=(5, 3000),
        full=(15, 50_000),
        spso={"boundary": "clip", "options": _WANG_SPSO},
        note="Wang et al. give no ranges, shifts or rotations: the ranges are the usual ones, and the rest is seeded.",
    ),
}
SUITES = tuple(PAPERS)
"""The papers whose experiments `validate` can run."""


@dataclass(frozen=True)
class Settings:
    """Everything that a validation's results depend on."""

    suite: str
    algorithms: tuple[str, ...]
    functions: tuple[str, ...]
    runs: int
    iterations: int
    particles: int
    dimensions: int
    shifted: bool
    seed: int

    def benchmark(self, function: str) -> Benchmark:
        bound = PAPERS[self.suite].bounds.get(function)
        return benchmark(function, self.dimensions, shifted=self.shifted, seed=self.seed, bound=bound)

    @property
    def has_published_problems(self) -> bool:
        """Whether the functions are the paper's, so that its figures may stand beside ours."""
        return not self.shifted and self.dimensions == PAPERS[self.suite].dimensions


def choose_settings(
    suite: str,
    algorithms: Sequence[str] | None,
    functions: Sequence[str] | None,
    sizes: Mapping[str, int | None],
    *,
    full: bool,
    shifted: bool,
    seed: int,
) -> Settings:
    """The suite's settings, with those that the caller gave in their place. `sizes` has runs, iterations and so on."""
    suite = str(suite).strip().lower()
    if suite not in PAPERS:
        raise SpecrecError(f"There is no suite {suite!r}. Choose from {', '.join(SUITES)}.")
    paper = PAPERS[suite]
    runs, iterations = paper.full if full else paper.quick
    defaults = {"runs": runs, "iterations": iterations, "particles": paper.particles, "dimensions": paper.dimensions}
    given = {name: whole_number(name, value, 1) for name, value in sizes.items() if value is not None}
    settings = Settings(
        suite,
        _names("algorithms", algorithms, paper.algorithms, _optimiser_name),
        _names("functions", functions, paper.functions, function_name),
        **{**defaults, **given},
        shifted=bool(shifted),
        seed=whole_number("seed", seed, 0),
    )
    fewest = _SMALLEST_POPULATION if BASELINE in settings.algorithms else 2
    whole_number("particles", settings.particles, fewest, MOST_PARTICLES)
    whole_number("iterations", settings.iterations, 1, MOST_ITERATIONS)
    settings.benchmark(settings.functions[0])  # It refuses an unusable dimension before any file is made.
    return settings


def _names(
    kind: str, given: Sequence[str] | None, default: tuple[str, ...], spell: Callable[[str], str]
) -> tuple[str, ...]:
    if given is None:
        return default
    names = tuple(dict.fromkeys(map(spell, given.split(",") if isinstance(given, str) else given)))
    if not names:
        raise SpecrecError(f"No {kind} were named. Name at least one, or leave them out for the suite's own.")
    return names


def _optimiser_name(text: str) -> str:
    if squeezed(text) in (BASELINE, "differentialevolution"):
        return BASELINE
    try:
        return algorithm_name(text)
    except SpecrecError as error:
        raise SpecrecError(f"{error} SciPy's differential evolution is {BASELINE}.") from None
