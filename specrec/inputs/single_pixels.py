"""The noise of single pixels in a chart's captures."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from specrec.imaging.frames.levels import CLIPPED_SHARE
from specrec.inputs.extraction import Extraction
from specrec.noise import ANY_SHIFT, FrameProcessing, PixelNoise
from specrec.responses import light_of

_STILL = 1.0  # pixels by which a chart that has not moved may seem to, between lights


def measure_noise(extraction: Extraction) -> PixelNoise:
    """From the spread within the sound patches. If the chart moved between lights, objects are expected to."""
    responses = extraction.responses
    flagged = {(flag.id, flag.light) for flag in responses.flags}
    sound = {
        light: (extraction.clipped[light] <= CLIPPED_SHARE) & [(name, light) not in flagged for name in responses.ids]
        for light in responses.lights
    }
    centres = [extraction.corners[light].mean(axis=0) for light in responses.lights]
    blend = ANY_SHIFT if np.ptp(centres, axis=0).max() > _STILL else (0.0, 0.0)
    known = extraction.handling or {}
    handling = {light: replace(known.get(light, FrameProcessing()), blend=blend) for light in responses.lights}
    usable = np.column_stack([sound[light_of(name)] for name in responses.channels])
    return PixelNoise.measure(responses.values, extraction.noise, responses.channels, handling, usable)
