import numpy as np
import pytest
from scipy import stats

from specrec._simd.compiling import Kernel, inlined
from specrec._simd.lanes import WIDTH, as_doubles, splat
from specrec.swarm.random_numbers import bits, cauchy, mantegna, mantegna_scale, normals, uniform, uniform_pair
from specrec.swarm.state import STEP
from specrec.swarm.storage import Storage, seed_words

UNLIKELY = 1e-3


def drawn(sampler, count, seed=0):
    """`count` draws of `sampler(swarm)`, one a row."""
    draw = inlined(sampler)

    def fill(swarm):
        for d in range(swarm.dimensions):
            swarm.position[0][d] = draw(swarm)

    storage = Storage(WIDTH, count)
    storage.arrays["random"][:] = seed_words(seed, 1)[0]
    storage.call(Kernel(fill, STEP, cache=False))
    return storage.arrays["position"][0]


@pytest.fixture(scope="module")
def gaussians():
    def fill(swarm):
        normals(swarm, 4 * swarm.dimensions)

    storage = Storage(WIDTH, 60_000)
    storage.call(Kernel(fill, STEP, cache=False))
    return storage.arrays["scratch"]


def test_each_lane_is_numpys_sfc64_bit_for_bit(twin):
    stream = twin(seed_words(3, 1)[0])
    found = drawn(lambda swarm: as_doubles(bits(swarm)), 100, seed=3).view(np.uint64)
    np.testing.assert_array_equal(found, [stream.bits() for _ in range(100)])


@pytest.mark.parametrize(
    ("sampler", "distribution"),
    [
        (lambda swarm: uniform(swarm), stats.uniform),
        (lambda swarm: uniform_pair(swarm)[0], stats.uniform),
        (lambda swarm: uniform_pair(swarm)[1], stats.uniform),
        (lambda swarm: cauchy(swarm), stats.cauchy),
    ],
)
def test_distribution(sampler, distribution):
    assert stats.kstest(drawn(sampler, 25_000).ravel(), distribution.cdf).pvalue > UNLIKELY


def test_the_two_of_a_pair_are_independent():
    def difference(swarm):
        first, second = uniform_pair(swarm)
        return first - second

    assert stats.kstest(drawn(difference, 25_000).ravel(), stats.triang(0.5, -1, 2).cdf).pvalue > UNLIKELY


def test_uniform_is_never_zero():
    def fill(swarm):
        swarm.value[0] = uniform(swarm)

    storage = Storage(WIDTH, 1)
    storage.arrays["random"][:] = 0
    storage.call(Kernel(fill, STEP, cache=False))
    assert (storage.arrays["value"][0] == 2.0**-52).all()


def test_gaussians_are_normal_out_to_the_tails(gaussians):
    assert stats.kstest(gaussians.ravel(), "norm").pvalue > UNLIKELY
    assert stats.binomtest(np.sum(np.abs(gaussians) > 4), gaussians.size, 2 * stats.norm.sf(4)).pvalue > UNLIKELY


def test_gaussians_made_together_are_independent(gaussians):
    together = gaussians.reshape(-1, 4 * WIDTH)
    correlations = np.corrcoef(np.hstack([together, together**2]).T)
    of_others = np.tile(np.eye(4 * WIDTH), (2, 2)) == 0
    assert np.abs(correlations[of_others]).max() < 4.5 / np.sqrt(len(together))


def test_gaussians_are_box_and_mullers_to_single_precision(gaussians, twin):
    np.testing.assert_allclose(gaussians[:2000], twin(seed_words(0, 1)[0]).normals(2000), atol=2e-5)


def levy_steps(beta, count):
    def sampler(swarm):
        gaussian = normals(swarm, 2)
        return mantegna(gaussian[0], gaussian[1], beta, mantegna_scale(splat(beta)))

    return drawn(sampler, count).ravel()


def test_levy_steps_are_cauchy_at_beta_one():
    assert stats.kstest(levy_steps(1.0, 25_000), "cauchy").pvalue > UNLIKELY


def test_levy_steps_have_the_tail_of_the_stable_law():
    steps = levy_steps(1.5, 50_000)
    assert np.mean(np.abs(steps) > 20) == pytest.approx(2 * stats.levy_stable.sf(20, 1.5, 0), rel=0.1)


@pytest.mark.parametrize("beta", [1e-15, 2.0])
def test_levy_steps_are_finite_at_the_ends_of_beta(beta):
    assert np.isfinite(levy_steps(beta, 1000)).all()


def test_a_runs_seed_does_not_depend_on_the_number_of_runs():
    np.testing.assert_array_equal(seed_words(5, 31)[:2], seed_words(5, 2))
