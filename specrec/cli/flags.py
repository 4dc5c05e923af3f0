"""The flags of the options that `specrec.options` declares, and the groups that their values are put back into."""

import dataclasses
import functools
import re
from collections.abc import Callable
from enum import StrEnum
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer

from specrec.cli.options import split, split_files
from specrec.options.declaration import Form, Option, declared, flag_name

_NUMBER = r"\s*(\d{1,5}(?:\.\d+)?)\s*"
_TYPES = {Form.PATH: Path, Form.WHOLE: int, Form.NUMBER: float, Form.SWITCH: bool}  # The others are typed as text.


class Without:
    """In ``Annotated[Group, Without("a", "b")]``, the options of a group that a command does not have."""

    def __init__(self, *keywords: str) -> None:
        self.keywords = keywords


@dataclasses.dataclass(frozen=True)
class _Flag:
    """A field of a group: as typer is shown it, under which heading, and how the typed value becomes the field's."""

    parameter: Parameter
    heading: str
    parse: Callable[[Any], Any]


def with_flags(command: Callable[..., None]) -> tuple[Callable[..., None], dict[str, str]]:
    """The command with each dataclass parameter replaced by that class's fields, and each field's heading in --help."""
    groups: dict[str, tuple[type, dict[str, _Flag]]] = {}
    parameters: list[Parameter] = []
    for parameter in signature(command).parameters.values():
        annotation = parameter.annotation
        group, *marks = get_args(annotation) if get_origin(annotation) is Annotated else (annotation,)
        if isinstance(group, type) and dataclasses.is_dataclass(group):
            flags = _flags_of(group, [keyword for mark in marks for keyword in mark.keywords])
            groups[parameter.name] = group, flags
            parameters += [flag.parameter for flag in flags.values()]
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def expanded(**typed: Any) -> None:
        made = {name: _group_from(group, flags, typed) for name, (group, flags) in groups.items()}
        command(**typed, **made)

    parameters = [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in parameters]
    expanded.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded, {name: flag.heading for _, flags in groups.values() for name, flag in flags.items()}


def _group_from(group: type, flags: dict[str, _Flag], typed: dict[str, Any]) -> Any:
    """Take a group's values out of those that were typed. A flag that was not given leaves the field's default."""
    values = {name: typed.pop(name) for name in flags}
    return group(**{name: flags[name].parse(value) for name, value in values.items() if value is not None})


def _flags_of(group: type, left_out: list[str]) -> dict[str, _Flag]:
    """A group that only one command has may write its fields for typer directly, and have a `HEADING`."""
    declarations = declared(group)
    flags = {}
    for name, parameter in signature(group).parameters.items():
        if name in left_out:
            continue
        if name in declarations:
            flags[name] = _declared_flag(parameter, declarations[name])
        elif not declarations:
            flags[name] = _Flag(parameter, getattr(group, "HEADING", ""), _as_typed)
    return flags


def _declared_flag(field: Parameter, option: Option) -> _Flag:
    flag = f"--{flag_name(field.name, option)}"
    kind: Any = _TYPES.get(option.form, str)
    settings: dict[str, Any] = {"help": option.help, "metavar": option.metavar, "min": option.least}
    default = None if field.default == () else field.default
    parse: Callable[[Any], Any] = _as_typed
    if option.form in _PARSERS:
        parse = functools.partial(_PARSERS[option.form], flag=flag)
    if option.form is Form.BY_FILE:
        parse = functools.partial(_checked_by_file, flag=flag, choices=option.choices)
    elif option.choices and kind is str:
        kind = _enumeration(option.choices)
        settings["case_sensitive"] = not option.any_case
        parse = str
    elif option.choices:
        settings["callback"] = lambda value: _among(option.choices, value)
    if option.form is Form.SWITCH:
        settings["show_default"] = False
        flag += f"/--{option.opposite}" if option.opposite else ""
    names = [flag, f"-{option.short}"] if option.short else [flag]
    annotation = Annotated[(list[kind] if option.repeats else kind) | None, typer.Option(*names, **settings)]  # type: ignore[valid-type]
    parameter = field.replace(annotation=annotation, default=default)
    return _Flag(parameter, option.heading, parse)


