"""From photographs of a chart to its patches' responses."""

from __future__ import annotations

from collections.abc import Sequence

from specrec.chart import Chart
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.frames.frame_set import FrameSet
from specrec.inputs.border import warn_of_unevenness
from specrec.inputs.extraction import Extraction
from specrec.inputs.photographs import measure_chart
from specrec.parallel import Progress
from specrec.preparation import Preparation
from specrec.spectra import Spectra

_DECIDE = ImageOptions()


def extract(
    source: StrPath | Captures,
    chart: StrPath | Chart,
    *,
    reference: Spectra | None = None,
    lights: Sequence[str] | None = None,
    options: ImageOptions = _DECIDE,
    preparation: Preparation | None = None,
    overlays: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Extraction:
    """Find a chart under each light and measure its patches.

    Args:
        source: a folder with one image for each light, named for the light.
        chart: as `--chart` names it.
        reference: the patches' reflectance, which tells how a chart of unknown colours is turned.
        lights: the lights to read, in order; all of them if not given.
        preparation: from a model or another extraction, to read these frames exactly as those were read.
    """
    layout = read_chart(chart)
    captures = source if isinstance(source, Captures) else Captures.from_folder(source)
    frames = FrameSet.open(captures if lights is None else captures.with_lights(lights), options, preparation)
    found = measure_chart(frames, layout, reference, overlays, jobs, progress)
    warn_of_unevenness(
        found, "Add flat fields, give --shading, or give `fit` the chart too, so that it evens the light out"
    )
    return found
