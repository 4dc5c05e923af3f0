"""When no error may be stated, by `apply` or by `evaluate`."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.diagnostics.plausibility import FAR_OUTSIDE
from specrec.findings import Finding

# The kinds of warning that speak against every spectrum of a source, each with its reason.
_AGAINST_ALL = {
    "implausible-responses": "no surface could give these responses",
    "anchors-disagree": "the anchors do not read as training predicts, as under another lamp",
}


def reasons_against_all(warnings: Iterable[Finding]) -> tuple[str, ...]:
    """Why no spectrum of a source can be trusted, going by its warnings. Empty if nothing speaks against them all."""
    return tuple(dict.fromkeys(_AGAINST_ALL[one.kind] for one in warnings if one.kind in _AGAINST_ALL))


def far_outside(spectra: Floats) -> NDArray[np.bool_]:
    """For each of M × N spectra, whether it passes 0 or 1 by more than a sound model would."""
    return np.asarray((np.abs(spectra - 0.5) > 0.5 + FAR_OUTSIDE).any(axis=1))
