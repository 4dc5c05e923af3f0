"""A test score's findings and a lighting correction, as text."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

from specrec.cli import terminal
from specrec.errors import listing

if TYPE_CHECKING:
    from specrec.correction.result import Drift, LightingCorrection
    from specrec.provenance import ExpectedError
    from specrec.workflows.evaluate import Evaluation

_MOST_LINES = 2  # of drift, one a light; more lights share a line unless -v asks for every figure


def print_correction(correction: "LightingCorrection", total: Mapping[str, "Drift"] | None = None) -> None:
    """Name a correction, and give each light's drift if anchors measured it. A `total` drift is given in its place."""
    drift = total or correction.drift
    _paragraph(f"Lighting correction: {correction}.")
    if len(drift) > _MOST_LINES and not (total or terminal.is_verbose()):
        each = ", ".join(f"{light} {moved.exposure - 1:+z.1%}" for light, moved in drift.items())
        _paragraph(f"Drift of the exposure since training: {each}.")
        return
    for light, moved in drift.items():
        _paragraph(f"Drift of {light} since training: {moved}.")


def print_parts(errors: Mapping[str, "ExpectedError | None"]) -> None:
    """A table of the parts of some expected errors, by the name of each."""
    stated = {name: error for name, error in errors.items() if error}
    if not stated:
        return
    causes = [name.replace("_", " ").capitalize() for name in next(iter(stated.values())).parts]
    rows = (
        [name, *(f"{value:.2f}" for value in (error.delta_e, *error.parts.values()))] for name, error in stated.items()
    )
    print()
    terminal.table(["Expected ΔE00", "In all", *causes], rows)


def print_expected(result: "Evaluation") -> None:
    """The error that `apply` would state of the scored patches, beside the measured one."""
    if (error := result.expected_error) is None:
        print("Expected error: none, since `apply` would state none for these patches.")
        return
    caveat = result.correction.caveat if result.correction else ""
    _paragraph(f"Expected error: {error}; measured: {result.score.delta_e.mean():.2f}. {caveat}")
    if terminal.is_verbose():
        print_parts({"Scored patches": error})
        print()


def print_findings(result: "Evaluation", is_check: bool = False) -> None:
    """What follows a test's score: its correction and, with -v, all else that was found.

    A check gives each light's whole drift, as its page and its history do, with anchors or without.
    """
    if result.correction:
        print_correction(result.correction, result.total_drift if is_check else None)
    if not terminal.is_verbose():
        return
    if not result.anchors and not is_check:
        for light, moved in (result.remaining or {}).items():
            _paragraph(f"Drift of {light}, by the scored patches and not corrected: {moved}.")
    if result.outside:
        _paragraph(f"Outside the training range: {listing(result.outside)}.")
    if result.score.coverage is not None:
        print(f"The 95% band holds {result.score.coverage:.0%} of the measured values.")


def print_verdict(result: "Evaluation") -> None:
    """The verdict, if a tolerance was given, with all that qualifies it."""
    from specrec.workflows.verification import judgement, qualifications

    if result.verdict:
        print()
        _paragraph(" ".join([f"{result.verdict.upper()}: {judgement(result)}", *qualifications(result)]))


def _paragraph(text: str) -> None:
    print(textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False))
