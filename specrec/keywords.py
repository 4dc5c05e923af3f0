"""Messages name command-line options. For a caller in Python, they are respelt as the keywords that do the same."""

from __future__ import annotations

import re

from specrec.advice import command_line

# Options whose keyword belongs to a value or a function that is passed in, and not to the command's own function.
OWNERS = {
    "ImageOptions": ("bit-depth", "black-level", "encoding", "bayer", "size", "packing", "corners", "shading"),
    "Method": (
        *("particles", "iterations", "whiten", "noise", "camera", "light-spectra"),
        *("penalty", "weighting", "offset", "no-offset", "optimise-for", "spectral-weight"),
    ),
    "read_spectra": ("wavelengths", "file-wavelengths", "scale", "extrapolate", "specular", "condition", "orientation"),
}
# Options whose keyword is not their own name, and the value that a switch stands for.
KEYWORDS = {"no-register": "register", "no-offset": "offset", "optimise-for": "illuminants"}
SWITCHES = {
    **dict.fromkeys(("keep-flagged", "blank-doubtful", "denoise", "bounded", "shading", "whiten", "offset"), "True"),
    **dict.fromkeys(("extrapolate", "keep-white", "full", "shifted"), "True"),
    **dict.fromkeys(("no-register", "no-offset"), "False"),
}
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
_COMMAND_OR_OPTION = re.compile(r"`(?:specrec|pip|dask) [^`]*`|(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?![\w/=]|\.\w)")


def for_caller(message: str) -> str:
    """The message as it is on the command line, and with keywords in place of its options in Python."""
    return message if "--" not in message or command_line.get() is not None else as_keywords(message)


def as_keywords(message: str) -> str:
    """Such as "Give `even_light="off"`." for "Give --even-light off." Whole commands in backticks stay as they are."""
    parts, done = [], 0
    for found in _COMMAND_OR_OPTION.finditer(message):
        if found[1]:
            value, end = _value(found[1], message, found.end())
            parts += [message[done : found.start()], _spelt(found[1], value)]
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


def _spelt(option: str, value: str | None) -> str:
    keyword = KEYWORDS.get(option, option.replace("-", "_"))
    for owner, options in OWNERS.items():
        if option in options:
            return f"`{owner}({keyword}={value or '…'})`"
    return f"`{keyword}={value}`" if value else f"`{keyword}`"
