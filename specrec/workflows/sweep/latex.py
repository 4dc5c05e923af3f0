"""A sweep as Zhang et al.'s Table V, in LaTeX: a row for each number of lights, and a column for each method."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from specrec._version import __version__
from specrec.estimators.methods import Method
from specrec.estimators.swarms import ITERATIONS, LARGE_GAP, PARTICLES
from specrec.findings import is_simulated
from specrec.formats.text.latex_text import escaped
from specrec.scores import NEGLIGIBLE
from specrec.workflows.sweep.comparisons import FEWEST_PAIRS
from specrec.workflows.sweep.subset_score import OverSeeds

if TYPE_CHECKING:
    from specrec.workflows.sweep.result import Sweep

_COUNTS = dict(enumerate(("Single", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine"), start=1))
_MARKS = {"b lower": r"\rlap{$^\downarrow$}", "a lower": r"\rlap{$^\uparrow$}"}
_NAMES_WIDTH = 16  # characters in a line of lights' names
# Only a document class defines \thetable, so the file can tell whether it is inside a document.
_FRAME = r"""%% Written by specrec %(version)s.
%% Compile this file with pdflatex, or \input it after \usepackage{booktabs,graphicx}.
%(warnings)s\ifdefined\thetable
  \def\specrecend{}
\else
  \documentclass{article}
  \usepackage{booktabs,graphicx}
  \usepackage[margin=2cm]{geometry}
  \pagestyle{empty}
  \setlength{\belowcaptionskip}{1ex}
  \def\specrecend{\end{document}}
  \begin{document}
