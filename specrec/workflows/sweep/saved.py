"""A sweep's record, which holds what its tables leave out, and the reading of a sweep's folder."""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from specrec._version import __version__
from specrec.colorimetry import Viewing
from specrec.errors import SpecrecError, wrong_type
from specrec.estimators.methods import Method
from specrec.findings import Finding, as_finding
from specrec.formats.disk.atomic import StrPath, encoded
from specrec.formats.text.decoding import read_bytes
from specrec.formats.text.json_values import plain
from specrec.formats.text.viewing_json import read_viewing, viewing_content
from specrec.inputs.samples import Samples
from specrec.responses import Responses
from specrec.spectra import Spectra
from specrec.workflows.sweep.earlier_tables import read_tables
from specrec.workflows.sweep.result import Sweep
from specrec.workflows.sweep.subset_score import SubsetScore
from specrec.workflows.sweep.tables import JOURNAL, RECORD, SUBSETS

FORMAT = "specrec sweep"
FORMAT_VERSION = 1
_AS_THEY_ARE = ("folds", "seed", "test_overlap", "inputs", "basis")
_CURVES = ("camera", "light_spectra")
_REMEDY = "Run the sweep again, or delete this file to read the tables alone."


def read_sweep(folder: StrPath) -> Sweep:
    """Reload a saved sweep, to make its tables, plots and report again. No code in the folder is run.

    Parameters
    ----------
    folder : str or path-like
        Where `sweep_lights`, `Sweep.save` or a job wrote it.

    Returns
    -------
    Sweep
        With its scores, settings, notes and warnings. Its samples have no pictures or chart, and `as_read` and
        `correction` are None. Release 0.3 saved only two tables, which give the scores alone, with a warning.

    Examples
    --------
    >>> import tempfile, specrec
    >>> chart = specrec.simulation.stand_in_test()
    >>> responses = specrec.simulation.simulate_responses(chart, ["A", "D65"], noise=3e-4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = specrec.sweep_lights(responses, chart, methods=["pinv"], output=folder)
    ...     specrec.read_sweep(folder).recommended.lights
    ('A', 'D65')
    """
    if not isinstance(folder, str | os.PathLike):
        raise wrong_type("folder", folder, "the path of a sweep's folder")
    if not Path(folder).is_dir():
        raise SpecrecError(f"{folder} is not a folder. Give the folder that `specrec sweep` or `specrec run` wrote.")
    if Path(folder, RECORD).exists():
        return _read_record(Path(folder, RECORD))
    if Path(folder, SUBSETS).exists():
        return read_tables(Path(folder))
    if Path(folder, JOURNAL).exists():
        raise SpecrecError(f"The sweep in {folder} has not ended. Run the same command again to resume it.")
    raise SpecrecError(f"{folder} has no {SUBSETS}. Give the folder that `specrec sweep` or `specrec run` wrote.")


def record_text(sweep: Sweep, subsets_table: str) -> str:
    """The content of the record. It vouches for itself, and for the subsets.csv that it is written with."""
    priors = [method.prior for method in sweep.settings.values() if method.prior is not None]
    scores = {(one.method, one.lights): one for one in (*sweep.subsets, *sweep.ranking)}
    numbers = {key: number for number, key in enumerate(scores)}
    content = {
        **{name: getattr(sweep, name) for name in _AS_THEY_ARE},
        "viewing": viewing_content(sweep.viewing),
        "warnings": _findings_content(sweep.warnings),
        "settings": {name: _settings_content(method) for name, method in sweep.settings.items()},
        "prior": _spectra_content(priors[0]) if priors else None,  # The methods share it, and it may be large.
        "samples": _samples_content(sweep.samples),
        "test_samples": sweep.test_samples and _samples_content(sweep.test_samples),
        "scores": [one._to_dict() for one in scores.values()],
        "subsets": [numbers[one.method, one.lights] for one in sweep.subsets],
        "ranking": [numbers[one.method, one.lights] for one in sweep.ranking],
        "fold_lights": sweep.fold_lights,
        "convergence": plain(sweep.convergence),
        "patch_errors": [[*key, errors.tolist()] for key, errors in (sweep.patch_errors or {}).items()],
    }
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software": f"specrec {__version__}",
        "subsets_sha256": _table_digest(encoded(subsets_table)),
        "sweep_sha256": _digest(content),
        "sweep": content,
    }
    return json.dumps(record, default=np.generic.item) + "\n"


