"""From one light's sampled pixels to its linear, corrected patch responses and their quality."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing
from specrec.imaging.detection.placement import SAMPLED_SHARE
from specrec.imaging.frames.averages import robust_means
from specrec.imaging.frames.lens_gain import LensGain
from specrec.imaging.frames.levels import UNLIT_SHARE, Levels, check_dark, check_flat
from specrec.imaging.patches.pixels import Samples
from specrec.imaging.patches.quality import clipped_shares, judge
from specrec.imaging.patches.shading import denoised, unevenness
from specrec.imaging.patches.shots import Shot
from specrec.preparation import RGB, Preparation
from specrec.responses import CUT_OFF
from specrec.spelling import option

_MOST_FLAT_GAIN = 5.0  # a flat that varies more than this over the chart is no picture of a plain card


@dataclass(frozen=True)
class Measurement:
    """One light's patches.

    Attributes:
        values: M × C responses; 0 for a patch that the frame cuts off.
        noise: M × C, the standard deviation of one pixel, on the same scale.
        clipped: M, the share of pixels that are clipped in the worst channel.
        faults: M, each "" or the kind of flag.
        dark: the dark frames' level in each channel.
        flat_unevenness: how uneven the light was that the flat field evened out.
    """

    values: Floats
    noise: Floats
    clipped: Floats
    faults: list[str]
    dark: tuple[float, ...] | None
    flat_unevenness: float | None

    @property
    def sound(self) -> NDArray[np.bool_]:
        """Which patches have no fault."""
        return np.array([not fault for fault in self.faults])

    def divided(self, gains: Floats) -> Measurement:
        return replace(self, values=self.values / gains, noise=self.noise / gains)


def measure(shot: Shot, preparation: Preparation, known: Floats) -> Measurement:
    """(patch − dark) / (1 − dark level) / (flat over the flat's centre) / exposure, for each patch and channel.

    With no flat field, the gain maps of the frame's file take its place.
    A dark level that `preparation` records for this light sets the scale, and stands in for missing dark frames.
    """
    _check_finite(shot)
    frame, record = shot.samples.frame, preparation.lights.get(shot.light.name)
    levels = Levels.of(frame, preparation)
    means, noise = robust_means(shot.samples.patches, levels)
    clipped = clipped_shares(shot.samples, levels)
    shown = shot.placement.shown
    stated = LensGain.of(frame, shot.light, record)
    lens = stated.of_areas(shot.placement.visible.quads(SAMPLED_SHARE)) if stated else np.ones(means.shape)
    seen = iter(judge(shot.samples, levels, means, clipped, known[shown], shot.placement.chart.centres[shown], lens))
    faults = [next(seen) if inside else CUT_OFF for inside in shown]

    dark_level = record.dark if record else None
    dark = dark_centre = np.array(dark_level)[frame.plane_channels] if dark_level else np.zeros(1)
    if shot.dark:
        dark, _, dark_centre = _means(shot.dark, preparation)
        check_dark(shot.light.darks[0], dark.max(), means.max())
        dark_level = dark_level or tuple(frame.by_channel(dark_centre).tolist())
    gains = _flat_gains(shot, shot.flat, preparation, dark, dark_centre, means) if shot.flat else np.ones(1)
    scale = gains * (shot.light.exposure or 1) * (1 - np.array(dark_level)[frame.plane_channels] if dark_level else 1)
    scale = scale / lens
    values, noise = frame.by_channel((means - dark) / scale), frame.by_channel(noise / scale)
    values, noise, clipped = map(shot.on_chart, (values, noise, clipped))
    return Measurement(values, noise, clipped, faults, dark_level, unevenness(gains) if shot.flat else None)


def _means(samples: Samples, preparation: Preparation) -> tuple[Floats, Floats, Floats]:
    """A dark's or a flat's level and noise at each patch (M × P), and its level in the middle of the frame (P)."""
    levels = Levels.of(samples.frame, preparation)
    return *robust_means(samples.patches, levels), robust_means(samples.centre, levels)[0][0]


def _flat_gains(
    shot: Shot, flat: Samples, preparation: Preparation, dark: Floats, dark_centre: Floats, means: Floats
) -> Floats:
    path, levels = shot.light.flats[0], Levels.of(flat.frame, preparation)
    patches, noise, centre = _means(flat, preparation)
    clipped = levels.is_clipped(flat.patches) or levels.is_clipped(flat.centre)
    scene, centre = (means - dark).max(axis=0), centre - dark_centre
    check_flat(path, centre[scene >= UNLIT_SHARE * scene.max()].min(), clipped)
    sources = levels.flat_sources(centre)
    gains, noise = ((values[:, sources] / centre[sources]) for values in (patches - dark, noise))
    if not gains.min() > gains.max() / _MOST_FLAT_GAIN:
        raise SpecrecError(
            f"{path}: this flat field varies more than {_MOST_FLAT_GAIN:g} times over the chart's area. "
            "Photograph a plain card that fills the frame, in the chart's place and under the same light."
        )
    return denoised(shot.placement.visible.chart, gains, noise / flat.patches.shape[-1])


def _check_finite(shot: Shot) -> None:
    light, ids = shot.light, np.array(shot.placement.visible.chart.ids)
    for paths, samples in ((light.frames, shot.samples), (light.darks, shot.dark), (light.flats, shot.flat)):
        if samples and (bad := ~np.isfinite(samples.patches).all(axis=(0, 2, 3))).any():
            bands = ~np.isfinite(samples.patches).all(axis=(1, 2, 3))
            stack = len(samples.frame.channels) > len(RGB) and not bands.all()
            remedy = (
                f"Leave out the faulty bands with {option('drop-bands')}."
                if stack
                else "Export the frame again without them."
            )
            raise SpecrecError(f"{paths[0]}: NaN or infinite pixels in patch {listing(ids[bad])}. {remedy}")
