"""Which sample of a reference belongs to which patch.

Ids that are spelled alike match directly. Otherwise both sides are placed on a chart, and match by their places.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from specrec.arrays import repeated
from specrec.chart import Chart, cell_id
from specrec.errors import SpecrecError, listing, warn
from specrec.findings import assumption, reworded
from specrec.labels import numbered_alike
from specrec.matching.orientations import orientation_note, partners
from specrec.matching.patch_ids import (
    CLASSIC_COLUMNS,
    CLASSIC_NAMES,
    CLASSIC_ROWS,
    cell_of,
    counted_from_one,
    key_of,
    off_grid,
    running_numbers,
    without_shared_prefix,
)
from specrec.spectra import Spectra
from specrec.spelling import option

_ORDERS = {"rows": "along the rows (A1, B1, …)", "columns": "down the columns (A1, A2, …)"}
_MOST_PATCHES = 10_000  # Ids that span more cells than this are product codes, not a chart.


@dataclass(frozen=True)
class _Places:
    """Where each sample of one side belongs (None if nowhere), and what was assumed to find that."""

    places: Sequence[Hashable | None]
    assumed: str = ""
    by_position: bool = False

    def note(self, source: str) -> str:
        """What was assumed, as an assumption if another reading was possible."""
        return reworded(self.assumed, f"{source}: ", subject=source)

    @property
    def count(self) -> int:
        return len(set(self.places) - {None})


class _Pairing:
    """The reference's rows for each wanted patch, under one reading of the ids."""

    def __init__(self, wanted: _Places, held: _Places) -> None:
        self.wanted, self.held = wanted, held
        rows = defaultdict(list)
        for row, place in enumerate(held.places):
            rows[place].append(row)
        self.rows = [[] if place is None else rows[place] for place in wanted.places]
        self.faults = sum(len(found) != 1 for found in self.rows) + len(_sharing(wanted.places))


def match_reference(
    reference: Spectra, ids: Sequence[str], chart: Chart | None = None, *, order: str | None = None, source: str = ""
) -> Spectra:
    """The reference's samples for these patches, in their order and under their ids.

    Args:
        reference: may hold more samples than are wanted. Its `orientation` is undone.
        ids: the wanted patches, which may be only some of the chart's.
        chart: the layout, if known. Without it the layout is taken from the two sets of ids.
        order: "rows" (the default) or "columns": how plain numbers run over the chart.
        source: where `ids` came from, for messages.

    Returns:
        Spectra whose notes are the reference's, followed by what was assumed in matching.
    """
    if order is not None and order not in _ORDERS:
        raise SpecrecError(f"The order {order!r} is not known. Give rows or columns.")
    source = source or "the responses"
    if chart and chart.regions:  # Loose samples lie in no rows and columns, so only their ids can pair them.
        chart = None
    if reference.orientation:
        return _match_reoriented(reference, ids, chart, order, source)
    wanted, held = numbered_alike(ids, reference.ids, f"{source} and {reference.source}")
    reference = replace(reference, ids=held)
    tried = []
    for pairing in _pairings(reference, wanted, chart, order or "rows"):
        if not pairing.faults:
            break
        tried.append(pairing)
    else:
        raise _refusal(min(tried, key=lambda pairing: pairing.faults), reference, wanted, source, chart)
    notes = [pairing.wanted.note(source)] if pairing.wanted.assumed else []
    if pairing.held.by_position:
        warn("patch-order", pairing.held.note(reference.source), subject=reference.source)
    elif pairing.held.assumed:
        notes.append(pairing.held.note(reference.source))
    elif chart and (beyond := _beyond(reference.ids, chart)):
        warn(
            "samples-off-chart",
            f"{reference.source} has {listing(beyond, 4)}, which are not on {chart.name}. Check that it is its file.",
            subject=reference.source,
        )
    if chart is None and not pairing.held.assumed:
        _warn_of_row_zero(reference, ids, source)
    if unused := _unused_off_grid(reference.ids, pairing, chart):
        text = f"{reference.source}: {listing(unused, 4)} have no patch in {source}, and are not used."
        notes.append(assumption("samples-off-chart", text, reference.source))
    if len(reference) > len(ids):
        notes.append(f"{reference.source}: {len(ids)} of its {len(reference)} samples are used for {source}.")
    matched = reference.take([row for (row,) in pairing.rows])
    return replace(matched, ids=tuple(ids), notes=(*reference.notes, *notes))


