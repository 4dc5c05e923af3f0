"""From stored values to linear ones, with the dark and flat corrections, and the level at which a sensor clips."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.imaging.frames.curves import Linear, decoded
from specrec.imaging.frames.in_memory import Origin
from specrec.imaging.frames.stored import Frame, Pixels, highest, spans
from specrec.preparation import Curve, Preparation
from specrec.spelling import option

CLIPPED_SHARE = 0.1
"""An area counts as clipped past this share of its pixels. Fewer move its mean by under 5% of its noise."""

UNLIT_SHARE = 0.1
"""A plane is unlit below this share of the strongest. Even a tungsten lamp gives a camera's blue more."""

_NEAR_WHITE = 0.998  # of full scale: averaged or dark-corrected frames clip a few counts short of it
_JPEG_WHITE = 253  # rounding and chroma compression move a clipped 8-bit channel this far down
_DIMMEST_FLAT = 0.002  # of full scale: 8 counts of 12 bits
_LEAST_FLAT_COUNTS = 16  # with fewer, rounding alone moves a gain by 3%
_LEAST_PILE = 12  # pixels at the very top, so that a few hot pixels are no ceiling
_LEAST_SMALL_PILE = 4  # where they are half of a patch
_NOISY_SHARE = 0.7  # of neighbours differ where noise passes a count; with less, any patch can pile up on one value
_PILE_RATIO = 4  # how many times more pixels must be at the top than at any value in the noise's width below it
_LOWEST_CEILING = 32  # counts over black; a plane that stays below this is unlit, and its few values pile up anyway


