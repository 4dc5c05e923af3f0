"""Files of spectra: recognise the format, choose the samples, and bring them to one scale and grid."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats, repeated
from specrec.errors import SpecrecError, issue, keeps_warnings, listing, warn, wrong_type
from specrec.formats.disk.atomic import StrPath, encoded, write_all
from specrec.formats.disk.sidecar import sidecar_of
from specrec.formats.instruments.argyll import argyll_text
from specrec.formats.instruments.cgats import cgats_contents, cgats_text, is_cgats
from specrec.formats.instruments.contents import Contents, NoSpectraError, Reading, sample_ids
from specrec.formats.instruments.envi_library import library_contents, library_header
from specrec.formats.instruments.folder import folder_contents
from specrec.formats.instruments.jcamp import is_jcamp, jcamp_contents
from specrec.formats.instruments.provenance_file import provenance_bytes, with_provenance
from specrec.formats.instruments.qtx import is_qtx, qtx_contents
from specrec.formats.instruments.scale import SCALES, as_factor
from specrec.formats.instruments.selection import (
    CONDITIONS,
    SPECULAR_MODES,
    select_condition,
    select_emission,
    select_reflectance,
    select_specular,
)
from specrec.formats.instruments.spectra_json import is_json, json_contents
from specrec.formats.instruments.spectra_xml import is_xml, xml_contents
from specrec.formats.instruments.spotread import is_spotread, spotread_contents
from specrec.formats.instruments.tables.layout import table_contents
from specrec.formats.instruments.xrite import is_xrite, xrite_contents
from specrec.formats.text.csv_text import csv_text, number_text
from specrec.formats.text.damage import warn_if_cut
from specrec.formats.text.decoding import check_path, decode, read_bytes
from specrec.formats.text.delimited import split_text
from specrec.formats.text.sheet import Sheet
from specrec.formats.text.workbook import is_workbook, read_first_table
from specrec.labels import is_labelled
from specrec.matching.orientations import ORIENTATIONS
from specrec.resampling import checked_grid, resample, span
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.spelling import option

_TEXT_FORMATS = (
    (is_xml, xml_contents),
    (is_json, json_contents),
    (is_cgats, cgats_contents),
    (is_xrite, xrite_contents),
    (is_jcamp, jcamp_contents),
    (is_qtx, qtx_contents),
    (is_spotread, spotread_contents),
)
_DELETED = -1e30  # Below this a value is a mark for "none", such as the USGS library's -1.23e34.
_SMALL_GAP_NM = 5  # CIE 15 takes colour at this step, so a gap no wider loses nothing.
_FEW_BANDS = 8  # A sheet with fewer gives way to one with more: it may be colour values that look like wavelengths.


@keeps_warnings
def read_spectra(
    path: StrPath,
    *,
    wavelengths: ArrayLike | None = WAVELENGTHS,
    scale: str | None = None,
    extrapolate: bool = False,
    specular: str | None = None,
    condition: str | None = None,
    file_wavelengths: ArrayLike | None = None,
    orientation: str | None = None,
) -> Spectra:
    r"""Read reflectance from an instrument's export, a table or a workbook.

    The format is known by the file's content. A file that says it holds anything but reflectance is refused.
    What `apply` wrote beside a table, in NAME.specrec.json, is read with it as the `provenance` of its rows.

    Parameters
    ----------
    path : str or path-like
        A file, or a folder with a file for each sample.
    wavelengths : array_like of shape (N,) or None, default 400-700 nm by 10
        The wanted wavelengths in nm. None keeps the file's own.
    scale : {"percent", "fraction"}, optional
        Whether the file's values run to 100 or to 1. By default the file decides.
    extrapolate : bool, default False
        Repeat the end values where the file's range falls short. Otherwise such a file is refused.
    specular : {"included", "excluded"}, optional
        The specular mode to take from a file that holds both. By default it is "excluded".
    condition : {"M0", "M1", "M2", "M3"}, optional
        The ISO 13655 condition to take from a file that holds several. By default it is the file's first.
    file_wavelengths : array_like, optional
        The wavelengths in nm of a table that gives none.
    orientation : str, optional
        How the file's patches lie against the chart's, such as "turned" or "mirrored". Matching undoes that.

    Returns
    -------
    Spectra
        M × N reflectance as a 0-1 factor. Its `notes` say how the file was understood.

    Raises
    ------
    SpecrecError
        If the file holds no reflectance, is damaged, or leaves its scale in doubt.

    See Also
    --------
    read_reference : Also takes a chart's file that has only Lab or XYZ.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import specrec
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "tiles.csv")
    ...     _ = path.write_text("nm,slate\n400,12.5\n410,13\n420,14\n")
    ...     tiles = specrec.read_spectra(path, wavelengths=None)
    >>> tiles.ids, tiles.values.tolist()
    (('slate',), [[0.125, 0.13, 0.14]])
    """
    choices = (("scale", scale, SCALES), ("specular", specular, SPECULAR_MODES), ("condition", condition, CONDITIONS))
    for name, value, known in (*choices, ("orientation", orientation, tuple(ORIENTATIONS))):
        if value is not None and value not in known:
            raise SpecrecError(f"The {name} option {value!r} is not known. Give one of {listing(known)}.")
    grid = None if file_wavelengths is None else checked_grid(file_wavelengths).tolist()
    source, contents = str(path), _gathered(path, select_reflectance, grid)
    guesses = issue(contents.as_reflectance)
    readings, condition_notes = select_condition(contents.readings, condition, source)
    readings, specular_notes = select_specular(readings, specular, source)
    spectra = _on_one_grid(readings, source, wavelengths, extrapolate)
    values, scale_note = as_factor(spectra, scale, contents.scale, contents.says_percent)
    _warn_of_padding(spectra)
    spectra.warn_if_distrusted()
    notes = (
        _summary(contents, readings, source),
        *contents.notes,
        *guesses,
        *condition_notes,
        *specular_notes,
        scale_note,
    )
    return replace(spectra, values=values, notes=(*notes, *spectra.notes), orientation=orientation or "")


@keeps_warnings
def read_curves(path: StrPath) -> Spectra:
    """Read a camera's spectral sensitivities, or the spectra of lights.

    Parameters
    ----------
    path : str or path-like
        A file in any format that `read_spectra` takes, or a folder with a file for each curve.

    Returns
    -------
    Spectra
        M × N values in the file's own units, at the file's own wavelengths. The ids name the channels or the lights.
    """
    return _curves(path, _gathered(path, lambda contents, _: contents, None))


def read_emission(path: StrPath) -> Spectra:
    """`read_curves` for an illuminant, which refuses a file that says it holds a material's spectra."""
    return _curves(path, select_emission(_gathered(path, lambda contents, _: contents, None), str(path)))