def _unused_off_grid(ids: Sequence[str], pairing: _Pairing, chart: Chart | None) -> list[str]:
    """A reference's samples beyond its grid, such as an IT8's greys, that neither the responses nor the chart have."""
    keys = [key_of(name) for name in ids]
    apart = off_grid(keys) - {key_of(name) for name in (chart.ids if chart else ())}
    used = {row for (row,) in pairing.rows}
    return [name for row, name in enumerate(ids) if keys[row] in apart and row not in used]


def _warn_of_row_zero(reference: Spectra, ids: Sequence[str], source: str) -> None:
    """With no layout, a part of a chart that counts from 1 also fits a reference that counts from 0, one row off."""
    held = [key_of(name) for name in reference.ids]
    if counted_from_one(held) != held and not any(key_of(name).endswith(" 0") for name in ids):
        warn(
            "patch-order",
            f"{reference.source} has ids that count from 0, and {source} has none with a 0. They are matched as they "
            f"are written. If its A0 is their A1, name the layout with {option('chart')}.",
            subject=reference.source,
        )


def referenced(chart: Chart, reference: Spectra | None) -> Chart:
    """A chart without those of its `optional` patches that a reference lacks, or without all if there is none."""
    if not any(patch.optional for patch in chart.patches):
        return chart
    held: set[Hashable | None] = set()
    if reference is not None:
        ids, names = ([key_of(name) for name in side] for side in (reference.ids, reference.names))
        held = set(_place_reference(ids, names, chart, "rows").places)
    left_out = tuple(patch.id for index, patch in enumerate(chart.patches) if patch.optional and index not in held)
    patches = tuple(patch for patch in chart.patches if patch.id not in left_out)
    return replace(chart, patches=patches, left_out=chart.left_out + left_out)


def find_id(name: str, ids: Sequence[str]) -> int:
    """The index of the patch that a user means by `name`, in any spelling of its id."""
    key = key_of(name)
    found = [row for row, other in enumerate(ids) if other == name]
    found = found or [row for row, other in enumerate(ids) if key_of(other) == key]
    if not found:
        raise SpecrecError(f"There is no patch {name!r}. Choose among {listing(ids)}.")
    if len(found) > 1:
        raise SpecrecError(
            f"{name!r} could be any of {listing(ids[row] for row in found)}. Give each patch its own id."
        )
    return found[0]


def chart_rows(ids: Sequence[str], chart: Chart, order: str | None = None) -> list[int] | None:
    """Each id's patch of the chart, or None unless they all have one of their own."""
    places = _place([key_of(name) for name in ids], [], chart, order or "rows").places
    rows = [place for place in places if isinstance(place, int)]
    return rows if len(set(rows)) == len(ids) else None


def implied_chart(*sides: Sequence[str]) -> Chart | None:
    """The layout that the first of these sets of ids to show one points to."""
    return next(iter(_implied_charts(*([key_of(name) for name in ids] for ids in sides))), None)


def _match_reoriented(
    reference: Spectra, ids: Sequence[str], chart: Chart | None, order: str | None, source: str
) -> Spectra:
    """Each patch takes the sample that the reference has at its partner's place."""
    layout = chart or implied_chart(ids, reference.ids)
    rows = chart_rows(ids, layout, order) if layout else None
    if layout is None or rows is None:
        raise SpecrecError(
            f"{reference.source} can be taken as {reference.orientation} only if the ids of {source} lie on a chart. "
            f"Name the layout with {option('chart')}."
        )
    places = partners(layout, reference.orientation)
    wanted = [layout.ids[place] for row in rows if (place := places[row]) is not None]
    if len(wanted) < len(rows):
        raise SpecrecError(f"Chart {layout.name} does not fit itself when {reference.orientation}. Correct the ids.")
    matched = match_reference(replace(reference, orientation=""), wanted, layout, order=order, source=source)
    note = orientation_note(reference.source, reference.orientation)
    return replace(matched, ids=tuple(ids), notes=(*matched.notes, note))


def _pairings(reference: Spectra, ids: Sequence[str], chart: Chart | None, order: str) -> Iterator[_Pairing]:
    """The ways to read the ids, the one that assumes least first."""
    wanted, held, names = ([key_of(name) for name in side] for side in (ids, reference.ids, reference.names))
    if chart is None or _spelling(wanted, chart) == _spelling(held, chart):
        yield _Pairing(_Places(wanted), _Places(held))
        if repeated(wanted):  # Ids such as +1 and -1 differ only as they are written.
            yield _Pairing(_Places(ids), _Places(reference.ids))
        if names and not running_numbers(names):
            yield _Pairing(_Places(wanted), _Places(names, "the samples were matched by their second names."))
    charts = [chart] if chart else _implied_charts(wanted, held, names)
    for layout in charts:
        yield _Pairing(_place(wanted, [], layout, order), _place_reference(held, names, layout, order))
    if not charts and all(key.isdecimal() for key in wanted) and not repeated(held):
        yield from _numbered_pairing(running_numbers(wanted) or [0], held)


