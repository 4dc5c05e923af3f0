"""The settings of the methods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from specrec.options.declaration import Form, declare

_declare = partial(declare, None, job="settings", heading="Settings of the methods", owner="Method")


@dataclass(frozen=True)
class MethodOptions:
    """The keywords of `Method.several`, with the camera and the lights still to be read from their files."""

    particles: int | None = _declare(Form.WHOLE, "Swarms: particles. [default: 50]", "N", least=2)
    iterations: int | None = _declare(Form.WHOLE, "Swarms: iterations. [default: 1000]", "N", least=1)
    whiten: bool | None = _declare(Form.SWITCH, "Swarms: search where the channels are uncorrelated, and converge.")
    noise: float | None = _declare(
        Form.NUMBER, "wiener: a response's standard deviation. [default: estimated]", "SIGMA", least=0
    )
    camera: Path | None = _declare(Form.PATH, "wiener: build G from these spectral sensitivities.", "FILE", job=None)
    light_spectra: Sequence[str] | None = _declare(
        Form.NAMES, "wiener with --camera: measured lights. [default: by their names]", "NAME=FILE,…", job=None
    )
    penalty: float | None = _declare(Form.NUMBER, "ridge: the penalty. [default: by leave-one-out]", "SHARE", least=0)
    weighting: float | None = _declare(
        Form.NUMBER, "ridge: weigh samples by Y^-P; 0 for equally. [default: chosen]", "P", least=0
    )
    offset: bool | None = _declare(
        Form.SWITCH, "ridge, perceptual: add a constant. [default: chosen]", opposite="no-offset"
    )
    illuminants: Sequence[str] | None = _declare(
        Form.NAMES,
        "perceptual: minimise ΔE00 under these, each a NAME or a FILE. [default: --illuminant]",
        "D65,A,…",
        name="optimise-for",
        is_illuminant=True,
    )
    spectral_weight: float | None = _declare(
        Form.NUMBER, "perceptual: the ΔE00 that an RMSE of 1 costs. [default: 20]", "W"
    )

    def settings(self) -> dict[str, Any]:
        return vars(self) | {"illuminants": tuple(self.illuminants or ()) or None}
