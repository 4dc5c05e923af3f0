"""GCBBPSO's two changes to the bare-bones swarm. GCBBPSO1 has only `move`, and BBPSO+C only `propose`."""

from specrec._simd.lanes import where
from specrec.swarm.random_numbers import begin_normals, cauchy, finish_normals, uniform, uniform_pair
from specrec.swarm.state import Swarm, step


@step
def move(swarm: Swarm) -> None:
    """Zhang's equation 2, with m = p·pBest + (1 − p)·gBest:

        x ← N(m, |pBest − gBest|)  if r < ½,  else m·(1 + rand·C(0, 1))

    r, p, rand and the Cauchy number are drawn for each particle, and the Gaussian for each coordinate.
    """
    end, draws = 0, swarm.draws
    for k in range(swarm.groups):
        draws[3 * k], draws[3 * k + 1] = uniform_pair(swarm)
        draws[3 * k + 2] = 1.0 + uniform(swarm) * cauchy(swarm)
        end = begin_normals(swarm, end, swarm.dimensions)
    gaussians, stride = finish_normals(swarm, end), end // swarm.groups
    for k in range(swarm.groups):
        x, best, leader = swarm.position[k], swarm.best[k], swarm.leader
        r, p, stretch = draws[3 * k], draws[3 * k + 1], draws[3 * k + 2]
        for d in range(swarm.dimensions):
            apart = best[d] - leader[d]
            m = leader[d] + p * apart
            x[d] = where(r < 0.5, m + abs(apart) * gaussians[k * stride + d], m * stretch)


@step
def propose(swarm: Swarm) -> None:
    """Zhang's equation 4: gBest′ = gBest·(1 + rand·C(0, 1)). The engine keeps it if it is better."""
    candidate = swarm.position[swarm.groups]
    stretch = 1.0 + uniform(swarm) * cauchy(swarm)
    for d in range(swarm.dimensions):
        candidate[d] = swarm.leader[d] * stretch
