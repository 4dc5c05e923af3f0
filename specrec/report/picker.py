"""Every patch's two spectra, packed for the script that draws whichever one is picked."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from specrec.report.score_kinds import Scored

_LEVELS = 255  # A byte for each value, on the patch's own range, is finer than the plot's 220 pixels.
_DIGITS = 4


def packed_patches(scored: Scored) -> dict[str, Any]:
    """In plain JSON types. "curves" holds each reference, its estimate, and the top of its band if it has one."""
    score, half_widths = scored.score, scored.half_widths
    tops = [] if half_widths is None else [score.estimated.values + half_widths]
    curves = np.stack([score.measured.values, score.estimated.values, *tops], axis=1)
    low = (curves.min(axis=(1, 2)) - 10**-_DIGITS).round(_DIGITS)
    high = (curves.max(axis=(1, 2)) + 10**-_DIGITS).round(_DIGITS)
    levels = np.rint(_LEVELS * (curves - low[:, None, None]) / (high - low)[:, None, None]).astype(np.uint8)
    errors = [score.delta_e.round(2), *([score.rmse.round(_DIGITS)] if scored.is_spectral else [])]
    return {
        "wavelengths": score.measured.wavelengths.tolist(),
        "ids": score.ids,
        "errors": np.column_stack(errors).tolist(),
        "ranges": np.column_stack([low, high]).tolist(),
        "places": scored.layout and [scored.layout.places[name] for name in score.ids],
        "colour": scored.kind.colour,
        "curves": base64.b64encode(levels.tobytes()).decode("ascii"),
    }


def map_geometry(figure: Figure) -> list[float]:
    """Where a map has the place (0, 0), and its pitch across and down, as shares of the figure from its top left."""
    (left, up), (right, lower) = (figure.axes[0].transData + figure.transFigure.inverted()).transform([(0, 0), (1, 1)])
    return np.round([left, 1 - up, right - left, up - lower], 6).tolist()
