"""What was measured in a chart's photographs. It stands apart from the measuring, which needs the image libraries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.formats.text.csv_text import csv_text
from specrec.noise import Handling
from specrec.preparation import Preparation
from specrec.responses import Responses, light_of


@dataclass(frozen=True, eq=False)
class Extraction:
    """A chart's responses, and how they were come by.

    Attributes:
        responses: every patch in the chart's order, flagged or not, with its `flags` and `notes`.
        preparation: how the frames were read; give it to `extract` to read other captures the same way.
        corners: for each light, the centres of the four corner patches (4 × 2).
        overlays: for each light, an 8-bit RGB picture of what was sampled, if asked for.
        noise: M × C like the responses: the standard deviation of one pixel.
        clipped: for each light, the share of each patch's pixels that are clipped in its worst channel.
        unevenness: for each light that the chart's border can judge, the share by which the dimmest patch gets less
            light than the brightest: after any flat field, and before the shading correction.
        sizes: for each light, the width and height of its frames.
        handling: for each light, how many frames, darks and flats were averaged, and whether they are mosaics.
    """

    responses: Responses
    preparation: Preparation
    chart: Chart
    corners: Mapping[str, Floats]
    overlays: Mapping[str, NDArray[np.uint8]]
    noise: Floats
    clipped: Mapping[str, Floats]
    unevenness: Mapping[str, float]
    sizes: Mapping[str, tuple[int, int]] | None = None
    handling: Mapping[str, Handling] | None = None

    def quality_text(self) -> str:
        """A CSV table with a row for each patch and channel: id, light, channel, response, noise, clipped, flag."""
        responses = self.responses
        kinds = {(flag.id, flag.light): flag.kind for flag in responses.flags}
        rows: list[list[str | float]] = [["id", "light", "channel", "response", "noise", "clipped", "flag"]]
        for row, name in enumerate(responses.ids):
            for column, channel in enumerate(responses.channels):
                light = light_of(channel)
                figures = responses.values[row, column], self.noise[row, column], self.clipped[light][row]
                rows.append([name, light, channel[len(light) + 1 :], *figures, kinds.get((name, light), "")])
        return csv_text(rows)