def _curves(path: StrPath, contents: Contents) -> Spectra:
    curves = _on_one_grid(contents.readings, str(path), None, False)
    return replace(curves, notes=(*contents.notes, *curves.notes))


def spectra_text(spectra: Spectra) -> str:
    """The spectra table: `id,400,410,…`, one sample a row. Numbers read back exactly."""
    rows = ([name, *values] for name, values in zip(spectra.ids, spectra.values.tolist(), strict=True))
    return csv_text([["id", *map(number_text, spectra.wavelengths)], *rows])


def write_spectra(spectra: Spectra, path: StrPath) -> None:
    """Write spectra to a file, in the format that its name says.

    Their `provenance`, if they have any, goes beside it in NAME.specrec.json.

    Parameters
    ----------
    spectra : Spectra, pandas.DataFrame or xarray.DataArray
        M samples at N wavelengths. Reflectance is a 0-1 factor.
    path : str or path-like
        It ends in .csv for a table with one sample a row, in .txt or .cgats for CGATS, or in .ti3 or .cie for Argyll.
    """
    if not isinstance(spectra, Spectra):
        if not is_labelled(spectra):
            raise wrong_type("spectra", spectra, "Spectra, or a DataFrame labelled with wavelengths")
        spectra = Spectra(spectra)
    if spectra.colour_only:
        warn(
            "colour-only",
            f"{path}: these spectra were made from colours alone, but the file will read as if they were measured.",
            subject=path,
        )
    sidecar = sidecar_of(Path(path))
    files = table_files(spectra, Path(path), sidecar)
    # The sidecar of a table that this one replaces would only mislead.
    write_all(files, removing=[sidecar] if sidecar not in files and sidecar.is_file() else [])


