import numpy as np
import pytest

from specrec._simd import elementary
from specrec._simd.compiling import Kernel
from specrec.swarm.objectives import LaneObjective
from specrec.swarm.state import OBJECTIVE

RANDOM = np.random.default_rng(0)


def compiled(function, points):
    kernel = Kernel(lambda swarm, x: function(x[0]), OBJECTIVE, cache=False)
    return LaneObjective(kernel, 1).evaluator(len(points), 0)(np.asarray(points, dtype=float)[:, None])


def test_exp_matches_the_c_library_and_levels_off():
    x = np.concatenate([RANDOM.uniform(-708, 708, 5000), RANDOM.normal(size=5000), [0, -1e9, np.inf]])
    found = compiled(elementary.exp, x)
    np.testing.assert_allclose(found, np.exp(np.clip(x, -708, 708)), rtol=1e-15)
    assert found[-3] == 1


def test_log_matches_the_c_library_and_stays_finite():
    x = np.concatenate([10 ** RANDOM.uniform(-300, 300, 5000), 1 + RANDOM.normal(0, 1e-3, 5000), [1]])
    found = compiled(elementary.log, [*x, 0, np.inf])
    np.testing.assert_allclose(found[:-2], np.log(x), rtol=1e-15)
    np.testing.assert_allclose(found[-2:], [-709, 709], atol=1)


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (elementary.sin_pi, lambda x: np.sin(np.pi * x)),
        (elementary.sin_pi_squared, lambda x: np.sin(np.pi * x) ** 2),
        (elementary.cos_turns, lambda x: np.cos(2 * np.pi * x)),
    ],
)
def test_sines_match_the_c_library_over_many_turns(function, truth):
    x = np.concatenate([RANDOM.uniform(-200, 200, 5000), np.arange(-8, 8, 0.25)])
    np.testing.assert_allclose(compiled(function, x), truth(np.fmod(x, 2)), rtol=0, atol=3e-15)


def test_cosine_is_exactly_one_at_and_near_whole_turns():
    assert (compiled(elementary.cos_turns, [0, 1e-10, -3, 500]) == 1).all()