def _numbered_pairing(wanted: list[int], held: list[str]) -> Iterator[_Pairing]:
    """Numbered responses and no layout: a reference of as many samples is counted through."""
    numbers = running_numbers(held) or list(range(len(held)))
    first = min(numbers)
    if max(wanted) == len(held):
        assumed = f"its ids are not the responses' numbers, so its samples were counted 1-{len(held)} in their order."
        yield _Pairing(_Places(wanted), _Places([number - first + 1 for number in numbers], assumed, by_position=True))


def _implied_charts(*sides: list[str]) -> list[Chart]:
    """The layouts that sets of ids point to. A chart is taken to be wider than it is tall."""
    sizes = []
    for side in sides:
        bare = without_shared_prefix(side)
        apart = off_grid(bare)
        keys = [key for key in counted_from_one(bare) if key not in apart]
        cells = [cell for key in keys if (cell := cell_of(key))]
        if 2 * len(set(keys) & set(CLASSIC_NAMES)) > len(CLASSIC_NAMES):
            sizes.append((CLASSIC_COLUMNS, CLASSIC_ROWS))
        elif cells and len(cells) == len(keys) and not running_numbers(keys):
            extents = [1 + max(indices) for indices in zip(*cells, strict=True)]
            sizes.append((max(extents), min(extents)))
    return [Chart.grid(columns, rows) for columns, rows in dict.fromkeys(sizes) if columns * rows <= _MOST_PATCHES]


def _place_reference(keys: list[str], names: list[str], chart: Chart, order: str) -> _Places:
    """`_place`, or else the file's order if it has one sample for each patch and no id speaks against that."""
    best = _place(keys, names, chart, order)
    cells = sum(cell_of(key) is not None for key in keys)
    if len(keys) != len(chart) or 2 * max(best.count, cells) > len(keys) or repeated(keys) or running_numbers(keys):
        return best
    in_order = _counted(chart, order)
    if any(place not in (None, expected) for place, expected in zip(best.places, in_order, strict=True)):
        return best
    assumed = f"its ids do not name the chart's patches, so its samples were taken to run {_order_text(order)}"
    return _Places(in_order, assumed, by_position=True)


def _place(keys: list[str], names: list[str], chart: Chart, order: str) -> _Places:
    """The reading of one side's ids that puts most of them on the chart. Numbers come last, as they say least."""
    sides = [side for side in (keys, names) if side]
    named = [reading for side in sides for reading in (_by_id(side, chart), _by_name(side, chart))]
    best = max(named, key=lambda reading: reading.count)
    # Ids that mostly name patches are trusted, so that a slip among them is reported and not hidden by the numbers.
    sides = sides if 2 * best.count <= len(keys) else []
    return max([best, *(_by_number(side, chart, order) for side in sides)], key=lambda reading: reading.count)


def _by_id(keys: list[str], chart: Chart) -> _Places:
    places = {key_of(name): index for index, name in enumerate(chart.ids)}
    bare, assumed = without_shared_prefix(keys), []
    from_zero, turned = _spelling(keys, chart)
    if not (from_zero or turned):
        return _Places([places.get(key, places.get(cell)) for key, cell in zip(keys, bare, strict=True)])
    if from_zero:
        bare = counted_from_one(bare)
        assumed.append("the ids count from 0, so A0 was read as A1, and so on.")
    if turned:
        apart = off_grid(bare)
        bare = [key if key in apart else _turned(key) for key in bare]
        assumed.append(
            f"the ids fit the {chart.columns} × {chart.rows} chart only with letter and number exchanged, so the "
            "letter was read as the row."
        )
    text = " Also, ".join(assumed)
    return _Places([places.get(key) for key in bare], assumption("patch-order", text) if from_zero else text)


