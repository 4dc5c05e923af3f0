"""QPSO, the quantum-behaved swarm, with c₁ and c₂ of Zhang's Table II.

    x ← (c₁r₁·pBest + c₂r₂·gBest)/(c₁r₁ + c₂r₂) ± β·|mBest − x|·ln(1/u)

mBest is the mean of all pBest. Zhang gives no β, so it falls from 1 to ½ over the run, as is usual.
"""

from specrec._simd.elementary import log
from specrec._simd.lanes import WIDTH, numbers, splat, where
from specrec.swarm.random_numbers import uniform, uniform_pair
from specrec.swarm.state import Swarm, step

C1, C2 = 1.7, 1.8


@step
def move(swarm: Swarm) -> None:
    beta = 1.0 - 0.5 * swarm.iteration / swarm.iterations
    for d in range(swarm.dimensions):
        swarm.scratch[0] = splat(0.0)
        for k in range(swarm.groups):
            swarm.scratch[0] += swarm.present[k] * swarm.best[k][d]
        total = 0.0
        for lane in range(WIDTH):
            total += numbers(swarm.scratch)[lane]
        mean_best = total / swarm.particles
        for k in range(swarm.groups):
            x, best, leader = swarm.position[k], swarm.best[k][d], swarm.leader[d]
            r1, r2 = uniform_pair(swarm)
            attractor = leader + C1 * r1 / (C1 * r1 + C2 * r2) * (best - leader)
            u = 2.0 * uniform(swarm) - 1.0  # Its sign is the ±.
            reach = beta * abs(mean_best - x[d]) * -log(abs(u))
            x[d] = attractor + where(u < 0.0, -reach, reach)
