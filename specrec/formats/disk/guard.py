"""The rule that no piece of work overwrites its own input, under whatever name, or any photograph.

Inside `guarded`, whatever reads a file says so with `protect`, and every write asks `check_outputs`. An output that is
announced early is refused as soon as the same file turns up as an input, and so before the long work.
"""

from __future__ import annotations

import hashlib
import os
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from specrec.errors import SpecrecError
from specrec.formats.disk.photographs import (
    FOLDER_PRODUCT,
    PRODUCT,
    is_photograph,
    is_product,
    is_unmarked_product,
    says as says,
)

StrPath = str | os.PathLike[str]
Identity = tuple[int, int] | str

held_folders: ContextVar[frozenset[str]] = ContextVar("specrec_folders", default=frozenset())
"""The real paths of the output folders that the work under way has to itself."""


@dataclass
class _Ledger:
    """The files of one piece of work, each under the name that it was first given."""

    inputs: dict[Identity, Path] = field(default_factory=dict)
    captures: dict[Identity, Path] = field(default_factory=dict)
    outputs: dict[Identity, Path] = field(default_factory=dict)
    announced: dict[Path, set[Identity]] = field(default_factory=dict)  # the keys of `outputs`, by name
    cube_bands: int | None = None

    def check(self, identity: Identity) -> None:
        if (output := self.outputs.get(identity)) is None:
            return
        for role, paths in (("an input", self.inputs), ("among the captures in a source folder", self.captures)):
            path = paths.get(identity)
            # A file that has since been replaced may have passed its number on to another.
            if path and _identity(path) == identity and (paths is self.inputs or not is_product(path)):
                alias = "" if path == output else f" (it is the same file as {path})"
                raise SpecrecError(
                    f"{output} is {role}{alias}, so it cannot be written. Give the output another name or folder."
                )


_ledger: ContextVar[_Ledger | None] = ContextVar("specrec_files", default=None)


@contextmanager
def guarded() -> Iterator[None]:
    """One piece of work on this thread, such as a command. It also serves as a decorator, and joins an outer one."""
    token = _ledger.set(_ledger.get() or _Ledger())
    try:
        yield
    finally:
        _ledger.reset(token)


def protect(*paths: StrPath | None) -> None:
    """Mark files as inputs of the work under way. A name that no file has is passed over."""
    if ledger := _ledger.get():
        _enter(ledger, ledger.inputs, paths)


def protect_captures(paths: Iterable[StrPath]) -> None:
    """`protect` for the images in a source folder, read or not. A picture that specrec left there may be replaced."""
    if ledger := _ledger.get():
        _enter(ledger, ledger.captures, paths)


def expect_cubes(bands: int) -> None:
    """The work under way makes cubes of so many bands. So it may replace the like of them from before release 0.3."""
    if ledger := _ledger.get():
        ledger.cube_bands = bands


def is_input(path: StrPath) -> bool:
    ledger = _ledger.get()
    return ledger is not None and _identity(path) in ledger.inputs


def check_outputs(outputs: Iterable[StrPath | None], inputs: Iterable[StrPath | None] = ()) -> None:
    """Announce outputs, and refuse one that is a folder, a device, an input, a photograph or another of them."""
    with guarded():
        protect(*inputs)
        ledger, seen = _ledger.get(), set()
        assert ledger
        for path in map(Path, filter(None, outputs)):
            identity = _identity(path)
            if role := "another output" if identity in seen else _unfit(path):
                raise SpecrecError(
                    f"{path} is {role}, so it cannot be written. Give the output a file name of its own."
                )
            seen.add(identity)
            ledger.outputs[identity] = path
            ledger.announced.setdefault(path, set()).add(identity)
            ledger.check(identity)
            if not (ledger.cube_bands and is_unmarked_product(path, ledger.cube_bands)):
                _refuse_photograph(path)


def refuse_earlier_input(path: StrPath, inputs: Mapping[str, str]) -> None:
    """Refuse to write a result over a file that it was made from, though the work that read the file is over.

    Args:
        inputs: the SHA-256 of each, by its role and its name as `Model.inputs` has them. The name finds a file that was
            edited since, and the digest one that is now reached by another path.
    """
    if not Path(path).is_file():
        return
    with Path(path).open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    for entry, known in inputs.items():
        role, _, name = entry.partition(" ")
        if digest == known or _identity(name) == _identity(path):
            raise SpecrecError(
                f"{path} is an input of this result (its {role} file {name}), so it cannot be written. "
                "Give the output another name or folder."
            )


def written(paths: Iterable[Path]) -> None:
    """These outputs are in place, and the same work may go on to read them."""
    if ledger := _ledger.get():
        for path in paths:
            for identity in ledger.announced.pop(path, ()):
                if ledger.outputs.get(identity) == path:
                    del ledger.outputs[identity]


def _refuse_photograph(path: Path) -> None:
    """A wildcard after an output's option makes the first photograph the output, and no longer an input."""
    real = Path(os.path.realpath(path))
    in_own_folder = any(map(real.is_relative_to, held_folders.get()))
    if is_photograph(real, FOLDER_PRODUCT if in_own_folder else PRODUCT):
        raise SpecrecError(
            f"{path} is a photograph or another image that is not a result of specrec, so it cannot be written. "
            "Give the output another name. If you typed a wildcard after the output's option, put that name before it."
        )


def _enter(ledger: _Ledger, entries: dict[Identity, Path], paths: Iterable[StrPath | None]) -> None:
    for path in filter(os.path.isfile, filter(None, paths)):
        identity = _identity(path)
        entries.setdefault(identity, Path(path))
        ledger.check(identity)


def _identity(path: StrPath) -> Identity:
    """What all the names of one file share: its number on its disk, or where there is none, its real path."""
    real = os.path.realpath(path)
    with suppress(OSError):
        status = Path(real).stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.normcase(real)


def _unfit(path: Path) -> str | None:
    for name in (path, Path(os.path.realpath(path))):
        with suppress(OSError):
            mode = name.stat().st_mode
            return None if stat.S_ISREG(mode) else "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
    return None
