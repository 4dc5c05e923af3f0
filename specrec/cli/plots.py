"""The --plot option."""

from pathlib import Path

import typer


def checked_plot(plot: Path | None) -> Path | None:
    """The callback of a --plot option."""
    if plot and plot.suffix.lower() not in (".svg", ".png", ".pdf"):
        raise typer.BadParameter(f"{plot} must end in .svg, .png or .pdf.")
    return plot
