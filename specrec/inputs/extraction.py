"""What was measured in a chart's photographs. It stands apart from the measuring, which needs the image libraries."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.display import WithFindings, optional_module
from specrec.errors import listing
from specrec.findings import as_json
from specrec.formats.text.csv_text import csv_text
from specrec.noise import FrameProcessing
from specrec.preparation import Preparation
from specrec.responses import CUT_OFF, Responses, light_of

if TYPE_CHECKING:
    import pandas as pd

_QUALITY = ("id", "light", "channel", "response", "noise", "clipped", "flag")


def with_lights(extraction: Extraction, lights: Sequence[str]) -> Extraction:
    """These lights, in that order and spelt that way, as `Captures.with_lights` gives them."""
    kept = extraction.responses.with_lights(lights)
    asked = dict(zip(kept.lights, lights, strict=True))

    def respelt(by_light: Any) -> Any:
        return by_light and {asked.get(light, light): value for light, value in by_light.items()}

    by_light = ("corners", "overlays", "clipped", "unevenness", "sizes", "handling")
    return replace(
        extraction,
        responses=kept.with_channels([asked[light_of(name)] + name[len(light_of(name)) :] for name in kept.channels]),
        noise=extraction.noise[:, list(map(extraction.responses.channels.index, kept.channels))],
        preparation=replace(extraction.preparation, lights=respelt(extraction.preparation.lights)),
        other_corners=tuple(map(respelt, extraction.other_corners)),
        **{name: respelt(getattr(extraction, name)) for name in by_light},
    )


@dataclass(frozen=True, eq=False, repr=False)
class Extraction(WithFindings):
    """The responses of a chart's M patches in C channels, and how they were measured.

    Give it to `fit`, `evaluate` or `apply` in place of the captures, and the frames are not read again.

    Attributes
    ----------
    responses : Responses
        Every patch in the chart's order, flagged or not. A patch that the frame cuts off is flagged, and reads 0.
    preparation : Preparation
        How the frames were read. Give it to `extract` to read other captures in the same way.
    chart : Chart
    corners : dict of str to ndarray of shape (4, 2)
        For each light, the (x, y) of the centres of the four corner patches, in pixels.
    overlays : dict of str to ndarray of shape (height, width, 3)
        For each light, an 8-bit RGB picture of what was sampled. Empty unless they were asked for.
    noise : ndarray of shape (M, C)
        The standard deviation of one pixel, on the scale of the responses.
    clipped : dict of str to ndarray of shape (M,)
        For each light, the share of each patch's pixels that are clipped in its worst channel.
    unevenness : dict of str to float
        The share by which the dimmest patch gets less light than the brightest, for each light under which the
        chart's border can show it. It is taken after any flat field, and before the shading correction.
    sizes : dict of str to (int, int)
        For each light, the width and height of its frames.
    handling : dict
        For each light, how many frames, darks and flats were averaged, and whether they are mosaics.
    warnings : tuple of Finding
        The warnings that `extract` issued.
    other_corners : tuple of dict
        The `corners` of each further chart of the kind that was found in the frames. Those are not measured.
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
    handling: Mapping[str, FrameProcessing] | None = None
    warnings: tuple[str, ...] = ()
    other_corners: tuple[Mapping[str, Floats], ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, found or passed over in reading the frames."""
        return self.responses.notes

    def to_dict(self) -> dict[str, Any]:
        """Give what `specrec extract --json` prints. Its "count" is of the patches that no flag speaks against.

        Returns
        -------
        dict
            In plain JSON types. The responses themselves are not in it.
        """
        responses = self.responses
        return {
            "count": len(responses) - len({flag.id for flag in responses.flags}),
            "lights": list(responses.lights),
            "channels": list(responses.channels),
            "corners": {light: corners.round(2).tolist() for light, corners in self.corners.items()},
            "flags": [asdict(flag) for flag in responses.flags],
            "unevenness": dict(self.unevenness),
            "preparation": self.preparation.to_dict(),
            **as_json(self.findings),
        }

    def to_pandas(self) -> pd.DataFrame:
        """List every measurement with its quality. For one row a patch, use ``responses.to_pandas()``.

        Returns
        -------
        pandas.DataFrame
            One row for each patch and channel, with the columns `id`, `light`, `channel`, `response`, `noise`,
            `clipped` and `flag`. The numbers of a patch that the frame cuts off are NaN.
        """
        return optional_module("pandas").DataFrame(self._quality(np.nan), columns=_QUALITY)

    def quality_text(self) -> str:
        """Give the table of `to_pandas` as CSV.

        Returns
        -------
        str
            The numbers of a patch that the frame cuts off are left empty.
        """
        return csv_text([list(_QUALITY), *self._quality("")])

    def _quality(self, missing: str | float) -> list[list[str | float]]:
        responses = self.responses
        kinds = {(flag.id, flag.light): flag.kind for flag in responses.flags}
        rows: list[list[str | float]] = []
        for row, name in enumerate(responses.ids):
            for column, channel in enumerate(responses.channels):
                light = light_of(channel)
                kind = kinds.get((name, light), "")
                figures = responses.values[row, column], self.noise[row, column], self.clipped[light][row]
                rows.append(
                    [name, light, channel[len(light) + 1 :], *([missing] * 3 if kind == CUT_OFF else figures), kind]
                )
        return rows

    def _summary(self) -> dict[str, object]:
        responses = self.responses
        return {
            "chart": self.chart.name,
            "lights": listing(responses.lights),
            "channels": len(responses.channels),
            "patches": len(responses),
            "flagged": len({flag.id for flag in responses.flags}),
        }
