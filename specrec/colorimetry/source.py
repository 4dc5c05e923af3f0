"""colour-science, which is the source of all colorimetric data."""

from __future__ import annotations

import functools
import sys
import threading
import warnings
from typing import Any, cast

import numpy as np

_import_lock = threading.Lock()
_imported_here = threading.Event()


@functools.cache
def colour_science() -> Any:
    """Import colour-science, undoing its changes to NumPy's print options and the warning filters.

    The import is slow. To read a table from it, use `cached_table`.
    """
    with _import_lock, np.printoptions():
        # `warnings.catch_warnings` would hide other threads' warnings for as long as the import takes.
        before = list(warnings.filters)
        warnings.filterwarnings("ignore", module=r"colour(\.|$)")
        if "colour" not in sys.modules:
            _imported_here.set()
        try:
            import colour
        finally:
            cast(list[Any], warnings.filters)[:] = [one for one in before if one in warnings.filters]
    return colour


def imported_by_caller() -> bool:
    """Whether the calling program imported colour-science first, and so may have changed its tables."""
    return sys.modules.get("colour") is not None and not _imported_here.is_set()
