"""Options that were given and can have no effect."""

from dataclasses import fields
from typing import Any

from specrec.errors import listing, warn
from specrec.spelling import option


def changed(options: Any) -> list[str]:
    """The flags of a group of options that are not at their defaults."""
    return [option(one.name) for one in fields(options) if getattr(options, one.name) != one.default]


def warn_unused(flags: list[str], when: str) -> None:
    """Such as "--size has no effect on a table." Nothing if there are no flags."""
    if flags:
        warn("unused-option", f"{listing(flags)} {'has' if len(flags) == 1 else 'have'} no effect {when}.")
