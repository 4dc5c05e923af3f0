"""The rough colours by which a chart's patches are recognised in a photograph."""

import numpy as np

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.colorimetry import DEFAULT_VIEWING, srgb_decode
from specrec.matching.references import match_reference
from specrec.spectra import Spectra


def known_colours(chart: Chart, reference: Spectra | None) -> Floats:
    """M × 3 linear sRGB: the chart's own colours if all are sure, or else the reference's. NaN where unknown."""
    own = srgb_decode(np.array([patch.srgb or (np.nan,) * 3 for patch in chart.patches]) / 255)
    if reference is None or (np.isfinite(own).all() and not chart.colours_vary):
        return own
    return match_reference(reference, chart.ids, chart).values @ DEFAULT_VIEWING.srgb_weights(reference.wavelengths)
