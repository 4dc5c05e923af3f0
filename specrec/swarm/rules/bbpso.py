"""BBPSO, the bare-bones swarm: Zhang's equation 1.

    x ← N((pBest + gBest)/2, |pBest − gBest|)  if r < ½,  else pBest

r is drawn for each particle and the Gaussian for each coordinate.
"""

from specrec._simd.lanes import where
from specrec.swarm.random_numbers import begin_normals, finish_normals, uniform
from specrec.swarm.state import Swarm, step


@step
def move(swarm: Swarm) -> None:
    end = 0
    for k in range(swarm.groups):
        swarm.draws[k] = uniform(swarm)
        end = begin_normals(swarm, end, swarm.dimensions)
    gaussians, stride = finish_normals(swarm, end), end // swarm.groups
    for k in range(swarm.groups):
        x, best, leader, r = swarm.position[k], swarm.best[k], swarm.leader, swarm.draws[k]
        for d in range(swarm.dimensions):
            spread = abs(best[d] - leader[d]) * gaussians[k * stride + d]
            x[d] = where(r < 0.5, 0.5 * (best[d] + leader[d]) + spread, best[d])
