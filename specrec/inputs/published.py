"""Published reflectance, for someone who has a chart but no instrument to measure it with."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.colorimetry import cached_table, colour_science
from specrec.errors import SpecrecError, keeps_warnings, warn
from specrec.formats.chart_file import read_chart
from specrec.inputs.arguments import several
from specrec.resampling import resample, span
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.spelling import option

PUBLISHED_AVERAGE = "the published ColorChecker average"
"""The `source` of those spectra, and their name among a model's inputs."""

_MEASURE = (
    "Measure each patch with a spectrophotometer, from 400 to 700 nm, and give the file as "
    f"{option('reference', 'FILE')}."
)
_MAKERS = {
    "sg140": "Or give the maker's or another published file for your edition of the chart: its pigments changed in "
    "November 2014. Lab values alone are enough for colours and profiles.",
}
_ANY_MAKER = "Or give the maker's file for your chart there. Lab values alone are enough for colours and profiles."


def published_references(charts: Any, wavelengths: ArrayLike) -> list[Spectra]:
    """In place of a reference that was not given: the published spectra of each chart that has them."""
    return [published_reference(None if chart is None else read_chart(chart), wavelengths) for chart in several(charts)]


@keeps_warnings
def published_reference(chart: Chart | None, wavelengths: ArrayLike | None = None) -> Spectra:
    """The average ColorChecker Classic, with a warning of what it costs. Any other chart is refused."""
    if chart is None:
        raise SpecrecError(
            f"There is no reference. {_MEASURE} For a ColorChecker Classic, {option('chart', 'cc24')} uses a "
            "published average."
        )
    average = classic_average()
    if not _is_classic(chart):
        raise SpecrecError(
            f"Chart {chart.name} needs a reference: only cc24 has published spectra built in. {_MEASURE} "
            + _MAKERS.get(chart.name, _ANY_MAKER)
        )
    grid = WAVELENGTHS if wavelengths is None else np.asarray(wavelengths, dtype=float)
    if grid[0] < average.wavelengths[0] or grid[-1] > average.wavelengths[-1]:
        raise SpecrecError(
            f"The published ColorChecker average covers {span(average.wavelengths)}, but {span(grid)} is needed. "
            f"Measure your chart over that range, and give the file as {option('reference', 'FILE')}."
        )
    warn(
        "published-reference",
        f"There is no {option('reference')}, so BabelColor's average of 30 ColorChecker Classics stands in for your "
        "chart. Three measured charts differ from it by a mean of 1.2, 1.4 and 4.1 ΔE00: expect such an error in "
        "every estimate, beyond what the scores show. It is of charts made before November 2014, when the pigments "
        "changed. For figures to publish, measure your own chart.",
    )
    names = {patch.name: patch.id for patch in chart.patches}
    return resample(replace(average, ids=tuple(names[name] for name in average.names)), grid)


def classic_average() -> Spectra:
    """BabelColor's average of 30 charts (Pascale, 2012), as colour-science ships it, with the ids of `cc24`."""
    wavelengths, values = _babelcolor()
    chart = read_chart("cc24")
    names = tuple(patch.name for patch in chart.patches)
    return Spectra(values, wavelengths, chart.ids, names, source=PUBLISHED_AVERAGE)


def _is_classic(chart: Chart) -> bool:
    """By its patches' names, so that a chart file with another spacing or other ids counts too."""
    return sorted(patch.name for patch in chart.patches) == sorted(classic_average().names)


@cached_table
def _babelcolor() -> tuple[Floats, Floats]:
    patches = list(colour_science().SDS_COLOURCHECKERS["BabelColor Average"].values())
    return patches[0].wavelengths, np.array([patch.values for patch in patches])
