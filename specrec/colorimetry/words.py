"""Colour differences in words: how plain one is to see, and which way it lies. Both are rules of thumb."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specrec.colorimetry.tolerancing import lch_differences

_HUES = {"redder": 25, "yellower": 90, "greener": 165, "bluer": 265}  # about where these lie in CIELAB, in degrees
_OWN_HUE = 15  # degrees: a yellow this near to pure yellow turns greener or redder, and never yellower
_NEUTRAL = 5  # chroma under which a colour is seen as a tinted grey, whose hue angle means little
_LEAST_PART = 0.05  # about what a spectrophotometer repeats to
_LEAST_SHARE = 1 / 3  # of the largest part: a smaller one adds about 5% at most to the whole difference


@dataclass(frozen=True)
class Grade:
    """How plain a ΔE00 is to see. `key` is the class that colours it on a page."""

    key: str
    words: str


_GRADES = {
    1: Grade("good", "hard to see, even side by side"),
    2: Grade("fair", "small, and shows only side by side"),
    5: Grade("poor", "plain to see side by side"),
}
_WORST = Grade("bad", "large, and shows at a glance")


def grade(delta_e: float) -> Grade:
    return next((one for limit, one in _GRADES.items() if delta_e < limit), _WORST)


def describe(standard: Sequence[float], batch: Sequence[float]) -> str:
    """How one CIELAB colour differs from another, such as "lighter, redder, duller". The largest part comes first."""
    lightness, chroma, hue = map(float, lch_differences(np.array(standard), np.array(batch)))
    _, a, b = standard
    parts = {"lighter" if lightness > 0 else "darker": lightness}
    if (own_chroma := float(np.hypot(a, b))) < _NEUTRAL:
        parts["redder" if batch[1] > a else "greener"] = batch[1] - a
        parts["yellower" if batch[2] > b else "bluer"] = batch[2] - b
    else:
        # The divisors are those of CIE 1994 and CIEDE2000: the eye forgives more in a strong colour.
        parts["more vivid" if chroma > 0 else "duller"] = chroma / (1 + 0.045 * own_chroma)
        parts[_hue_word(standard, batch, np.copysign(1, hue))] = hue / (1 + 0.015 * own_chroma)
    least = max(_LEAST_PART, _LEAST_SHARE * max(map(abs, parts.values())))
    words = [word for word in sorted(parts, key=lambda word: -abs(parts[word])) if abs(parts[word]) >= least]
    return ", ".join(words) or "the same"


def _hue_word(standard: Sequence[float], batch: Sequence[float], turn: float) -> str:
    """The name of a change of hue, where `turn` is the sign of ΔH*. It never goes against the sign of Δa* or Δb*."""
    start = complex(*standard[1:])
    end = complex(*batch[1:])
    step = end - start
    moved = {"redder": step.real, "yellower": step.imag, "greener": -step.real, "bluer": -step.imag}
    angle = np.angle(start, deg=True)
    ahead = min(_HUES, key=lambda word: (turn * (_HUES[word] - angle) - _OWN_HUE) % 360)
    if moved[ahead] >= _LEAST_PART:
        return ahead
    # A dyer's hues do not lie on CIELAB's axes, and a change of chroma moves a* and b* too. So take the axis that adds
    # most to the turn. Along the tangent midway, the two axes' shares sum to at least |ΔH*|, so one of them is large.
    tangent = 1j * turn * start * np.exp(0.5j * np.angle(end / start))
    if step.real * tangent.real > step.imag * tangent.imag:
        return "redder" if step.real > 0 else "greener"
    return "yellower" if step.imag > 0 else "bluer"
