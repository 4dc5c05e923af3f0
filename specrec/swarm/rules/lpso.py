"""LPSO, the Lévy swarm, as far as Wang describes it: no inertia, and learning factors that follow a power law.

    x ← x + |s₁|·(pBest − x) + |s₂|·(gBest − x)

s₁ and s₂ are Lévy steps (Wang's equation 3), drawn for each coordinate. Wang gives no β, so it is the customary 1.5.
"""

from specrec._simd.lanes import splat
from specrec.swarm.random_numbers import mantegna, mantegna_scale, normals
from specrec.swarm.rules.flight import limited
from specrec.swarm.state import Swarm, step

BETA = 1.5


@step
def move(swarm: Swarm) -> None:
    scale = mantegna_scale(splat(BETA))
    for k in range(swarm.groups):
        x, best, leader = swarm.position[k], swarm.best[k], swarm.leader
        gaussian = normals(swarm, 4 * swarm.dimensions)
        for d in range(swarm.dimensions):
            s1 = mantegna(gaussian[4 * d], gaussian[4 * d + 1], BETA, scale)
            s2 = mantegna(gaussian[4 * d + 2], gaussian[4 * d + 3], BETA, scale)
            x[d] += limited(swarm, d, abs(s1) * (best[d] - x[d]) + abs(s2) * (leader[d] - x[d]))
