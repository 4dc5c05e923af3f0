"""ENVI spectral libraries: a binary table with one spectrum a line, and a text header beside it."""

import re
from pathlib import Path

import numpy as np

from specrec.arrays import Floats
from specrec.envi_header import EnviHeader
from specrec.errors import SpecrecError, listing
from specrec.findings import assumption, warning
from specrec.formats.instruments import quantities
from specrec.formats.instruments.contents import Contents, Reading
from specrec.formats.instruments.headings import Label
from specrec.formats.text.decoding import decode, read_bytes

_MARK = re.compile(rb"(?:\xef\xbb\xbf)?\s*ENVI\s")
_DATA_SUFFIXES = (".sli", ".slb", ".lib", ".spl", "", ".dat", ".img")
_NM_PER_UNIT = {r"nm|nanomet\w+": 1, r"[uµμ]m|microns?|micromet\w+": 1000}
_SHORTEST_NM = 100  # With no unit, wavelengths that start below this are in micrometres.
_LARGEST = 1e30  # Past this a value is a mark for "none", such as the USGS's -1.23e34.
_COLOUR_NM = (400, 700)
_SMALL_GAP_NM = 5


def library_header(path: Path) -> Path | None:
    """The header of the library that a file is either half of, or None if it is no part of one."""
    if path.suffix.lower() == ".hdr":
        candidates = [path]
    elif path.suffix.lower() in _DATA_SUFFIXES:
        candidates = [path.with_name(name + end) for name in (path.name, path.stem) for end in (".hdr", ".HDR")]
    else:
        return None
    return next((one for one in candidates if one.is_file() and _MARK.match(read_bytes(one))), None)


def library_contents(path: Path, header_path: Path) -> Contents:
    """Every spectrum, divided by the library's scale factor, without bad bands and ignored values."""
    text, decoding_notes = decode(read_bytes(header_path), str(header_path))
    header = EnviHeader(header_path, text)
    is_library = "spectral library" in " ".join(header.words("file type")).lower() or header.words("spectra names")
    if not is_library or header.whole("bands", 1) != 1:
        raise SpecrecError(f"{path} is an ENVI image, and not a spectral library. Save its spectra as a library.")
    notes = list(decoding_notes)
    values = _values(header, _data_beside(header_path) if path == header_path else path, notes)
    bands = _wavelengths(header, values.shape[1], notes)
    flags = header.numbers("bbl") or [1.0] * len(bands)
    if len(flags) != len(bands):
        raise header.error("bbl", f"a 0 or a 1 for each of its {len(bands)} samples")
    good = np.flatnonzero(flags)
    # Where two detectors overlap, a wavelength may come again or out of order.
    bands, first = np.unique(bands[good], return_index=True)
    readings = _readings(header, bands, values[:, good[first]], notes)
    scale = "fraction" if header.white() != 1 else None
    return Contents("an ENVI spectral library", readings, scale, tuple(notes))


def _data_beside(header: Path) -> Path:
    """The header of lib.sli is lib.hdr or lib.sli.hdr."""
    for suffix in (*_DATA_SUFFIXES, *map(str.upper, _DATA_SUFFIXES)):
        if (data := header.with_name(header.stem + suffix)).is_file():
            return data
    raise SpecrecError(f"{header} is only the header of a spectral library. Put its .sli file beside it.")


def _values(header: EnviHeader, data: Path, notes: list[str]) -> Floats:
    """Spectra × bands, NaN where there is no value. In a library ENVI's "samples" are the bands."""
    shape = (header.whole("lines"), header.whole("samples"))
    dtype = header.dtype()
    start = header.whole("header offset", 0)
    content = read_bytes(data)
    expected = start + shape[0] * shape[1] * dtype.itemsize
    if len(content) != expected or not all(shape):
        raise SpecrecError(
            f"{data} has {len(content):,} bytes, and {header.path.name} describes {expected:,}. "
            "Check that the file is whole and that the header is its own."
        )
    if not header.words("byte order") and dtype.itemsize > 1:
        said = f"{header.path} states no byte order, so it is read as 0 (little-endian)."
        notes.append(assumption("byte-order", said, header.path))
    stored = np.frombuffer(content, dtype, offset=start).reshape(shape)
    with np.errstate(all="ignore"):
        values = stored.astype(float)
        blank = ~(np.abs(values) < _LARGEST)
        for ignored in header.numbers("data ignore value"):
            blank |= np.isclose(values, ignored, rtol=np.finfo(np.float32).eps, atol=0)
    values[blank] = np.nan
    return values / header.white()


def _wavelengths(header: EnviHeader, count: int, notes: list[str]) -> Floats:
    """In nm."""
    bands = np.array(header.numbers("wavelength"))
    if len(bands) != count or not ((bands > 0) & (bands < _LARGEST)).all():
        raise header.error("wavelength", f"a wavelength for each of its {count} samples")
    unit = "".join(header.words("wavelength units")).lower()
    factor = next((factor for words, factor in _NM_PER_UNIT.items() if re.fullmatch(words, unit)), None)
    if factor is None and unit not in ("", "unknown", "<unspecified>"):
        raise header.error("wavelength units", "Nanometers or Micrometers")
    if factor is None:
        factor = 1000 if bands.min() < _SHORTEST_NM else 1
        said = f"{header.path} states no unit, so its wavelengths were taken for {'nm' if factor == 1 else 'µm'}."
        notes.append(assumption("wavelengths-assumed", said, header.path))
    return np.round(bands * factor, 3)  # Headers print single precision, as in 0.400000006.


def _readings(header: EnviHeader, bands: Floats, values: Floats, notes: list[str]) -> list[Reading]:
    """A library's spectra cannot be edited as a table's can, so those with no colour give way to the rest."""
    names = header.words("spectra names")
    if names and len(names) != len(values):
        raise header.error("spectra names", f"one name, with no comma in it, for each of its {len(values)} lines")
    names = names or [str(line) for line in range(1, len(values) + 1)]
    title = "".join(header.words("z plot titles")[1:2])
    quantity = quantities.headed(title) or quantities.mentioned(title)
    whole = tuple(bands.tolist())
    readings = []
    lacking = []
    for line, (name, spectrum) in enumerate(zip(names, values, strict=True), 1):
        filled = ~np.isnan(spectrum)
        if not filled.any() or _has_gap(bands, filled):
            lacking.append(name)
            continue
        own = whole if filled.all() else tuple(bands[filled].tolist())
        readings.append(Reading(Label(name, "", "", quantity=quantity), own, spectrum[filled], f"spectrum {line}"))
    lacks = f"values between {_COLOUR_NM[0]} and {_COLOUR_NM[1]} nm"
    if not readings:
        raise SpecrecError(f"{header.path}: every spectrum lacks {lacks}. Give a library of the visible range.")
    if lacking:
        said = f"{header.path}: {listing(lacking)} ({len(lacking)} of {len(names)}) lack {lacks}, and are left out."
        notes.append(warning("left-out", said, header.path))
    return readings


def _has_gap(bands: Floats, filled: np.ndarray) -> bool:
    """Whether a value that colour needs is missing, with no close neighbours on both sides."""
    missing = bands[~filled & (bands >= _COLOUR_NM[0]) & (bands <= _COLOUR_NM[1])]
    measured = np.concatenate([[-np.inf], bands[filled], [np.inf]])
    after = np.searchsorted(measured, missing)
    return bool((measured[after] - measured[after - 1] > _SMALL_GAP_NM).any())
