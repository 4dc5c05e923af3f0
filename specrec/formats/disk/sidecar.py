"""NAME.specrec.json: the file beside a table or a .npy cube, which holds what those formats have no place for."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from specrec._version import __version__
from specrec.formats.disk.atomic import encoded

SUFFIX = ".specrec.json"
FORMAT = "specrec provenance"
FORMAT_VERSION = 1
CHECK_ROUNDING = 6e-4  # what a spreadsheet that keeps three decimals may change of a row's recorded values
_LONGEST_LINE = 300


def is_sidecar(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIX)


def sidecar_of(path: Path, taken: Collection[Path] = ()) -> Path:
    """Where a file's sidecar is, or is to be written. The same call serves both, so a reader finds what was written.

    For means.csv that is means.specrec.json. If that belongs to another file, such as means.txt, or is `taken` by
    another output, it is means.csv.specrec.json. A .npy file always takes the long name, and leaves the short one to a
    table. A symbolic link stands for the file that it leads to.
    """
    if path.is_symlink():
        path = Path(os.path.realpath(path))
    short = path.parent / (path.stem + SUFFIX)
    long = path.parent / (path.name + SUFFIX)
    if path.suffix.lower() == ".npy" or os.path.lexists(long) or short in taken or _is_anothers(short, path):
        return long
    return short


def sidecar_bytes(path: Path, content: Mapping[str, Any]) -> bytes:
    """The sidecar of the file at `path`."""
    heading = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software": f"specrec {__version__}",
        "file": Path(os.path.realpath(path)).name,
    }
    return encoded(_laid_out({**heading, **content}) + "\n")


def _laid_out(value: Any, indent: str = "") -> str:
    """JSON in which whatever is short, such as one row of the table, keeps to one line."""
    line = json.dumps(value, ensure_ascii=False, allow_nan=False)
    if len(line) <= _LONGEST_LINE or not isinstance(value, dict | list):
        return line
    inner = indent + " "
    if isinstance(value, list):
        items = [inner + _laid_out(item, inner) for item in value]
    else:
        items = [f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
    return f"{line[0]}\n" + ",\n".join(items) + f"\n{indent}{line[-1]}"


def _is_anothers(sidecar: Path, path: Path) -> bool:
    """Whether it is some other JSON file, or describes a file with the same stem and another suffix.

    The stem that it records is not compared, since a user may rename a table together with its sidecar.
    """
    with suppress(OSError, ValueError, RecursionError):  # Its reader reports a damaged one.
        if not sidecar.is_file():
            return False
        content = json.loads(sidecar.read_bytes())
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            return True
        owner = path.with_suffix(Path(str(content.get("file"))).suffix)
        return owner.exists() and not (path.exists() and owner.samefile(path))
    return False