def table_files(spectra: Spectra, path: Path, sidecar: Path) -> dict[StrPath, bytes]:
    """The content of a table, in the format that its name says, and that of its sidecar if it has provenance."""
    writers = {".csv": spectra_text, ".txt": cgats_text, ".cgats": cgats_text, ".ti3": argyll_text, ".cie": argyll_text}
    if not (writer := writers.get(path.suffix.lower())):
        raise SpecrecError(
            f"{path}: the format is not known from the name. "
            "End it in .csv, in .txt or .cgats for CGATS, or in .ti3 or .cie for Argyll."
        )
    table = encoded(writer(spectra))
    if not any(spectra.provenance):
        return {path: table}
    return {path: table, sidecar: provenance_bytes(spectra, path, table)}


_Choice = Callable[[Contents, str], Contents]


def _gathered(path: StrPath, choose: _Choice, grid: Sequence[float] | None) -> Contents:
    """What `choose` keeps of a file, or of a folder's files."""
    check_path(path)
    if Path(path).is_dir():
        contents = folder_contents(path, lambda file: _contents(file, choose, grid))
    else:
        contents = _contents(path, choose, grid)
    return replace(contents, notes=issue(contents.notes))


def _contents(path: StrPath, choose: _Choice, grid: Sequence[float] | None) -> Contents:
    def from_table(sheet: Sheet) -> Contents | None:
        found = table_contents(sheet, grid)
        return found and choose(found, sheet.source)

    if header := library_header(Path(path)):
        return choose(library_contents(Path(path), header), str(path))
    source, content = str(path), read_bytes(path)
    notes: tuple[str, ...] = ()
    if is_workbook(content):
        contents = read_first_table(content, source, from_table, lambda one: len(one.readings[0].values) >= _FEW_BANDS)
    else:
        text, notes = decode(content, source)
        if not text.strip():
            raise SpecrecError(f"{source} is empty. Export the measurements again.")
        warn_if_cut(text, source)
        reader = next((reader for recognises, reader in _TEXT_FORMATS if recognises(text)), None)
        contents = choose(reader(text, source), source) if reader else from_table(split_text(text, source))
    if not contents:
        raise NoSpectraError(
            f"{source} holds no spectra: no row or column of wavelengths was found. Give an instrument's export or a "
            "table with a header such as id,400,410,…,700; for values alone, state their grid with "
            f"{option('file-wavelengths')}."
        )
    return with_provenance(replace(contents, notes=(*notes, *contents.notes)), Path(path), content)


def _on_one_grid(readings: list[Reading], source: str, wavelengths: ArrayLike | None, extrapolate: bool) -> Spectra:
    """The readings at these wavelengths, or at those that they all share."""
    ids, notes = sample_ids(readings, source)
    bridged = list(map(_without_small_gaps, readings))
    if lost := [old.where for old, new in zip(readings, bridged, strict=True) if old is not new]:
        notes.append(f"{source}, {listing(lost, 3)}: blank values between close neighbours were passed over.")
    readings = bridged
    groups = _by_grid(readings, source, None if wavelengths is None else checked_grid(wavelengths), extrapolate)
    if wavelengths is None:
        wavelengths = sorted(set.intersection(*(set(grid) for grid in groups)))
        if not wavelengths:
            raise SpecrecError(f"{source}: its samples have no wavelength in common. Export them on one grid.")
    if len(groups) > 1:
        notes.append(f"{source}: the samples differ in range or step ({listing(map(_grid_text, groups), 4)}).")
    values = np.empty((len(readings), np.size(wavelengths)))
    for grid, members in groups.items():
        blanks = ", with blank cells" if len(grid) < len(readings[min(members)].wavelengths) else ""
        places = listing((readings[row].where for row in members), 3)
        where = f"{source} ({places}{blanks})" if len(groups) > 1 else source
        own = Spectra(np.array(list(members.values())), np.array(grid), source=where)
        moved = resample(own, wavelengths, extrapolate=extrapolate)
        values[list(members)] = moved.values
        notes += moved.notes
    names = tuple(reading.label.name for reading in readings)
    standards = tuple(reading.label.standard for reading in readings)
    if all(name.isdecimal() for name in ids) and (twice := repeated([name for name in names if name])):
        notes.append(f"{source}: more than one sample has the name {listing(twice)}, so their numbers are the ids.")
    names, standards = (labels if any(labels) else () for labels in (names, standards))
    provenance = tuple(reading.provenance for reading in readings)
    spectra = Spectra(values, moved.wavelengths, ids, names, source, tuple(notes), standards)
    return replace(spectra, provenance=provenance) if any(provenance) else spectra


