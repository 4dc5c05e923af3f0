"""Whole frames brought to the baseline, a strip at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.lighting.field import Field, projected
from specrec.lighting.setups import LightState
from specrec.responses import light_columns

_NODES = 256  # down the frame; a field is so smooth that lines between them miss it by far less than one count


@dataclass(frozen=True, eq=False)
class PixelCorrection:
    """Takes the exposure, flare and field out of strips of responses. Several threads may share it.

    Its tables take some megabytes once it is used. A copy by `dataclasses.replace` is without them.

    Attributes:
        size: the width and height of the frame that the strips are cut from.
        transforms: for any light, the homography from that frame's pixels to those of the light's own frame.
    """

    states: Mapping[str, LightState]
    channels: Sequence[str]
    size: tuple[int, int]
    transforms: Mapping[str, Floats] | None = None

    @property
    def _step(self) -> float:
        return max(self.size[1] - 1, 1) / (_NODES - 1)

    def _fields(self, light: str) -> Iterator[tuple[Field, Floats]]:
        """Each of a light's fields, with the homography from the frame's pixels to its places."""
        for field in self.states[light].fields:
            assert field.to_chart is not None
            yield field, field.to_chart @ (self.transforms or {}).get(light, np.eye(3))

    @cached_property
    def _lights(self) -> list[tuple[NDArray[np.intp], NDArray[np.float32], NDArray[np.float32]]]:
        """For each light: its channels, its factors along each row of nodes, and each channel's gain and veil."""
        width, lights = self.size[0], []
        across = np.linspace(0, width - 1, _NODES)
        nodes = np.stack(np.meshgrid(across, self._step * np.arange(_NODES + 1)), axis=-1)
        for light, columns in light_columns(self.channels).items():
            state = self.states[light]
            factors = np.full(nodes.shape[:2], 1 / state.exposure)
            for field, to_chart in self._fields(light):
                factors /= field.at(projected(to_chart, nodes))
            rows = np.array([np.interp(np.arange(width), across, row) for row in factors], np.float32)
            levels = np.array([1 / state.balance, state.flare * state.white], np.float32).T
            lights.append((np.flatnonzero(columns), rows, levels))
        return lights

    @cached_property
    def _edges(self) -> list[list[Floats]]:
        """For each light that has fields, the four edges of each one's footprint."""

        def edges(field: Field, to_chart: Floats) -> Floats:
            low, high = (limit[:, None] * to_chart[2] for limit in field.footprint)
            return np.vstack([to_chart[:2] - low, high - to_chart[:2]])

        found = ([edges(*one) for one in self._fields(light)] for light in light_columns(self.channels))
        return [one for one in found if one]

    def correct(self, planes: NDArray[np.float32], left: int, top: int) -> None:
        """Correct C × rows × width responses in place. Their first pixel is at (`left`, `top`) of the frame."""
        for column, factor, veil in self._channels(left, top, planes.shape[1:]):
            planes[column] *= factor
            if veil:
                planes[column] -= veil

    def factors(self, left: int, top: int, shape: tuple[int, int]) -> NDArray[np.float32]:
        """C × rows × width: what `correct` multiplies the responses by, and with them their noise."""
        planes = np.empty((len(self.channels), *shape), np.float32)
        for column, factor, _ in self._channels(left, top, shape):
            planes[column] = factor
        return planes

    def _channels(self, left: int, top: int, shape: Sequence[int]) -> Iterator[tuple[int, NDArray[np.float32], float]]:
        rows, width = shape
        node, share = np.divmod((top + np.arange(rows)) / self._step, 1)
        node, share = node.astype(np.intp), share.astype(np.float32)[:, None]
        for columns, factors, levels in self._lights:
            above, below = factors[node, left : left + width], factors[node + 1, left : left + width]
            above += (below - above) * share
            for column, (balance, veil) in zip(columns, levels, strict=True):
                yield column, above if balance == 1 else above * balance, veil

    def beyond(self, left: int, top: int, shape: tuple[int, int]) -> NDArray[np.bool_]:
        """Which of rows × width pixels lie where no chart has shown some light's field, so that it is assumed."""
        x, y = left + np.arange(shape[1]), top + np.arange(shape[0])
        seen = np.ones(shape, bool)
        for footprints in self._edges:
            spans = [_span(edges, y) for edges in footprints]
            seen &= np.logical_or.reduce([(x >= first[:, None]) & (x <= last[:, None]) for first, last in spans])
        return ~seen


def _span(edges: Floats, rows: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """For each row, the first and the last x at which a·x + b·y + c ≥ 0 for every edge (a, b, c)."""
    slope = np.where(edges[:, :1] == 0, 1e-30, edges[:, :1])
    crossing = -(edges[:, 1:2] * rows + edges[:, 2:]) / slope
    return np.where(slope > 0, crossing, -np.inf).max(axis=0), np.where(slope < 0, crossing, np.inf).min(axis=0)
