"""The labels of the tables that a scikit-learn estimator is given: matched, or refused."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from specrec.arrays import Floats, numbered
from specrec.errors import SpecrecError, listing
from specrec.labels import is_labelled, is_numbered, pandas_numbers, wavelength_of
from specrec.responses import Responses
from specrec.spectra import Spectra


@dataclass(frozen=True, eq=False)
class Labelled:
    """A table as scikit-learn takes it, and its labels. They are None where it has none.

    Attributes:
        numbered: whether the rows have only the numbers that a table without labels is given.
    """

    table: Any
    rows: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    numbered: bool = False

    @classmethod
    def of(cls, given: Any) -> Labelled:
        if isinstance(given, Spectra | Responses):
            rows = pandas_numbers(given.ids) or given.ids
            columns = given.channels if isinstance(given, Responses) else tuple(map(str, given.wavelengths))
            return cls(given.values, rows, columns, given.ids == numbered(len(given)))
        if is_labelled(given) and hasattr(given, "dims") and given.ndim in (1, 2):
            given = given.to_pandas()
        if not (is_labelled(given) and hasattr(given, "iloc")):
            return cls(given, None, _names(given.columns) if hasattr(given, "columns") else None)
        has_columns = given.ndim == 2 and not is_numbered(given.columns)
        return cls(given, _names(given.index), _names(given.columns) if has_columns else None, is_numbered(given.index))

    @property
    def wavelengths(self) -> Floats | None:
        """In nm, if that is what every column's label is."""
        found = [wavelength_of(label) for label in self.columns or ()]
        return np.array(found) if found and all(found) else None

    def in_order_of(self, other: Labelled) -> Any:
        """The table with its rows in the order of another's, where both have labels for them."""
        rows, wanted = self.rows, other.rows
        if rows is None or wanted is None or rows == wanted or (self.numbered and other.numbered):
            return self.table
        if set(rows) == set(wanted) and len(set(rows)) == len(rows) == len(wanted):
            places = {label: row for row, label in enumerate(rows)}
            return np.asarray(self.table)[[places[label] for label in wanted]]
        if (self.numbered or other.numbered) and not all(label.isdigit() for label in (*rows, *wanted)):
            return self.table  # One has names, and the other has nothing to match them with.
        strangers = sorted(set(rows) ^ set(wanted))
        problem = f"only one of them has {listing(strangers, 5)}" if strangers else "a label occurs more than once"
        raise SpecrecError(
            f"The rows of X and y cannot be matched by their labels: {problem}. Give both the same index, "
            "or give .to_numpy() to go by position."
        )

    def require_columns(self, fitted: tuple[str, ...] | None, name: str) -> None:
        """Refuse columns that are labelled otherwise than they were for the fit."""
        if fitted is not None and self.columns is not None and self.columns != fitted:
            raise SpecrecError(
                f"{name} has the columns {listing(self.columns)}, but the fit had {listing(fitted)}. "
                "Give the same columns in the same order."
            )


def _names(labels: Any) -> tuple[str, ...]:
    return tuple(":".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels)
