"""Reading the reflectance files that a command names."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from specrec.advice import carried
from specrec.cli import terminal
from specrec.cli.flags import Without
from specrec.cli.unused import warn_unused
from specrec.options.declaration import changed, declared, flag_name
from specrec.options.references import FOR_CHARTS, ReferenceOptions

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from specrec.chart import Chart
    from specrec.spectra import Spectra

References = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="The patches' measured reflectance. [default for cc24: its published average]"),
]
ModelReferenceOptions = Annotated[ReferenceOptions, Without("wavelengths")]
"""For a command that matches a reference to patches, on a grid that is settled."""
SpectraOptions = Annotated[ReferenceOptions, Without(*FOR_CHARTS)]
"""For a command whose spectra lie on no chart."""
ModelSpectraOptions = Annotated[ReferenceOptions, Without(*FOR_CHARTS, "wavelengths")]


def grid_of(reading: ReferenceOptions, settled: "ArrayLike | None" = None) -> "ArrayLike":
    """The wavelengths that are settled, such as a model's, or else those that the options give."""
    from specrec.spectra import WAVELENGTHS

    return (reading.wavelengths or WAVELENGTHS) if settled is None else settled


def read_measured(path: Path, reading: ReferenceOptions, wavelengths: "ArrayLike | None" = None) -> "Spectra":
    """A file that must hold spectra, where colours alone will not do."""
    from specrec.formats import read_spectra

    own: dict[str, Any] = {"wavelengths": grid_of(reading, wavelengths)}
    return read_spectra(path, **reading.for_spectra(path) | own)


def read_chart_reference(path: Path, reading: ReferenceOptions, wavelengths: "ArrayLike | None" = None) -> "Spectra":
    """A chart's reference: its spectra, or plausible ones if the file has only colours."""
    from specrec.inputs.reference import read_reference

    own: dict[str, Any] = {"wavelengths": grid_of(reading, wavelengths)}
    return read_reference(path, **reading.for_reference(path) | own)


def read_for_chart(path: Path, reading: ReferenceOptions, chart: "Chart | None") -> "Spectra":
    """A reference, in the order of a chart's patches if there is one. Says what was assumed."""
    from specrec.matching.references import match_reference, referenced

    reading.warn_of_other_files([path])
    spectra = read_chart_reference(path, reading)
    if chart:
        chart = referenced(chart, spectra)
        spectra = match_reference(spectra, chart.ids, chart, order=reading.order, source=f"chart {chart.name}")
    terminal.notes(spectra.notes)
    return spectra


def read_references(
    paths: list[Path] | None,
    charts: Any,
    reading: ReferenceOptions,
    wavelengths: "ArrayLike | None" = None,
    test_reference: Path | None = None,
    prior: Path | None = None,
) -> "list[Spectra]":
    """Each --reference, or without any the published spectra of each --chart. The caller reads the other files."""
    if paths or test_reference or prior:
        reading.warn_of_other_files([*(paths or ()), test_reference], [prior])
    else:
        warn_if_nothing_to_read(reading)
    if paths:
        return [read_chart_reference(path, reading, wavelengths) for path in paths]
    from specrec.inputs.published import published_references

    return published_references(charts, grid_of(reading, wavelengths))


def warn_if_nothing_to_read(reading: ReferenceOptions) -> None:
    """For a command that was given no reflectance file: warn of the options that say how to read one."""
    idle = [name for name in changed(reading) if name not in ("wavelengths", "order")]
    warn_unused(idle, "without a reflectance file")


def carried_reading() -> tuple[str, ...]:
    """The words by which this command read its reflectance, for a next step that reads the same file."""
    return carried([f"--{flag_name(*item)}" for item in declared(ReferenceOptions).items()])
