"""From photographs of a chart to its patches' responses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from specrec.chart import Chart
from specrec.errors import SpecrecError, collected_warnings, warn, wrong_type
from specrec.formats.arguments import ModelLike, SpectraLike, model_of, spectra_of
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import CaptureSource, ImageOptions, captures_of
from specrec.imaging.frames.frame_set import FrameSet
from specrec.inputs.border import warn_of_unevenness
from specrec.inputs.extraction import Extraction
from specrec.inputs.photographs import checked_options, measure_chart, warn_of_idle_coordinates
from specrec.parallel import Progress
from specrec.preparation import Preparation
from specrec.responses import CUT_OFF
from specrec.spelling import option

_DECIDE = ImageOptions()


def extract(
    source: CaptureSource,
    chart: StrPath | Chart,
    *,
    reference: SpectraLike | None = None,
    lights: Sequence[str] | None = None,
    options: ImageOptions = _DECIDE,
    preparation: Preparation | Extraction | ModelLike | None = None,
    overlays: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Extraction:
    """Find a chart under each light, and measure its patches.

    Parameters
    ----------
    source : path, dict of arrays or Captures
        A folder with one image for each light, named for the light. Or the frames themselves, such as
        ``{"A": array, "D65": array}``, each of shape (height, width) or (height, width, channels).
    chart : str, path or Chart
        A built-in name such as "cc24", a size such as "20x12", or a chart's file. See `read_chart`.
    reference : path, Spectra, DataFrame or array_like of shape (M, N), optional
        The patches' reflectance. It tells which way round a chart of unknown colours lies.
    lights : sequence of str, optional
        The lights to read, in order. By default, all of them.
    options : ImageOptions, optional
        How to read the frames, and the chart's `corners` if it is not to be searched for.
    preparation : Model, Calibration, path, Extraction or Preparation, optional
        Read these frames exactly as that model's, or that extraction's, were read.
    overlays : bool, default False
        Also draw, for each light, a picture of what was sampled.
    jobs : int, optional
        The number of threads. By default, one for each core.
    progress : callable, optional
        Called as ``progress(label, done, total)``.

    Returns
    -------
    Extraction
        Its `responses` hold every patch, on a linear scale from 0 at black to 1 at saturation. Patches that cannot be
        trusted are flagged.

    Raises
    ------
    SpecrecError
        If a frame cannot be read, or the chart is not found under some light.

    Examples
    --------
    >>> import numpy as np, specrec
    >>> chart = specrec.read_chart("cc24")
    >>> colours = np.array([patch.srgb for patch in chart.patches]).reshape(4, 6, 1, 1, 3) / 255
    >>> cells = np.pad(np.tile(0.9 * colours**2.2, (1, 1, 16, 16, 1)), [(0, 0), (0, 0), (2, 2), (2, 2), (0, 0)])
    >>> frame = cells.swapaxes(1, 2).reshape(80, 120, 3)
    >>> found = specrec.extract({"D65": frame}, chart)
    >>> found.responses.channels, found.responses.values.shape
    (('D65:R', 'D65:G', 'D65:B'), (24, 3))
    """
    with collected_warnings() as warnings:
        layout, options, recorded = read_chart(chart), checked_options(options), _preparation_of(preparation)
        spectra = None if reference is None else spectra_of(reference)
        captures = captures_of(source, options)
        if lights is not None:
            captures = captures.with_lights(lights.split(",") if isinstance(lights, str) else lights)
        warn_of_idle_coordinates([captures], options, [layout])
        found = measure_chart(FrameSet.open(captures, options, recorded), layout, spectra, overlays, jobs, progress)
        if cut := {flag.id for flag in found.responses.flags if flag.kind == CUT_OFF}:
            warn(
                "chart-cut-off",
                f"{captures.source}: the frame cuts off {len(cut)} of the {len(found.chart)} patches. They are not "
                "measured.",
                subject=captures.source,
            )
        if recorded:
            remedy = "These responses keep that. `evaluate` and `apply` remove only what the training chart showed"
        else:
            remedy = (
                "`fit` corrects that if it is told the chart. To correct the responses themselves, give "
                f"{option('shading')}"
            )
        warn_of_unevenness(found, remedy)
    return replace(found, warnings=tuple(warnings))


def _preparation_of(given: Preparation | Extraction | ModelLike | None) -> Preparation | None:
    if given is None or isinstance(given, Preparation):
        return given
    if isinstance(given, Extraction):
        return given.preparation
    try:
        model = model_of(given)
    except TypeError:
        raise wrong_type("preparation", given, "a model, the result of a fit, or an Extraction") from None
    if model.preparation is None:
        raise SpecrecError(
            "The model was fitted to a table, so it does not record how frames are read. Leave `preparation` out, "
            "and describe the frames with `options`."
        )
    return model.preparation
