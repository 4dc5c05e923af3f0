"""The benchmark functions by name: a formula with its range, its minimum and its place."""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from specrec._simd.compiling import Kernel
from specrec.arrays import Floats, frozen
from specrec.errors import SpecrecError
from specrec.swarm.objectives import LaneObjective
from specrec.swarm.search import whole_number
from specrec.swarm.storage import seed_words
from specrec.validation import formulas

_SHIFT_SHARE = 0.8  # A moved minimum lies in the middle 80% of each range, clear of the walls.


def _dixon_price_minimiser(index: Floats) -> Floats:
    return 2.0 ** (2.0 ** (1 - index) - 1)


@dataclass(frozen=True)
class _Definition:
    formula: Kernel
    bound: float
    """Every coordinate ranges over ± this."""
    minimiser: float | Callable[[Floats], Floats] = 0.0
    """The formula's own: one value for every coordinate, or a function of the coordinates' numbers 1, 2, …"""
    minimum: float = 0.0
    bias: float = 0.0
    noise: float = 0.0
    shifted: bool = False
    pivot: float | None = None
    """A rotated function turns about the point with this in every coordinate."""


_SCHWEFEL = formulas.SCHWEFEL_MINIMISER
_DEFINITIONS = {
    "sphere": _Definition(formulas.sphere, 100),
    "rosenbrock": _Definition(formulas.rosenbrock, 2.048, 1.0),
    "schwefel-1.2": _Definition(formulas.schwefel_1_2, 100),
    "schwefel-2.21": _Definition(formulas.schwefel_2_21, 100),
    "schwefel-2.22": _Definition(formulas.schwefel_2_22, 10),
    "quartic": _Definition(formulas.quartic, 1.28, noise=1.0),
    "rastrigin": _Definition(formulas.rastrigin, 5.12),
    "ackley": _Definition(formulas.ackley, 32),
    "griewank": _Definition(formulas.griewank, 600),
    "levy": _Definition(formulas.levy, 10, 1.0),
    "dixon-price": _Definition(formulas.dixon_price, 10, _dixon_price_minimiser),
    "exponential": _Definition(formulas.exponential, 1, minimum=-1.0),
    "salomon": _Definition(formulas.salomon, 100),
    "step": _Definition(formulas.step, 100),
    "quartic-noiseless": _Definition(formulas.quartic, 1.28),
    "shifted-sphere": _Definition(formulas.sphere, 100, bias=-450.0, shifted=True),
    "shifted-schwefel-1.2": _Definition(formulas.schwefel_1_2, 100, bias=-450.0, shifted=True),
    "schwefel-2.26": _Definition(formulas.schwefel_2_26, 500, _SCHWEFEL),
    "alpine": _Definition(formulas.alpine, 10),
    "levy-wang": _Definition(formulas.levy_wang, 10, 1.0),
    "rotated-hyper-ellipsoid": _Definition(formulas.schwefel_1_2, 65.536),
    "rotated-schwefel": _Definition(formulas.schwefel_2_26, 500, _SCHWEFEL, pivot=_SCHWEFEL),
    "rotated-rastrigin": _Definition(formulas.rastrigin, 5.12, pivot=0.0),
    "rotated-ackley": _Definition(formulas.ackley, 32, pivot=0.0),
    "rotated-griewank": _Definition(formulas.griewank, 600, pivot=0.0),
    # Rotated, the minimiser's coordinates are about N(0, 1), so ±2.048 would leave it outside.
    "rotated-rosenbrock": _Definition(formulas.rosenbrock, 10, 1.0, pivot=0.0),
}
FUNCTIONS = tuple(_DEFINITIONS)
"""The names of the test functions."""
_MOST_DIMENSIONS = 300  # Schwefel 2.22's product reaches 10³⁰⁰ here, and would soon overflow.


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Benchmark(LaneObjective):
    """A compiled test function. Call it on points, or hand it to `specrec.swarm.minimize` with its `bounds`.

    Attributes
    ----------
    name : str
        One of `FUNCTIONS`.
    dimensions : int
        The number of coordinates, D.
    bounds : ndarray of shape (D, 2)
        The lowest and highest value of each coordinate.
    minimum : float
        The function's lowest value, without any noise.
    minimiser : ndarray of shape (D,)
        Where it has that value.
    rotation : ndarray of shape (D, D) or None
        The orthogonal matrix of a rotated function.
    kernel, inner, data : object
        The compiled formula and its constants, which only `specrec.swarm` uses.
    """

    name: str
    bounds: Floats
    minimum: float
    minimiser: Floats
    rotation: Floats | None

    def __call__(self, x: ArrayLike, seed: int = 0) -> float | Floats:
        """Evaluate the function.

        Parameters
        ----------
        x : array of shape (D,) or (K, D)
            One point, or one point a row.
        seed : int, default 0
            The seed of the noise that "quartic" has.

        Returns
        -------
        float or ndarray of shape (K,)
            The value at each point.
        """
        points = np.asarray(x, dtype=np.float64)
        size = self.dimensions
        if points.ndim not in (1, 2) or points.shape[-1] != size or not np.isfinite(points).all():
            raise SpecrecError(f"{self!r} takes finite points of {size} coordinates, one a row; got {points.shape}.")
        rows = np.atleast_2d(points)
        values = self.evaluator(len(rows), seed_words(seed, 1)[0])(rows)
        return float(values[0]) if points.ndim == 1 else values

    def __repr__(self) -> str:
        return f"<{self.name} in {self.dimensions} dimensions>"


