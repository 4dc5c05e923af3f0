"""`match_reference` as Python callers have it, with files and names in place of values."""

from __future__ import annotations

import os
from collections.abc import Sequence

from specrec.arrays import as_ids
from specrec.chart import Chart
from specrec.formats.arguments import SpectraLike, spectra_of
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.inputs.reference import read_reference
from specrec.matching import references
from specrec.spectra import Spectra


def match_reference(
    reference: SpectraLike,
    ids: Sequence[str],
    chart: Chart | StrPath | None = None,
    *,
    order: str | None = None,
    source: str = "",
) -> Spectra:
    """Pick a reference's samples for some patches, by their ids.

    Ids match however they are spelled, so that A1, A01 and a:1 are one. Names and running numbers are placed on the
    chart.

    Parameters
    ----------
    reference : Spectra, pandas.DataFrame, str or path-like
        The spectra, or their file. It may hold more samples than are wanted. Its `orientation` is undone.
    ids : sequence of str
        The M wanted patches, which may be only some of the chart's.
    chart : Chart, str or path-like, optional
        The layout: a chart, its name such as "cc24", or its file. By default it is taken from the ids.
    order : {"rows", "columns"}, optional
        Whether plain numbers count the patches along the rows, which is the default, or down the columns.
    source : str, optional
        Where `ids` came from, for messages.

    Returns
    -------
    Spectra
        M × N, in the order of `ids` and under those ids. Its notes add what was assumed in matching.

    Raises
    ------
    SpecrecError
        If a wanted patch has no sample, or more than one.

    Examples
    --------
    >>> import specrec
    >>> reference = specrec.Spectra([[0.1] * 31, [0.8] * 31], ids=("A01", "A02"))
    >>> specrec.match_reference(reference, ["A2", "A1"]).values[:, 0].tolist()
    [0.8, 0.1]
    """
    if not isinstance(reference, Spectra):
        reference = read_reference(reference) if isinstance(reference, str | os.PathLike) else spectra_of(reference)
    wanted = [ids] if isinstance(ids, str) else as_ids(ids)
    layout = None if chart is None else read_chart(chart)
    return references.match_reference(reference, wanted, layout, order=order, source=source)
