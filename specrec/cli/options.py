"""Options with the same meaning in several commands."""

from typing import Annotated

import typer

CHART_HELP = "cc24, sg140, spyder24, spyder48, spyderphoto, st240, COLUMNSxROWS such as 20x12, or a TOML file."

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the tables.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Print every note and detail.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only results and errors.")]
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


def checked_observer(observer: int | None) -> int | None:
    """The callback of an --observer option."""
    if observer not in (None, 2, 10):
        raise typer.BadParameter(f"There is no {observer}° observer. Give 2 or 10.")
    return observer
