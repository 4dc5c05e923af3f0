"""Which patch is which: by its id, in a reference, and as a repeat of another."""

import sys
from typing import Any


def __getattr__(name: str) -> Any:
    """`match_reference` was released here too. It can read a file, so it is defined above this package."""
    if name == "match_reference":
        return getattr(sys.modules["specrec"], name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
