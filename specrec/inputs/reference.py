"""A chart's reference: its measured spectra, or plausible ones where its file has only Lab or XYZ."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.errors import SpecrecError, keeps_warnings, listing, warn
from specrec.formats import read_spectra
from specrec.formats.disk.atomic import StrPath
from specrec.formats.instruments.colours import Colours, read_colours
from specrec.formats.instruments.contents import NoSpectraError
from specrec.inputs.reference_viewing import relative_xyz, viewing_of
from specrec.resampling import checked_grid, span
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.spelling import option

_NEEDED_NM = (420, 680)  # A narrower grid leaves out too much of the observer to hold a colour.


@keeps_warnings
def read_reference(
    path: StrPath,
    *,
    wavelengths: ArrayLike | None = WAVELENGTHS,
    scale: str | None = None,
    extrapolate: bool = False,
    specular: str | None = None,
    condition: str | None = None,
    file_wavelengths: ArrayLike | None = None,
    orientation: str | None = None,
    reference_illuminant: str | None = None,
    reference_observer: int | None = None,
) -> Spectra:
    r"""Read a chart's reference, which may hold spectra or only colours.

    A file of spectra is read as `read_spectra` reads it. For a file of CIELAB or XYZ values, each sample gets a
    plausible spectrum that has exactly its colour. Such spectra serve for colours and profiles, and not as
    measurements.

    Parameters
    ----------
    path : str or path-like
        The file. Colours may be in CGATS, Argyll's .cie, CxF3, a table or a workbook.
    wavelengths : array_like of shape (N,) or None, default 400-700 nm by 10
        The wanted wavelengths in nm. None keeps those of a file of spectra.
    scale : {"percent", "fraction"}, optional
        Whether reflectance, or the Y of a perfect white, runs to 100 or to 1. By default the values decide.
    extrapolate : bool, default False
        Repeat the end values where the range of a file of spectra falls short.
    specular : {"included", "excluded"}, optional
        The specular mode to take from a file that holds both. By default it is "excluded".
    condition : {"M0", "M1", "M2", "M3"}, optional
        The ISO 13655 condition to take from a file that holds several. By default it is the file's first.
    file_wavelengths : array_like, optional
        The wavelengths in nm of a table of spectra that gives none.
    orientation : str, optional
        How the file's patches lie against the chart's, such as "turned" or "mirrored". Matching undoes that.
    reference_illuminant : str, optional
        The illuminant of the colours, such as "D50" or a lamp's file. By default the file states it. If the file
        does not show it, a warning says which was assumed.
    reference_observer : {2, 10}, optional
        The standard observer of the colours, in degrees. It is found in the same way.

    Returns
    -------
    Spectra
        M × N reflectance as a 0-1 factor. Its `colour_only` is True if the file held no spectra.

    Raises
    ------
    SpecrecError
        If the file holds neither spectra nor colours, or a colour that no surface can have.

    Examples
    --------
    >>> import pathlib, tempfile, warnings
    >>> import specrec
    >>> with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
    ...     path = pathlib.Path(folder, "chart.csv")
    ...     _ = path.write_text("id,L*,a*,b*\nA1,50,10,-20\n")
    ...     chart = specrec.read_reference(path, reference_illuminant="D50", reference_observer=2)
    >>> chart.colour_only, specrec.Viewing("D50", 2).lab(chart.values, chart.wavelengths).round(3).tolist()
    (True, [[50.0, 10.0, -20.0]])
    """
    try:
        spectra = read_spectra(
            path,
            wavelengths=wavelengths,
            scale=scale,
            extrapolate=extrapolate,
            specular=specular,
            condition=condition,
            file_wavelengths=file_wavelengths,
            orientation=orientation,
        )
    except NoSpectraError:
        if not (colours := read_colours(path, specular, condition)):
            raise
    else:
        if reference_illuminant or reference_observer:
            warn(
                "unused-option",
                f"{path} holds spectra, so {option('reference-illuminant')} and {option('reference-observer')} change "
                "nothing for it.",
                subject=path,
            )
        return spectra
    if extrapolate or (scale and colours.lab is not None):
        warn(
            "unused-option",
            f"{path} holds only colours, so {option('extrapolate' if extrapolate else 'scale')} changes nothing for "
            "it.",
            subject=path,
        )
    grid = checked_grid(WAVELENGTHS if wavelengths is None else wavelengths)
    viewing, note = viewing_of(colours, scale, reference_illuminant, reference_observer)
    values, method = _spectra(colours, relative_xyz(colours, viewing, scale), viewing, grid)
    warn(
        "colour-only",
        f"{path} holds only colours ({viewing}), so plausible spectra of those colours stand in. Colours under "
        f"{viewing} and profiles are sound; spectra, and colours under another light, are not measurements.",
        subject=path,
    )
    notes = (*colours.notes, *note, method)
    return Spectra(
        values, grid, colours.ids, colours.names, colours.source, notes, orientation=orientation or "", colour_only=True
    )


def _spectra(colours: Colours, relative: Floats, viewing: Viewing, grid: Floats) -> tuple[Floats, str]:
    """The plausible spectra, and a note of where they came from."""
    from specrec.inputs.plausible import plausible_spectra

    if grid[0] > _NEEDED_NM[0] or grid[-1] < _NEEDED_NM[1]:
        raise SpecrecError(
            f"{colours.source} holds only colours, which {span(grid)} is too narrow to give. Use 400-700 nm, or "
            "measure the chart's spectra."
        )
    values, is_classic = plausible_spectra(relative, viewing, grid)
    if impossible := [name for name, row in zip(colours.ids, values, strict=True) if np.isnan(row[0])]:
        raise SpecrecError(
            f"{colours.source}: no surface has the colour of {listing(impossible)} under {viewing}. "
            "Check those values, and that they are CIELAB or XYZ."
        )
    like = "the published average of the ColorChecker Classic" if is_classic else "the 99 surfaces of CIE 224"
    return values, f"{colours.source}: each spectrum has exactly its colour, and is otherwise most like {like}."
