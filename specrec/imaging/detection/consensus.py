"""Where most of the lights put the chart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specrec.imaging.detection.placement import Placement

_SAME_PLACE = 0.2  # Pitches, at the worst patch. The sampled areas still lie well inside their patches.


@dataclass(frozen=True)
class Place:
    """The most central of some placements that agree, how many do, and whether they are most of those found."""

    placement: Placement
    votes: int
    majority: bool


def same_place(one: Placement, other: Placement) -> bool:
    """Whether two placements put every patch that both show in the same place, and near its middle."""
    gaps = np.linalg.norm(one.centres - other.centres, axis=1)[one.shown & other.shown]
    return bool(len(gaps) and gaps.max() < _SAME_PLACE * one.pitch)


def places(found: Sequence[Placement]) -> list[Place]:
    """The distinct places among some placements: the most often found first, and of those the largest."""
    groups: list[list[Placement]] = []
    for placement in found:
        group = next((group for group in groups if same_place(group[0], placement)), None)
        if group is None:
            groups.append(group := [])
        group.append(placement)
    groups.sort(key=lambda group: (-len(group), -group[0].pitch))
    return [Place(_most_central(group), len(group), 2 * len(group) > len(found)) for group in groups]


def _most_central(group: list[Placement]) -> Placement:
    corners = np.array([placement.corners for placement in group])
    return group[int(np.abs(corners - np.median(corners, axis=0)).sum(axis=(1, 2)).argmin())]
