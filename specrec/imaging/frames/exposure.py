"""The exposure time, aperture and gain that a file states, as one text that a model keeps and can compare.

The text is such as "1/60 s, f/8, ISO 100" or "tint 10". Where a file's bands differ, it is such as "1/60|1/30 s".
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np

Settings = Mapping[str, tuple[float, ...]]
"""Values by their name: one for all bands, or one for each. A maker's own setting keeps the maker's name."""

TIME, APERTURE, ISO, GAIN = "s", "f/", "ISO", "gain"
BASELINE = "BaselineExposure"  # the stops by which a DNG's values are to be brightened

_SAME = 0.002  # the text keeps four figures
_MOST_STOPS = 32
_POWERS = {TIME: 1, APERTURE: -2, ISO: 1}  # how a pixel's value goes with each; a gain may be a factor or in dB
_TIMES = re.compile(r"tint|shutter|exposure|integration")  # makers' names for the exposure time, in their own units


def settings_text(*pages: Settings) -> str:
    """The settings of a file, or of each of its pages. A setting that only the first page states holds for all."""
    parts = []
    for name, first in pages[0].items():
        values = tuple(value for page in pages for value in page.get(name, first))
        values = values if len(set(values)) > 1 else values[:1]
        if not values or not all(map(math.isfinite, values)) or (name in _POWERS and min(values) <= 0):
            continue
        text = "|".join(_number(name, value) for value in values)
        parts.append(f"{text} s" if name == TIME else f"f/{text}" if name == APERTURE else f"{name} {text}")
    return ", ".join(parts)


def _number(name: str, value: float) -> str:
    if name == TIME and value < 1:
        return f"1/{1 / value:.4g}"
    return format(value, {APERTURE: ".2g", ISO: ".0f"}.get(name, ".4g"))


def _parsed(text: str) -> dict[str, tuple[float, ...]]:
    """The inverse of `settings_text`. What cannot be parsed, as in an edited model, is not compared."""
    settings = {}
    for part in text.split(", "):
        name, _, values = part.rpartition(" ")
        if values == TIME:
            name, values = TIME, name
        elif part.startswith(APERTURE):
            name, values = APERTURE, part.removeprefix(APERTURE)
        try:
            settings[name] = tuple(map(ratio, values.split("|")))
        except (ValueError, ZeroDivisionError):
            continue
    return settings


def ratio(text: str) -> float:
    """The value of "0.02" or "1/50"."""
    above, _, below = text.partition("/")
    return float(above) / float(below or 1)


def changed(now: str, then: str, *, ignoring: Iterable[str] = ()) -> tuple[str, float | None] | None:
    """How the settings that both texts state differ, and how many times as bright that makes a frame, if known."""
    new, old = _parsed(now), _parsed(then)
    names = [name for name in new if name in old and name not in ignoring and not _same(new[name], old[name])]
    if not names:
        return None
    words = " against ".join(settings_text({name: one[name] for name in names}) for one in (new, old))
    factor = 1.0
    for name in names:
        if name == BASELINE and abs(stops := old[name][0] - new[name][0]) < _MOST_STOPS:
            factor *= 2**stops
            continue
        power = _POWERS.get(name, 1 if _TIMES.match(name) else 0)
        if not power or len(new[name] + old[name]) > 2 or min(new[name] + old[name]) <= 0:
            return words, None
        factor *= (new[name][0] / old[name][0]) ** power
    return words, factor


def _same(one: tuple[float, ...], other: tuple[float, ...]) -> bool:
    comparable = len(one) == len(other) or 1 in (len(one), len(other))
    return comparable and bool(np.allclose(one, other, rtol=_SAME, atol=0))
