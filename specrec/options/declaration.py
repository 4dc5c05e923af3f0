"""What an option is, apart from where it is given."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from enum import Enum, auto
from numbers import Integral
from typing import Any

from specrec.errors import SpecrecError

TOP = ""
"""The place of a job file's keys that stand in no table."""


class Form(Enum):
    """The kind of value that an option takes. `cli.flags` and `workflows.run.job_keys` each know how to read it."""

    TEXT = auto()
    PATH = auto()
    WHOLE = auto()
    NUMBER = auto()
    SWITCH = auto()
    NAMES = auto()  # A,D65 as a flag, and a list elsewhere
    GRID = auto()  # wavelengths: 400-700:10
    SIZE = auto()  # 4096x3000
    CORNERS = auto()  # four points
    REGION = auto()  # x, y, width and height
    FACTORS = auto()  # A=2,D65=0.5 as a flag, and a mapping elsewhere
    BY_FILE = auto()  # a word for every file, or FILE=WORD for one: a list of those
    CHECKED_LATER = auto()  # text as a flag, and elsewhere whatever its group accepts


@dataclass(frozen=True)
class Option:
    """One option.

    Attributes:
        help: for --help.
        name: of its flag and its job key, if that is not the field's.
        short: a letter that also stands for its flag.
        opposite: the flag that turns a switch off.
        choices: the only values that it takes. `any_case` lets a flag's be typed in either case.
        least: its lowest value.
        repeats: whether its flag may be given several times, which makes a list.
        is_illuminant: whether it takes a lamp's file as well as a CIE name. A job finds that from its own folder.
        job: the job file's table that holds its key, or None if it has no plain key.
        heading: under which --help lists it, if that is not its group's `HEADING`.
        owner: the class or function that takes its keyword, if the command's own function does not.
    """

    form: Form
    help: str
    metavar: str | None = None
    name: str = ""
    short: str = ""
    opposite: str = ""
    choices: tuple[Any, ...] = ()
    any_case: bool = False
    least: int | None = None
    repeats: bool = False
    is_illuminant: bool = False
    job: str | None = None
    heading: str = ""
    owner: str = ""


def declare(default: Any, form: Form, help: str, metavar: str | None = None, **more: Any) -> Any:
    """A dataclass field that is an option. `more` are other attributes of `Option`."""
    return field(default=default, metadata={Option: Option(form, help, metavar, **more)})


def declared(group: Any) -> dict[str, Option]:
    """The options of a group, by their keywords. A field that was not declared is for Python alone."""
    return {one.name: one.metadata[Option] for one in fields(group) if Option in one.metadata}


def flag_name(keyword: str, declaration: Option) -> str:
    """An option's flag without the dashes before it."""
    return declaration.name or keyword.replace("_", "-")


def changed(group: Any) -> list[str]:
    """The keywords of those options of a group that are not at their defaults."""
    return [one.name for one in fields(group) if getattr(group, one.name) != one.default]


def whole_number(keyword: str, given: object, least: int) -> int:
    """An argument that counts something."""
    if not isinstance(given, Integral) or int(given) < least:
        raise SpecrecError(f"`{keyword}` cannot be {given!r}. Give a whole number, {least} or more.")
    return int(given)
