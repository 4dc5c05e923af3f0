import numpy as np
import pytest
from scipy.spatial import KDTree

from specrec.matching.repeats import SAME_MATERIAL, occurs_in, repeat_groups


def crowded(seed, count):
    """Spectra around a few paints, scattered about as widely as counts as the same material."""
    random = np.random.default_rng(seed)
    paints = np.random.default_rng(0).uniform(0.2, 0.9, (20, 1)) + 0.02 * np.sin(np.arange(31) * np.c_[:20])
    return (paints[random.integers(20, size=count)] + random.normal(0, 0.0065, (count, 31))) ** 2


@pytest.mark.parametrize("count", [1, 30, 700])
def test_neighbours_are_those_that_a_k_d_tree_finds(count):
    spectra, others = crowded(1, count), crowded(2, 200)
    tree = KDTree(np.sqrt(spectra / 31))
    neighbours = tree.query_ball_point(tree.data, SAME_MATERIAL)
    expected = np.full(count, -1)
    for row in sorted(range(count), key=lambda row: (-len(neighbours[row]), *spectra[row, ::-1])):
        if expected[row] < 0:
            expected[[one for one in neighbours[row] if expected[one] < 0]] = expected.max() + 1
    np.testing.assert_array_equal(repeat_groups(spectra), expected)
    np.testing.assert_array_equal(occurs_in(others, spectra), tree.query(np.sqrt(others / 31))[0] < SAME_MATERIAL)