def _read_record(path: Path) -> Sweep:
    stored = read_bytes(path)
    try:
        record = json.loads(stored)
    except (ValueError, RecursionError) as error:
        raise SpecrecError(f"{path} is damaged: it is not whole JSON ({error}). {_REMEDY}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise SpecrecError(f"{path} is JSON, but not a saved sweep. {_REMEDY}")
    if (version := record.get("format_version")) != FORMAT_VERSION:
        raise SpecrecError(
            f"{path} has format_version {version!r}, and this specrec reads up to {FORMAT_VERSION}. Upgrade specrec."
        )
    if record.get("sweep_sha256") != _digest(record.get("sweep")):
        raise SpecrecError(f"{path} is damaged: its content has changed since it was written. {_REMEDY}")
    table = path.with_name(SUBSETS)
    if table.exists() and _table_digest(read_bytes(table)) != record.get("subsets_sha256"):
        raise SpecrecError(
            f"{table} was edited, or is from another sweep than {path.name}. Move away the one that should not be read."
        )
    return _sweep(record["sweep"])


def _sweep(content: dict[str, Any]) -> Sweep:
    scores = [SubsetScore._from_dict(entry) for entry in content["scores"]]
    prior = content["prior"] and Spectra(**content["prior"])
    return Sweep(
        subsets=tuple(scores[number] for number in content["subsets"]),
        ranking=tuple(scores[number] for number in content["ranking"]),
        viewing=read_viewing(content["viewing"]),
        samples=_samples(content["samples"]),
        test_samples=content["test_samples"] and _samples(content["test_samples"]),
        settings={name: _method(name, settings, prior) for name, settings in content["settings"].items()},
        convergence={name: np.array(curve) for name, curve in content["convergence"].items()},
        warnings=tuple(map(Finding.from_dict, content["warnings"])),
        fold_lights=tuple(map(tuple, content["fold_lights"])),
        patch_errors={(size, method): np.array(errors) for size, method, errors in content["patch_errors"]} or None,
        **{name: content[name] for name in _AS_THEY_ARE},
    )


def _settings_content(method: Method) -> dict[str, Any]:
    curves = {key: _spectra_content(value) for key in _CURVES if (value := getattr(method, key))}
    content = method.settings | curves
    if method.illuminants:
        content["illuminants"] = [viewing_content(Viewing(name)) for name in method.illuminants]
    return content | {"prior": method.prior is not None}


def _method(name: str, content: dict[str, Any], prior: Spectra | None) -> Method:
    settings = dict(content)
    settings |= {key: Spectra(**content[key]) for key in _CURVES if key in content}
    settings["prior"] = prior if content["prior"] else None
    if "illuminants" in content:
        settings["illuminants"] = tuple(read_viewing(entry).illuminant for entry in content["illuminants"])
    return Method(name, **settings)


def _samples_content(samples: Samples) -> dict[str, Any]:
    responses = samples.responses
    return {
        "responses": {name: plain(getattr(responses, name)) for name in ("values", "channels", "ids", "source")},
        "reference": _spectra_content(samples.reference),
        "notes": _findings_content(samples.notes),
        "left_out": samples.left_out,
    }


def _samples(content: dict[str, Any]) -> Samples:
    responses = Responses(**content["responses"], notes=tuple(map(Finding.from_dict, content["notes"])))
    return Samples(responses, Spectra(**content["reference"]), left_out=content["left_out"])


def _spectra_content(spectra: Spectra) -> dict[str, Any]:
    return {name: plain(getattr(spectra, name)) for name in ("values", "wavelengths", "ids", "source", "colour_only")}


def _findings_content(findings: tuple[str, ...]) -> list[dict[str, Any]]:
    return [as_finding(text).to_dict() for text in findings]


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=np.generic.item).encode()).hexdigest()


def _table_digest(table: bytes) -> str:
    """Version control may change a table's line ends."""
    return hashlib.sha256(table.replace(b"\r\n", b"\n")).hexdigest()
