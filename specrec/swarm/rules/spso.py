"""SPSO, the standard particle swarm: Chen's equations 2 and 3, with Clerc's constriction χ.

    v ← χ·(w·v + c₁r₁(pBest − x) + c₂r₂(gBest − x))        x ← x + v

Zhang's 0.7298 and 2.05 are χ and c with w = 1. With χ = 1 this is the inertia form of Chen and of Wang.
"""

from specrec._simd.compiling import inlined
from specrec._simd.lanes import Lanes, fma
from specrec.swarm.random_numbers import uniform_pair
from specrec.swarm.rules.flight import limited
from specrec.swarm.state import Swarm, step


@inlined
def pulled(swarm: Swarm, k: int, d: int, w: float, c1: float, c2: float) -> Lanes:
    """The next velocity of group k along coordinate d. r₁ and r₂ are drawn for each coordinate."""
    x, v, best, leader = swarm.position[k][d], swarm.velocity[k][d], swarm.best[k][d], swarm.leader[d]
    r1, r2 = uniform_pair(swarm)
    return limited(swarm, d, fma(c1 * r1, best - x, fma(c2 * r2, leader - x, w * v)))


@inlined
def fly(swarm: Swarm, k: int, w: float, c1: float, c2: float) -> None:
    """Move group k with the given coefficients."""
    x, v = swarm.position[k], swarm.velocity[k]
    for d in range(swarm.dimensions):
        speed = pulled(swarm, k, d, w, c1, c2)
        x[d], v[d] = x[d] + speed, speed


@step
def move(swarm: Swarm) -> None:
    chi = swarm.constriction
    for k in range(swarm.groups):
        fly(swarm, k, chi * swarm.inertia, chi * swarm.cognitive, chi * swarm.social)
