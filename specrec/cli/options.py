"""Options with the same meaning in several commands."""

import os
from typing import Annotated

import typer

from specrec.options.fitting import CHART_HELP as CHART_HELP

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the tables.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Print every note and detail.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only results and errors.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with code 4 after any warning. The outputs are written.")]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Workers. [default: all cores]")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of all randomness.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler (extra: cluster).")
]


def split(text: str | None) -> list[str] | None:
    """The items of a comma-separated option, or None if it was not given."""
    if text is None:
        return None
    items = [item.strip() for item in text.split(",") if item.strip()]
    if not items:
        raise typer.BadParameter(f"{text!r} names nothing. Give a comma-separated list.")
    return items


def split_files(text: str | None) -> list[str] | None:
    """`split` for a list that may name files. Items that together are a file's name, commas and all, stay one."""
    if split(text) is None:
        return None
    pieces = str(text).split(",")
    items = []
    while pieces:
        joined = (",".join(pieces[:count]).strip() for count in range(len(pieces), 1, -1))
        item = next(filter(_names_a_file, joined), pieces[0].strip())
        items.append(item)
        del pieces[: item.count(",") + 1]
    return [item for item in items if item]


def _names_a_file(item: str) -> bool:
    """As FILE or as NAME=FILE."""
    name, _, path = item.partition("=")
    return os.path.isfile(item) or ("," not in name and os.path.isfile(path))  # noqa: PTH113 (it may be too long)


def checked_observer(observer: int | None) -> int | None:
    """The callback of an --observer option."""
    if observer not in (None, 2, 10):
        raise typer.BadParameter(f"There is no {observer}° observer. Give 2 or 10.")
    return observer
