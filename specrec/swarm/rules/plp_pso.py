"""PLP-PSO, the swarm with power-law parameters: Wang's equations 8 and 9. It runs with the reset boundary.

The standard step, with w, c₁ and c₂ replaced by the sizes of three levy(β) (equation 7), each with its own β on (0, 2].
As in Table I, they are drawn once an iteration for the whole swarm. With their signs, the swarm hardly converges.
"""

from specrec._simd.lanes import numbers
from specrec.swarm.random_numbers import LEVY_FACTOR, mantegna, mantegna_scale, normals, uniform
from specrec.swarm.rules.spso import fly
from specrec.swarm.state import Swarm, step


@step
def move(swarm: Swarm) -> None:
    beta = 2.0 * uniform(swarm)
    gaussian = normals(swarm, 2)
    swarm.scratch[0] = abs(LEVY_FACTOR * mantegna(gaussian[0], gaussian[1], beta, mantegna_scale(beta)))
    levy = numbers(swarm.scratch)
    w, c1, c2 = levy[0], levy[1], levy[2]
    for k in range(swarm.groups):
        fly(swarm, k, w, c1, c2)
