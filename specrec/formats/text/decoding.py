"""The one place where a file's bytes become text."""

import codecs
import os
import re
from pathlib import Path

from specrec.errors import SpecrecError, wrong_type
from specrec.formats.disk.atomic import StrPath, legible
from specrec.formats.disk.guard import protect

MAX_BYTES = 200_000_000
"""The largest table that is read."""

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 4096
_BINARY_FORMATS = {
    rb"MATLAB \d\.\d MAT-file": "a MATLAB .mat file",
    rb"\x89HDF": "an HDF5 file",
    rb"\x93NUMPY": "a NumPy .npy file",
    rb"PAR1\x15": "a Parquet file",
    rb"SQLite format 3": "an SQLite database",
    rb"\0\x01\0\0Standard (?:Jet|ACE)": "an Access database",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": "an image",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "a compressed file, such as R's .rda",
    rb"(?:ASD|as[2-9d])[^\n]{0,160}\0\0": "a binary .asd file of an ASD spectrometer",
    rb"AVS8[0-9]": "a binary file of AvaSoft",
    rb"PEPE2D": "a binary .sp file of PerkinElmer",
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f]")


def read_text(path: StrPath) -> tuple[str, tuple[str, ...]]:
    """A file's text, with "\\n" for every line end, and notes on what had to be assumed about its encoding."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: StrPath) -> bytes:
    """The content of a file that exists and is no larger than a table may be."""
    protect(path)
    file = Path(path)
    try:
        if file.is_dir():
            raise SpecrecError(f"{path} is a folder. Give a file.")
        check_size(file.stat().st_size, str(path))
        with file.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)  # A pipe does not tell its size.
    except FileNotFoundError:
        raise SpecrecError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise SpecrecError(f"Cannot read {path}: {error.strerror or error}. Check the path and its rights.") from None
    check_size(len(content), str(path))
    return content


def check_path(path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise wrong_type("path", path, "the path of a file or a folder")


def check_size(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise SpecrecError(
            f"{what} is {size / 1e6:,.0f} MB, past the limit of {MAX_BYTES // 10**6} MB for a table. "
            "Split it, or keep only the samples that are needed."
        )


def refuse_dtd(xml: str, source: str) -> None:
    """A DTD can make XML expand without bound or read other files, and no instrument needs one."""
    if re.search("<!(?:DOCTYPE|ENTITY)", xml, re.IGNORECASE):
        raise SpecrecError(f"{source} is XML with a DTD (<!DOCTYPE …>), which is never read. Export it without one.")


def decode(content: bytes, source: str) -> tuple[str, tuple[str, ...]]:
    """`read_text` for bytes that are already at hand."""
    notes: tuple[str, ...] = ()
    if kind := next((kind for mark, kind in _BINARY_FORMATS.items() if re.match(mark, content)), None):
        raise SpecrecError(f"{source} is {kind}, which is not read as a table. Export the data as text, such as CSV.")
    wide = _wide_encoding(content)
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise SpecrecError(f"{source} is damaged {wide.upper()} text. Save it again as UTF-8.") from None
        # Only the bytes that are not UTF-8 are read as Windows-1252, so that one does not garble the other names.
        text = legible(content.decode(errors="surrogateescape"))
        line = len(content[: error.start + 1].splitlines())
        notes = (
            f"{source} is not UTF-8 (see line {line}) and was read as Windows-1252. "
            "If names look wrong, save it as UTF-8.",
        )
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")  # Padding and DOS's end-of-file mark.
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        sample = text[: 16 * _SAMPLE_BYTES]
        if 100 * len(_CONTROL.findall(sample)) > len(sample):
            raise SpecrecError(f"{source} is a binary file: line {line} has a NUL byte. Export the data as text.")
        # Programs pad a comment of fixed length so. A space keeps whatever stands on either side apart.
        text, notes = text.replace("\x00", " "), (*notes, f"{source}: NUL bytes (see line {line}) were read as spaces.")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text, notes


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from the zero half of each ASCII character."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
