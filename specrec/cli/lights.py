"""Lights as the command line names them."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from specrec.cli import terminal
from specrec.errors import SpecrecError

if TYPE_CHECKING:
    from specrec.spectra import Spectra


def parse_light(item: str) -> "str | Spectra":
    """A light's name, or the lights in a file. A file's only light is named for the file, or as in NAME=FILE.

    NAME=D65 gives a standard light another name.
    """
    from specrec.colorimetry.lamp import is_light_file
    from specrec.simulation.rig import light_spectra, range_notes, read_lights

    name, _, path = ("", "", item) if Path(item).is_file() else item.rpartition("=")
    if not name and not is_light_file(path):
        return item
    if name and not Path(path).exists() and re.fullmatch(r"[\w-]+", path):
        return replace(light_spectra([path]), ids=(name,))
    curves = read_lights(path)
    terminal.notes([*curves.notes, *range_notes(curves)])
    if name and len(curves) > 1:
        raise SpecrecError(f"{path} holds {len(curves)} lights, so it cannot be light {name}. Leave out {name}=.")
    return replace(curves, ids=(name,)) if name else curves
