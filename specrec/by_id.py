"""What `Spectra` and `Responses` share: their samples are found by id."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from specrec.arrays import Floats
from specrec.display import WithFindings
from specrec.errors import SpecrecError, listing, wrong_type


class _UnknownIdError(SpecrecError, KeyError):
    """Caught as either of its bases."""


class SamplesById(WithFindings):
    """A table with one sample a row. Indexing it by an id, a list of ids or a slice of rows gives a smaller table."""

    values: Floats
    ids: tuple[str, ...]
    source: str

    def take(self, rows: Sequence[int]) -> Self:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[str]:
        return iter(self.ids)

    def __contains__(self, name: object) -> bool:
        return name in self.ids

    def __getitem__(self, key: str | Iterable[str] | slice) -> Self:
        if isinstance(key, slice):
            return self.take(range(len(self))[key])
        rows, rows_of = [], defaultdict(list)
        for row, own in enumerate(self.ids):
            rows_of[own].append(row)
        for name in key if isinstance(key, Iterable) and not isinstance(key, str) else [key]:
            if not isinstance(name, str):
                raise wrong_type("id", name, "an id such as 'A1' or '12'; for row numbers, use .take([0, 1])")
            if name not in rows_of:
                raise _UnknownIdError(f"{self.source} has no sample {name!r}. Choose among {listing(self.ids)}.")
            rows += rows_of[name]
        return self.take(rows)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)
