"""The ids, channels and wavelengths that a pandas or xarray object carries. Neither library is imported here."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from specrec.arrays import Floats, RowId, repeated
from specrec.errors import SpecrecError, listing, warn, wrong_type

_WAVELENGTH = re.compile(r"(?:nm|r|wl|spec|spectral|spectral_nm)?[ _]?(\d+(?:\.\d+)?)[ _]?(?:nm)?", re.IGNORECASE)
_WAVELENGTH_TITLE = re.compile(r"(?:wave[ _]?lengths?|lambda|λ|wl|nm)(?:[ _]?[(\[]?nm[)\]]?)?", re.IGNORECASE)
_ID_TITLE = re.compile(r"(?:(?:sample|patch)[ _]?)?id|sample|patch|(?:(?:sample|data)[ _]?)?name", re.IGNORECASE)
_SAVED_INDEX = "Unnamed: 0"  # What read_csv calls the row numbers that to_csv wrote.
_SHORTEST, _LONGEST = 150.0, 3000.0  # nm: past any reflectance spectrophotometer's range on both sides
_GREEN = 550.0  # nm: within every range of wavelengths, and so tells them from ids that are large numbers
_COLOUR_NAMES = ("r", "g", "b", "red", "green", "blue")
_BY_POSITION = "Or give .to_numpy(), to go by position."


@dataclass(frozen=True, eq=False)
class Table:
    """M × K values with one sample a row. `ids` or `columns` is empty where pandas only numbered them from 0."""

    values: Floats
    ids: tuple[str, ...]
    columns: tuple[Any, ...]
    names: tuple[str, ...] = ()

    @property
    def row_ids(self) -> tuple[str, ...]:
        """Its ids, or else the numbers from 1."""
        return self.ids or tuple(RowId(row + 1, row) for row in range(len(self.values)))


def is_labelled(given: object) -> bool:
    """Whether this is an object of pandas or xarray, or a data frame of another library."""
    kind = type(given)
    libraries = {base.__module__.partition(".")[0] for base in kind.__mro__}
    return bool(libraries & {"pandas", "xarray"}) or hasattr(kind, "__dataframe__")


def indexed_by(given: Any, *names: str) -> Any:
    """A DataArray whose coordinate of the last name, with any of the others beside it, labels the dimension it is on.

    xarray lets a coordinate lie along a dimension of another name, and then leaves it out of a table.
    """
    coordinate = getattr(given, "coords", {}).get(names[-1]) if hasattr(given, "ndim") else None
    if coordinate is None or coordinate.ndim != 1 or names[-1] in given.indexes or names[-1] in given.dims:
        return given
    beside = [name for name in names if name in given.coords and given[name].dims == coordinate.dims]
    return given.drop_vars(coordinate.dims, errors="ignore").set_index({coordinate.dims[0]: beside})


def spectra_table(given: object, name: str) -> Table:
    """Spectra whose wavelengths run across or down. Its columns are those wavelengths in nm, rising."""
    frame = _frame(indexed_by(given, "wavelength"), name)
    if titled := [label for label in frame.columns if _WAVELENGTH_TITLE.fullmatch(str(label))]:
        frame = frame.set_index(titled[0])
    if _wavelengths_run_down(frame, name):
        frame = frame.T
    table = _table(frame, name, wavelength_of, "wavelengths in nm, such as 400 or '400 nm'")
    if not table.columns:
        return table
    order = np.argsort(table.columns)
    return Table(table.values[:, order], table.ids, tuple(sorted(table.columns)), table.names)


def responses_table(given: object, name: str, light: str) -> Table:
    """Responses whose channels run across or down. Plain R, G and B, in any spelling, are those of `light`."""

    def channel(label: object) -> str | None:
        text = ":".join(map(str, label)) if isinstance(label, tuple) else str(label).strip()
        if text.lower() in _COLOUR_NAMES:
            return f"{light}:{text[0].upper()}"
        return text if all(text.rpartition(":")) else None

    frame = _frame(indexed_by(given, "light", "channel"), name)
    if not all(map(channel, frame.columns)) and len(frame.index) and all(map(channel, frame.index)):
        numbered = is_numbered(frame.columns) and any(re.search(r":\d+$", str(label)) for label in frame.index)
        frame = frame if numbered and frame.index.name != "channel" else frame.T  # Ids such as A:1 are no channels.
    return _table(frame, name, channel, "channels named LIGHT:CHANNEL, such as 'D65:R'")


def pandas_numbers(ids: Sequence[str]) -> tuple[str, ...] | None:
    """The numbers that pandas has for these rows, or None unless that is all that their ids are."""
    numbers = tuple(RowId(name.label, name.label) for name in ids if isinstance(name, RowId))
    return numbers if len(numbers) == len(ids) else None


def counts_from_zero(ids: Sequence[str]) -> bool:
    """Whether ids are numbers with a 0 among them, as those of a numbered frame are once it is saved."""
    return "0" in ids and all(name.isdecimal() for name in ids)


def numbered_alike(one: Sequence[str], other: Sequence[str], sources: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Two tables' ids, such that equal ids mean the same row. A whole frame and a slice both take pandas' numbers."""
    first, second = pandas_numbers(one), pandas_numbers(other)
    if first and not second and counts_from_zero(other):
        return first, tuple(other)
    if second and not first and counts_from_zero(one):
        return tuple(one), second
    if not first or not second or (first == tuple(one)) == (second == tuple(other)):
        return tuple(one), tuple(other)
    if set(one) == set(other):
        raise SpecrecError(
            f"{sources} have only numbered rows, from 0 in one and from 1 in the other, so they could be paired in "
            f"two ways. Give both the same index. {_BY_POSITION}"
        )
    return first, second


