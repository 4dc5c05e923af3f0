"""The loop that all algorithms share: Zhang's Algorithm 1, with the steps that differ called by address.

It is turned inside out. `advance` takes the values of the pending groups and leaves the next ones pending, so the
same loop serves a compiled objective (`run`) and a Python one (`search.py`).
"""

import math

from specrec._simd.compiling import inlined
from specrec._simd.lanes import WIDTH, mask_bits, numbers, splat, where
from specrec.swarm.random_numbers import uniform
from specrec.swarm.state import Swarm, call_objective, call_step, step

# `run` returns after about this many coordinates, a few tens of milliseconds, so that Python can answer Ctrl-C.
COORDINATES_A_CALL = 1 << 25


@step
def scatter(swarm: Swarm) -> None:
    """Start a run: uniform positions, each with half the way to a second such point as its velocity."""
    for k in range(swarm.groups):
        for d in range(swarm.dimensions):
            low, high = swarm.low[d], swarm.high[d]
            x = min(low + (high - low) * uniform(swarm), high)
            swarm.position[k][d] = swarm.best[k][d] = x
            swarm.leader[d] = low + 0.5 * (high - low)  # Until some particle has a finite value.
            swarm.velocity[k][d] = 0.5 * (low + (high - low) * uniform(swarm) - x)
        swarm.best_value[k] = splat(math.inf)
        swarm.stalls[k] = splat(0.0)
    swarm.leader_value = math.inf
    swarm.iteration = 0
    swarm.first_pending, swarm.last_pending = 0, swarm.groups


@inlined
def _remember(swarm: Swarm, k: int) -> None:
    """Update the bests of one group's particles. NaN is never an improvement."""
    better = swarm.value[k] < swarm.best_value[k]
    swarm.stalls[k] = where(better, 0.0, swarm.stalls[k] + 1.0)
    if mask_bits(better):
        swarm.best_value[k] = where(better, swarm.value[k], swarm.best_value[k])
        x, best = swarm.position[k], swarm.best[k]
        for d in range(swarm.dimensions):
            best[d] = where(better, x[d], best[d])


@inlined
def _elect(swarm: Swarm) -> None:
    """Make the best pending point the leader, if it beats the leader."""
    winner, lowest = -1, swarm.leader_value
    values = numbers(swarm.value)
    for k in range(swarm.first_pending, swarm.last_pending):
        if mask_bits(swarm.value[k] < lowest):
            for particle in range(k * WIDTH, (k + 1) * WIDTH):
                winner = particle if values[particle] < lowest else winner
                lowest = values[particle] if values[particle] < lowest else lowest
    if winner >= 0:
        swarm.leader_value = lowest
        x = numbers(swarm.position[winner // WIDTH])
        for d in range(swarm.dimensions):
            swarm.leader[d] = x[d * WIDTH + winner % WIDTH]


@step
def advance(swarm: Swarm) -> None:
    """Take the pending values and choose the next points. When the run is over, nothing is pending."""
    for k in range(swarm.first_pending, swarm.last_pending):
        swarm.value[k] = where(swarm.present[k] > 0.0, swarm.value[k], math.inf)
        if k < swarm.groups:
            _remember(swarm, k)
    _elect(swarm)
    if swarm.proposes and swarm.iteration and not swarm.first_pending:
        swarm.first_pending, swarm.last_pending = swarm.groups, swarm.groups + 1
        call_step(swarm.propose, swarm)
    else:
        swarm.history[swarm.iteration & swarm.history_mask] = swarm.leader_value
        if swarm.iteration == swarm.iterations or swarm.leader_value <= swarm.target:
            swarm.first_pending = swarm.last_pending = 0
            return
        swarm.first_pending, swarm.last_pending = 0, swarm.groups
        call_step(swarm.move, swarm)
        swarm.iteration += 1
    call_step(swarm.confine, swarm)


@step
def evaluate(swarm: Swarm) -> None:
    """Give the pending groups their values."""
    for k in range(swarm.first_pending, swarm.last_pending):
        swarm.value[k] = call_objective(swarm.objective, swarm, swarm.position[k])


@step
def run(swarm: Swarm) -> None:
    """Carry a run with a compiled objective some way further."""
    for _ in range(1 + COORDINATES_A_CALL // (swarm.particles * swarm.dimensions)):
        call_step(swarm.evaluate, swarm)
        if swarm.failed:
            return
        call_step(swarm.advance, swarm)
        if not swarm.last_pending:
            return
