"""The "lighting" and "chart_areas" sections of a model file."""

from typing import Any

import numpy as np

from specrec.formats.text.json_values import numbers, plain, typed
from specrec.lighting.field import DEGREES, Field
from specrec.lighting.setups import ChartArea, Lighting, LightState, Setup
from specrec.responses import light_columns


def lighting_content(lighting: Lighting | None) -> Any:
    """The section in plain JSON types."""
    content = plain(lighting)
    for setup in content["setups"] if content else ():
        for state in setup["lights"].values():
            for field in state["fields"]:
                del field["reach"]  # A training field's patches fill its footprint.
    return content


def read_lighting(content: dict[str, Any] | None, channels: tuple[str, ...]) -> Lighting | None:
    """The section of any format version. Raises KeyError, TypeError or ValueError for a damaged one."""
    if content is None:
        return None
    setups = tuple(_setup(setup, channels) for setup in typed(content["setups"], "setups", list))
    return Lighting(setups, typed(content["by_border"], "by_border", bool))


def read_chart_areas(content: Any) -> tuple[ChartArea | None, ...]:
    """Raises as `read_lighting` does."""
    return tuple(
        None if area is None else ChartArea(_size(area["size"]), numbers(area, "corners", 4, 2))
        for area in typed(content, "chart_areas", list)
    )


def _size(content: Any) -> tuple[int, int]:
    size = tuple(typed(side, "a side", int) for side in content)
    if len(size) != 2 or min(size) < 1:
        raise ValueError("size must hold a width and a height")
    return size


def _setup(content: dict[str, Any], channels: tuple[str, ...]) -> Setup:
    size = None if content["size"] is None else _size(content["size"])
    places = typed(content["places"], "places", dict)
    lights = {
        light: _light_state(content["lights"][light], int(columns.sum()), size is not None)
        for light, columns in light_columns(channels).items()
    }
    centres = {name: tuple(numbers(places, name, 2).tolist()) for name in places}
    if (evened := content.get("evened")) is not None:
        evened = tuple(typed(light, "a light", str) for light in typed(evened, "evened", list))
    return Setup(typed(content["source"], "source", str), lights, centres, size, evened)


def _light_state(content: dict[str, Any], channels: int, framed: bool) -> LightState:
    exposure, flare = (float(numbers(content, key)) for key in ("exposure", "flare"))
    fields = tuple(
        Field(
            numbers(field, "terms", len(DEGREES)),
            numbers(field, "footprint", 2, 2),
            numbers(field, "to_chart", 3, 3) if framed or field["to_chart"] is not None else None,
        )
        for field in typed(content["fields"], "fields", list)
    )
    balance = numbers(content, "balance", channels)
    if (
        min(exposure, *balance) <= 0
        or abs(flare) > 1000
        or any((np.diff(one.footprint, axis=0) <= 0).any() or np.abs(one.terms).max() > 10 for one in fields)
    ):
        raise ValueError("an exposure, a balance, a flare or a field is out of range")
    return LightState(numbers(content, "white", channels), exposure, flare, fields, balance)
