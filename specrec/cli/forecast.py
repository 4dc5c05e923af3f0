"""specrec forecast"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from specrec.cli import tables, terminal
from specrec.cli.fit_options import (
    Illuminant,
    Observer,
)
from specrec.cli.options import Json
from specrec.cli.plots import checked_plot
from specrec.cli.references import (
    ModelSpectraOptions,
    carried_reading,
    read_measured,
    warn_if_nothing_to_read,
)
from specrec.formats.disk.atomic import check_outputs, write_all


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The file that `specrec fit` wrote.")],
    spectra: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[SPECTRA…]", help="Measured spectra of your material. [default: CIE 224's 99 samples]"),
    ] = None,
    *,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", callback=checked_plot, help="Plot the error by wavelength: .svg, .png or .pdf."),
    ] = None,
    illuminant: Illuminant = None,
    observer: Observer = None,
    json: Json = False,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Of the virtual patches' noise. [default: the model's]")
    ] = None,
    reading: ModelSpectraOptions,
) -> None:
    """Forecast a model's error on a material, from its spectra alone.

    Nothing is photographed. Each spectrum is passed through the camera's spectral model, which is estimated from the
    training chart. The forecast assumes unchanged lighting. Example:

    \b
      specrec forecast model.json skin.csv textiles.qtx --plot forecast.svg
    """
    from specrec.formats.model_file import load_model
    from specrec.workflows.forecast import forecast

    check_outputs([plot], [model, *(spectra or ())])
    loaded = load_model(model)
    if spectra:
        reading.warn_of_other_files(spectra=spectra)
    else:
        warn_if_nothing_to_read(reading)
    sets = [read_measured(path, reading, loaded.wavelengths) for path in spectra or ()]
    result = forecast(loaded, sets or None, illuminant=illuminant, observer=observer, seed=seed)
    terminal.notes(result.notes)
    if plot:
        from specrec.report.forecast_plots import plot_forecast
        from specrec.report.pictures import picture

        write_all({plot: picture(plot_forecast(result), plot)})
    step = result.next_step and replace(result.next_step, arguments=(*result.next_step.arguments, *carried_reading()))
    if json:
        terminal.print_json(result.to_dict(), step)
    else:
        tables.print_forecast(result)
    terminal.written([plot] if plot else [])
    terminal.next_step(step)
