"""LFPSO, the Lévy-flight swarm, with the settings of Wang's Table II. LFPSO-CBR is this with the reset boundary.

A particle takes the standard step (equations 1 and 2), unless its best has stood for LIMIT iterations. Then it flies:

    x ← x + α·0.01·s(β)        (equations 6 and 7)

β is uniform on (0, 2] for each flight; α is uniform on (0, 1), and drawn like the Lévy step s for each coordinate.
"""

from specrec._simd.lanes import mask_bits, where
from specrec.swarm.random_numbers import LEVY_FACTOR, mantegna, mantegna_scale, normals, uniform
from specrec.swarm.rules.spso import pulled
from specrec.swarm.state import Swarm, step

LIMIT = 5.0
C = 2.0


@step
def move(swarm: Swarm) -> None:
    w = (swarm.iterations - swarm.iteration) / swarm.iterations
    for k in range(swarm.groups):
        x, v = swarm.position[k], swarm.velocity[k]
        stalled = swarm.stalls[k] >= LIMIT
        swarm.stalls[k] = where(stalled, 0.0, swarm.stalls[k])
        for d in range(swarm.dimensions):
            v[d] = where(stalled, v[d], pulled(swarm, k, d, w, C, C))
            x[d] += where(stalled, 0.0, v[d])
        if mask_bits(stalled):
            beta = 2.0 * uniform(swarm)
            scale = mantegna_scale(beta)
            gaussian = normals(swarm, 2 * swarm.dimensions)
            for d in range(swarm.dimensions):
                flight = uniform(swarm) * LEVY_FACTOR * mantegna(gaussian[2 * d], gaussian[2 * d + 1], beta, scale)
                x[d] += where(stalled, flight, 0.0)
