"""What a chart's repeated border says of the light, with no reference at hand."""

from __future__ import annotations

from typing import TYPE_CHECKING

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.errors import SpecrecError, listing, warn
from specrec.imaging.patches.shading import border_groups, illumination, unevenness
from specrec.lighting.field import STRONG_FALL_OFF
from specrec.spelling import option

if TYPE_CHECKING:
    from specrec.imaging.frames.frame_set import FrameSet
    from specrec.imaging.patches.measurement import Measurement
    from specrec.inputs.extraction import Extraction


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
