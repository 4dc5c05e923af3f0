"""Messages name command-line options. They are respelt as keywords for Python, and as keys for a job file."""

from __future__ import annotations

import re

from specrec.advice import command_line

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
_JOB_COMMANDS = ("run", "demo")
_OPTIONS_OF_JOBS = ("jobs", "output", "json", "full-size", "help", "verbose", "quiet")
_WORDS = {
    "even-light": "auto|on|off",
    "method": "auto|kernel|pinv|wiener|ridge|perceptual",
    "encoding": "linear|srgb|profile",
    "anchors": "border",
    "bayer": "RGGB|BGGR|GRBG|GBRG",
    "chart": r"cc24|sg140|spyder\w+|st240|\d+x\d+",
    "scale": "percent|fraction",
    "order": "rows|columns",
    "specular": "included|excluded",
    "orientation": r"turned\S*?|mirrored\S*?|transposed\S*?",
}
_END = r"(?![\w:-]|[.,]\w)"
_NUMBER = re.compile(rf" (\d+(?:\.\d+)?){_END}")
_PLACEHOLDER = re.compile(rf" (?:FILE|PATCH|SOURCE|NAME|OUT){_END}")
_COMMAND_OR_OPTION = re.compile(r"`(?:specrec|pip|dask) [^`]*`|(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?![\w/=-]|\.\w)")


def for_caller(message: str) -> str:
    """Such as "Give `even_light="off"`." in Python, for "Give --even-light off." A command in backticks is kept."""
    running = command_line.get()
    if "--" not in message or (running is not None and not set(running[:1]) & set(_JOB_COMMANDS)):
        return message
    spelt = _as_keyword if running is None else _as_job_key
    parts, done = [], 0
    for found in _COMMAND_OR_OPTION.finditer(message):
        if found[1] and (running is None or found[1] not in _OPTIONS_OF_JOBS):
            value, end = _value(found[1], message, found.end())
            parts += [message[done : found.start()], spelt(found[1], value)]
            done = end
    return type(message)("".join([*parts, message[done:]]))


def _value(option: str, message: str, start: int) -> tuple[str | None, int]:
    """The value that follows an option, as Python code, and where it ends."""
    if option in SWITCHES:
        return SWITCHES[option], start
    if option in _WORDS and (word := re.compile(f" ({_WORDS[option]}){_END}").match(message, start)):
        return f'"{word[1]}"', word.end()
    if number := _NUMBER.match(message, start):
        return number[1], number.end()
    placeholder = _PLACEHOLDER.match(message, start)
    return None, placeholder.end() if placeholder else start


def _as_job_key(option: str, value: str | None) -> str:
    key = (KEYWORDS.get(option, option) if option in SWITCHES else option).replace("-", "_")
    key = f"[test] {key.removeprefix('test_')}" if option.startswith("test-") else "[test]" if key == "test" else key
    return f"`{key} = {value.lower() if option in SWITCHES else value}`" if value else f"`{key}`"


def _as_keyword(option: str, value: str | None) -> str:
    keyword = KEYWORDS.get(option, option.replace("-", "_"))
    for owner, options in OWNERS.items():
        if option in options:
            return f"`{owner}({keyword}={value or '…'})`"
    return f"`{keyword}={value}`" if value else f"`{keyword}`"
