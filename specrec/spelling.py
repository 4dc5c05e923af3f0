"""How a message names an option: as a flag in the terminal, a keyword in Python, or a key in a job file.

A message is written once, as ``f"Give {option('even-light', 'off')}."``. The mention is set between two marks, and
stays so until `spelt` words it for a reader. Nothing else in the message is touched, so a file's name stays itself.
"""

from __future__ import annotations

import functools
import json
import re
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, replace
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

# The switches and lists of single commands. Those that commands share are declared in `specrec.options`.
_OWN_SWITCHES = ("keep-white", "full", "shifted")
_OWN_LISTS = ("sizes",)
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
    if " " in value and spelling_of(name).is_by_file:
        value = f'"{value}"'
    return f"--{name} {value}".rstrip()


@dataclass(frozen=True)
class Spelling:
    """What a flag stands for elsewhere.

    Attributes:
        owner: the class or function that takes the keyword, if the command's own function does not.
        switch: the value that the flag gives, if it takes none.
    """

    keyword: str
    job_key: str
    owner: str = ""
    switch: bool | None = None
    is_list: bool = False
    is_by_file: bool = False


def spelling_of(name: str) -> Spelling:
    if name in _declared_spellings():
        return _declared_spellings()[name]
    keyword = name.replace("-", "_")
    switch = True if name in _OWN_SWITCHES else None
    return Spelling(keyword, keyword, switch=switch, is_list=name in _OWN_LISTS)


@functools.cache
def _declared_spellings() -> dict[str, Spelling]:
    from specrec.options.declaration import Form, declared, flag_name
    from specrec.options.groups import GROUPS

    spellings = {}
    for keyword, declaration in (item for group in GROUPS for item in declared(group).items()):
        name = flag_name(keyword, declaration)
        switch = True if declaration.form is Form.SWITCH else None
        is_list = declaration.form is Form.NAMES
        is_by_file = declaration.form is Form.BY_FILE
        spellings[name] = Spelling(keyword, name.replace("-", "_"), declaration.owner, switch, is_list, is_by_file)
        if declaration.opposite:
            spellings[declaration.opposite] = replace(spellings[name], switch=False)
    return spellings


def _as_keyword(name: str, value: str) -> str:
    spelling = spelling_of(name)
    file, _, word = value.rpartition("=")
    if file and spelling.is_by_file:
        return f"`{spelling.owner}({json.dumps(file, ensure_ascii=False)}, {spelling.keyword}={_scalar(word)})`"
    literal = _literal(value, spelling) if spelling.switch is None else str(spelling.switch)
    if spelling.owner:
        return f"`{spelling.owner}({spelling.keyword}={literal or '…'})`"
    return f"`{spelling.keyword}={literal}`" if literal else f"`{spelling.keyword}`"


def _as_job_key(name: str, value: str) -> str:
    if name in _FLAGS_OF_RUN:
        return _as_flag(name, value)
    spelling = spelling_of(name)
    key = spelling.job_key
    if name == "test" or name.startswith("test-"):
        key = f"[test] {key.removeprefix('test').lstrip('_')}".rstrip()
    literal = _literal(value, spelling) if spelling.switch is None else str(spelling.switch).lower()
    return f"`{key} = {literal}`" if literal else f"`{key}`"


def _literal(value: str, spelling: Spelling) -> str:
    """A flag's value as Python and TOML both write it. A placeholder such as FILE has none."""
    if not value or value in _PLACEHOLDERS:
        return ""
    if spelling.is_list and "," in value:
        return f"[{', '.join(map(_scalar, value.split(',')))}]"
    return _scalar(value)


def _scalar(value: str) -> str:
    return value if _NUMBER.fullmatch(value) else json.dumps(value, ensure_ascii=False)


_SPELLINGS = {Reader.TERMINAL: _as_flag, Reader.PYTHON: _as_keyword, Reader.JOB: _as_job_key}
