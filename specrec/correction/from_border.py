"""A later chart's fields, from the whites and greys that repeat around its border."""

from __future__ import annotations

import numpy as np

from specrec.colorimetry import DEFAULT_VIEWING
from specrec.imaging.patches.shading import border_groups, illumination
from specrec.inputs.chart_colours import known_colours
from specrec.inputs.samples import Samples
from specrec.lighting.field import Field, footprint_of, surface_terms
from specrec.lighting.setups import Positions
from specrec.responses import light_columns


def border_fields(samples: Samples, positions: Positions) -> dict[str, Field] | None:
    """Each light's field by a captured chart's border, or None if that cannot show them all."""
    if samples.extraction is None or not set(samples.responses.lights) <= set(samples.extraction.unevenness):
        return None
    chart = samples.extraction.chart
    whole = samples.extraction.responses.with_channels(samples.responses.channels)
    if whole.ids != chart.ids:
        return None
    known = known_colours(chart, None)
    if np.isnan(known).any():
        rows = [chart.ids.index(name) for name in samples.responses.ids]
        known[rows] = samples.reference.values @ DEFAULT_VIEWING.srgb_weights(samples.reference.wavelengths)
    groups = border_groups(chart, known)
    footprint = footprint_of(chart.corners)
    fields = {}
    for light, columns in light_columns(whole.channels).items():
        flagged = {flag.id for flag in whole.flags if flag.light == light}
        values = whole.values[:, columns]
        sound = np.array([name not in flagged for name in chart.ids])
        if (gains := illumination(chart, groups, values, sound)) is None:
            return None
        # Like a training field, it is shared by the light's channels and has a geometric mean of 1.
        logs = np.average(np.log(gains), axis=1, weights=values.mean(axis=0))
        terms = np.linalg.lstsq(surface_terms(chart.centres, footprint), logs - logs.mean(), rcond=None)[0]
        fields[light] = Field(terms, footprint, positions.to_chart(light))
    return fields
