"""IPSO: the standard update, then the jump of Chen's equation 6.

    x ← x + √|x|·C(0, 1)

The Cauchy number is drawn for each particle and the jump is always kept: of four readings, the one that gives Table 2.
"""

from specrec._simd.lanes import sqrt
from specrec.swarm.random_numbers import cauchy
from specrec.swarm.rules.spso import fly
from specrec.swarm.state import Swarm, step


@step
def move(swarm: Swarm) -> None:
    chi = swarm.constriction
    for k in range(swarm.groups):
        fly(swarm, k, chi * swarm.inertia, chi * swarm.cognitive, chi * swarm.social)
        x, jump = swarm.position[k], cauchy(swarm)
        for d in range(swarm.dimensions):
            x[d] += sqrt(abs(x[d])) * jump
