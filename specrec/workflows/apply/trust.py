"""How far the spectra of `apply` can be trusted: which of them cannot, and each row's verdict."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from specrec.accuracy.budget import Errors
from specrec.accuracy.distrust import far_outside, reasons_against_all
from specrec.arrays import Floats
from specrec.correction.result import LightingCorrection
from specrec.cube.response_image import FAULTS
from specrec.errors import listing, warn
from specrec.findings import Finding
from specrec.model import Model
from specrec.provenance import Origin, Provenance, Spread
from specrec.spectra import Spectra
from specrec.spots.learning import Learnt

# Faults that speak against a region's mean once most of its pixels have them.
AGAINST_REGION = {
    "clipped": "most of its pixels are clipped or void",
    "implausible": "no surface could give the responses of most of its pixels",
}
FAR_REASON = "the reflectance lies far outside 0-1"

MANY_PIXELS = 0.1  # a share past which a fault is worth a word; noise in the blacks accounts for some
_SOME_AREAS = 0.05  # a share of an image: more than its highlights and edges make up


@dataclass(frozen=True)
class Faults:
    """What is wrong with one row of a table: its flags, and any reasons to distrust it."""

    flags: tuple[str, ...] = ()
    distrust: tuple[str, ...] = ()


def region_faults(counts: Mapping[str, int]) -> Faults:
    """From the counts of a region's pixels. Even one that is left out of the mean is flagged."""
    shares = {fault: counts.get(fault, 0) / counts["total"] for fault in FAULTS}
    flags = [
        fault for fault, share in shares.items() if share > (0 if fault in ("clipped", "uncovered") else MANY_PIXELS)
    ]
    distrust = [reason for fault, reason in AGAINST_REGION.items() if shares[fault] > 0.5]
    return Faults(tuple(flags), tuple(distrust))


def warn_of_regions(ids: Sequence[str], faults: Sequence[Faults], source: str) -> None:
    """Name those that are distrusted for their own pixels."""
    for reason in AGAINST_REGION.values():
        if names := [name for name, own in zip(ids, faults, strict=True) if reason in own.distrust]:
            warn("distrusted-rows", f"{source}: the mean of {listing(names)} cannot be trusted: {reason}.", source)


def with_range_faults(spectra: Spectra, faults: Sequence[Faults]) -> list[Faults]:
    """Add to each row's faults that it lies far outside 0-1, if it does. Judge this before any bounds hide it."""
    return [
        Faults((*own.flags, "far_outside_0_1"), (*own.distrust, FAR_REASON)) if is_far else own
        for own, is_far in zip(faults, far_outside(spectra.values), strict=True)
    ]


def is_often_far_outside(areas: Floats) -> bool:
    """Of small areas all over an image. Noise alone takes single pixels as far."""
    return bool(len(areas) and far_outside(areas).mean() > _SOME_AREAS)


def origin_of(
    source: str, model_sha256: str, correction: LightingCorrection, findings: Sequence[Finding], spots: Learnt | None
) -> Origin:
    today = datetime.date.today().isoformat()
    # The correction's own findings are among those of the source.
    facts = {key: value for key, value in correction.to_dict().items() if key not in ("notes", "warnings", "findings")}
    return Origin(source, model_sha256, today, facts, tuple(findings), spots=spots.report.to_dict() if spots else None)


def with_provenance(
    spectra: Spectra,
    model: Model,
    origin: Origin,
    faults: Sequence[Faults],
    errors: Errors | None,
    spreads: Sequence[Spread] = (),
) -> Spectra:
    """The spectra with each row's verdict, from its own `faults` and from the findings of its source."""
    against_all = reasons_against_all(origin.findings)
    of_model = ("colour_only",) if model.colour_only else ()
    expected = errors.rows() if errors else None
    rows = []
    for row, own in enumerate(faults):
        distrust = against_all or own.distrust  # A row's own faults may be only the effects of the source's.
        error = expected[row] if expected and not distrust else None
        rows.append(Provenance(origin, (*own.flags, *of_model), distrust, error, spreads[row] if spreads else None))
    return replace(spectra, provenance=tuple(rows))
