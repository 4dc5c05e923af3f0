"""What a chart's repeated border says of the light, with no reference at hand."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.colorimetry import DEFAULT_VIEWING
from specrec.errors import SpecrecError, listing, warn
from specrec.imaging.patches.shading import border_groups, illumination, unevenness
from specrec.inputs.chart_colours import known_colours
from specrec.lighting.field import STRONG_FALL_OFF, Field, footprint_of, surface_terms
from specrec.lighting.setups import Positions
from specrec.responses import light_columns
from specrec.spelling import option

if TYPE_CHECKING:
    from specrec.imaging.frames.frame_set import FrameSet
    from specrec.imaging.patches.measurement import Measurement
    from specrec.inputs.extraction import Extraction
    from specrec.inputs.samples import Samples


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
            raise SpecrecError(f"{problem}. Use flat fields instead, or for a plain grid give {option('reference')}.")
        warn("uneven-light-kept", f"{problem}. Its uneven light stays, though the model's was corrected.")
    return measured | {light: measured[light].divided(gain) for light, gain in gains.items()}, uneven


def warn_of_unevenness(extraction: Extraction | None, remedy: str) -> None:
    """Warn if the border shows uneven light that stays in the responses."""
    if extraction and not extraction.preparation.shading:
        shares = extraction.unevenness.items()
        if worst := [f"{share:.0%} under {light}" for light, share in shares if share > STRONG_FALL_OFF]:
            source = extraction.responses.source
            warn(
                "uneven-light",
                f"{source}: the light falls off across the chart by {listing(worst, 12)}. {remedy}.",
                subject=source,
            )


def border_fields(samples: Samples, positions: Positions) -> dict[str, Field] | None:
    """Each light's field by a captured chart's border, or None if that cannot show them all."""
    if samples.extraction is None or not set(samples.responses.lights) <= set(samples.extraction.unevenness):
        return None
    chart, whole = samples.extraction.chart, samples.extraction.responses.with_channels(samples.responses.channels)
    if whole.ids != chart.ids:
        return None
    known = known_colours(chart, None)
    if np.isnan(known).any():
        rows = [chart.ids.index(name) for name in samples.responses.ids]
        known[rows] = samples.reference.values @ DEFAULT_VIEWING.srgb_weights(samples.reference.wavelengths)
    groups, fields = border_groups(chart, known), {}
    for light, columns in light_columns(whole.channels).items():
        flagged = {flag.id for flag in whole.flags if flag.light == light}
        values, sound = whole.values[:, columns], np.array([name not in flagged for name in chart.ids])
        if (gains := illumination(chart, groups, values, sound)) is None:
            return None
        # Like a training field, it is shared by the light's channels and has a geometric mean of 1.
        logs, footprint = np.average(np.log(gains), axis=1, weights=values.mean(axis=0)), footprint_of(chart.corners)
        terms = np.linalg.lstsq(surface_terms(chart.centres, footprint), logs - logs.mean(), rcond=None)[0]
        fields[light] = Field(terms, footprint, positions.to_chart(light))
    return fields
