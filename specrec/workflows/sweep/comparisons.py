"""Paired tests between a sweep's methods.

The unit is one material among the scored patches. Subsets share their lights and patches, and seeds share everything
else, so counting either as pairs would make any difference significant. Both are averaged over first. The best subsets
are not tested, since they were picked on these same patches.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from specrec.arrays import Floats
from specrec.matching.repeats import repeat_groups
from specrec.scores import NEGLIGIBLE

if TYPE_CHECKING:
    from specrec.workflows.sweep.result import Sweep

COLUMNS = (
    *("size", "method_a", "method_b", "pairs", "mean_difference", "difference_low", "difference_high"),
    *("rank_biserial", "statistic", "p_value", "p_holm", "p_seeds", "verdict"),
)
FEWEST_PAIRS = 6  # five pairs that all agree still have a two-sided p of 2/32, which is over 5%
_ROUNDING = 1e-6  # ΔE00: two ways to the same matrix differ by less, and which is lower says nothing


def errors_by_material(sweep: Sweep) -> dict[int, tuple[list[str], Floats]]:
    """By size: the ids of each material's patches, and each method's mean ΔE00 on them (methods × materials)."""
    if sweep.patch_errors is None:
        return {}
    reference = (sweep.test_samples or sweep.samples).reference
    members: dict[int, list[int]] = {}
    for row, group in enumerate(repeat_groups(reference.values)):
        members.setdefault(group, []).append(row)
    names = [" ".join(reference.ids[row] for row in rows) for rows in members.values()]
    by_size = {}
    for size in sorted({size for size, _ in sweep.patch_errors}):
        errors = np.array([sweep.patch_errors[size, method] for method in sweep.methods])
        by_size[size] = names, np.column_stack([errors[:, rows].mean(axis=1) for rows in members.values()])
    return by_size


def compare_methods(sweep: Sweep) -> tuple[dict[str, Any], ...]:
    """A row of `COLUMNS` for each size and each two methods. All the rows are one family for Holm's correction."""
    from specrec.validation.ranking import holm  # It imports scipy.stats, which is slow.

    by_seed = {(row.size, row.method): np.array(row.delta_e_by_seed) for row in sweep.summary}
    rows: list[dict[str, Any]] = []
    for size, (_, errors) in errors_by_material(sweep).items():
        for (a, errors_a), (b, errors_b) in itertools.combinations(zip(sweep.methods, errors, strict=True), 2):
            test = paired_test(errors_a - errors_b, by_seed[size, a] - by_seed[size, b])
            rows.append(dict.fromkeys(COLUMNS) | {"size": size, "method_a": a, "method_b": b} | test)
    tested = [row for row in rows if row["p_value"] is not None]
    for row, adjusted in zip(tested, holm([row["p_value"] for row in tested]), strict=True):
        row["p_holm"] = adjusted
        row["verdict"] = row["verdict"] or _verdict(row)
    return tuple(rows)


def paired_test(differences: Floats, by_seed: Floats) -> dict[str, Any]:
    """Wilcoxon's signed-rank test and its effect sizes, from a difference for each material and one for each seed."""
    from scipy import stats

    row: dict[str, Any] = {"pairs": len(differences), "mean_difference": float(differences.mean())}
    if len(differences) < FEWEST_PAIRS:
        return row | {"verdict": "too few pairs"}
    if np.abs(differences).max() < _ROUNDING:
        return row | {"rank_biserial": 0.0, "p_value": 1.0, "verdict": "identical"}
    test = stats.wilcoxon(differences)
    differing = differences[differences != 0]  # as the test drops them
    ranks = stats.rankdata(np.abs(differing))
    margin = stats.t.ppf(0.975, len(differences) - 1) * differences.std(ddof=1) / np.sqrt(len(differences))
    row |= {
        "difference_low": float(differences.mean() - margin),
        "difference_high": float(differences.mean() + margin),
        "rank_biserial": float(np.sign(differing) @ ranks / ranks.sum()),
        "statistic": float(test.statistic),
        "p_value": float(test.pvalue),
    }
    # An unlucky seed raises the error of all patches together, which a test over patches takes for a real difference.
    if np.ptp(by_seed) > _ROUNDING:
        row["p_seeds"] = float(stats.ttest_1samp(by_seed, 0).pvalue)
    # A difference that is known to be too small to matter is not unclear, whatever its sign.
    if max(abs(differences.mean()) + margin, *np.abs(by_seed)) < NEGLIGIBLE:
        row["verdict"] = "negligible"
    return row


def _verdict(row: dict[str, Any]) -> str:
    from specrec.validation.ranking import SIGNIFICANCE

    difference = row["mean_difference"]
    # The test is of ranks. A few large errors can put the mean on the other side.
    if max(row["p_holm"], row["p_seeds"] or 0) >= SIGNIFICANCE or difference * row["rank_biserial"] <= 0:
        return "unclear"
    if abs(difference) < NEGLIGIBLE:
        return "negligible"
    return "a lower" if difference < 0 else "b lower"
