"""What a chart's repeated border says of the light, with no reference at hand."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.colorimetry import DEFAULT_VIEWING
from specrec.errors import SpecrecError, listing, warn
from specrec.imaging.patches.shading import border_groups, illumination, unevenness
from specrec.inputs.chart_colours import known_colours
from specrec.responses import light_columns

if TYPE_CHECKING:
    from specrec.imaging.frames.frame_set import FrameSet
    from specrec.imaging.patches.measurement import Measurement
    from specrec.inputs.extraction import Extraction
    from specrec.inputs.samples import Samples

_MOST_UNEVENNESS = 0.1  # 10% of the light is about 2 in lightness at mid-grey


def judge_border(
    frames: FrameSet, chart: Chart, known: Floats, measured: dict[str, Measurement]
) -> tuple[dict[str, Measurement], dict[str, float]]:
    """The measurements, corrected for shading if that was asked for, and the unevenness that the border shows."""
    source, groups = frames.captures.source, border_groups(chart, known)
    fitted = {light: illumination(chart, groups, one.values, one.sound) for light, one in measured.items()}
    gains = {light: gain for light, gain in fitted.items() if gain is not None}
    uneven = {light: unevenness(gain) for light, gain in gains.items()}
    if not frames.options.shading:
        return measured, uneven
    if missing := [light for light in measured if light not in gains]:
        problem = (
            f"{source}: the shading correction needs sound whites or greys that repeat all round the chart's border, "
            f"and chart {chart.name} shows too few under {listing(missing)}"
        )
        if not frames.recorded:
            raise SpecrecError(f"{problem}. Use flat fields instead, or for a plain grid give --reference.")
        warn(f"{problem}. Its uneven light stays, though the model's was corrected.")
    return measured | {light: measured[light].divided(gain) for light, gain in gains.items()}, uneven


def warn_of_unevenness(extraction: Extraction | None, remedy: str) -> None:
    """Warn if the border shows uneven light that stays in the responses."""
    if extraction and not extraction.preparation.shading:
        shares = extraction.unevenness.items()
        if worst := [f"{share:.0%} under {light}" for light, share in shares if share > _MOST_UNEVENNESS]:
            source = extraction.responses.source
            warn(f"{source}: the light falls off across the chart by {listing(worst, 12)}. {remedy}.")


def evened_by_border(samples: Samples) -> Samples | None:
    """A captured chart's patches without the unevenness that its border shows, or None if that cannot show it."""
    if samples.extraction is None or not set(samples.responses.lights) <= set(samples.extraction.unevenness):
        return None
    chart, whole = samples.extraction.chart, samples.extraction.responses.with_channels(samples.responses.channels)
    rows = [chart.ids.index(name) for name in samples.responses.ids]
    known = known_colours(chart, None)
    if np.isnan(known).any():
        known[rows] = samples.reference.values @ DEFAULT_VIEWING.srgb_weights(samples.reference.wavelengths)
    groups, values = border_groups(chart, known), samples.responses.values.copy()
    for light, columns in light_columns(whole.channels).items():
        flagged = {flag.id for flag in whole.flags if flag.light == light}
        gains = illumination(
            chart, groups, whole.values[:, columns], np.array([name not in flagged for name in chart.ids])
        )
        if gains is None:
            return None
        values[:, columns] /= (gains / np.exp(np.log(gains).mean(axis=0)))[rows]
    note = f"{whole.source}: evened out by its own border, as the model was fitted with --shading."
    return samples.with_responses(replace(samples.responses, values=values), note)
