"""One step of each rule against its equation, worked in NumPy from the same random numbers."""

from types import SimpleNamespace

import numpy as np
import pytest

from specrec._simd.lanes import WIDTH
from specrec.swarm.rules import bbpso, fips, gcbbpso, ipso, lfpso, lpso, plp_pso, qpso, spso
from specrec.swarm.search import Search

PARTICLES, D, RANGE = 16, 5, 20.0
GROUPS = PARTICLES // WIDTH


@pytest.fixture
def swarm(twin):
    """A swarm in a random state, a quarter through its run. Tables are groups × coordinates × lanes."""

    def make(algorithm, particles=PARTICLES, **options):
        search = Search(algorithm, np.full(D, -RANGE / 2), np.full(D, RANGE / 2), particles, options=options)
        search.swarm.iteration, search.swarm.iterations = 25, 100
        random, arrays = np.random.default_rng(1), search.arrays
        for name in ("position", "velocity", "best", "leader"):
            arrays[name][:] = random.uniform(-3, 3, arrays[name].shape)
        x, v, p = (arrays[name][:GROUPS].copy() for name in ("position", "velocity", "best"))

        def check(rule, position, velocity=v, tolerance=1e-9):
            search.call(rule.move)
            np.testing.assert_allclose(arrays["position"][:GROUPS], position, rtol=tolerance, atol=tolerance)
            np.testing.assert_allclose(arrays["velocity"][:GROUPS], velocity, rtol=tolerance, atol=tolerance)

        g = arrays["leader"][:, None].copy()
        return SimpleNamespace(search=search, x=x, v=v, p=p, g=g, draw=twin(arrays["random"]), check=check)

    return make


def pulls(s, k):
    r1, r2 = np.stack([s.draw.pair() for _ in range(D)], axis=1)
    return r1 * (s.p[k] - s.x[k]), r2 * (s.g - s.x[k])


def standard_velocity(s, k, w, c1, c2, limit):
    own, social = pulls(s, k)
    return np.clip(w * s.v[k] + c1 * own + c2 * social, -limit * RANGE, limit * RANGE)


def test_spso_is_clercs_constriction(swarm):
    s = swarm("spso")
    v = np.array([np.clip(0.7298 * (s.v[k] + 2.05 * sum(pulls(s, k))), -10, 10) for k in range(GROUPS)])
    s.check(spso, s.x + v, v)


def test_spso_offers_the_inertia_form_and_a_speed_limit(swarm):
    s = swarm("spso", constriction=1, inertia=0.6, cognitive=1.2, social=1.9, speed_limit=0.1)
    v = np.array([standard_velocity(s, k, 0.6, 1.2, 1.9, 0.1) for k in range(GROUPS)])
    assert v.max() == 2 == -v.min()
    s.check(spso, s.x + v, v)


def test_a_settled_particle_stops_before_its_velocity_is_subnormal(swarm):
    s = swarm("spso", cognitive=0, social=0)
    s.search.arrays["velocity"][:] = 1e-305
    s.check(spso, s.x, 0, tolerance=0)


def test_bbpso_is_zhangs_equation_1(swarm):
    s = swarm("bbpso")
    x = []
    for p in s.p:
        r = s.draw.uniform()
        x.append(np.where(r < 0.5, (p + s.g) / 2 + np.abs(p - s.g) * s.draw.normals(D), p))
    s.check(bbpso, x, tolerance=1e-4)


def test_gcbbpso_is_zhangs_equation_2(swarm):
    s = swarm("gcbbpso")
    x = []
    for best in s.p:
        (r, p), rand, cauchy = s.draw.pair(), s.draw.uniform(), s.draw.cauchy()
        mean = p * best + (1 - p) * s.g
        x.append(np.where(r < 0.5, mean + np.abs(best - s.g) * s.draw.normals(D), mean * (1 + rand * cauchy)))
    s.check(gcbbpso, x, tolerance=1e-4)


