"""Array types, and the checks that the frozen values share."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specrec.errors import SpecrecError, listing, wrong_type

Floats = NDArray[np.float64]


class RowId(str):
    """The id of a row that pandas has only numbered. It remembers pandas' own number for the row, as `label`.

    A whole table's ids count from 1, as an array's do, while a slice or a shuffle shows pandas' numbers, from 0.
    So the text alone cannot pair the rows of one with those of the other.
    """

    label: int

    def __new__(cls, text: object, label: int) -> "RowId":
        self = super().__new__(cls, text)
        self.label = label
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return RowId, (str(self), self.label)


def as_ids(names: Iterable[object]) -> tuple[str, ...]:
    """Anything as text, in which a `RowId` stays one."""
    names = tuple(names)
    if set(map(type, names)) <= {str, RowId}:  # Five times as quick as converting, for a long table.
        return cast(tuple[str, ...], names)
    return tuple(name if isinstance(name, RowId) else str(name) for name in names)


def frozen(values: ArrayLike) -> Floats:
    """A read-only, C-ordered float64 copy."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def checked_table(values: ArrayLike, ids: Sequence[str], columns: int, source: str) -> tuple[Floats, tuple[str, ...]]:
    """A finite, read-only M × `columns` table and its M ids. Without ids the rows are numbered from 1."""
    try:
        table = frozen(values)
    except (TypeError, ValueError) as error:
        raise SpecrecError(f"{source}: not a table of numbers ({error}). Give one sample a row.") from None
    if table.ndim != 2 or table.shape[1] != columns or not table.size:
        raise SpecrecError(
            f"{source}: expected one sample a row with {columns} values each, but the shape is {table.shape}."
        )
    names = as_ids(ids) or numbered(len(table))
    if len(names) != len(table):
        raise SpecrecError(f"{source}: {len(names)} ids for {len(table)} samples. Give one id a sample.")
    if not np.isfinite(table).all():
        bad = np.flatnonzero(~np.isfinite(table).all(axis=1))
        raise SpecrecError(
            f"{source}: NaN or infinite values in {listing(names[row] for row in bad)}. "
            "Measure those samples again or remove them."
        )
    return table, names


def number_table(given: Any, name: str, of: str) -> np.ndarray:
    """A plain array of numbers, in which a masked value is NaN. `name` is the argument's keyword."""
    try:
        values = (
            np.ma.filled(given.astype(float), np.nan)
            if hasattr(given, "mask") and isinstance(given, np.ndarray)
            else np.asarray(given)
        )
    except ValueError:
        raise SpecrecError(f"{name}: its rows differ in length. Give one sample a row, all as long.") from None
    if values.dtype.kind in "OU" and values.ndim > 1:
        with suppress(TypeError, ValueError):
            values = values.astype(float)
    if values.dtype.kind not in "fiu" or not values.ndim:
        raise wrong_type(name, given, f"a path, or a table of {of} with one sample a row")
    return values


def numbered(count: int) -> tuple[str, ...]:
    """The ids "1", "2", … that samples without names get."""
    return tuple([f"{number}" for number in range(1, count + 1)])


def repeated(names: Sequence[str]) -> list[str]:
    """The names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def ranks_of(values: ArrayLike) -> NDArray[np.intp]:
    """The place of each value among them all, from 0. Random numbers that are dealt out by rank ignore any order."""
    return np.argsort(np.argsort(values, kind="stable"))
