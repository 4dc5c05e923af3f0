"""A test score's findings and a lighting correction, as text."""

import textwrap
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from specrec.correction.result import LightingCorrection
    from specrec.workflows.evaluate import Evaluation


def print_correction(correction: "LightingCorrection") -> None:
    print(textwrap.fill(f"Lighting correction: {correction}.", 100))
    for light, moved in correction.drift.items():
        print(f"Drift of {light} since training: {moved}.")


def print_findings(result: "Evaluation") -> None:
    if result.correction:
        print_correction(result.correction)