def squeezed(text: str) -> str:
    """A name without its case and punctuation."""
    return re.sub(r"[\s_.-]", "", str(text).lower())


def function_name(text: str) -> str:
    """The name in `FUNCTIONS` that `text` spells: "Schwefel_1_2" is "schwefel-1.2"."""
    for name in FUNCTIONS:
        if squeezed(name) == squeezed(text):
            return name
    raise SpecrecError(f"There is no benchmark function {text!r}. Choose from {', '.join(FUNCTIONS)}.")


def benchmark(
    name: str, dimensions: int = 30, *, shifted: bool = False, seed: int = 0, bound: float | None = None
) -> Benchmark:
    """Get a test function, with its range and its known minimum.

    Parameters
    ----------
    name : str
        One of `FUNCTIONS`, in any case and punctuation.
    dimensions : int, default 30
        The number of coordinates, from 2 to 300.
    shifted : bool, default False
        Move the minimum to a random place in the middle 80% of the range.
    seed : int, default 0
        The seed of that place, and of any rotation.
    bound : float, optional
        Every coordinate ranges over ± this. The default is the function's usual range.

    Returns
    -------
    Benchmark
        The function.

    Examples
    --------
    >>> import specrec
    >>> specrec.validation.benchmark("sphere", 2)([3, 4])
    25.0
    """
    name = function_name(name)
    definition = _DEFINITIONS[name]
    dimensions = whole_number("dimensions", dimensions, 2, _MOST_DIMENSIONS)
    bound = definition.bound if bound is None else bound
    random = np.random.default_rng([whole_number("seed", seed, 0), zlib.crc32(name.encode())])
    elsewhere = _SHIFT_SHARE * bound * random.uniform(-1, 1, dimensions)
    own = definition.minimiser
    minimiser = centre = own(np.arange(1.0, dimensions + 1)) if callable(own) else np.full(dimensions, own)
    rotation = None
    if definition.pivot is not None:
        rotation = frozen(_random_rotation(random, dimensions))
        minimiser = definition.pivot + rotation.T @ (centre - definition.pivot)
    if shifted or definition.shifted:
        minimiser = elsewhere
    if not np.abs(minimiser).max() < bound < np.inf:
        raise SpecrecError(f"The range ±{bound} does not hold the minimum of {name}. Give a wider, finite bound.")
    return Benchmark(
        kernel=formulas.placed,
        dimensions=dimensions,
        inner=definition.formula,
        data=_placement(definition, minimiser, centre, rotation),
        name=name,
        bounds=frozen([(-bound, bound)] * dimensions),
        minimum=definition.minimum + definition.bias,
        minimiser=frozen(minimiser),
        rotation=rotation,
    )


def _random_rotation(random: np.random.Generator, dimensions: int) -> Floats:
    """Uniform over the orthogonal matrices."""
    q, r = np.linalg.qr(random.standard_normal((dimensions, dimensions)))
    return q * np.sign(np.diag(r))


def _placement(definition: _Definition, minimiser: Floats, centre: Floats, rotation: Floats | None) -> Floats:
    """The `data` of `formulas.placed`."""
    rotated = rotation is not None
    settings = [definition.bias, definition.noise, rotated or not np.array_equal(minimiser, centre), rotated]
    spare = (0, formulas.ROWS_AT_ONCE)
    matrix = np.zeros(0) if rotation is None else np.pad(rotation, (spare, (0, 0))).ravel()
    return frozen(np.concatenate([settings, minimiser, np.pad(centre, spare), matrix]))
