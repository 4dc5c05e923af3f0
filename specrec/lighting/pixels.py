"""Whole frames brought to the baseline, a strip at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.lighting.field import projected
from specrec.lighting.setups import LightState
from specrec.responses import light_columns

_NODES = 256  # down the frame; a field is so smooth that lines between them miss it by far less than one count


class PixelCorrection:
    """Takes the exposure, flare and field out of strips of responses. Several threads may share it.

    Args:
        size: the width and height of the frame that the strips are cut from.
        transforms: for any light, the homography from that frame's pixels to those of the light's own frame.
    """

    def __init__(
        self,
        states: Mapping[str, LightState],
        channels: Sequence[str],
        size: tuple[int, int],
        transforms: Mapping[str, Floats] | None = None,
    ) -> None:
        width, height = size
        self._step = max(height - 1, 1) / (_NODES - 1)
        across = np.linspace(0, width - 1, _NODES)
        nodes = np.stack(np.meshgrid(across, self._step * np.arange(_NODES + 1)), axis=-1)
        self._lights = []
        self._edges: list[list[Floats]] = []
        for light, columns in light_columns(channels).items():
            state, transform = states[light], (transforms or {}).get(light, np.eye(3))
            factors, edges = np.full(nodes.shape[:2], 1 / state.exposure), []
            for field in state.fields:
                assert field.to_chart is not None
                to_chart = field.to_chart @ transform
                factors /= field.at(projected(to_chart, nodes))
                low, high = (limit[:, None] * to_chart[2] for limit in field.footprint)
                edges.append(np.vstack([to_chart[:2] - low, high - to_chart[:2]]))
            rows = np.array([np.interp(np.arange(width), across, row) for row in factors], np.float32)
            self._lights.append(
                (np.flatnonzero(columns), rows, np.array([1 / state.balance, state.flare * state.white], np.float32).T)
            )
            self._edges += [edges] if edges else []

    def correct(self, planes: NDArray[np.float32], left: int, top: int) -> None:
        """Standardise C × rows × width responses in place. Their first pixel is at (`left`, `top`) of the frame."""
        _, rows, width = planes.shape
        node, share = np.divmod((top + np.arange(rows)) / self._step, 1)
        node, share = node.astype(np.intp), share.astype(np.float32)[:, None]
        for columns, factors, levels in self._lights:
            above, below = factors[node, left : left + width], factors[node + 1, left : left + width]
            above += (below - above) * share
            for column, (balance, veil) in zip(columns, levels, strict=True):
                planes[column] *= above if balance == 1 else above * balance
                if veil:
                    planes[column] -= veil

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