\fi
\begin{table}
\centering
\caption[Mean $\Delta E_{00}$ by number of lights and method]{%(caption)s}
\label{tab:lights}
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%%
\begin{tabular}{l%(columns)s}
\toprule
%(rows)s
\bottomrule
\end{tabular}}
\end{table}
\specrecend
"""


def table_text(sweep: Sweep) -> str:
    """The paper does not say whether a cell is the best subset or the mean of all, so this has a part for each."""
    header = _row("Light sources", [_heading(method) for method in sweep.methods])
    warnings = "".join(f"% Warning: {' '.join(text.split())}\n" for text in sweep.warnings)
    return _FRAME % {
        "version": __version__,
        "warnings": warnings.encode("ascii", "backslashreplace").decode(),
        "caption": "\n".join(_caption(sweep)),
        "columns": "c" * len(sweep.methods),
        "rows": "\n".join([header, *_part(sweep, best=False), *_part(sweep, best=True)]),
    }


def _part(sweep: Sweep, best: bool) -> Iterator[str]:
    title = "Best subset (optimistic)" if best else "Mean of all subsets"
    yield r"\midrule"
    yield rf"\multicolumn{{{len(sweep.methods) + 1}}}{{l}}{{\itshape {title}}} \\"
    cells = {(row.size, row.method): row for row in sweep.summary}
    figures = {key: row.best.over_seeds() if best else row.delta_e_over_seeds for key, row in cells.items()}
    against_first = [row for row in sweep.comparisons if row["method_a"] == sweep.methods[0] and not best]
    marks = {(row["size"], row["method_b"]): _MARKS.get(row["verdict"], "") for row in against_first}
    sizes = sorted({size for size, _ in cells})
    for size in sizes:
        texts = []
        for method in sweep.methods:
            figure = figures[size, method]
            least = min(figures[other, method].mean for other in sizes)
            is_least = len(sizes) > 1 and round(figure.mean, 2) == round(least, 2)
            texts.append(_number(figure, is_least) + marks.get((size, method), ""))
        row = _row(_COUNTS.get(size, str(size)), texts)
        if best:
            names = [_names(cells[size, method].best.lights) for method in sweep.methods]
            row += "[-0.6ex]\n" + _row("", names) + r" \addlinespace[0.8ex]"
        yield row


def _row(label: str, cells: list[str]) -> str:
    return " & ".join([label, *cells]) + r" \\"


def _heading(method: str) -> str:
    """As the paper names it, if it does."""
    if method == "pinv":
        return "PI"
    return escaped(method.upper() if Method(method).is_swarm else method)


def _number(figure: OverSeeds, bold: bool) -> str:
    mean = rf"\textbf{{{figure.mean:.2f}}}" if bold else f"{figure.mean:.2f}"
    return mean if figure.sd is None else rf"{mean}\,$\pm$\,{figure.sd:.2f}"


def _names(lights: tuple[str, ...]) -> str:
    lines = textwrap.wrap(", ".join(lights), _NAMES_WIDTH, break_long_words=False, break_on_hyphens=False)
    stacked = r"\\".join(f"{{{escaped(line)}}}" for line in lines)
    return rf"{{\scriptsize\begin{{tabular}}[t]{{@{{}}c@{{}}}}{stacked}\end{{tabular}}}}"


def _caption(sweep: Sweep) -> Iterator[str]:
    count = sweep.subsets[0].score["count"]
    if sweep.scored_on == "test":
        patches = f"on {count} test patches"
    else:
        folds = f"{sweep.folds}-fold " if sweep.folds else ""
        patches = f"on the {count} training patches, by {folds}cross-validation"
    simulated = ", from simulated responses" if is_simulated(sweep.notes) else ""
    yield (
        rf"Mean $\Delta E_{{00}}$ (illuminant {escaped(sweep.viewing.illuminant)}, {sweep.viewing.observer}$^\circ$ "
        f"observer) {patches}, under subsets of {len(sweep.lights)} light{'s' * (len(sweep.lights) > 1)}{simulated}."
    )
    scored = sweep.test_samples or sweep.samples
    if scored and scored.left_out:
        yield f"Patches left out of the score: {len(scored.left_out)}."
    if sweep.test_samples:
        yield f"The methods were trained on {len(sweep.samples.reference)} patches."
    if any(samples and samples.reference.colour_only for samples in (sweep.samples, sweep.test_samples)):
        yield (
            "A reference held only colours, for which plausible spectra stood in. Under another illuminant or observer "
            "than its own, the figures are not measurements."
        )
    if sweep.basis:
        basis = sweep.basis.replace("`apply`", "specrec apply").replace("this capture", "the test capture")
        yield f"The estimates could use {escaped(basis)}."
    if sweep.test_overlap:
        yield rf"Of the test colours, {100 * sweep.test_overlap:.0f}\% are also training colours."
    if "pinv" in sweep.methods:
        yield "PI is the pseudo-inverse."
    if robust := [
        _heading(name) for name in sweep.methods if name in sweep.settings and sweep.settings[name].is_robust
    ]:
        yield f"For {', '.join(robust)}, specrec's robust step first took noise and shading out of the responses."
    if any(method.prior is not None for method in sweep.settings.values()) or sweep.for_prior:
        yield "The fits had a prior of measured spectra."
    yield from _on_swarms(sweep)
    yield "Each best subset is named under its score, and was picked on the scored patches."
    if len(sweep.summary) > len(sweep.methods):
        yield "Bold marks each method's best number of lights."
    yield from _on_tests(sweep)


def _on_swarms(sweep: Sweep) -> Iterator[str]:
    swarms = [name for name in sweep.methods if Method(name).is_swarm]
    if not swarms:
        return
    if sweep.repeats > 1:
        yield rf"Swarms show the mean $\pm$ standard deviation over {sweep.repeats} seeds."
    else:
        yield "Each swarm was run from one seed."
    budgets: dict[str, list[str]] = {}
    for name in swarms:
        budget = "particles and iterations not recorded"
        if method := sweep.settings.get(name):
            budget = f"{method.particles or PARTICLES} particles, {method.iterations or ITERATIONS} iterations"
            budget += ", whitened responses" if method.whiten else ""
        budgets.setdefault(budget, []).append(_heading(name))
    for budget, names in budgets.items():
        yield f"{', '.join(names)}: {budget}."
    gaps = [run.optimality_gap for subset in sweep.subsets for run in subset.runs if run.optimality_gap]
    if stalled := sum(gap > LARGE_GAP for gap in gaps):
        excess = escaped(f"{LARGE_GAP - 1:.0%}")
        yield f"Of {len(gaps)} swarm runs, {stalled} ended over {excess} above the least training RMSE."


def _on_tests(sweep: Sweep) -> Iterator[str]:
    if not sweep.comparisons:
        return
    pairs = sweep.comparisons[0]["pairs"]
    if pairs < FEWEST_PAIRS:
        yield f"The methods were not tested against each other, since only {pairs} different colours were scored."
        return
    count = len(sweep.comparisons)
    seeds = ", and by an uncorrected $t$-test over the seeds" if sweep.repeats > 1 else ""
    yield (
        rf"$\downarrow$ and $\uparrow$ mark a mean at least {NEGLIGIBLE} below or above that of "
        f"{_heading(sweep.methods[0])}, with $p<0.05$ by Wilcoxon's signed-rank test (Holm's correction for {count} "
        f"comparison{'s' * (count > 1)}){seeds}."
    )
    yield f"The pairs are the {pairs} different colours, each averaged over subsets and seeds."
    yield "The tests hold for this training set, these lights and these captures alone."
    if sweep.scored_on != "test":
        yield "Folds share training patches, so the $p$-values are approximate."
