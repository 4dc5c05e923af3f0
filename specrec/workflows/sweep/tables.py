"""The files of a sweep, and the rows of its CSV tables."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from specrec.errors import SpecrecError
from specrec.formats.disk.atomic import StrPath
from specrec.formats.text.csv_text import csv_text
from specrec.workflows.sweep.comparisons import COLUMNS, errors_by_material
from specrec.workflows.sweep.subset_score import OverSeeds, SizeScore, SubsetScore, mean_of

if TYPE_CHECKING:
    from specrec.workflows.sweep.result import Sweep

SUBSETS = "subsets.csv"
SUMMARY = "summary.csv"
SEEDS = "seeds.csv"
COMPARISONS = "comparisons.csv"
PAIRS = "paired-errors.csv"
LATEX = "table.tex"
RECORD = "saved-sweep.json"
JOURNAL = "sweep-progress.jsonl"
FILES = (SUBSETS, SUMMARY, SEEDS, COMPARISONS, PAIRS, LATEX, RECORD)
STATISTICS = {"delta_e": ("mean", "median", "p90", "max"), "rmse": ("mean", "max"), "gfc": ("mean", "min")}
# Release 0.3 wrote none of these, so a folder that it was given may hold a user's own file of such a name.
_FIRST_WORDS = {
    SEEDS: b"lights,size,method,",
    COMPARISONS: b"size,method_a,method_b,",
    PAIRS: b"size,patches,",
    LATEX: b"% Written by specrec",
    RECORD: b'"specrec sweep"',
}


def refuse_foreign_files(folder: StrPath) -> None:
    """Refuse a folder in which a sweep would replace a file that no sweep wrote."""
    for name, words in _FIRST_WORDS.items():
        path = Path(folder, name)
        if path.is_file() and words not in path.read_bytes()[:100]:
            raise SpecrecError(
                f"{path} is not as a sweep writes it, and would be replaced. Rename it, or choose another folder."
            )


def csv_texts(sweep: Sweep) -> dict[str, str]:
    """Each table's text, by the name of its file."""
    runs = [
        _run_row(sweep, run) | {"seed": _seed(sweep, repeat)}
        for subset in sweep.subsets
        for repeat, run in enumerate(subset.runs)
    ]
    pairs: list[list[Any]] = [["size", "patches", *sweep.methods]]
    for size, (materials, errors) in errors_by_material(sweep).items():
        pairs += [[size, name, *row] for name, row in zip(materials, errors.T.tolist(), strict=True)]
    return {
        SUBSETS: _table([subset_row(sweep, subset) for subset in sweep.subsets]),
        SUMMARY: _table([size_row(sweep, row) for row in sweep.summary]),
        SEEDS: _table(runs),
        COMPARISONS: _table([row | scoring(sweep) for row in sweep.comparisons], [*COLUMNS, *scoring(sweep)]),
        PAIRS: csv_text(pairs),
    }


def scoring(sweep: Sweep) -> dict[str, Any]:
    return {"scored_on": sweep.scored_on, "illuminant": sweep.viewing.illuminant, "observer": sweep.viewing.observer}


def subset_row(sweep: Sweep, subset: SubsetScore) -> dict[str, Any]:
    return _run_row(sweep, subset) | seed_columns(sweep, subset)


def seed_columns(sweep: Sweep, subset: SubsetScore) -> dict[str, Any]:
    """What repeats add to a subset's row. The other columns keep the first seed's figures."""
    if sweep.repeats == 1:
        return {}
    crossed = subset.over_seeds("cross_validated_delta_e") if subset.cross_validation else None
    return {"seeds": len(subset.runs)} | _over_seeds(delta_e=subset.over_seeds(), cross_validation_delta_e=crossed)


def size_row(sweep: Sweep, row: SizeScore) -> dict[str, Any]:
    columns = {
        "size": row.size,
        "method": row.method,
        "subsets": row.subsets,
        "best_lights": row.best.name,
        "best_delta_e": row.best.delta_e,
        "best_rmse": mean_of(row.best.score, "rmse"),
        "mean_delta_e": row.delta_e_mean,
        "mean_rmse": row.rmse_mean,
        "chosen_lights": row.chosen.name,
        "chosen_delta_e": row.chosen.delta_e,
        **scoring(sweep),
    }
    if sweep.repeats > 1:
        columns["seeds"] = len(row.best.runs)
        columns |= _over_seeds(
            best_delta_e=row.best.over_seeds(),
            mean_delta_e=row.delta_e_over_seeds,
            mean_rmse=row.rmse_over_seeds,
            chosen_delta_e=row.chosen.over_seeds(),
        )
    return columns


def _run_row(sweep: Sweep, run: SubsetScore) -> dict[str, Any]:
    score = run.score
    return {
        "lights": run.name,
        "size": len(run.lights),
        "method": run.method,
        "delta_e_mean": run.delta_e,
        "rmse_mean": mean_of(score, "rmse"),
        **{f"{name}_{key}": (score[name] or {}).get(key) for name, keys in STATISTICS.items() for key in keys},
        "count": score["count"],
        "cross_validation_delta_e_mean": run.cross_validated_delta_e,
        "optimality_gap": run.optimality_gap,
        **scoring(sweep),
        **{f"pixel_{key}": pixel[key] for key in ("delta_e", "rmse") if (pixel := run.single_pixel)},
        **{f"forecast_{key}_mean": mean_of(run.forecast, key) for key in ("delta_e", "rmse") if sweep.for_prior},
    }


def _seed(sweep: Sweep, repeat: int) -> int | None:
    """None if the sweep was read from tables, which do not say."""
    return None if sweep.seed is None else sweep.seed + repeat


def _over_seeds(**figures: OverSeeds | None) -> dict[str, float | None]:
    columns = {}
    for name, figure in figures.items():
        columns[f"{name}_seed_mean"] = figure.mean if figure else None
        columns[f"{name}_seed_sd"] = figure.sd if figure else None
    return columns


def _table(rows: list[dict[str, Any]], header: Sequence[str] = ()) -> str:
    header = header or list(rows[0])
    return csv_text([header, *([row[name] for name in header] for row in rows)])
