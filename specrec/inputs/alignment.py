"""How loose samples moved between the lights. A chart is found under each light, but regions are drawn only once."""

from __future__ import annotations

from dataclasses import replace

from specrec.arrays import Floats
from specrec.errors import SpecrecError, silenced, warn
from specrec.imaging.frames.frame_set import FrameSet
from specrec.imaging.frames.strips import LinearFrame
from specrec.imaging.registration.stack import align_lights
from specrec.parallel import Progress
from specrec.preparation import Preparation


def movements(
    frames: FrameSet, preparation: Preparation, jobs: int | None, progress: Progress | None
) -> dict[str, Floats]:
    """For each light whose frame lies otherwise than the first's, the 3 × 3 map from that frame to its own."""
    source = frames.captures.source
    lights = frames.captures.lights
    if len(lights) == 1:
        return {}
    try:
        with silenced():  # What is wrong with the frames is said when their patches are measured.
            bare = (replace(light, darks=(), flats=()) for light in lights)
            opened = {light.name: LinearFrame(frames, light, preparation, frames.read_correction) for light in bare}
            is_one_size = len({frame.shape[:2] for frame in opened.values()}) == 1
            alignments = align_lights(opened, None, source, jobs, progress) if is_one_size else None
    except SpecrecError:
        alignments = {}
    if alignments is None:
        raise SpecrecError(f"{source}: regions lie in one frame, but these differ in size. Give all lights one size.")
    if not alignments or any(one.motion == "unknown" for one in alignments.values()):
        warn(
            "not-aligned",
            f"{source}: the lights' frames cannot all be aligned, so the regions are taken to lie at the same pixels "
            "in each. If anything moved, check them in the overlays.",
            subject=source,
        )
    return {light: one.transform for light, one in alignments.items() if one.resampled}
