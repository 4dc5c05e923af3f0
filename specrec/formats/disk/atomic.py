"""Outputs that appear whole or not at all."""

import os
import re
import shutil
import threading
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from specrec.errors import SpecrecError
from specrec.formats.disk.guard import StrPath as StrPath, check_outputs as check_outputs, written

_NAME_LENGTH = 100  # of the part of a temporary name that is its target's
_unfinished: set[Path] = set()
_renaming = threading.Lock()
_mark = ContextVar("specrec_draft_mark", default="")
# Python keeps a byte that is not UTF-8, as in the name of an old folder, as a surrogate, which cannot be written.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(0x80, 0x100)}


@contextmanager
def replacing_all(
    *targets: StrPath, removing: Sequence[Path] = (), optional: Collection[Path] = ()
) -> Iterator[list[Path]]:
    """Give a temporary path beside each target, and rename them all into place only once all are written.

    Missing folders are made, and the files in `removing` go as the new ones come. If anything fails, the temporary
    files are removed and the others stay as they were. A target that is an input or a photograph is refused. A symbolic
    link stays, and the file that it leads to is written. A file that is replaced keeps its mode. An `optional` target
    may be left unwritten, and then any earlier file of its name goes too.
    """
    named = [Path(target) for target in targets]
    check_outputs([*named, *removing])
    paths = [Path(os.path.realpath(path)) if path.is_symlink() else path for path in named]
    drafts = [_beside(path, "partial") for path in paths]
    _unfinished.update(drafts)
    try:
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
        yield drafts
        made, unwanted = {}, list(removing)
        for name, path, draft in zip(named, paths, drafts, strict=True):
            if name in optional and not draft.exists():
                unwanted.append(name)
            else:
                _keep_rights(path, draft)
                made[draft] = path
        with _renaming:
            _put_in_place(list(made), list(made.values()), unwanted)
    except OSError as error:
        raise SpecrecError(
            f"Cannot write {', '.join(map(str, named))}: {error.strerror or error}. "
            "Free some space, or choose a place that can be written to."
        ) from error
    finally:
        _remove(drafts)
        _unfinished.difference_update(drafts)
    written([*named, *removing])


@contextmanager
def replacing(target: StrPath) -> Iterator[Path]:
    """`replacing_all` for one file."""
    with replacing_all(target) as (draft,):
        yield draft


def write_text(target: StrPath, text: str) -> None:
    """Write UTF-8 text, with its line ends as they are."""
    write_all({target: text})


def write_all(contents: Mapping[StrPath, str | bytes], removing: Sequence[Path] = ()) -> None:
    """Write several files, so that a failure in one leaves them all as they were."""
    with replacing_all(*contents, removing=removing) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(encoded(content))


def legible(text: str) -> str:
    """Text in which any bytes that were not UTF-8 are read as Windows-1252, which includes the letters of Latin-1."""
    try:
        text.encode()
    except UnicodeEncodeError:
        return text.translate(_STRAY_BYTES).encode(errors="replace").decode()
    return text


def encoded(content: str | bytes) -> bytes:
    """Text as valid UTF-8, whatever names of files it holds."""
    return legible(content).encode() if isinstance(content, str) else content


def discard_unfinished() -> None:
    """Remove the temporary files of every write under way, for a program that is about to be stopped."""
    with _renaming:
        _remove(list(_unfinished))


@contextmanager
def marking_drafts(mark: str) -> Iterator[None]:
    """Put a word in the names of the temporary files, by which `discard_marked` finds those of a killed writer."""
    token = _mark.set(mark)
    try:
        yield
    finally:
        _mark.reset(token)


def discard_marked(targets: Iterable[Path], mark: str) -> None:
    """Remove the temporary files of these targets that bear a mark. A writer that still lives then fails."""
    pattern = re.compile(rf"\.(.*)\.{mark}[0-9a-f]{{8}}\.(partial|earlier)", re.DOTALL)
    wanted: dict[Path, set[str]] = {}
    for path in (Path(os.path.realpath(target)) for target in targets):
        wanted.setdefault(path.parent, set()).add(path.name[:_NAME_LENGTH])
    for folder, names in wanted.items():
        with suppress(OSError):
            found = filter(None, map(pattern.fullmatch, os.listdir(folder)))  # noqa: PTH208 (thousands of names)
            _remove([folder / draft[0] for draft in found if draft[1] in names])


@contextmanager
def token_in(folder: Path) -> Iterator[Path]:
    """An empty file with a new name, for a while. Whoever finds it sees this very folder."""
    path = _beside(folder / "specrec", "token")
    _unfinished.add(path)
    try:
        try:
            path.touch()
        except OSError as error:
            raise SpecrecError(
                f"Cannot write in {folder}: {error.strerror}. Give a folder that can be written to."
            ) from None
        yield path
    finally:
        _remove([path])
        _unfinished.discard(path)


def _put_in_place(drafts: list[Path], paths: list[Path], removing: Sequence[Path]) -> None:
    """All the old files go aside, last first, before a new one comes, so even a kill never leaves the two mixed."""
    if len(paths) == 1 and not removing:
        drafts[0].replace(paths[0])
        return
    for draft in drafts:
        draft.stat()
    earlier: dict[Path, Path] = {}
    placed = []
    try:
        for path in filter(Path.exists, [*reversed(paths), *removing]):
            earlier[path] = path.replace(_beside(path, "earlier"))
        for draft, path in zip(drafts, paths, strict=True):
            if path.exists():  # on a disk that ignores case or accents
                raise SpecrecError(f"{path} is another output on this disk. Give each output a file name of its own.")
            placed.append(draft.replace(path))
    except BaseException:
        _remove(placed)
        for path, kept in reversed(earlier.items()):
            kept.replace(path)
        raise
    _remove(list(earlier.values()))


def _keep_rights(path: Path, draft: Path) -> None:
    """Give a draft the group and the mode of the file that it replaces, as far as the disk and the user's rights go."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, path.stat().st_gid)
    with suppress(OSError):
        shutil.copymode(path, draft)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name[:_NAME_LENGTH]}.{_mark.get()}{uuid.uuid4().hex[:8]}.{suffix}")


def _remove(paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
