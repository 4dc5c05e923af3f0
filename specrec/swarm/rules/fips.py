"""FIPS, the fully informed swarm, with the settings of Zhang's Table II.

    v ← w·v + Σ c·rₙ·(pBestₙ − x)        x ← x + v

The sum runs over the particle itself and its four von Neumann neighbours; gBest plays no part.
"""

from specrec._simd.lanes import WIDTH, gather
from specrec.swarm.random_numbers import uniform, uniform_pair
from specrec.swarm.rules.flight import limited
from specrec.swarm.state import Swarm, step

W = 0.7298
C = 0.5984  # 0.7298 × 4.1 / 5


@step
def move(swarm: Swarm) -> None:
    for k in range(swarm.groups):
        x, v, bests = swarm.position[k], swarm.velocity[k], swarm.best[0]
        for d in range(swarm.dimensions):
            pull = uniform(swarm) * (swarm.best[k][d] - x[d])
            for side in range(4 * k, 4 * k + 4, 2):
                r1, r2 = uniform_pair(swarm)
                pull += r1 * (gather(bests, swarm.neighbours[side] + d * WIDTH) - x[d])
                pull += r2 * (gather(bests, swarm.neighbours[side + 1] + d * WIDTH) - x[d])
            v[d] = limited(swarm, d, W * v[d] + C * pull)
            x[d] += v[d]