def _enumeration(choices: tuple[str, ...]) -> Any:
    """Typer takes a fixed set of words as an enumeration."""
    return StrEnum("Choice", {choice: choice for choice in choices})


def _as_typed(value: Any) -> Any:
    return value


def _among(choices: tuple[Any, ...], value: Any) -> Any:
    if value is not None and value not in choices:
        raise typer.BadParameter(f"It cannot be {value}. Give {' or '.join(map(str, choices))}.")
    return value


def _checked_by_file(entries: list[str], flag: str, choices: tuple[str, ...]) -> list[str]:
    for file, _, word in (entry.rpartition("=") for entry in entries):
        if file and not Path(file).exists():
            raise typer.BadParameter(
                f"{file} does not exist. Name it as the rest of the command does.", param_hint=flag
            )
        if choices and word not in choices:
            raise typer.BadParameter(f"It cannot be {word!r}. Give {' or '.join(choices)}.", param_hint=flag)
    return entries


def parse_size(text: str, flag: str = "--size") -> tuple[int, int]:
    """(width, height) from "4096x3000"."""
    match = re.fullmatch(r"\s*([1-9][0-9]{0,8})\s*[xX×]\s*([1-9][0-9]{0,8})\s*", text)
    if not match:
        raise typer.BadParameter(f"{text!r} is not WIDTHxHEIGHT, such as 4096x3000.", param_hint=flag)
    return int(match[1]), int(match[2])


def parse_corners(text: str, flag: str = "--corners") -> tuple[tuple[float, float], ...]:
    """Eight numbers, however they are separated or bracketed, so that the output of `detect` can be pasted."""
    try:
        numbers = [float(word) for word in re.findall(r"[^\s,;:\[\]()]+", text)]
    except ValueError:
        numbers = []
    if len(numbers) != 8:
        raise typer.BadParameter(
            f"{text!r} is not eight numbers. Give x,y of each corner patch, such as 120,90,1080,92,1085,760,118,765.",
            param_hint=flag,
        )
    return tuple(zip(numbers[::2], numbers[1::2], strict=True))


def _parse_grid(text: str, flag: str) -> list[float]:
    from specrec.resampling import MOST_BANDS, regular_grid

    found = re.fullmatch(f"{_NUMBER}[-–]{_NUMBER}(?::{_NUMBER})?(?:nm)?", text)
    grid = regular_grid(*map(float, found.groups("10"))) if found else None
    if grid is None:
        raise typer.BadParameter(
            f"{text!r} is not a grid of 3 to {MOST_BANDS} bands that ends on a step. "
            "Give FROM-TO in nm, such as 380-730, and a step other than 10 as in 400-700:5.",
            param_hint=flag,
        )
    return grid


def _parse_region(text: str, flag: str) -> list[int]:
    if not re.fullmatch(r"\s*[0-9]{1,9}(\s*,\s*[0-9]{1,9}){3}\s*", text):
        raise typer.BadParameter(f"{text!r} is not X,Y,WIDTH,HEIGHT, such as 200,150,64,64.", param_hint=flag)
    return [int(number) for number in text.split(",")]


def _parse_factors(text: str, flag: str) -> dict[str, float]:
    factors = {}
    for item in split(text) or ():
        light, _, number = (part.strip() for part in item.rpartition("="))
        if not light or light in factors or not re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", number):
            raise typer.BadParameter(
                f"{item!r} is not LIGHT=FACTOR for a new light. Give such as A=2,D65=0.5.", param_hint=flag
            )
        factors[light] = float(number)
    return factors


_PARSERS: dict[Form, Callable[..., Any]] = {
    Form.NAMES: lambda text, flag: split_files(text),
    Form.GRID: _parse_grid,
    Form.SIZE: parse_size,
    Form.REGION: _parse_region,
    Form.FACTORS: _parse_factors,
    Form.CORNERS: parse_corners,
}
