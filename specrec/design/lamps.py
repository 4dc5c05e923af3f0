"""Lights that are whole lamps of a catalogue: every choice where that is quick, and else exchanges from many starts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from specrec.arrays import Floats
from specrec.design.problem import Problem

STEPS = 40
_MOST_CHANNELS = 2_200_000  # over all choices: any five of 30 lamps for an RGB camera, which takes a few seconds
_CHANNELS_AT_ONCE = 4096  # Their features, 4 MB, stay in the processor's cache.


def is_exhaustive(problem: Problem, count: int) -> bool:
    """Whether every choice of `count` lamps is tried."""
    return math.comb(int(problem.bright.sum()), count) * count * problem.whites.shape[1] <= _MOST_CHANNELS


def search_lamps(problem: Problem, count: int, seed: int) -> Iterator[Floats]:
    """Yield the best levels (L × E) so far, `STEPS` times."""
    lamps = np.flatnonzero(problem.bright)
    if is_exhaustive(problem, count):
        parts = np.array_split(np.array(list(itertools.combinations(lamps, count))), STEPS)
        finds = (_best_of(problem, part) for part in parts)
    else:
        random = np.random.default_rng(seed)
        finds = (exchanged(problem, random.choice(lamps, count, replace=False)) for _ in range(STEPS))
    for _, chosen in itertools.accumulate(finds, min):
        yield (np.array(chosen)[:, None] == np.arange(len(problem))).astype(float)


def exchanged(problem: Problem, start: np.ndarray) -> tuple[float, tuple[int, ...]]:
    """Put the best lamp in each place in turn, until none changes. Returns the cost and the lamps."""
    (least, chosen), settled = _best_of(problem, start[None]), 0
    while settled < len(chosen):
        others = np.setdiff1d(np.flatnonzero(problem.bright), chosen)
        cost, rival = _best_of(problem, np.column_stack([np.tile(chosen[1:], (len(others), 1)), others]).astype(int))
        if cost < least:
            least, chosen, settled = cost, rival, 1
        else:
            chosen, settled = (*chosen[1:], chosen[0]), settled + 1
    return least, chosen


def _best_of(problem: Problem, choices: np.ndarray) -> tuple[float, tuple[int, ...]]:
    """The least cost among choices of lamps (K × L), and that choice."""
    if not len(choices):
        return np.inf, ()
    channels = choices.shape[1] * problem.whites.shape[1]
    parts = np.array_split(choices, min(len(choices), 1 + len(choices) * channels // _CHANNELS_AT_ONCE))
    costs = np.concatenate(
        [problem.error.cost(problem.features[part].reshape(len(part), channels, -1)) for part in parts]
    )
    return float(costs.min()), tuple(choices[costs.argmin()].tolist())
