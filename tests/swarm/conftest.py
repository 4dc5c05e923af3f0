import numpy as np
import pytest
from scipy.special import gamma

from specrec._simd.lanes import WIDTH


class Twin:
    """The kernels' stream of random numbers, from NumPy's SFC64 and the C library. Each draw has one value a lane."""

    def __init__(self, words):
        self.generators = [np.random.SFC64() for _ in range(WIDTH)]
        for generator, state in zip(self.generators, words.T, strict=True):
            generator.state = {**generator.state, "state": {"state": state.copy()}}

    def bits(self):
        return np.array([generator.random_raw() for generator in self.generators], dtype=np.uint64)

    def uniform(self):
        return ((self.bits() >> np.uint64(12)) | np.uint64(1)) / 2.0**52

    def pair(self):
        return self.bits().view(np.uint32).reshape(WIDTH, 2).T[::-1] / 2.0**32

    def cauchy(self):
        return np.tan(np.pi * (self.uniform() - 0.5))

    def normals(self, count):
        rows = []
        while len(rows) < count:
            radius = np.sqrt(-2 * np.log((self.bits().view(np.uint32) & 0x7FFFFFFF | 1) / 2.0**31))
            word = self.bits().view(np.int32)
            angle = np.pi * (word / 2.0**32 + word % 2)
            rows += [*(radius * np.cos(angle)).reshape(2, WIDTH), *(radius * np.sin(angle)).reshape(2, WIDTH)]
        return np.array(rows[:count])

    @staticmethod
    def levy(u, v, beta):
        """Mantegna's rule, as it is usually printed."""
        ratio = gamma(1 + beta) * np.sin(np.pi * beta / 2) / (gamma((1 + beta) / 2) * beta * 2 ** ((beta - 1) / 2))
        return ratio ** (1 / beta) * u / np.abs(v) ** (1 / beta)


@pytest.fixture
def twin():
    return Twin
