"""A reference that does not belong with its responses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from specrec.errors import SpecrecError, listing
from specrec.estimators.outliers import agreement
from specrec.estimators.training import Training
from specrec.inputs.loading import Samples
from specrec.matching.orientations import ORIENTATIONS, orientation_note, partners
from specrec.matching.references import chart_rows, implied_chart
from specrec.spelling import option

_LEAST_AGREEMENT = 0.5
_SOUND_AGREEMENT = 0.9
_CLEAR_GAIN = 3  # Another orientation must leave so many times less unexplained.


def refuse_disagreement(samples: Samples, training: Training) -> None:
    """Refuse a reference whose colours plainly are not those of the patches."""
    responses, reference = samples.responses, samples.reference
    if not np.ptp(responses.values, axis=0).any() and len(responses) > 1:
        raise SpecrecError(f"{responses.source}: every patch has the same response. Check the captures or the table.")
    share = agreement(training)
    if share is None or share >= _SOUND_AGREEMENT:
        return
    fault = f"{reference.source} disagrees with {responses.source}: "
    fault += f"its colours explain {max(share, 0):.0%} of the responses"
    # A chart with a symmetric border agrees in part even when it is turned, so a middling share is looked into too.
    best, orientation = max(_reoriented_shares(samples, training), key=lambda pair: pair[0], default=(0.0, ""))
    if best > _LEAST_AGREEMENT and _CLEAR_GAIN * (1 - best) < 1 - share:
        given = [name for name in ORIENTATIONS if orientation_note(reference.source, name) in reference.notes]
        if given:
            raise SpecrecError(
                f"{fault}. It is not {given[0]}: leave out {option('orientation')} to learn how it lies."
            )
        remedy = _remedy(samples, orientation)
        raise SpecrecError(f"{fault}, but {best:.0%} if it is {ORIENTATIONS[orientation].meaning}. {remedy}")
    if share < _LEAST_AGREEMENT:
        raise SpecrecError(
            f"{fault}, where a match gives over 90%. The patches are in another order, or it is another chart's file. "
            f"Check it with `specrec spectra`, and try {option('order')} if its ids are plain numbers."
        )


def _remedy(samples: Samples, orientation: str) -> str:
    """A patch beside the grid, or opposite a gap in it, has no place in another orientation."""
    ids = samples.responses.ids
    chart = samples.chart or implied_chart(ids)
    assert chart is not None
    others = partners(chart, orientation)
    unplaced = [name for name, place in zip(ids, chart_rows(ids, chart) or (), strict=True) if others[place] is None]
    if not unplaced:
        return f"Give {option('orientation', orientation)} to take it so."
    return (
        f"That gives {listing(unplaced, 4)} no place. Check {option('order')} if its ids are plain numbers. Otherwise "
        f"correct them, or leave those patches out and give {option('orientation', orientation)}."
    )


def _reoriented_shares(samples: Samples, training: Training) -> Iterator[tuple[float, str]]:
    """The agreement under each orientation, over the patches whose partners are at hand too."""
    responses, reference = samples.responses, samples.reference
    chart = samples.chart or implied_chart(responses.ids)
    places = chart_rows(responses.ids, chart) if chart else None
    if chart is None or places is None:
        return
    rows: dict[int | None, int] = {place: row for row, place in enumerate(places)}
    for name in ORIENTATIONS:
        others = partners(chart, name)
        pairs = {row: rows[others[place]] for row, place in enumerate(places) if others[place] in rows}
        if 2 * len(pairs) > len(places):
            values = responses.values[list(pairs)], reference.values[list(pairs.values())]
            if (share := agreement(Training.of(*values, reference.wavelengths, training.viewing))) is not None:
                yield share, name
