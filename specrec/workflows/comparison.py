"""The result of comparing batches with their standards."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from specrec.colorimetry import Viewing
from specrec.colorimetry.tolerancing import Formula
from specrec.colorimetry.words import describe
from specrec.display import WithFindings, optional_module
from specrec.findings import as_json
from specrec.formats.disk.atomic import StrPath, write_text
from specrec.formats.disk.guard import check_outputs
from specrec.formats.text.csv_text import csv_text
from specrec.spectra import Spectra

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Difference:
    """How one batch differs from its standard. Each signed figure is the batch's value minus the standard's.

    Attributes
    ----------
    batch, standard : str
        Their ids.
    verdict : {"pass", "fail", "not trusted"}
        "pass" if `difference` is at most the tolerance, and there is no reason for `distrust`.
    too_close_to_call : bool
        Whether `difference` lies within `margin` of the tolerance.
    difference : float
        The colour difference by the formula that judges: one of `de2000`, `cmc` and `de76`.
    delta_l, delta_a, delta_b, delta_c, delta_h : float
        ΔL*, Δa*, Δb*, ΔC*ab and ΔH*ab.
    de2000, cmc, de76 : float
        ΔE00, CMC(l:c) and ΔE*ab.
    metamerism_index : float
        The difference under the second illuminant, by the formula that judges, less that under the first.
    margin : float or None
        The model's expected error at the batch's colour, by that formula. None without a model, or with `distrust`.
    batch_name, standard_name : str
        The names that their files give beside the ids, or "".
    batch_lab, standard_lab : tuple of float
        Their L*, a* and b*.
    distrust : tuple of str
        Each reason why the batch's spectrum or the standard's is not to be trusted, as `apply` recorded it.
    """

    batch: str
    standard: str
    verdict: str
    too_close_to_call: bool
    difference: float
    delta_l: float
    delta_a: float
    delta_b: float
    delta_c: float
    delta_h: float
    de2000: float
    cmc: float
    de76: float
    metamerism_index: float
    margin: float | None
    batch_name: str
    standard_name: str
    batch_lab: tuple[float, ...]
    standard_lab: tuple[float, ...]
    distrust: tuple[str, ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        """The batch and the standard, each by its id and any name."""
        pairs = (self.batch, self.batch_name), (self.standard, self.standard_name)
        return tuple(own_id if name in ("", own_id) else f"{own_id} {name}" for own_id, name in pairs)

    @property
    def description(self) -> str:
        """The difference in words, such as "lighter, redder, duller". The largest part comes first."""
        return describe(self.standard_lab, self.batch_lab)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(WithFindings):
    """Batches judged against their standards: the result of `compare`.

    Attributes
    ----------
    rows : tuple of Difference
        One for each batch that has a standard, in the order of its file.
    standards, batches : Spectra
        The spectra behind `rows`, one for each row.
    formula : Formula
        The colour difference that judges. Its `name` is "de2000", "cmc" or "de76".
    tolerance : float
        The largest difference that passes.
    viewing : Viewing
        The illuminant and observer of the verdicts.
    second_viewing : Viewing
        Those of the metamerism index.
    model_error : float or None
        The model's expected ΔE00, as a mean over the batches that can be trusted. None without a model.
    unmatched : tuple of str
        The ids of the batches that have no standard, and so no verdict.
    notes, warnings : tuple of Finding
        What was found or assumed, and what limits how far the verdicts can be trusted.
    """

    rows: tuple[Difference, ...]
    standards: Spectra
    batches: Spectra
    formula: Formula
    tolerance: float
    viewing: Viewing
    second_viewing: Viewing
    model_error: float | None = None
    unmatched: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every batch has a standard, can be trusted, and passes."""
        return self.counts["pass"] == len(self.rows) and not self.unmatched

    @property
    def distrusted(self) -> tuple[Difference, ...]:
        """The rows that are not to be trusted. They neither pass nor fail."""
        return tuple(row for row in self.rows if row.distrust)

    @property
    def counts(self) -> dict[str, int]:
        """The batches that "pass", "fail", are "not_trusted" or "unmatched", and the verdicts "too_close_to_call"."""
        return {
            "pass": sum(row.verdict == "pass" for row in self.rows),
            "fail": sum(row.verdict == "fail" for row in self.rows),
            "too_close_to_call": sum(row.too_close_to_call for row in self.rows),
            "unmatched": len(self.unmatched),
            "not_trusted": len(self.distrusted),
        }

    @property
    def too_coarse_for(self) -> tuple[Difference, ...]:
        """The rows at whose colour the model's error is at least the tolerance. It can confirm no pass there."""
        return tuple(row for row in self.rows if row.margin is not None and row.margin >= self.tolerance)

    @property
    def columns(self) -> dict[str, str]:
        """The headings of a table's differences, by their names in `Difference`. The one that judges is last."""
        names = [*(name for name in ("de2000", "cmc") if name != self.formula.name), self.formula.name]
        return {name: str(replace(self.formula, name=name)) for name in names}

    def to_dict(self) -> dict[str, Any]:
        """Summarise the comparison, as `specrec compare --json` prints it.

        Returns
        -------
        dict
            In plain JSON types. "batches" holds each row's fields and its "description".
        """
        return {
            "passed": self.passed,
            "counts": self.counts,
            **self._basis,
            "model_error": self.model_error,
            "model_too_coarse": bool(self.too_coarse_for),
            "batches": [asdict(row) | {"description": row.description} for row in self.rows],
            "unmatched": list(self.unmatched),
            **as_json(self.findings),
        }

    def to_pandas(self) -> pd.DataFrame:
        """Tabulate every batch.

        Returns
        -------
        pandas.DataFrame
            Indexed by the batch's id, with the columns of the CSV. A batch that has no standard comes last, with the
            verdict "no standard".
        """
        table = optional_module("pandas").DataFrame(self._records)
        return table.astype({"margin": float, "too_close_to_call": "boolean"}).set_index("batch")

    def table_text(self) -> str:
        """Tabulate every batch as CSV. Each row also says how it was judged.

        Returns
        -------
        str
            The text that `save` writes.
        """
        rows = self._records
        for row in rows[: len(self.rows)]:
            row["too_close_to_call"] = "yes" if row["too_close_to_call"] else "no"
        return csv_text([list(rows[0]), *([row.get(column) for column in rows[0]] for row in rows)])

    def save(self, path: StrPath) -> None:
        """Write the table of every batch.

        Parameters
        ----------
        path : str or path-like
            The CSV file to write.
        """
        check_outputs([path], [self.standards.source, self.batches.source])
        write_text(path, self.table_text())

    @property
    def _records(self) -> list[dict[str, Any]]:
        rows = [_flat(row) | self._basis | {"description": row.description} for row in self.rows]
        if self.distrusted:  # Otherwise the table keeps the columns that programs know.
            for cells, row in zip(rows, self.rows, strict=True):
                cells["distrust"] = "; ".join(row.distrust)
        return rows + [{"batch": name, "verdict": "no standard"} for name in self.unmatched]

    @property
    def _basis(self) -> dict[str, Any]:
        return {
            "formula": self.formula.name,
            "tolerance": self.tolerance,
            "cmc_l": self.formula.lightness,
            "cmc_c": self.formula.chroma,
            **asdict(self.viewing),
            "second_illuminant": self.second_viewing.illuminant,
        }

    def _summary(self) -> dict[str, object]:
        counts = self.counts
        return {
            "tolerance": f"{self.tolerance:g} {self.formula} ({self.viewing})",
            "pass": counts["pass"],
            "fail": counts["fail"],
            "not trusted": counts["not_trusted"] or None,
            "too close to call": counts["too_close_to_call"] or None,
            "no standard": counts["unmatched"] or None,
        }


def _flat(row: Difference) -> dict[str, Any]:
    cells = dict(vars(row))
    cells.pop("distrust", None)
    for role in ("batch", "standard"):
        cells |= {f"{role}_{axis}": value for axis, value in zip("lab", cells.pop(f"{role}_lab"), strict=True)}
    return cells
