"""What becomes of a coordinate that leaves the box. The objective is never evaluated outside it."""

from collections.abc import Callable

from specrec._simd.compiling import inlined
from specrec._simd.lanes import WIDTH, Lanes, floor, mask_bits, where
from specrec.swarm.random_numbers import uniform
from specrec.swarm.state import Swarm, step

_EVERY_LANE = (1 << WIDTH) - 1


@step
def clip(swarm: Swarm) -> None:
    """It stops at the wall and keeps its velocity, as in Wang's section 3.1."""
    for k in range(swarm.first_pending, swarm.last_pending):
        x = swarm.position[k]
        for d in range(swarm.dimensions):
            x[d] = min(max(x[d], swarm.low[d]), swarm.high[d])


@inlined
def _list_strays(swarm: Swarm) -> int:
    """List each coordinate that is outside the box or not a number in `strays`, and count them.

    Which they are cannot be foreseen, so this has no branch on it. A group in which only spare lanes stray is passed.
    """
    count = 0
    for k in range(swarm.first_pending, swarm.last_pending):
        x, end, inside = swarm.position[k], count, _EVERY_LANE
        for d in range(swarm.dimensions):
            lanes = mask_bits((x[d] >= swarm.low[d]) & (x[d] <= swarm.high[d]))
            swarm.strays[end] = (k << 32) + d
            end += lanes != _EVERY_LANE
            inside &= lanes
        count += (end - count) * (inside | mask_bits(swarm.present[k] == 0.0) != _EVERY_LANE)
    return count


@inlined
def _bring_back(swarm: Swarm, relocate: Callable[[Swarm, Lanes, float, float], Lanes]) -> None:
    """Replace each stray coordinate by `relocate(swarm, x, low, high)`, and zero its velocity."""
    for stray in range(_list_strays(swarm)):
        k, d = swarm.strays[stray] >> 32, swarm.strays[stray] & 0xFFFFFFFF
        x, v, low, high = swarm.position[k], swarm.velocity[k], swarm.low[d], swarm.high[d]
        inside = (x[d] >= low) & (x[d] <= high)
        x[d] = where(inside, x[d], relocate(swarm, x[d], low, high))
        v[d] = where(inside, v[d], 0.0)


@inlined
def _folded(swarm: Swarm, x: Lanes, low: float, high: float) -> Lanes:
    round_trips = (x - low) * (0.5 / (high - low))
    return max(high - (high - low) * abs(2.0 * (round_trips - floor(round_trips)) - 1.0), low)


@inlined
def _redrawn(swarm: Swarm, x: Lanes, low: float, high: float) -> Lanes:
    return min(low + (high - low) * uniform(swarm), high)


@step
def reflect(swarm: Swarm) -> None:
    """It bounces between the walls until the step is spent, and loses its velocity."""
    _bring_back(swarm, _folded)


@step
def reset(swarm: Swarm) -> None:
    """Wang's cross-border reset (Table I): it is drawn again, uniformly between the walls, and loses its velocity."""
    _bring_back(swarm, _redrawn)
