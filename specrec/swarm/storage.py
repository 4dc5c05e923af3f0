"""The memory behind a `Swarm`, as NumPy arrays."""

import ctypes
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec._simd.compiling import Kernel
from specrec._simd.lanes import WIDTH
from specrec.arrays import Floats
from specrec.swarm.state import Swarm

_STEP = ctypes.CFUNCTYPE(None, ctypes.POINTER(Swarm))  # ctypes releases the interpreter lock for the call.
_VECTOR_BYTES = 8 * WIDTH


@functools.lru_cache(maxsize=4)
def seed_words(seed: int, runs: int) -> NDArray[np.uint64]:
    """The generators' starting states for independent runs, runs × 4 × WIDTH. A run's does not depend on `runs`."""
    words = np.random.SeedSequence(seed).generate_state(runs * 4 * WIDTH, np.uint64)
    words.flags.writeable = False
    return np.asarray(words, np.uint64).reshape(runs, 4, WIDTH)


class Storage:
    """A `Swarm` and the arrays that it points into, which live as long as this object."""

    def __init__(self, particles: int, dimensions: int) -> None:
        groups = -(-particles // WIDTH)
        self.swarm = Swarm(particles=particles, groups=groups, dimensions=dimensions)
        self.arrays: dict[str, NDArray[Any]] = {}
        for name in ("position", "velocity", "best"):
            rows = self.arrays[name] = _aligned(np.zeros((groups + 1, dimensions, WIDTH)))
            self.attach(name, rows.ctypes.data + rows.strides[0] * np.arange(groups + 1, dtype=np.uintp), f"{name}s")
        for name in ("value", "best_value", "stalls"):
            self.attach(name, np.zeros((groups + 1, WIDTH)))
        lanes = np.arange((groups + 1) * WIDTH)
        self.attach("present", ((lanes < particles) | (lanes == groups * WIDTH)).astype(float))
        self.attach("neighbours", _neighbours(particles, groups, dimensions))
        self.attach("leader", np.zeros(dimensions))
        # Room for Gaussians, which come in fours: four a coordinate for one group (LPSO), or one for all (BBPSO).
        self.attach("scratch", np.zeros((max(4 * dimensions, groups * (dimensions + 3)), WIDTH)))
        self.attach("draws", np.zeros((3 * groups, WIDTH)))
        self.attach("strays", np.zeros((groups + 1) * dimensions, np.int64))
        self.attach("random", seed_words(0, 1)[0])

    def attach(self, field: str, values: NDArray[Any], key: str | None = None) -> None:
        """Point a field at an aligned copy of `values`, kept in `arrays`."""
        copy = self.arrays[key or field] = _aligned(values)
        setattr(self.swarm, field, copy.ctypes.data)

    def call(self, kernel: Kernel) -> None:
        _STEP(kernel.address)(self.swarm)

    def points(self, name: str = "position") -> Floats:
        """A copy of a table with one lane a row: (groups + 1)·WIDTH × dimensions."""
        return self.arrays[name].transpose(0, 2, 1).copy().reshape(-1, self.swarm.dimensions)

    def place(self, points: Floats, name: str = "position") -> None:
        """Set the first particles' rows of a table."""
        group, lane = np.divmod(np.arange(len(points)), WIDTH)
        self.arrays[name][group, :, lane] = points


def _aligned(values: NDArray[Any]) -> NDArray[Any]:
    """A copy that starts on a vector's boundary, which the kernels rely on, and shares no cache line."""
    memory = np.empty(values.nbytes + 2 * _VECTOR_BYTES, np.uint8)
    start = -memory.ctypes.data % _VECTOR_BYTES
    copy = memory[start : start + values.nbytes].view(values.dtype).reshape(values.shape)
    copy[...] = values
    return copy


def _neighbours(particles: int, groups: int, dimensions: int) -> NDArray[np.uint64]:
    """A von Neumann lattice wound on a torus, which suits any size: particle i touches i ± 1 and i ± √particles."""
    side = round(math.sqrt(particles))
    own = np.arange(groups * WIDTH).reshape(groups, 1, WIDTH)
    group, lane = np.divmod((own + np.array([[-1], [1], [-side], [side]])) % particles, WIDTH)
    return (group * dimensions * WIDTH + lane).astype(np.uint64)
