"""Many objects in one run: what each is called, where its files go, and what came of them all."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from specrec.advice import NextStep
from specrec.display import WithFindings, optional_module
from specrec.errors import SpecrecError, listing, wrong_type
from specrec.findings import Finding, as_finding, as_json, distinct
from specrec.formats.disk.atomic import StrPath
from specrec.inputs.sources import Source
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.workflows.apply.result import Reconstruction

if TYPE_CHECKING:
    import pandas as pd

PLACEHOLDER = "{name}"
_EVERY = "Every source"


@dataclass(frozen=True, eq=False, repr=False)
class Batch(WithFindings):
    """What applying a model to many sources gave.

    Attributes
    ----------
    sources : dict of str to str
        Each one's path by its name, in the order given.
    results : dict of str to Reconstruction
        By name, for those that could be used.
    failures : dict of str to str
        By name, why each of the others gave nothing.
    spectra : Spectra or None
        The mean spectra of all the captures, if any were taken. An id is NAME, or NAME/REGION.
    files : tuple of Path
        All the outputs that were written.
    uncertainty : Spectra or None
        Half the width of the 95% band of `spectra`, with the same ids.
    general_warnings : tuple of Finding
        Those that concern the whole run, which each result holds too, and those of the sources that failed.
    sidecars : tuple of Path
        The .specrec.json files that were written beside `files`.
    skipped : tuple of str
        The names of those that an earlier run had finished. All the other attributes hold them as that run did.
    """

    sources: dict[str, str]
    results: dict[str, Reconstruction]
    failures: dict[str, str]
    spectra: Spectra | None
    files: tuple[Path, ...]
    uncertainty: Spectra | None = None
    general_warnings: tuple[str, ...] = ()
    sidecars: tuple[Path, ...] = ()
    skipped: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """The general ones, and those of all the results."""
        own = (text for result in self.results.values() for text in result.warnings)
        return tuple(dict.fromkeys((*self.general_warnings, *own)))

    @property
    def next_step(self) -> NextStep | None:
        """The one that most of the results name. Tables and captures take other options, so a mix gets none."""
        if len({result.size is None for result in self.results.values()}) > 1:
            return None
        steps = Counter(result.next_step for result in self.results.values() if result.next_step)
        return max(steps, key=steps.__getitem__, default=None)

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of all the results. What holds for each of several sources is said once."""
        general = [
            {note: _of_every_source(note, self.sources[name]) for note in result.notes}
            for name, result in self.results.items()
        ]
        counts = Counter(text for notes in general for note, text in notes.items() if text != _EVERY + note)
        said = (text if counts[text] == len(general) > 1 else note for one in general for note, text in one.items())
        return distinct(said)

    def to_dict(self) -> dict[str, Any]:
        """Give what `specrec apply --json` prints for many sources.

        Returns
        -------
        dict
            Plain JSON values.
        """
        objects = [
            {"name": name, "source": source, "error": self.failures.get(name)}
            | (self.results[name].to_dict() if name in self.results else {})
            for name, source in self.sources.items()
        ]
        return {
            "objects": objects,
            "failed": list(self.failures),
            "skipped": list(self.skipped),
            "files": [str(path) for path in self.files],
            "sidecars": [str(path) for path in self.sidecars],
            **as_json(self.findings),
            "next_step": self.next_step and self.next_step.to_dict(),
        }

    def to_pandas(self) -> pd.DataFrame:
        """Tabulate the spectra of all the sources.

        Returns
        -------
        pandas.DataFrame
            Indexed by the source's name and the id of the sample or region, with a column for each wavelength in nm.
        """
        tables = {name: result.to_pandas() for name, result in self.results.items() if result.spectra}
        if not tables:
            raise SpecrecError(
                f"No source gave a table of spectra. Give {option('regions')}, {option('region')} or {option('mean')}."
            )
        return optional_module("pandas").concat(tables, names=["source"])

    def _summary(self) -> dict[str, object]:
        return {
            "sources": f"{len(self.sources)} ({listing(self.sources, 4)})",
            "failed": listing(self.failures, 4) or None,
            "skipped as finished": len(self.skipped) or None,
            "mean spectra": self.spectra and len(self.spectra),
            "files": len(self.files) or None,
        }


def named_sources(sources: Sequence[StrPath] | Mapping[str, Source]) -> dict[str, Source]:
    """Sources by name, with each path as a `Path`."""
    if isinstance(sources, str | os.PathLike) or not isinstance(sources, Collection) or not len(sources):
        raise SpecrecError("There is no list of sources. Give one, such as ['rust', 'chalk'], or call `apply`.")
    if isinstance(sources, Mapping):
        return {str(name): Path(one) if isinstance(one, str | os.PathLike) else one for name, one in sources.items()}
    for one in sources:
        if not isinstance(one, str | os.PathLike):
            raise wrong_type("sources[…]", one, "paths, or name each source, as in {'rust': frames}")
    return dict(zip(names_of(sources), map(Path, sources), strict=True))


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


def joined_means(results: Mapping[str, Reconstruction]) -> tuple[Spectra | None, Spectra | None]:
    """One table of the captures' mean spectra and one of their uncertainty, where there are any."""
    ids: list[str] = []
    means = []
    widths = []
    for name, result in results.items():
        if result.size and result.spectra:
            ids += [f"{name}/{region}" if result.regions else name for region in result.spectra.ids]
            means.append(result.spectra)
            if result.spectra_uncertainty:
                widths.append(result.spectra_uncertainty)
    return _stacked(means, ids), _stacked(widths, ids)


def _stacked(tables: Sequence[Spectra], ids: Sequence[str]) -> Spectra | None:
    if not tables:
        return None
    values = np.vstack([table.values for table in tables])
    provenance = tuple(row for table in tables for row in table.provenance)
    return Spectra(values, tables[0].wavelengths, tuple(ids), source="means", provenance=provenance)


def _of_every_source(note: str, source: str) -> Finding:
    found = as_finding(note)
    return Finding(_EVERY + found.removeprefix(source), found.kind, found.level, options=found.options)
