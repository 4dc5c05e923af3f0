"""How `apply` gets through many objects. Nothing here bears on a result."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from specrec.options.declaration import Form, declare

_declare = partial(declare, heading="Many objects")


@dataclass(frozen=True)
class BatchOptions:
    """`apply_many` describes each."""

    scheduler: str | None = _declare(
        None,
        Form.TEXT,
        "Run on the Dask cluster of this scheduler, which shares the files (extra: cluster).",
        "ADDRESS",
    )
    redo: bool = _declare(False, Form.SWITCH, "Also do the objects that an earlier run finished.")
