"""A `Viewing` to and from JSON. A measured lamp goes in whole, so the file does not depend on the lamp's own."""

from __future__ import annotations

from typing import Any

from specrec.colorimetry import Lamp, Viewing
from specrec.colorimetry.standards import illuminant_name
from specrec.formats.text.json_values import numbers, typed


def viewing_content(viewing: Viewing) -> dict[str, Any]:
    content: dict[str, Any] = {"illuminant": viewing.illuminant, "observer": viewing.observer}
    if lamp := viewing.lamp:
        content["lamp"] = lamp_content(lamp)
    return content


def lamp_content(lamp: Lamp) -> dict[str, Any]:
    return {"wavelengths": lamp.wavelengths.tolist(), "power": lamp.power.tolist()}


def read_viewing(content: dict[str, Any]) -> Viewing:
    """The inverse of `viewing_content`. The illuminant's name is never taken for a file's."""
    name = typed(content["illuminant"], "illuminant", str)
    illuminant = read_lamp(name, content["lamp"]) if "lamp" in content else illuminant_name(name)
    return Viewing(illuminant, content["observer"])


def read_lamp(name: str, content: dict[str, Any]) -> Lamp:
    """The inverse of `lamp_content`."""
    wavelengths = numbers(content, "wavelengths", None)
    lamp = Lamp(name.rpartition("#")[0], wavelengths, numbers(content, "power", len(wavelengths)))
    if lamp != name:
        raise ValueError(f"the spectrum of the lamp {name} has been changed")
    return lamp
