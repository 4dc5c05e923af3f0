"""Where a chart lies in one image."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.errors import SpecrecError, warn
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import Captures, ImageOptions, LightFiles
from specrec.imaging.frames.frame_set import FrameSet
from specrec.imaging.patches.decisions import check_channels, decide_preparation
from specrec.imaging.patches.measurement import measure
from specrec.imaging.patches.shots import take_shots
from specrec.inputs.chart_colours import known_colours
from specrec.inputs.photographs import flags_of, overlay_of
from specrec.responses import Flag
from specrec.spectra import Spectra

_DECIDE = ImageOptions()


@dataclass(frozen=True, eq=False)
class Detection:
    """Where a chart is in one image: the centres of its corner patches (4 × 2), and of all its patches (M × 2).

    `notes` name whatever in the file was passed over.
    """

    chart: Chart
    corners: Floats
    centres: Floats
    flags: tuple[Flag, ...]
    overlay: NDArray[np.uint8] | None
    notes: tuple[str, ...] = ()


def detect(
    image: StrPath,
    chart: StrPath | Chart,
    *,
    reference: Spectra | None = None,
    options: ImageOptions = _DECIDE,
    overlay: bool = False,
) -> Detection:
    """Find a chart in one image, or check the corners in `options`. The arguments are those of `extract`."""
    layout, path = read_chart(chart), Path(image)
    frames = FrameSet.open(Captures(str(path), (LightFiles(path.stem or str(path), (path,)),)), options)
    known = known_colours(layout, reference)
    (shot,) = take_shots(frames, layout, known, jobs=1, reference=reference)
    try:
        check_channels([shot])
        flags = flags_of(layout, shot.light.name, measure(shot, decide_preparation(frames, [shot], known)[0], known))
    except SpecrecError as error:
        warn(f"The chart was found, but its patches cannot be measured. {error}")
        flags = ()
    placement = shot.stored_placement
    drawn = overlay_of(frames, shot, flags) if overlay else None
    return Detection(layout, placement.corners, placement.centres, flags, drawn, tuple(frames.notes))
