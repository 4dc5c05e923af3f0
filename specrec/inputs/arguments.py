"""Arguments that may be given once for all sources, or once for each. Only here is their nesting looked at."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from specrec.errors import SpecrecError
from specrec.spelling import option


def several(given: Any) -> list[Any]:
    """The items of a list of sources, references or charts, or else the one that is given. A list of rows is one."""
    if not isinstance(given, list | tuple):
        return [given]
    is_rows = all(isinstance(item, list | tuple | np.ndarray) and np.ndim(item) < 2 for item in given)
    return [given] if is_rows else list(given)


def for_each_source(count: int, given: Any, name: str) -> list[Any]:
    """An option's value for each of `count` sources."""
    return _spread(count, several(given), name)


def exclusions_by_source(count: int, given: Any) -> list[list[str]] | None:
    """The ids to leave out of each source, if `given` has a collection for each. None if it is one list for all."""
    entries = list(given) if _is_collection(given) else []
    nested = [_is_collection(entry) for entry in entries]
    if not any(nested):
        return None
    if not all(nested):
        raise SpecrecError(
            f"{option('exclude')} mixes ids with lists of ids. Give ids alone, or a list for each source."
        )
    return [id_list(entry) for entry in _spread(count, entries, "exclude")]


def id_list(given: Any) -> list[str]:
    """Patch ids, from one id, a text of several with commas between, or any collection. A number is an id too."""
    if given is None:
        return []
    if isinstance(given, str):
        return [name.strip() for name in given.split(",") if name.strip()]
    return [str(name) for name in given] if _is_collection(given) else [str(given)]


def _is_collection(given: object) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def _spread(count: int, items: Sequence[Any], name: str) -> list[Any]:
    if len(items) not in (1, count):
        raise SpecrecError(
            f"{option(name)} is given {len(items)} times for {count} source{'s' * (count > 1)}. "
            "Give it once for all, or once for each, in their order."
        )
    return list(items) * (count // len(items))
