"""The illuminant and the observer that a file states for its Lab or XYZ values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_DAYLIGHT = r"D(?:50|55|60|65|75)"
_NAME = rf"{_DAYLIGHT}|FL?(?:1[0-2]|0?[1-9])|TL8[34]|CWF|U30|LED-[A-Z]+[0-9]|(?-i:[ABCE])"
_END = r"(?![A-Za-z0-9])"
_TRADE_NAMES = {"TL84": "F11", "CWF": "F2", "TL83": "F12", "U30": "F12"}
_BOTH = r"ill(?:um\w*)?\.?\s?/\s?obs\w*"
# The surest first. Of several illuminants an instrument gives its colours under the first.
_ILLUMINANTS = (
    rf"(?:(?:primary|1st|first)[\s_]illum\w*|illum\w*\.?[\s_]?1)[\W_]{{1,4}}({_NAME}){_END}",
    rf"(?:illuminant|illum\.|illumination_name|{_BOTH})(?:[\s_]name)?[\W_]{{1,4}}({_NAME}){_END}",
    rf"illumination=({_NAME})\s+observer",
    rf"(?<![A-Za-z0-9])({_DAYLIGHT})\s?[/,_-]\s?(?:2|10){_END}",
    rf"(?<![A-Za-z0-9])({_NAME})(?:\s?/\s?|\s)(?:2|10)\s?(?:°|º|deg)",
    rf"(?<![0-9])(?:2|10)\s?°?\s?/\s?({_DAYLIGHT}){_END}",
)
# The instrument's own lamp, as in "M0 (Illuminant A)". ProfileMaker puts the illuminant there, beside its observer.
_LAMP = re.compile(
    rf"^\W*(?:measurement[\s_]?(?:source|condition)|instrument[\s_]illum)(?!.*observer).*"
    rf"|(?<![A-Za-z0-9])M[0-3][\s(,:=-]+(?:CIE\s)?illuminant\s(?:{_NAME})(?!\s?/)",
    re.IGNORECASE,
)
_WHITE = re.compile(r"ILLUMINANT_WHITE_POINT_XYZ\W+([0-9]+\.?[0-9]*)\s+([0-9]+\.?[0-9]*)\s+([0-9]+\.?[0-9]*)")
_OBSERVERS = (
    r"obs(?:erver)?(?:[\s_]?angle)?[\W_]{1,4}(2|10)(?![0-9])",
    r"(?<![0-9/:])(2|10)[\s_-]?(?:°|º|deg\w*)\s?(?:standard\s)?obs",
    rf"(?<![A-Za-z0-9])(?:{_DAYLIGHT}\s?[/,_ -]|(?:{_NAME})\s?/)\s?(2|10)(?:(?=deg)|{_END})",
    rf"(?<![0-9])(2|10)\s?°?\s?/\s?(?:{_NAME}){_END}",
    rf"(?<![A-Za-z0-9])(?:{_NAME})\s(2|10)\s?(?:°|º|deg)",
    r"CIE[\s_]?(1931|1964)",
)
_DEGREES = {"2": 2, "1931": 2, "10": 10, "1964": 10}
_ALONE = re.compile(rf"(?<![A-Za-z0-9])({_NAME}){_END}", re.IGNORECASE)
_MENTION = re.compile(rf"(?<![A-Za-z0-9]){_DAYLIGHT}{_END}")
_OF_THE_INSTRUMENT = re.compile(r"filter|measurement_source|instrument|M1", re.IGNORECASE)


class StatedViewing(NamedTuple):
    """Each is None where the file does not say.

    Attributes:
        mentioned: an illuminant that only a title or a remark names.
        white: the illuminant's XYZ, with Y = 1, by which Argyll states it.
    """

    illuminant: str | None = None
    observer: int | None = None
    mentioned: str | None = None
    white: tuple[float, ...] | None = None


def stated_viewing(lines: Sequence[str], qualifier: str = "") -> StatedViewing:
    """From a header's lines, and first from what follows a column's name, such as the "(D65)" of "L*(D65)"."""
    own = _ALONE.search(qualifier)
    illuminant = own[1].upper() if own else _first(_ILLUMINANTS, [_LAMP.sub("", line) for line in lines])
    observer = _first(_OBSERVERS, [qualifier]) or _first(_OBSERVERS, lines)
    mentions = {name for line in lines if not _OF_THE_INSTRUMENT.search(line) for name in _MENTION.findall(line)}
    return StatedViewing(
        illuminant and _TRADE_NAMES.get(illuminant, re.sub("^FL?0", "F", illuminant)),
        _DEGREES.get(observer or ""),
        mentions.pop() if len(mentions) == 1 else None,
        _white(lines),
    )


def _white(lines: Sequence[str]) -> tuple[float, ...] | None:
    found = next(filter(None, map(_WHITE.search, lines)), None)
    xyz = [float(number) for number in found.groups()] if found else [0.0]
    return tuple(value / xyz[1] for value in xyz) if all(xyz) else None


def _first(patterns: Sequence[str], lines: Sequence[str]) -> str | None:
    """What the first pattern to match finds, unless it finds several different things."""
    for pattern in patterns:
        if found := {value.upper() for line in lines for value in re.findall(pattern, line, re.IGNORECASE)}:
            return found.pop() if len(found) == 1 else None
    return None
