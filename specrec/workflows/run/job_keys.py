"""The job file's keys for the options that `specrec.options` declares."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from specrec.colorimetry.viewing import is_lamp_file
from specrec.errors import SpecrecError
from specrec.formats.text.toml_table import Table
from specrec.options.declaration import TOP, Form, Option, declared, flag_name
from specrec.resampling import regular_grid

_TYPES: dict[Form, type] = {Form.TEXT: str, Form.WHOLE: int, Form.NUMBER: float, Form.SWITCH: bool}


def keys_in(place: str, *groups: type) -> list[str]:
    """The keys that these groups have in one table of a job file."""
    return [_key(name, one) for group in groups for name, one in declared(group).items() if one.job == place]


def values_of(group: type, top: Table, folder: Path) -> dict[str, Any]:
    """What a job gives for a group's options, by keyword. A path is taken from the job's own folder."""
    values = {}
    for name, option in declared(group).items():
        if option.job is None:
            continue
        table = top if option.job == TOP else top.table(option.job)
        key = _key(name, option)
        if key in table.content:
            values[name] = _value(table, key, option, folder)
    return values


def path_in(folder: Path, text: str) -> Path:
    """A job that was written on Windows also runs elsewhere."""
    path = folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (pathlib's fails on a file named ~x)
    try:
        path.exists()
    except OSError as error:
        raise SpecrecError(f"The job names {path}, which cannot be read: {error.strerror}. Correct it.") from None
    return path


def _key(keyword: str, option: Option) -> str:
    return flag_name(keyword, option).replace("-", "_")


def _value(table: Table, key: str, option: Option, folder: Path) -> Any:
    match option.form:
        case Form.TEXT if option.is_illuminant:
            return _illuminant(table.require(key, str), folder)
        case Form.NAMES if option.is_illuminant:
            return [_illuminant(text, folder) for text in table.items(key, str) or ()]
        case Form.PATH:
            return path_in(folder, table.require(key, str))
        case Form.NAMES:
            return table.items(key, str)
        case Form.SIZE:
            return table.items(key, int)
        case Form.BY_FILE:
            return [_by_file(table, key, entry, folder) for entry in table.items(key, str) or ()]
        case Form.GRID:
            return _grid(table, key)
        case Form.CORNERS | Form.CHECKED_LATER:
            return table.content[key]
    value: Any = table.require(key, _TYPES[option.form])
    if option.least is not None and value < option.least:
        raise table.error(f"{key} is {value}. Give {option.least} or more.")
    return [value] if option.repeats else value


def _illuminant(text: str, folder: Path) -> str | Path:
    return path_in(folder, text) if is_lamp_file(text, folder) else text


def _by_file(table: Table, key: str, entry: str, folder: Path) -> str:
    """An entry FILE=WORD with its file found: from the job's folder, or else as a message names it."""
    file, _, word = entry.rpartition("=")
    if not file:
        return word
    for path in (path_in(folder, file), path_in(Path(), file)):
        if path.exists():
            return f"{path}={word}"
    raise table.error(f"{key} names {file}, which does not exist. Name it as the rest of the job does.")


def _grid(table: Table, key: str) -> list[float]:
    given = table.items(key, float) or []
    grid = regular_grid(*given) if len(given) == 3 else None
    if grid is None:
        raise table.error(f"{key} holds {given}. Give the first, the last and the step: [380, 730, 10].")
    return grid