def aligned(table: Any, other: Any, sources: str) -> Any:
    """`other` with its rows and columns in the order of `table`'s, where both are labelled and share labels."""
    if not (is_labelled(table) and is_labelled(other)):
        return other
    table, other = (one.to_pandas() if hasattr(one, "dims") and one.ndim in (1, 2) else one for one in (table, other))
    if not (hasattr(table, "iloc") and hasattr(other, "iloc")):
        return other
    # As in broadcasting, the last axes go together, and one row serves for all.
    for axis, wanted, held in zip(reversed(range(other.ndim)), table.axes[::-1], other.axes[::-1], strict=False):
        if wanted.equals(held) or 1 in (len(wanted), len(held)) or not set(wanted) & set(held):
            continue
        strangers = sorted(map(str, set(wanted) ^ set(held)))
        if strangers and _is_renumbered(wanted, held):
            text = f"{sources} are numbered differently, and are paired by position. Give .to_numpy() if that is meant."
            warn("pairing", text)
            continue
        if strangers or not held.is_unique:
            problem = f"only one of them has {listing(strangers, 5)}" if strangers else "a label occurs more than once"
            raise SpecrecError(
                f"{sources} cannot be matched by their labels: {problem}. Give both the same labels. {_BY_POSITION}"
            )
        other = other.take(held.get_indexer(wanted), axis=axis)
    return other


def _is_renumbered(one: Any, other: Any) -> bool:
    """Whether two axes could be a selection's and that of a new frame, made from as many values."""
    are_numbers = all(axis.dtype.kind in "iu" for axis in (one, other))
    return are_numbers and len(one) == len(other) and (is_numbered(one) or is_numbered(other))


def _frame(given: Any, name: str) -> Any:
    """A DataFrame. A Series is one sample, and a DataArray's `light` and `channel` dimensions become one."""
    if hasattr(given, "dims") and hasattr(given, "ndim"):
        if given.ndim == 3 and {"light", "channel"} <= set(given.dims):
            given = given.stack(column=("light", "channel"))
        if given.ndim not in (1, 2):
            raise SpecrecError(f"{name} has the dimensions {listing(given.dims)}. Give a table with one sample a row.")
        given = given.to_pandas()
    if hasattr(given, "to_frame") and hasattr(given, "iloc") and given.ndim == 1:
        return given.to_frame().T
    if not hasattr(given, "iloc"):
        raise wrong_type(name, given, "a pandas DataFrame or an xarray DataArray")
    return given


def _table(frame: Any, name: str, read: Callable[[object], Any], expected: str) -> Table:
    titles = [label for label in frame.columns if _ID_TITLE.fullmatch(str(label))]
    names: tuple[str, ...] = ()
    if titles:
        ids = [label for label in titles if str(label).lower().endswith("id")]
        if ids or frame.index.name is None:
            frame = frame.set_index((ids or titles)[0])
        if others := [label for label in titles if label in frame.columns]:
            names = tuple(map(str, frame[others[-1]].astype(object).where(frame[others[-1]].notna(), "")))
        frame = frame.drop(columns=[*titles, _SAVED_INDEX], errors="ignore")
    columns = () if is_numbered(frame.columns) else tuple(map(read, frame.columns))
    if unknown := [repr(label) for label, column in zip(frame.columns, columns, strict=False) if column is None]:
        raise SpecrecError(
            f"{name}: cannot tell what the columns {listing(unknown)} hold. Keep only {expected}, and the ids as the "
            f"index or in a column named 'id'. {_BY_POSITION}"
        )
    if twice := repeated(columns):
        raise SpecrecError(f"{name}: column {listing(twice)} occurs twice. Remove one.")
    try:
        values = frame.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise SpecrecError(f"{name}: not a table of numbers ({error}). Correct or remove that value.") from None
    return Table(values, () if is_numbered(frame.index) and not titles else _ids(frame.index), columns, names)


def _ids(index: Any) -> tuple[str, ...]:
    if index.dtype.kind in "iu" and index.name is None:
        return tuple(RowId(label, int(label)) for label in index)
    return tuple("/".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in index)


def _wavelengths_run_down(frame: Any, name: str) -> bool:
    if _WAVELENGTH_TITLE.fullmatch(str(frame.index.name)):
        return True
    if _WAVELENGTH_TITLE.fullmatch(str(frame.columns.name)) or not _spans_green(frame.index):
        return False
    if _spans_green(frame.columns):
        raise SpecrecError(
            f"{name}: its rows and its columns could both be wavelengths. Name the axis that is 'wavelength', "
            "as with .rename_axis(columns='wavelength')."
        )
    return True


def _spans_green(labels: Sequence[object]) -> bool:
    found = [wavelength for wavelength in map(wavelength_of, labels) if wavelength]
    return len(found) == len(labels) > 1 and min(found) <= _GREEN <= max(found)


def wavelength_of(label: object) -> float | None:
    found = _WAVELENGTH.fullmatch(str(label).strip())
    return float(found[1]) if found and _SHORTEST <= float(found[1]) <= _LONGEST else None


def is_numbered(index: Any) -> bool:
    """Whether an axis has the labels that pandas gives to one that has none."""
    return bool(index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))))
