"""What the viewer opens with: the error to expect, and what that figure rests on."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from specrec.correction.result import LightingCorrection
from specrec.cube.products import Subject
from specrec.formats.pictures.viewer import Accuracy
from specrec.model import Model

_HELD_OUT = {"test": "on its test chart", "cross_validation": "in cross-validation"}


def opening(
    subject: Subject,
    expected: float | None,
    of_pixel: float | None,
    correction: LightingCorrection,
    treatment: Sequence[str],
    warnings: Sequence[str],
) -> tuple[Accuracy, str]:
    """`expected` and `of_pixel` are the ΔE00 of a plain area's mean and of one pixel. `treatment` is what was done."""
    model, is_sound = subject.model, subject.alarm is None
    uncertainty = subject.uncertainty if is_sound and not model.colour_only else None
    accuracy = Accuracy(
        delta_e=expected,
        pixel_delta_e=of_pixel,
        is_sound=is_sound,
        band=uncertainty.to_dict(subject.box) if uncertainty else None,
        warnings=tuple(dict.fromkeys(warnings)),
    )
    sentences = []
    if expected is not None:
        sentences += [f"This is a forecast for the picture's colours, under {model.viewing}."] if model.band else []
        sentences += [correction.caveat, _scored(model)]
    return accuracy, " ".join(filter(None, (*sentences, *treatment)))


def _scored(model: Model) -> str:
    """A model file may hold anything under `scores`."""
    for name, where in _HELD_OUT.items():
        with suppress(KeyError, TypeError, ValueError):
            return f"The model scored {float(model.scores[name]['delta_e']['mean']):.2f} ΔE00 {where}."
    return ""