def _spelling(keys: list[str], chart: Chart) -> tuple[bool, bool]:
    """Whether the cells count from 0 where the chart's do not, and whether they have letter and number exchanged.

    Each is so only if they then all lie on the chart, and several lie off it otherwise.
    """
    on_chart = {key_of(name) for name in chart.ids}
    bare = without_shared_prefix(keys)
    apart = off_grid(bare)
    written = [key for key in bare if key not in apart]
    raised = counted_from_one(written)
    for from_zero, grid in ((True, raised), (False, written)):
        if from_zero and (raised == written or on_chart.issuperset(written)):
            continue
        cells = {key for key in grid if cell_of(key)}
        if len(cells - on_chart) > 1 and all(_turned(key) in on_chart for key in cells):
            return from_zero, True
        if from_zero and cells <= on_chart:
            return True, False
    return False, False


def _beyond(ids: Sequence[str], chart: Chart) -> list[str]:
    """The cells that lie off the chart, in a file that has all of its cells too. They suggest a larger chart."""
    on_chart = {key_of(name) for name in chart.ids}
    keys = {name: key_of(name) for name in ids}
    apart = off_grid(list(keys.values()))
    if not on_chart <= set(keys.values()):
        return []
    return [name for name, key in keys.items() if cell_of(key) and key not in on_chart and key not in apart]


def _turned(key: str) -> str:
    cell = cell_of(key)
    return key_of(cell_id(cell[1], cell[0])) if cell else key


def _by_name(keys: list[str], chart: Chart) -> _Places:
    names = [key_of(patch.name) for patch in chart.patches]
    if not any(names) and (chart.columns, chart.rows, len(chart)) == (
        CLASSIC_COLUMNS,
        CLASSIC_ROWS,
        len(CLASSIC_NAMES),
    ):
        names = list(CLASSIC_NAMES)
    unclear = {"", *repeated(names)}
    places = {name: index for index, name in enumerate(names) if name not in unclear}
    return _Places([places.get(key) for key in keys], "the patches were found by their colour names.")


def _by_number(keys: list[str], chart: Chart, order: str) -> _Places:
    """Numbers count from 1 to the chart's last patch, or are an unbroken run of exactly the chart's length."""
    numbers = running_numbers(keys)
    if not numbers:
        return _Places([None] * len(keys))
    low, high = min(numbers), max(numbers)
    first = low if len(set(numbers)) == high - low + 1 == len(chart) else 1
    if low < first or high - first + 1 != len(chart):
        return _Places([None] * len(keys))
    in_order = _counted(chart, order)
    assumed = f"the numbers {low}-{high} were taken to run over the {chart.columns} × {chart.rows} chart "
    return _Places(
        [in_order[number - first] for number in numbers], assumption("patch-order", assumed + _order_text(order))
    )


def _counted(chart: Chart, order: str) -> list[int]:
    """The patches' indices, in the order in which they are counted."""
    cells = [(patch.row, patch.column) if order == "rows" else (patch.column, patch.row) for patch in chart.patches]
    on_grid = [index for index, patch in enumerate(chart.patches) if not patch.box]
    return sorted(on_grid, key=cells.__getitem__) + [index for index, patch in enumerate(chart.patches) if patch.box]


def _order_text(order: str) -> str:
    (other,) = set(_ORDERS) - {order}
    return f"{_ORDERS[order]}. Give {option('order', other)} if they run the other way."


def _sharing(places: Sequence[Hashable | None]) -> list[int]:
    """The rows whose place another row has too."""
    counts = Counter(places)
    return [row for row, place in enumerate(places) if place is not None and counts[place] > 1]


def _refusal(
    pairing: _Pairing, reference: Spectra, ids: Sequence[str], source: str, chart: Chart | None
) -> SpecrecError:
    held, wanted = (
        dict.fromkeys(names[row] for row in _sharing(side.places))
        for names, side in ((reference.ids, pairing.held), (ids, pairing.wanted))
    )
    missing = [name for name, rows in zip(ids, pairing.rows, strict=True) if not rows]
    faults = [f"{listing(held)} more than once"] if held else []
    faults += [f"no sample for {listing(missing)} of {source}"] if missing else []
    problems = [f"{reference.source} has {' and '.join(faults)}"] if faults else []
    problems += [f"{source} has {listing(wanted)} more than once"] if wanted else []
    remedy = "Correct the ids, so that each patch has one sample."
    if 2 * len(missing) > len(ids):
        remedy = f"Its {len(reference)} samples are {listing(reference.ids, 4)}. Check that it is this chart's file"
        remedy += f" ({len(chart)} patches), or" if chart else f", name the layout with {option('chart')}, or"
        remedy += " give both the same ids."
    return SpecrecError(f"{', and '.join(problems)}. {remedy}")
