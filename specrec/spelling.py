"""How a message names an option: as a flag in the terminal, a keyword in Python, or a key in a job file.

A message is written once, as ``f"Give {option('even-light', 'off')}."``. The mention is set between two marks, and
stays so until `spelt` words it for a reader. Nothing else in the message is touched, so a file's name stays itself.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextvars import ContextVar
from enum import Enum, auto


class Reader(Enum):
    """Where the options were given, and so how they are named."""

    TERMINAL = auto()
    PYTHON = auto()
    JOB = auto()


reader = ContextVar("specrec_reader", default=Reader.PYTHON)

# Unicode keeps these noncharacters for a program's own use, so no user's text holds them.
_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_MENTION = re.compile(f"{_OPEN}--([a-z-]+) ?([^{_CLOSE}]*){_CLOSE}")
_NUMBER = re.compile(r"\d+(\.\d+)?")
_PLACEHOLDERS = ("FILE", "PATCH", "SOURCE", "NAME", "OUT", "WxH", "NAME=FILE")

# Options whose keyword belongs to a value or a function that is passed in, and not to the command's own function.
OWNERS = {
    "ImageOptions": (
        *("bit-depth", "black-level", "encoding", "bayer", "size", "packing", "corners", "shading"),
        *("light-order", "bands", "drop-bands", "as-shown", "as-stored"),
    ),
    "Method": (
        *("particles", "iterations", "whiten", "noise", "camera", "light-spectra"),
        *("penalty", "weighting", "offset", "no-offset", "optimise-for", "spectral-weight"),
    ),
    "read_reference": ("reference-illuminant", "reference-observer"),
    "read_spectra": ("wavelengths", "file-wavelengths", "scale", "extrapolate", "specular", "condition", "orientation"),
}
# Options whose keyword is not their own name, and the value that a switch stands for.
KEYWORDS = {"no-register": "register", "no-offset": "offset", "as-stored": "as_shown", "optimise-for": "illuminants"}
SWITCHES = {
    **dict.fromkeys(("keep-flagged", "blank-doubtful", "denoise", "bounded", "shading", "whiten", "offset"), "True"),
    **dict.fromkeys(("extrapolate", "keep-white", "full", "shifted", "as-shown"), "True"),
    **dict.fromkeys(("no-register", "no-offset", "as-stored"), "False"),
}
_LISTS = ("lights", "exclude", "anchors", "sizes")
_FLAGS_OF_RUN = ("jobs", "output")


def option(name: str, value: object = "") -> str:
    """A mention of an option for a message, by its flag without the dashes, such as ``option("bit-depth", 12)``."""
    flag = "--" + name.replace("_", "-")
    return f"{_OPEN}{flag} {value}{_CLOSE}" if value != "" else f"{_OPEN}{flag}{_CLOSE}"


def mentioned(message: str) -> tuple[str, ...]:
    """The flags of the options that a message names, each once."""
    return tuple(dict.fromkeys(f"--{name}" for name, _ in _MENTION.findall(message)))


def renamed(message: str, names: Mapping[str, str]) -> str:
    """A message in which some options are replaced by others."""
    return _MENTION.sub(lambda mention: option(names.get(mention[1], mention[1]), mention[2]), message)


def spelt(message: str, for_reader: Reader | None = None) -> str:
    """A message with its options named as the reader would give them. By default that is whoever called specrec."""
    spell = _SPELLINGS[for_reader or reader.get()]
    return _MENTION.sub(lambda mention: spell(*mention.groups()), message)


def _as_flag(name: str, value: str) -> str:
    return f"--{name} {value}".rstrip()


def _as_keyword(name: str, value: str) -> str:
    keyword = KEYWORDS.get(name, name.replace("-", "_"))
    literal = SWITCHES.get(name) or _literal(name, value)
    for owner, names in OWNERS.items():
        if name in names:
            return f"`{owner}({keyword}={literal or '…'})`"
    return f"`{keyword}={literal}`" if literal else f"`{keyword}`"


def _as_job_key(name: str, value: str) -> str:
    if name in _FLAGS_OF_RUN:
        return _as_flag(name, value)
    key = (KEYWORDS.get(name, name) if name in SWITCHES else name).replace("-", "_")
    if name == "test" or name.startswith("test-"):
        key = f"[test] {key.removeprefix('test').lstrip('_')}".rstrip()
    literal = SWITCHES[name].lower() if name in SWITCHES else _literal(name, value)
    return f"`{key} = {literal}`" if literal else f"`{key}`"


def _literal(name: str, value: str) -> str:
    """A flag's value as Python and TOML both write it. A placeholder such as FILE has none."""
    if not value or value in _PLACEHOLDERS:
        return ""
    items = value.split(",") if name in _LISTS and value != "border" else [value]
    literals = [item if _NUMBER.fullmatch(item) else f'"{item}"' for item in items]
    return f"[{', '.join(literals)}]" if name in _LISTS and value != "border" else literals[0]


_SPELLINGS = {Reader.TERMINAL: _as_flag, Reader.PYTHON: _as_keyword, Reader.JOB: _as_job_key}
