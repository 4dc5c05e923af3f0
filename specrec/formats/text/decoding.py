"""The one place where a file's bytes become text."""

import math
import os
import re
from pathlib import Path

from specrec.errors import SpecrecError, issue, wrong_type
from specrec.findings import assumption, warning
from specrec.formats.disk.atomic import StrPath
from specrec.formats.disk.guard import protect
from specrec.formats.text.damage import without_padding

MAX_BYTES = 200_000_000
"""The largest table that is read."""

# Latin-1 takes any bytes, so that a Japanese instrument's numbers are read although its remarks cannot be.
_CODE_PAGES = ("cp1252", "latin_1")
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", *_CODE_PAGES]
_GARBLED = re.compile(r"[^\0-\x7f]{3}")  # Western words hardly ever have three such letters in a row.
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


def read_text(path: StrPath) -> tuple[str, tuple[str, ...]]:
    """A file's text as it stands, with "\\n" for every line end, and notes on what was assumed about its encoding."""
    return _text(read_bytes(path), str(path))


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
    """The text of a table's bytes, without any padding, and notes on what was assumed."""
    text, notes = _text(content, source)
    text, padding_notes = without_padding(text, source)
    return text, (*issue(notes), *padding_notes)


def _text(content: bytes, source: str) -> tuple[str, tuple[str, ...]]:
    import charset_normalizer

    if kind := next((kind for mark, kind in _BINARY_FORMATS.items() if re.match(mark, content)), None):
        raise SpecrecError(f"{source} is {kind}, which is not read as a table. Export the data as text, such as CSV.")
    matches = charset_normalizer.from_bytes(
        content, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    # The library ranks its matches as prose, and so takes some UTF-8 tables for Windows-1252. A table is mostly ASCII.
    match = max(matches, key=lambda match: _ascii_share(str(match)))
    text = re.sub(r"\r+\n|\r", "\n", str(match).replace("\ufeff", ""))
    if match.encoding not in _CODE_PAGES:
        return text, ()
    finding = warning if _GARBLED.search(text) else assumption
    said = (
        f"{source} is not Unicode, and was read as Windows-1252. If its names look wrong, it has another encoding, "
        "such as a Korean or Japanese one: save it as UTF-8."
    )
    return text, (finding("text-encoding", said, source),)


def _ascii_share(text: str) -> float:
    return len(text.encode("ascii", "ignore").replace(b"\0", b"")) / max(len(text), 1)