@dataclass(frozen=True)
class Levels:
    """How one frame's stored values map to linear ones, plane by plane.

    Attributes:
        ceiling: where they clip at the latest, or None if they may pass white.
        spans: the range of each plane's values above its black level.
        step: between neighbouring stored values, or 0 for floats.
    """

    black: tuple[float, ...]
    white: float
    ceiling: float | None
    curves: tuple[Curve, ...]
    step: int
    spans: tuple[float, ...]

    @classmethod
    def of(cls, frame: Frame, preparation: Preparation) -> Levels:
        """A stated black level comes before a file's own."""
        white = frame.white or preparation.white_level
        black = frame.zeros if preparation.black_level is None else (preparation.black_level,) * len(frame.planes)
        if max(black) >= white:
            raise SpecrecError(
                f"A black level of {max(black):g} is not below full scale, {white:g}. Give {option('black-level')}."
            )
        curves = preparation.curves
        if len(curves) not in (1, len(frame.channels)):
            raise SpecrecError("These frames have other channels than the model's had. Save both alike.")
        ceiling: float | None = _NEAR_WHITE * white
        if preparation.sample_type == "uint8" and preparation.encoding != "linear":
            ceiling = _JPEG_WHITE * white / 255
        elif frame.headroom or (preparation.sample_type == "float" and preparation.bit_depth is None):
            ceiling = None
        step = 0 if ceiling is None else 1 if frame.white else preparation.step
        by_plane = tuple(curves[one % len(curves)] for one in frame.plane_channels)
        return cls(black, white, ceiling, by_plane, step, spans(black, white, bool(frame.bayer)))

    @property
    def is_linear(self) -> bool:
        """Whether there is no tone curve to undo."""
        return set(self.curves) == {"linear"}

    def linear(self, values: Pixels, plane: int) -> Linear:
        """0 at the black level and 1 at full scale. Noise may take a value below 0, and it is left there."""
        scaled = values.astype(np.float32)
        scaled -= self.black[plane]
        scaled /= self.spans[plane]
        return decoded(scaled, self.curves[plane])

    def is_lit(self, level: float, plane: int) -> bool:
        """Whether a stored value is far enough above black for a sensor to saturate there."""
        return level - self.black[plane] > _LOWEST_CEILING * self.step

    def clipping_levels(self, planes: Sequence[Pixels]) -> list[float]:
        """The stored value from which on each plane is clipped. Neighbours lie along the last axis.

        Many sensors saturate below full scale. That shows as a pile of pixels at the top of data that is noisy, and a
        plane that stops at another's pile is clipped too. Floats may pass white, so without such a pile they clip
        only where they stop at exactly white.
        """
        tops = [highest(values) for values in planes]
        ceilings = [self.ceiling or (top if top == self.white else np.inf) for top in tops]
        piles = [self._pile(values, tops[plane], ceilings[plane], plane) for plane, values in enumerate(planes)]
        return [
            pile or min(top if top in piles else np.inf, ceiling)
            for pile, top, ceiling in zip(piles, tops, ceilings, strict=True)
        ]

    def _pile(self, values: Pixels, top: float, ceiling: float, plane: int) -> float | None:
        """The value below `ceiling` on which the top of a plane piles up, if it does."""
        least = _LEAST_PILE
        if values.ndim == 3:  # Patches may be small, and are few enough pixels to look past the hot ones.
            least = int(np.clip(values[0].size // 2, _LEAST_SMALL_PILE, _LEAST_PILE))
            rank = min(least + values.size // 10_000, values.size)
            top = float(np.partition(values, -rank, axis=None)[-rank])
        if not top < ceiling or not self.is_lit(top, plane) or (pile := np.count_nonzero(values == top)) < least:
            return None
        if np.count_nonzero(values > top) > pile / _PILE_RATIO:
            return None
        bright = (values > (top + self.black[plane]) / 2) & (values < top)
        steps = np.abs(np.diff(values.astype(np.float32))[bright[..., 1:]])
        if not np.count_nonzero(steps) > _NOISY_SHARE * len(steps):
            return None
        below = np.unique(values[(values >= top - np.nanmedian(steps)) & (values < top)], return_counts=True)[1]
        return top if pile >= _PILE_RATIO * below.max(initial=0) else None

    def clipped_shares(self, areas: Pixels) -> Floats:
        """P × M: the share of clipped pixels in each of P × M × h × w areas."""
        return (areas >= np.reshape(self.clipping_levels(list(areas)), (-1, 1, 1, 1))).mean(axis=(2, 3))

    def flat_sources(self, centre: Floats) -> NDArray[np.intp]:
        """For each plane, the plane of a flat field that corrects it. `centre` is the flat's linear level in each.

        A plane that a narrow band leaves unlit shows only noise, and takes the unevenness of the strongest.
        """
        coarse = centre * self.white < _LEAST_FLAT_COUNTS * self.step
        unlit = ~(centre > _DIMMEST_FLAT) | (coarse & (centre < UNLIT_SHARE * centre.max()))
        return np.where(unlit, centre.argmax(), np.arange(len(centre)))

    def is_clipped(self, samples: Pixels) -> bool:
        """Whether any area (P × M × h × w) of a flat field is clipped. A float one may just be scaled to 1."""
        return self.ceiling is not None and self.clipped_shares(samples).max() > CLIPPED_SHARE


def check_dark(path: Origin, level: float, brightest: float) -> None:
    """Refuse a dark frame that is nearly as bright as the scene. Both levels are linear."""
    if not level < 0.5 * brightest:
        raise SpecrecError(
            f"{path} reads {level:.1%} of full scale, and the brightest part of its capture {brightest:.1%}. "
            "Take dark frames with the lens capped, and expose the captures well above them."
        )


def check_flat(path: Origin, centre: float, clipped: bool) -> None:
    """Refuse a flat field that cannot tell the light's unevenness. `centre` is its linear level over the dark."""
    if clipped or not centre > _DIMMEST_FLAT:
        raise SpecrecError(
            f"{path}: this flat field {'is clipped' if clipped else 'is almost black in the middle of the frame'}. "
            "Photograph a plain card that fills the frame, exposed to between half and 90% of full scale."
        )
