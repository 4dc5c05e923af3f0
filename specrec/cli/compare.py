"""specrec compare"""

import re
from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from specrec.cli import terminal
from specrec.cli.options import Json, checked_observer
from specrec.cli.references import SpectraOptions, read_measured
from specrec.formats.disk.atomic import StrPath, check_outputs, write_all

if TYPE_CHECKING:
    from specrec.workflows.compare import Comparison

FAILED = 3
_CMC = "2:1"
_WEIGHT = r"\s*([0-9]{1,3}(?:\.[0-9]+)?)\s*"


class FormulaName(StrEnum):
    de2000 = "de2000"
    cmc = "cmc"
    de76 = "de76"


def command(
    standards: Annotated[Path, typer.Argument(metavar="STANDARDS", help="A reflectance file with the standards.")],
    batches: Annotated[
        Path | None, typer.Argument(metavar="[BATCHES]", help="One with the batches, unless STANDARDS holds them too.")
    ] = None,
    *,
    formula: Annotated[
        FormulaName, typer.Option(case_sensitive=False, help="The colour difference that judges.")
    ] = FormulaName.de2000,
    tolerance: Annotated[float, typer.Option(metavar="X", help="The largest difference that passes.")] = 1.0,
    cmc: Annotated[str, typer.Option(metavar="L:C", help="CMC's weights of lightness and chroma.")] = _CMC,
    standard: Annotated[
        str | None, typer.Option(metavar="ID", help="Hold every batch against this one. [default: match by id]")
    ] = None,
    illuminant: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="CIE illuminant or measured lamp of the verdict.")
    ] = "D65",
    observer: Annotated[int, typer.Option(metavar="2|10", callback=checked_observer, help="Standard observer.")] = 10,
    second_illuminant: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="That of the metamerism index, such as FL11. [default: A]")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(metavar="JSON", help="The model that measured the batches. Marks verdicts too close to call."),
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="CSV", help="Write the results.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write a page with swatches and plots.")] = None,
    json: Json = False,
    reading: SpectraOptions,
) -> None:
    """Judge batches against their standards: pass or fail.

    Each batch is held against the standard with its id, or against the only standard. The exit code is 3 if a batch
    fails or is not to be trusted, and otherwise 1 if a batch has no standard.
    """
    from specrec.formats.model_file import load_model
    from specrec.workflows.compare import compare

    if not (weights := re.fullmatch(f"{_WEIGHT}:{_WEIGHT}", cmc)):
        raise typer.BadParameter(f"{cmc!r} is not L:C, such as 2:1 or 1.4:1.", param_hint="--cmc")
    if output and output.suffix.lower() in (".html", ".htm", ".json", ".xlsx"):
        raise typer.BadParameter("This is written as CSV. See also --report and --json.", param_hint="--output")
    check_outputs([output, report], [standards, batches, model])
    loaded = load_model(model) if model else None
    grid = loaded.wavelengths if loaded and reading.wavelengths is None else None
    reading.warn_of_other_files(spectra=[standards, batches])
    spectra = [read_measured(path, reading, grid) for path in (standards, batches) if path]
    result = compare(
        *spectra,
        formula=formula.value,
        tolerance=tolerance,
        cmc=(float(weights[1]), float(weights[2])),
        standard=standard,
        illuminant=illuminant,
        observer=observer,
        second_illuminant=second_illuminant,
        model=loaded,
    )
    terminal.notes(result.notes)
    files: dict[StrPath, str | bytes] = {output: result.table_text()} if output else {}
    if report:
        from specrec.report.comparison import comparison_html

        files[report] = comparison_html(result)
    write_all(files)
    if json:
        terminal.print_json(result.to_dict())
    else:
        _print(result, terminal.is_verbose() or cmc != _CMC)
    terminal.written(files)
    if not result.passed:
        raise typer.Exit(FAILED if result.counts["fail"] or result.distrusted else 1)


def _print(result: "Comparison", every_formula: bool) -> None:
    columns = result.columns if every_formula else {result.formula.name: str(result.formula)}
    if result.model_error is not None:
        columns["margin"] = "±"
    columns["metamerism_index"] = f"MI({result.second_viewing.illuminant})"
    words = ["The batch is", *(row.description for row in result.rows)]
    width = max(map(len, words))
    heading, *words = (text.ljust(width) for text in words)
    rows = (
        [
            *row.labels,
            ("pass" if row.verdict == "pass" else row.verdict.upper())
            + (", too close to call" if row.too_close_to_call else ""),
            *(f"{part:+z.2f}" for part in (row.delta_l, row.delta_a, row.delta_b, row.delta_c, row.delta_h)),
            *("" if getattr(row, name) is None else f"{getattr(row, name):.2f}" for name in columns),
            text,
        ]
        for row, text in zip(result.rows, words, strict=True)
    )
    parts = ["ΔL*", "Δa*", "Δb*", "ΔC*", "ΔH*"]
    terminal.table(["Batch", "Standard", "Verdict", *parts, *columns.values(), heading], rows, 3)
    counts = result.counts
    unmatched = f" With no standard: {counts['unmatched']}." if result.unmatched else ""
    print(
        f"\nWithin {result.tolerance:g} {result.formula} under {result.viewing}: {counts['pass']} of "
        f"{len(result.rows)}. Failed: {counts['fail']}.{unmatched}"
    )
    reasons = Counter(reason for row in result.distrusted for reason in row.distrust)
    for reason, count in reasons.items():
        print(f"Not to be trusted: {count}, since {reason}.")
    if result.model_error is not None:
        print(
            f"Too close to call: {counts['too_close_to_call']}. The column ± is the model's own error at each colour."
        )
    if coarse := result.too_coarse_for:
        print(f"The model is too coarse for this tolerance at {len(coarse)} of {len(result.rows)} colours.")
