"""An output folder that one run has to itself, and that holds the results of one run."""

import errno
import glob
import hashlib
import itertools
import json
import os
import re
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from specrec.errors import SpecrecError, issue, warn
from specrec.findings import Finding, warning
from specrec.formats.disk.atomic import encoded, write_all
from specrec.formats.disk.guard import StrPath, check_outputs, guarded, held_folders, is_input

PAGE = "report.html"
"""A job's report. Its last line records the SHA-256 of each file that was written with it."""

_RECORD = re.compile(rb"<!-- Written with (\{[^\n]*\}) -->\s*\Z")


@contextmanager
def claimed(folder: StrPath | None, names: Collection[str] = ()) -> Iterator[None]:
    """`guarded` work that will write files of these names in a folder, and keeps other runs out of it meanwhile.

    The lock is the operating system's, so it ends with the process, however that ends. With no folder, nothing is held.
    """
    with guarded(), ExitStack() as stack:
        if folder is not None:
            path = Path(folder)
            stack.enter_context(_holding(path))
            check_outputs(path / name for name in names)
            if names and PAGE not in names and _record(path).keys() & names:
                raise SpecrecError(
                    f"{folder} holds the results of `specrec run`, and these would replace only some of them. "
                    "Choose another folder."
                )
            for name in names:
                for draft in path.glob(f".{glob.escape(name)}.{'[0-9a-f]' * 8}.partial"):  # of a run that was killed
                    draft.unlink(missing_ok=True)
        yield


def write_run(folder: Path, files: Mapping[StrPath, str | bytes], optional: Collection[str]) -> None:
    """Write a job's files, `PAGE` among them, and clear those of the `optional` names that only an earlier run wrote.

    Nothing is deleted unless the earlier page vouches for its every byte.
    """
    contents = {Path(path): encoded(text) for path, text in files.items()}
    digests = {path.name: _digest(content) for path, content in contents.items() if path.name != PAGE}
    contents[folder / PAGE] += f"\n<!-- Written with {json.dumps(digests)} -->\n".encode()
    left = leftovers(folder, contents, optional)
    write_all(dict(contents.items()), removing=left.removed)
    for path, new_name in left.renamed.items():
        path.rename(new_name)
    issue(left.warnings)


@dataclass(frozen=True)
class Leftovers:
    """What becomes of the files in a job's folder that this run does not write, and what is said of that."""

    removed: list[Path]
    renamed: dict[Path, Path]
    warnings: list[Finding]


def leftovers(folder: Path, written: Collection[StrPath], optional: Collection[str]) -> Leftovers:
    """What `write_run` will do. It touches nothing, so the page can hold these warnings before it is written."""
    paths = [Path(path) for path in written]
    earlier = _record(folder)
    had_run = all(path.exists() for path in paths if path.name not in optional)
    left = Leftovers([], {}, [])
    for path in (folder / name for name in optional):
        if path in paths or not path.is_file() or is_input(path):
            continue
        if earlier.get(path.name) == _digest(path.read_bytes()):
            left.removed.append(path)
            continue
        if path.name in earlier or (had_run and not earlier):  # It was edited, or its page keeps no record.
            names = (path.with_stem(f"{path.stem}-earlier{f'-{n}' * (n > 1)}") for n in itertools.count(1))
            kept = next(name for name in names if not os.path.lexists(name))
            left.renamed[path] = kept
            text = f"{path} is from an earlier run and does not belong to these results, so it is now {kept.name}."
        else:
            text = f"{path} was not written by this run, and does not belong to its results. Move it elsewhere."
        left.warnings.append(warning("stale-file", text, path))
    return left


def _record(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        if found := _RECORD.search((folder / PAGE).read_bytes()):
            return json.loads(found[1])
    return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def _holding(folder: Path) -> Iterator[None]:
    """Make the folder and lock it. If it is new and stays empty, it goes again."""
    real = os.path.realpath(folder)
    if real in held_folders.get():
        yield
        return
    new = [path for path in (Path(real), *Path(real).parents) if not path.exists()]
    try:
        Path(real).mkdir(parents=True, exist_ok=True)
        handle = _lock(Path(real))
    except BlockingIOError:
        raise SpecrecError(
            f"{folder} is in use by another run of specrec. Wait for that to end, or choose another folder."
        ) from None
    except OSError as error:
        cause = "it is a file" if error.errno == errno.EEXIST else error.strerror
        raise SpecrecError(f"Cannot write in {folder}: {cause}. Give a folder that can be written to.") from None
    token = held_folders.set(held_folders.get() | {real})
    try:
        yield
    finally:
        held_folders.reset(token)
        os.close(handle)
        for path in new:
            with suppress(OSError):
                path.rmdir()


def _lock(folder: Path) -> int:
    """An open file that holds the folder until it is closed. Raises `BlockingIOError` if another does."""
    if sys.platform == "win32":  # Windows cannot lock a folder, but deletes this file when its process ends.
        try:
            return os.open(folder / ".specrec-busy", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            raise BlockingIOError from None
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(handle)
        raise
    except OSError:
        warn(
            "no-folder-lock",
            f"The disk of {folder} has no locks, so a second run into it cannot be refused. Run one at a time.",
        )
    return handle
