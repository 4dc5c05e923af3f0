"""What a source states about where and how it was captured. Nothing here is guessed from its responses or its ids."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from specrec.chart import Chart
from specrec.inputs.extraction import Extraction
from specrec.inputs.placing import places_of, positions_by_row
from specrec.inputs.samples import Samples
from specrec.lighting.setups import Places, Positions
from specrec.preparation import Preparation
from specrec.responses import Responses

if TYPE_CHECKING:
    from specrec.imaging import Captures


@dataclass(frozen=True, eq=False)
class SourceFacts:
    """One source whose lighting is to be corrected.

    Attributes:
        chart: that its patches are of, if the user named it or it was found in the frames.
        positions: of its patches. They have frames only if `size` is known; a row that is not on the chart is NaN.
        size: the width and height of its frames; None for a table.
        evened: the lights whose unevenness was divided out as it was read, by a flat field or by the border.
        evened_by_border: whether that was the border, which leaves the light of the chart's middle.
        is_scored: whether it is a test chart, of which more is known than could be of an object.
    """

    name: str
    chart: Chart | None = None
    positions: Positions = Positions()  # noqa: RUF009
    size: tuple[int, int] | None = None
    evened: tuple[str, ...] = ()
    evened_by_border: bool = False
    is_scored: bool = False

    @classmethod
    def of_captures(cls, captures: Captures, size: tuple[int, int], recorded: Preparation | None) -> SourceFacts:
        """Frames in which no chart is looked for. A model that was fitted to captures without flats ignores theirs."""
        ignored = [name for name, light in recorded.lights.items() if not light.flat] if recorded else []
        flats = tuple(light.name for light in captures.lights if light.flats and light.name not in ignored)
        return cls(captures.source, size=size, evened=flats)

    @classmethod
    def of_table(
        cls, responses: Responses, extraction: Extraction | None, chart: Chart | None, order: str | None
    ) -> SourceFacts:
        """Rows of responses. An extraction knows its own chart and frames."""
        chart = extraction.chart if extraction else chart
        sizes = {extraction.sizes[light] for light in responses.lights} if extraction and extraction.sizes else set()
        size = sizes.pop() if len(sizes) == 1 else None
        positions = positions_by_row(responses.ids, chart, extraction if size else None, order)
        size = None if positions.places is None else size  # Rows without a place are nowhere in the frame.
        return cls(responses.source, chart, positions, size, evened_lights(extraction), _by_border(extraction))

    @classmethod
    def of_samples(cls, samples: Samples) -> SourceFacts:
        """Patches that were matched with their reference, and placed on their chart as they were."""
        extraction = samples.extraction
        positions = samples.positions
        if positions.places is None:
            return cls.of_table(samples.responses, extraction, samples.chart, None)
        return cls(
            samples.responses.source,
            samples.chart,
            positions if samples.size else Positions(positions.places),
            samples.size,
            evened_lights(extraction),
            _by_border(extraction),
        )

    @property
    def places(self) -> Places | None:
        """Of every patch of its chart, if any of its rows lies on that."""
        return places_of(self.chart, self.positions)

    @property
    def unplaced(self) -> list[int]:
        """The rows that are not on its chart, while others are."""
        return [] if self.positions.places is None else np.flatnonzero(~self.positions.known).tolist()


def evened_lights(extraction: Extraction | None) -> tuple[str, ...]:
    """The lights whose unevenness was divided out as a chart was measured."""
    if extraction is None:
        return ()
    prepared = extraction.preparation
    by_border = extraction.unevenness if prepared.shading else {}
    return tuple(name for name, light in prepared.lights.items() if light.flat or name in by_border)


def _by_border(extraction: Extraction | None) -> bool:
    return extraction is not None and extraction.preparation.shading
