"""TOML read strictly: each value has a checked type, and an unknown key is an error that suggests the nearest one."""

from __future__ import annotations

import difflib
import math
import reprlib
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from specrec.errors import SpecrecError, listing, warn
from specrec.formats.disk.atomic import StrPath
from specrec.formats.text.decoding import read_text

Value = TypeVar("Value")
_KINDS = {str: "text in quotes", int: "a whole number", float: "a number", bool: "true or false"}
_KINDS |= {list: "a list in [ ]", dict: "a table"}
_MOST_LEVELS = 20
_TOO_DEEP = f"its lists or tables are nested more than {_MOST_LEVELS} deep. Check its brackets and dotted keys."
_LARGEST = 2**63
_LEGACY = "The likely cause is its encoding, a legacy one such as Shift-JIS or GBK, not UTF-8. Save it as UTF-8."


@dataclass(frozen=True)
class Table:
    """One table of a TOML file. `where` names the file and the table, for messages."""

    content: dict[str, Any]
    where: str

    def error(self, problem: str) -> SpecrecError:
        return SpecrecError(f"{self.where}: {problem}")

    def allow(self, keys: Iterable[str]) -> Table:
        """Refuse every key but these."""
        known = list(keys)
        for key in self.content:
            if key not in known:
                near = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.5)
                hint = f"Did you mean {near[0]!r}?" if near else f"The keys here are {listing(known, 20)}."
                raise self.error(f"unknown key {key!r}. {hint}")
        return self

    def check_version(self, newest: int) -> None:
        """Refuse a `format_version` that this release does not know. A file without one is version 1."""
        version = self.get("format_version", int)
        if version is not None and not 1 <= version <= newest:
            raise self.error(f"format_version is {version}, and this specrec reads up to {newest}. Upgrade specrec.")

    def get(self, key: str, kind: type[Value]) -> Value | None:
        """The value of a key, or None if it is absent. A whole number serves as a float."""
        return self.checked(key, self.content[key], kind) if key in self.content else None

    def require(self, key: str, kind: type[Value]) -> Value:
        if key not in self.content:
            raise self.error(f"the key {key!r} is missing. Add it, with {_KINDS[kind]}.")
        return self.checked(key, self.content[key], kind)

    def items(self, key: str, kind: type[Value]) -> list[Value] | None:
        """A list whose items all have one type, or None if the key is absent. A lone item counts as a list of one."""
        if key not in self.content:
            return None
        value = self.content[key]
        return [self.checked(key, item, kind) for item in (value if isinstance(value, list) else [value])]

    def table(self, key: str) -> Table:
        """A table inside this one; an empty one if it is absent."""
        return Table(self.get(key, dict) or {}, f"{self.where} [{key}]")

    def checked(self, key: str, value: Any, kind: type[Value]) -> Value:
        """A value found under this key, if it has the given type."""
        if kind is float and type(value) is int:
            value = float(value)
        if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
            raise self.error(f"{key} holds {reprlib.repr(value)}. Give {_KINDS[kind]}.")
        return value


def read_toml(path: StrPath) -> Table:
    """The top table of a TOML file, in whichever encoding it was saved."""
    text, notes = read_text(path)
    try:
        table = Table(tomllib.loads(text), str(path))
    except RecursionError:
        raise SpecrecError(f"{path}: {_TOO_DEEP}") from None
    except ValueError as error:  # also for a whole number of thousands of digits
        advice = "Correct that line: text needs straight quotes, and a path with backslashes needs single ones."
        raise SpecrecError(f"{path} is not valid TOML: {error}. {_LEGACY if notes else advice}") from None
    _check_limits(table, "", table.content, 0)
    for note in notes:
        warn("text-encoding", note, subject=path)
    return table


def _check_limits(table: Table, key: str, value: object, depth: int) -> None:
    """Refuse what no key can use, and what could not even be shown in a message."""
    if depth > _MOST_LEVELS:
        raise table.error(_TOO_DEEP)
    if isinstance(value, int) and abs(value) > _LARGEST:
        raise table.error(f"{key} holds a whole number past TOML's 64 bits. Give a smaller one.")
    if "\0" in key or (isinstance(value, str) and "\0" in value):
        raise table.error(f"{key!r} holds the character NUL. Remove it.")
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else ((key, item) for item in value):
            _check_limits(table, name, item, depth + 1)
