"""A sweep from subsets.csv and summary.csv alone, which is all that release 0.3 saved."""

from __future__ import annotations

import csv
import io
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from specrec.advice import NextStep
from specrec.errors import SpecrecError, issue
from specrec.estimators.methods import method_name
from specrec.findings import warning
from specrec.formats.text.csv_text import unescaped
from specrec.formats.text.decoding import read_bytes
from specrec.formats.text.viewing_json import read_viewing
from specrec.workflows.sweep.plan import Lights
from specrec.workflows.sweep.result import Sweep
from specrec.workflows.sweep.subset_score import SubsetScore, Summary
from specrec.workflows.sweep.tables import RECORD, STATISTICS, SUBSETS, SUMMARY

Row = dict[str, str]


@dataclass(frozen=True, eq=False, repr=False)
class SweepFromTables(Sweep):
    """Its `samples`, `folds` and `seed` are None. `picked` holds summary.csv's chosen lights, by size and method."""

    picked: dict[tuple[int, str], Lights] = field(default_factory=dict)

    @property
    def lights(self) -> Lights:
        return tuple(dict.fromkeys(light for subset in self.subsets for light in subset.lights))

    @property
    def notes(self) -> tuple[str, ...]:
        return ()

    @property
    def next_step(self) -> NextStep | None:  # type: ignore[override]
        return super().next_step if self.ranking else None

    def _chosen(self, size: int, method: str) -> Lights:
        return self.picked[size, method]

    def _record(self, texts: dict[str, str]) -> dict[str, str]:
        return {}

    def _summary(self) -> dict[str, object]:
        return super()._summary() if self.ranking else {"methods": ", ".join(self.methods)}

    def _title(self) -> str:
        return Sweep.__name__


def read_tables(folder: Path) -> Sweep:
    try:
        sweep = _sweep(_rows(folder / SUBSETS), _rows(folder / SUMMARY))
    except (KeyError, ValueError, csv.Error) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise SpecrecError(
            f"{folder}: {SUBSETS} and {SUMMARY} cannot be read as a sweep: {problem}. Run the sweep again."
        ) from None
    text = (
        f"{folder} has no {RECORD}, as release 0.3 wrote none. The scores were read, but the patches, the settings "
        "and any warnings are not known, nor whether the data were simulated. Run the sweep again to have those, the "
        "paired tests and the report."
    )
    warnings = (warning("tables-only", text, folder),)
    issue(warnings)
    return replace(sweep, warnings=warnings)


def _rows(path: Path) -> list[Row]:
    text = read_bytes(path).decode("utf-8-sig")
    lines = list(csv.reader(io.StringIO(text, newline="")))
    if len(lines) < 2 or not text.endswith("\n") or any(len(line) != len(lines[0]) for line in lines):
        raise ValueError(f"{path.name} is empty or cut short")
    return [dict(zip(lines[0], map(unescaped, line), strict=True)) for line in lines[1:]]


def _sweep(rows: list[Row], summary: list[Row]) -> Sweep:
    if "seeds" in rows[0]:
        raise ValueError(f"they are of several seeds, whose scores are in {RECORD}, which is missing")
    subsets = tuple(map(_subset, rows))
    by_name = {subset.name: subset.lights for subset in subsets}
    unknown: Any = None
    sweep = SweepFromTables(
        subsets,
        ranking=tuple(subset for subset in subsets if subset.cross_validation),
        viewing=read_viewing({"illuminant": rows[0]["illuminant"], "observer": int(rows[0]["observer"])}),
        folds=unknown,
        seed=unknown,
        samples=unknown,
        picked={(int(row["size"]), row["method"]): by_name[row["chosen_lights"]] for row in summary},
    )
    # Rows that were deleted, or a summary of another sweep, show in the means.
    means = {(row.size, row.method): row.delta_e_mean for row in sweep.summary}
    for row in summary:
        if not math.isclose(means[int(row["size"]), row["method"]], float(row["mean_delta_e"]), rel_tol=1e-6):
            raise ValueError(f"they disagree on {row['method']} with {row['size']} of the lights")
    return sweep


def _subset(row: Row) -> SubsetScore:
    lights = (row["lights"],) if row["size"] == "1" else tuple(row["lights"].split("+"))
    if len(lights) != int(row["size"]):
        raise ValueError(f"{row['lights']} does not part into the names of {row['size']} lights")
    score: Summary = {"count": int(row["count"])}
    for name, keys in STATISTICS.items():
        score[name] = {key: float(row[f"{name}_{key}"]) for key in keys} if row[f"{name}_mean"] else None
    if score["delta_e"] is None:
        raise ValueError(f"{row['lights']} has no ΔE00")
    is_tested = row["scored_on"] == "test"
    pixel = {key: float(text) for key in ("delta_e", "rmse") if (text := row.get(f"pixel_{key}"))}
    return SubsetScore(
        lights,
        method_name(row["method"]),
        cross_validation=_means(row, "cross_validation") if is_tested else score,
        test=score if is_tested else None,
        optimality_gap=float(row["optimality_gap"]) if row["optimality_gap"] else None,
        single_pixel=pixel or None,
        forecast=_means(row, "forecast"),
    )


def _means(row: Row, kind: str) -> Summary | None:
    """A score of which the table keeps only the means."""
    texts = {key: row.get(f"{kind}_{key}_mean") for key in STATISTICS}
    return {key: {"mean": float(text)} if text else None for key, text in texts.items()} if texts["delta_e"] else None
