"""The position update that every rule with a velocity shares."""

from specrec._simd.compiling import inlined
from specrec._simd.lanes import Lanes, splat, where
from specrec.swarm.state import Swarm

# The velocity of a settled particle decays for ever. Among the subnormal numbers, arithmetic is many times slower.
_STANDSTILL = 1e-300


@inlined
def limited(swarm: Swarm, d: int, velocity: Lanes) -> Lanes:
    """A velocity along coordinate d, held within ±v_max."""
    limit = splat(swarm.speed_limit[d])
    return where(abs(velocity) < _STANDSTILL, 0.0, min(max(velocity, -limit), limit))
