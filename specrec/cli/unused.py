"""Options that were given and can have no effect."""

from specrec.errors import listing, warn
from specrec.spelling import option


def warn_unused(keywords: list[str], when: str) -> None:
    """Such as "--size has no effect on a table." Nothing if there are no such options."""
    if flags := [option(keyword) for keyword in keywords]:
        warn("unused-option", f"{listing(flags)} {'has' if len(flags) == 1 else 'have'} no effect {when}.")
