"""Where a chart lies in one image."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.display import WithFindings, optional_module
from specrec.errors import SpecrecError, collected_warnings, listing, warn, wrong_type
from specrec.findings import as_json
from specrec.formats.arguments import SpectraLike, spectra_of
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import Captures, ImageOptions, LightFiles, captures_of
from specrec.imaging.frames.frame_set import FrameSet
from specrec.imaging.patches.decisions import check_channels, decide_preparation
from specrec.imaging.patches.measurement import measure
from specrec.imaging.patches.shots import take_shots
from specrec.inputs.chart_colours import known_colours
from specrec.inputs.photographs import checked_options, flags_of, overlay_of, warn_of_idle_coordinates
from specrec.matching.references import referenced
from specrec.responses import Flag, described
from specrec.spelling import option

if TYPE_CHECKING:
    import pandas as pd

_DECIDE = ImageOptions()


@dataclass(frozen=True, eq=False, repr=False)
class Detection(WithFindings):
    """Where a chart lies in one image.

    Positions are (x, y) in the stored pixels, with the centre of the top left pixel at (0, 0). Those of patches that
    the frame cuts off are estimates, and may lie outside it.

    Attributes
    ----------
    chart : Chart
    corners : ndarray of shape (4, 2)
        The centres of the corner patches: the first patch first, then clockwise as the chart is printed.
    centres : ndarray of shape (M, 2)
        The centre of every patch, in the chart's order.
    flags : tuple of Flag
        The patches that cannot be trusted.
    overlay : ndarray of shape (height, width, 3) or None
        An 8-bit RGB picture of what would be sampled, if it was asked for.
    notes : tuple of str
        What was assumed, or passed over, in reading the image.
    warnings : tuple of Finding
        The warnings that were issued.
    shown_turned : bool
        Whether viewers turn or mirror the image, by its Exif orientation. The positions are then not theirs.
    """

    chart: Chart
    corners: Floats
    centres: Floats
    flags: tuple[Flag, ...]
    overlay: NDArray[np.uint8] | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    shown_turned: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Give what `specrec detect --json` prints.

        Returns
        -------
        dict
            With the keys "chart", "corners", "shown_turned", "flags", "notes" and "warnings", in plain JSON types.
        """
        return {
            "chart": self.chart.name,
            "corners": self.corners.round(2).tolist(),
            "shown_turned": self.shown_turned,
            "flags": [{"id": flag.id, "kind": flag.kind} for flag in self.flags],
            **as_json(self.findings),
        }

    def to_pandas(self) -> pd.DataFrame:
        """List the patches as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each patch, indexed by id. The columns are `x` and `y` in pixels, and `flag`, which is "" for
            a sound patch.
        """
        pandas, kinds = optional_module("pandas"), {flag.id: flag.kind for flag in self.flags}
        (x, y), ids = self.centres.T, self.chart.ids
        columns = {"x": x, "y": y, "flag": [kinds.get(name, "") for name in ids]}
        return pandas.DataFrame(columns, index=pandas.Index(ids, name="id"))

    def _summary(self) -> dict[str, object]:
        corners = ", ".join(f"({x:.0f}, {y:.0f})" for x, y in self.corners)
        return {"chart": self.chart.name, "corners": corners, "flagged patches": len(self.flags)}


def detect(
    image: StrPath | ArrayLike,
    chart: StrPath | Chart,
    *,
    reference: SpectraLike | None = None,
    options: ImageOptions = _DECIDE,
    overlay: bool = False,
) -> Detection:
    """Find a chart in one image.

    Parameters
    ----------
    image : path, or array_like of shape (height, width) or (height, width, channels)
        A photograph of the chart.
    chart : str, path or Chart
        A built-in name such as "cc24", a size such as "20x12", or a chart's file. See `read_chart`.
    reference : path, Spectra, DataFrame or array_like of shape (M, N), optional
        The patches' reflectance. It tells which way round a chart of unknown colours lies.
    options : ImageOptions, optional
        How to read the image. If they hold `corners`, those are checked and no search is made.
    overlay : bool, default False
        Also draw a picture of what would be sampled.

    Returns
    -------
    Detection

    Raises
    ------
    SpecrecError
        If the image cannot be read, or the chart is not found.

    Examples
    --------
    >>> import numpy as np, specrec
    >>> chart = specrec.read_chart("cc24")
    >>> colours = np.array([patch.srgb for patch in chart.patches], np.uint8).reshape(4, 6, 1, 1, 3)
    >>> cells = np.pad(np.tile(colours, (1, 1, 17, 17, 1)), [(0, 0), (0, 0), (2, 2), (2, 2), (0, 0)])
    >>> specrec.detect(cells.swapaxes(1, 2).reshape(84, 126, 3), chart)
    <Detection chart: cc24; corners: (10, 10), (115, 10), (115, 73), (10, 73); flagged patches: 0>
    """
    with collected_warnings() as warnings:
        layout, options = read_chart(chart), checked_options(options)
        spectra = None if reference is None else spectra_of(reference)
        layout = referenced(layout, spectra)
        for name in ("light_order", "shading"):
            if getattr(options, name):
                warn("unused-option", f"{option(name)} has no effect on finding a chart in one image.")
        frames, known = FrameSet.open(_one_image(image), options), known_colours(layout, spectra)
        warn_of_idle_coordinates([frames.captures], options, [layout])
        (shot,) = take_shots(frames, layout, known, jobs=1, reference=spectra)
        try:
            check_channels([shot])
            preparation = decide_preparation(frames, [shot], known)[0]
            flags = flags_of(layout, shot.light.name, measure(shot, preparation, known))
        except SpecrecError as error:
            warn("unmeasured-patches", f"The chart was found, but its patches cannot be measured. {error}")
            flags = ()
        if flags:
            warn("flagged-patches", f"{len(flags)} of {len(layout)} patches cannot be trusted: {described(flags)}.")
        placement = shot.stored_placement
        drawn = overlay_of(frames, shot, flags) if overlay else None
    turned = frames.files[shot.light.frames[0]].view.is_turned
    return Detection(
        layout, placement.corners, placement.centres, flags, drawn, tuple(frames.notes), tuple(warnings), turned
    )


def _one_image(image: Any) -> Captures:
    if isinstance(image, str | os.PathLike):
        path = Path(image)
        if path.is_dir():
            raise SpecrecError(f"{path} is a folder. Give one image of it; `extract` takes the whole folder.")
        return Captures(str(path), (LightFiles(path.stem or str(path), (path,)),))
    try:
        captures = captures_of(image, name="the image")
    except TypeError:
        raise wrong_type("image", image, "the path of an image, or an array of its pixels") from None
    if len(captures.lights) > 1:
        raise SpecrecError(f"`image` holds the lights {listing(captures.names)}. Give one frame; `extract` takes all.")
    return captures