def _without_small_gaps(reading: Reading) -> Reading:
    """A finely sampled reading without the blanks that leave no real gap, as Shimadzu's and the USGS's files have."""
    filled = reading.values > _DELETED
    if filled.all():
        return reading
    bands, places = np.array(reading.wavelengths), np.flatnonzero(filled)
    kept = np.ones(len(bands), bool)
    for before, after in pairwise(places):
        kept[before + 1 : after] = bands[after] - bands[before] > _SMALL_GAP_NM
    if kept.all():
        return reading
    return reading._replace(wavelengths=tuple(bands[kept].tolist()), values=reading.values[kept])


def _by_grid(
    readings: list[Reading], source: str, wanted: Floats | None, extrapolate: bool
) -> dict[tuple[float, ...], dict[int, Floats]]:
    """For each grid, its readings' values by row. Blanks at a reading's ends, or beyond what is wanted, shorten it."""
    groups: dict[tuple[float, ...], dict[int, Floats]] = defaultdict(dict)
    for row, reading in enumerate(readings):
        grid, values = reading.wavelengths, reading.values
        blank = ~(values > _DELETED)
        if blank.any():
            if wanted is not None:
                bands = np.array(grid)
                blank |= bands <= bands[blank & (bands < wanted[0])].max(initial=0)
                blank |= bands >= bands[blank & (bands > wanted[-1])].min(initial=np.inf)
            first, end = blank.argmin(), len(blank) - blank[::-1].argmin()
            if blank[first:end].any():
                raise _no_value(reading, grid[first + blank[first:end].argmax()], source)
            if wanted is not None and not extrapolate:
                if first and grid[first] > wanted[0] >= grid[0]:
                    raise _no_value(reading, grid[first - 1], source, at_end=True)
                if end < len(grid) and grid[end - 1] < wanted[-1] <= grid[-1]:
                    raise _no_value(reading, grid[end], source, at_end=True)
            grid, values = grid[first:end], values[first:end]
        groups[grid][row] = values
    return groups


def _no_value(reading: Reading, band: float, source: str, *, at_end: bool = False) -> SpecrecError:
    sample = f" for sample {reading.label.id}" if reading.label.id else ""
    other_way = f" Or give {option('extrapolate')} to repeat the nearest value." if at_end else ""
    return SpecrecError(
        f"{source}, {reading.where}: no value at {band:g} nm{sample}. Fill it in or remove the sample.{other_way}"
    )


def _summary(contents: Contents, readings: list[Reading], source: str) -> str:
    samples = f"{len(readings)} sample{'s' * (len(readings) > 1)}"
    return f"{source} was read as {contents.kind}: {samples}, {_grid_text(readings[0].wavelengths)}."


def _grid_text(grid: tuple[float, ...]) -> str:
    steps = np.diff(grid)
    even = steps.size and np.ptp(steps) < 1e-6
    return f"{span(np.array(grid))} " + (f"by {steps[0]:.3g}" if even else f"in {len(grid)} bands")


def _warn_of_padding(spectra: Spectra) -> None:
    measured = np.flatnonzero(spectra.values.any(axis=0))
    if measured.size and measured[-1] - measured[0] + 1 < len(spectra.wavelengths):
        warn(
            "padded-bands",
            f"{spectra.source}: every sample is 0 outside {span(spectra.wavelengths[measured])}, which is how "
            f"instruments fill bands that they do not measure. Keep {option('wavelengths')} within that range.",
            subject=spectra.source,
        )
