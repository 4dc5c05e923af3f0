"""Many objects in one run: what each is called, where its files go, and what came of them all."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from specrec.errors import SpecrecError
from specrec.formats.disk.atomic import StrPath
from specrec.spectra import Spectra
from specrec.workflows.apply.application import Reconstruction

PLACEHOLDER = "{name}"
_EVERY = "Every source"


@dataclass(frozen=True, eq=False)
class Batch:
    """What applying a model to many sources gave.

    Attributes:
        sources: each one's path by its name, in the order given.
        results, failures: by name, what it gave, or why it gave nothing.
        spectra: the mean spectra of all the captures, if any were taken. An id is NAME, or NAME/REGION.
        files: all that were written.
    """

    sources: dict[str, str]
    results: dict[str, Reconstruction]
    failures: dict[str, str]
    spectra: Spectra | None
    files: tuple[Path, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of all the results. What holds for each of several sources is said once."""
        general = [
            {note: _EVERY + note.removeprefix(self.sources[name]) for note in result.notes}
            for name, result in self.results.items()
        ]
        counts = Counter(text for notes in general for note, text in notes.items() if text != _EVERY + note)
        said = (text if counts[text] == len(general) > 1 else note for one in general for note, text in one.items())
        return tuple(dict.fromkeys(said))

    def to_dict(self) -> dict[str, Any]:
        """What `specrec apply --json` prints for many sources."""
        objects = [
            {"name": name, "source": source, "error": self.failures.get(name)}
            | (self.results[name].to_dict() if name in self.results else {})
            for name, source in self.sources.items()
        ]
        return {"objects": objects, "failed": list(self.failures), "files": [str(path) for path in self.files]}


def names_of(sources: Sequence[StrPath]) -> list[str]:
    """Each folder's name or table's stem. Those that share one, in any case, get their parents' names before it."""
    paths = [Path(os.path.normpath(Path(source).absolute())) for source in sources]
    if len(set(paths)) < len(paths):
        twice = next(source for source, path in zip(sources, paths, strict=True) if paths.count(path) > 1)
        raise SpecrecError(f"{twice} is among the sources twice. Give each once.")
    parts = [(*path.parts[1:-1], path.stem if path.is_file() else path.name) for path in paths]
    depths = [1] * len(paths)
    for _ in range(max(map(len, parts))):
        names = ["-".join(words[-depth:]) for words, depth in zip(parts, depths, strict=True)]
        counts = Counter(name.casefold() for name in names)
        if len(counts) == len(names):
            return names
        depths = [depth + (counts[name.casefold()] > 1) for depth, name in zip(depths, names, strict=True)]
    alike = [str(source) for source, name in zip(sources, names, strict=True) if counts[name.casefold()] > 1]
    raise SpecrecError(f"{alike[0]} and {alike[1]} would give their outputs one name. Rename one of them.")


def path_for(name: str, path: Path) -> Path:
    """An object's own output: its name goes in place of `PLACEHOLDER`, or else after the stem."""
    if PLACEHOLDER in str(path):
        return Path(str(path).replace(PLACEHOLDER, name))
    return path.with_name(f"{path.stem}-{name}{path.suffix}")


def joined_means(results: Mapping[str, Reconstruction]) -> Spectra | None:
    """One table of the captures' mean spectra."""
    means = {name: result.spectra for name, result in results.items() if result.size and result.spectra}
    if not means:
        return None
    ids = [f"{name}/{region}" if results[name].regions else name for name, one in means.items() for region in one.ids]
    tables = list(means.values())
    return Spectra(np.vstack([one.values for one in tables]), tables[0].wavelengths, tuple(ids), source="means")
