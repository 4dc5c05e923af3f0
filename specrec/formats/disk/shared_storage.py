"""Files that a cluster's workers read and write under the same names as whoever sent them the work."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from specrec.formats.disk.atomic import token_in


@dataclass(frozen=True)
class SharedStorage:
    """The client's view of its disks, for a worker to take on and to check.

    Attributes:
        folder: the client's working directory.
        tokens: a new file on each disk that is written to. A worker's own disk may have folders of the same names.
    """

    folder: Path
    tokens: tuple[Path, ...]

    @classmethod
    @contextmanager
    def offered(cls, outputs: Iterable[Path]) -> Iterator[SharedStorage]:
        """On the client, for as long as workers write these files."""
        existing = (next(filter(Path.is_dir, path.parents), Path()) for path in outputs)
        disks = {folder.stat().st_dev: folder for folder in existing if os.access(folder, os.W_OK)}
        with ExitStack() as stack:
            yield cls(Path.cwd(), tuple(stack.enter_context(token_in(folder)) for folder in disks.values()))

    @contextmanager
    def entered(self) -> Iterator[None]:
        """On a worker. Paths stay as they were typed, since messages and the outputs' headers quote them."""
        _working_folder.acquire(self.folder)
        try:
            yield
        finally:
            _working_folder.release()

    def unseen(self, inputs: Mapping[Path, int | None]) -> Path | None:
        """An output folder that is not the client's, or an input that has not the size which the client found."""
        folders = (token.parent for token in self.tokens if not token.exists())
        files = (path for path, size in inputs.items() if size_of(path) != size)
        return next(folders, None) or next(files, None)


def size_of(path: Path) -> int | None:
    with suppress(OSError):
        return path.stat().st_size
    return None


class _WorkingFolder:
    """The working directory belongs to the process. So a task that needs another waits, and the last restores it."""

    def __init__(self) -> None:
        self._free = threading.Condition()
        self._users = 0
        self._folder = Path()
        self._before = Path()

    def acquire(self, folder: Path) -> None:
        with self._free:
            self._free.wait_for(lambda: not self._users or self._folder == folder)
            if not self._users:
                self._before = Path.cwd()
                self._folder = folder
                with suppress(OSError):  # Absolute paths do without it, and `unseen` names any other.
                    os.chdir(folder)
            self._users += 1

    def release(self) -> None:
        with self._free:
            self._users -= 1
            if not self._users:
                self._free.notify_all()
                os.chdir(self._before)


_working_folder = _WorkingFolder()