def test_the_proposed_leader_is_zhangs_equation_4(swarm):
    s = swarm("gcbbpso")
    s.search.call(gcbbpso.propose)
    np.testing.assert_allclose(s.search.arrays["position"][GROUPS], s.g * (1 + s.draw.uniform() * s.draw.cauchy()))


def test_fips_is_pulled_by_itself_and_four_neighbours(swarm):
    s = swarm("fips")
    bests = np.hstack(s.p)
    neighbours = [np.hsplit(np.roll(bests, -step, axis=1), GROUPS) for step in (0, -1, 1, -4, 4)]
    v = np.empty_like(s.v)
    for k, d in np.ndindex(GROUPS, D):
        weights = [s.draw.uniform(), *s.draw.pair(), *s.draw.pair()]
        pull = sum(r * (best[k][d] - s.x[k, d]) for r, best in zip(weights, neighbours, strict=True))
        v[k, d] = np.clip(0.7298 * s.v[k, d] + 0.5984 * pull, -10, 10)
    s.check(fips, s.x + v, v)


def test_qpso_contracts_about_the_mean_best_of_real_particles(swarm):
    s = swarm("qpso", particles=13)
    mean_best = np.hstack(s.p)[:, :13].mean(axis=1)
    x = np.empty_like(s.x)
    for d, k in np.ndindex(D, GROUPS):
        (r1, r2), u = s.draw.pair(), 2 * s.draw.uniform() - 1
        attractor = (1.7 * r1 * s.p[k, d] + 1.8 * r2 * s.g[d]) / (1.7 * r1 + 1.8 * r2)
        x[k, d] = attractor + np.sign(u) * 0.875 * np.abs(mean_best[d] - s.x[k, d]) * np.log(1 / np.abs(u))
    s.check(qpso, x)


def test_ipso_adds_chens_equation_6(swarm):
    s = swarm("ipso")
    x, v = np.empty_like(s.x), np.empty_like(s.v)
    for k in range(GROUPS):
        v[k] = standard_velocity(s, k, 0.8, 2, 2, 0.1)
        x[k] = s.x[k] + v[k] + np.sqrt(np.abs(s.x[k] + v[k])) * s.draw.cauchy()
    s.check(ipso, x, v)


def test_lpso_has_levy_factors_and_no_inertia(swarm):
    s = swarm("lpso")
    x = s.x.copy()
    for k in range(GROUPS):
        u, v = s.draw.normals(4 * D).reshape(D, 2, 2, WIDTH).transpose(2, 1, 0, 3)
        s1, s2 = np.abs(s.draw.levy(u, v, 1.5))
        x[k] += np.clip(s1 * (s.p[k] - s.x[k]) + s2 * (s.g - s.x[k]), -4, 4)
    s.check(lpso, x, tolerance=1e-4)


def test_lfpso_flies_only_the_stalled_particles(swarm):
    s = swarm("lfpso")
    stalls = s.search.arrays["stalls"]
    stalls[0], stalls[1] = 4, np.arange(WIDTH)
    v = np.array([standard_velocity(s, k, 0.75, 2, 2, 0.2) for k in range(GROUPS)])
    beta = 2 * s.draw.uniform()
    gaussian = s.draw.normals(2 * D)
    flight = np.array([s.draw.uniform() for _ in range(D)]) * 0.01 * s.draw.levy(gaussian[::2], gaussian[1::2], beta)
    x = s.x + v
    x[1, :, 5:], v[1, :, 5:] = (s.x[1] + flight)[:, 5:], s.v[1, :, 5:]
    s.check(lfpso, x, v, tolerance=1e-4)
    assert stalls[1].tolist() == [0, 1, 2, 3, 4, 0, 0, 0]


def test_plp_pso_is_wangs_equation_8(swarm):
    s = swarm("plp-pso-cbr")
    beta = 2 * s.draw.uniform()
    w, c1, c2 = np.abs(0.01 * s.draw.levy(*s.draw.normals(2), beta))[:3]
    v = np.array([standard_velocity(s, k, w, c1, c2, 0.2) for k in range(GROUPS)])
    s.check(plp_pso, s.x + v, v, tolerance=1e-6)
