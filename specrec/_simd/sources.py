"""All the source that can be compiled into a kernel, which is what its cache must be keyed on.

numba notices an edit to a kernel's own file, but not to the helpers and constants that it takes from other files. A
kernel can reach those only through its module's global names. So the files that count are those that the module
imports at its top level, and those that they import in turn.
"""

import ast
import functools
import hashlib
import threading
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_parsing = threading.Lock()  # Python 3.11.7 can raise a SystemError if two threads parse at once.


def source_digest(path: Path) -> str:
    """A short hash of a module's `source_files`."""
    digest = hashlib.sha256()
    for file in sorted(source_files(path)):
        digest.update(_source(file))
    return digest.hexdigest()[:16]


def source_files(path: Path) -> set[Path]:
    """A module's file, and each of specrec's that it imports, directly or not."""
    files = {path}
    unread = [path]
    while unread:
        imported = _imported_files(unread.pop()) - files
        files |= imported
        unread.extend(imported)
    return files


@functools.cache
def _source(path: Path) -> bytes:
    """Read once, since a process goes on running the code that it imported, also after an upgrade."""
    return path.read_bytes()


@functools.cache
def _imported_files(path: Path) -> frozenset[Path]:
    names = []
    with _parsing:
        module = ast.parse(_source(path))
    for statement in module.body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            # What is imported from a package may be a module.
            names += [str(statement.module), *(f"{statement.module}.{alias.name}" for alias in statement.names)]
    files = []
    for name in names:
        package, *parts = name.split(".")
        if package == "specrec":
            place = _PACKAGE.joinpath(*parts)
            files += [place.with_suffix(".py"), place / "__init__.py"]
    return frozenset(file for file in files if file.is_file())
