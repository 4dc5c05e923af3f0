"""Which objects an earlier run has finished, and what "the same" means for that.

Each has a record in the user's cache folder, with its result as a pickle. A pickle can run code, so none is ever read
from beside the outputs, which others may write to. A record that is missing or damaged only costs the work again.
"""

from __future__ import annotations

import functools
import gzip
import hashlib
import os
import pickle
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import specrec
from specrec.colorimetry.cache import cache_folder
from specrec.errors import SpecrecError, silenced
from specrec.findings import Finding
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import write_all
from specrec.imaging import Captures
from specrec.imaging.frames.in_memory import FrameArray
from specrec.inputs.loading import open_reference
from specrec.spelling import reader
from specrec.workflows.apply.request import Request

Stamp = tuple[int, int, int] | None


@dataclass(frozen=True)
class Proof:
    """What a result was made from, and the state in which it left its files."""

    inputs: str
    outputs: Mapping[Path, Stamp]

    @classmethod
    def of(cls, inputs: str, outputs: Iterable[Path]) -> Proof:
        return cls(inputs, {path: _stamp(path) for path in outputs})


@dataclass(frozen=True)
class Record:
    """A finished object. Its `result` is packed."""

    proof: Proof
    result: bytes

    @classmethod
    def load(cls, place: Path) -> Record | None:
        with suppress(Exception):  # A damaged pickle may raise anything.
            record: Record = pickle.loads(gzip.decompress(place.read_bytes()))
            return record
        return None

    def save(self, place: Path) -> None:
        with suppress(OSError, SpecrecError):
            place.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_all({place: gzip.compress(pickle.dumps(self), compresslevel=1)})


def place_of(name: str, outputs: Sequence[Path]) -> Path | None:
    """Where an object's record is kept. One that goes into no file has none."""
    if outputs:
        with suppress(RuntimeError):  # There is no home folder.
            return cache_folder() / "finished" / digest([name, [str(path.absolute()) for path in outputs]])
    return None


def settings_digest(request: Request, warnings: Sequence[Finding]) -> str:
    """Of all that the objects of a run share. `warnings` are those of the whole run, which go into every file."""
    # Every option counts unless it is cleared here. Each object has its own spots, and the anchors count as opened.
    options = replace(request.options, jobs=None, progress=None, spots=None, spot_reference=None, anchor_source=None)
    named_files = [Path(value) for value in vars(options).values() if isinstance(value, str) and os.path.isfile(value)]  # noqa: PTH113
    # A file may lead to others, as a header does to its data, so what was read from it counts too.
    read: list[Any] = [request.regions, request.products.viewing, request.lighting.anchor_source]
    with silenced(), suppress(SpecrecError):  # The objects report any fault in these.
        read.append(None if options.chart is None else read_chart(options.chart))
        read.append(None if options.reference is None else open_reference(options.reference, request.model.wavelengths))
    outputs = {name: str(path) for name, path in request.asked.items()}
    model = [request.model_sha256, request.model.notes]
    return digest([_software(), reader.get().name, model, options, named_files, read, outputs, warnings])


def digest(value: Any) -> str:
    """Of a value's content, in which a `Path` stands for its name and its file's bytes."""
    return hashlib.sha256(ascii(_content(value)).encode()).hexdigest()


def _content(value: Any) -> Any:
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value), _file_digest(Path(value))
    if isinstance(value, FrameArray):
        return value.name, value.digest
    if is_dataclass(value):
        parts = {one.name: getattr(value, one.name) for one in fields(value)}
        if isinstance(value, Captures):  # Its lights name only one of the two files of an ENVI cube.
            parts["others"] = sorted(set(value.files).difference(*(light.files for light in value.lights)))
        return type(value).__name__, _content(parts)
    if isinstance(value, Mapping):
        return [(_content(key), _content(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [_content(item) for item in value]
    import joblib

    return joblib.hash(value, "sha1")


def _file_digest(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _stamp(path: Path) -> Stamp:
    """Cubes are too large to read again. Any write moves a file's time of change, and no tool sets that back."""
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


@functools.cache
def _software() -> list[str | None]:
    """The code counts, since it changes between releases under one version. NumPy's pickles depend on its own."""
    files = Path(specrec.__file__).parent.rglob("*.*")
    code = sorted(path for path in files if "__pycache__" not in path.parts)
    return [specrec.__version__, np.__version__, *map(_file_digest, code)]
