"""Which standard each batch is to be held against."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from specrec.errors import SpecrecError, listing, warn
from specrec.findings import assumption
from specrec.labels import counts_from_zero, numbered_alike, pandas_numbers
from specrec.matching.patch_ids import key_of
from specrec.spectra import Spectra
from specrec.spelling import option

_MOST_DIGITS = 18  # A longer run of digits is no number of a row.


@dataclass(frozen=True, eq=False)
class Pairs:
    """Batches and their standards, row by row, and the ids of the batches for which there is none."""

    standards: Spectra
    batches: Spectra
    unmatched: tuple[str, ...]
    notes: tuple[str, ...]


def pair_up(standards: Spectra, batches: Spectra | None, only: str | None = None) -> Pairs:
    """Hold all the batches against the `only` standard or a lone one, and otherwise each against its own.

    A batch's own is the one that its file states, as QTX does, or else the one with its name or its id, or with
    a part of an id such as OBJECT/REGION. With no `batches`, they are among the `standards`.
    """
    notes: list[str] = []
    if batches is None:
        standards, batches = _from_one_file(standards, only)
    else:
        standards, batches = _in_role(standards, False, notes), _in_role(batches, True, notes)
    stated = set(batches.standards) - {""}
    if only is not None or (len(standards) == 1 and len(stated) < 2):
        index = _Index(standards)
        row = 0 if only is None else index.require(only)
        if only is None and stated and index.find(*stated) is None:
            warn(
                "pairing",
                f"{batches.source} gives the standard as {listing(stated)}, and the one in {standards.source} is "
                f"{standards.ids[0]}. Check that it is the same.",
                subject=batches.source,
            )
        rows: Sequence[int | None] = [row] * len(batches)
        notes.append(f"Every batch is held against the standard {standards.ids[row]}.")
    else:
        ours, theirs = numbered_alike(standards.ids, batches.ids, f"{standards.source} and {batches.source}")
        standards = replace(standards, ids=ours)
        batches = replace(batches, ids=theirs)
        if stated:
            index = _Index(standards)
            rows = [index.find(name) for name in batches.standards]
        else:
            index, rows = _by_name_or_number(standards, batches, notes)
        if idle := [name for row, name in enumerate(standards.ids) if row not in index.used]:
            notes.append(
                assumption("left-out", f"{standards.source}: there is no batch of {listing(idle)}.", standards.source)
            )
    if index.respelled:
        notes.append(f"Matched although they are spelled differently: {listing(index.respelled)}.")
    matched = {batch: row for batch, row in enumerate(rows) if row is not None}
    unmatched = tuple(name for batch, name in enumerate(batches.ids) if batch not in matched)
    remedy = f"Give each batch its standard's id, or name one standard for all with {option('standard')}."
    if not matched:
        raise SpecrecError(
            f"No batch in {batches.source} ({listing(batches.ids, 4)}) has the id of a standard in {standards.source} "
            f"({listing(standards.ids, 4)}). {remedy}"
        )
    if unmatched:
        warn(
            "no-standard",
            f"{standards.source} has no standard for {listing(unmatched, 20)}, left without a verdict. {remedy}",
            subject=standards.source,
        )
    return Pairs(standards.take(list(matched.values())), batches.take(list(matched)), unmatched, tuple(notes))


class _Index:
    """The standards by id and by name, first as they are spelled and then however they are."""

    def __init__(self, standards: Spectra) -> None:
        self.standards = standards
        self.used: set[int] = set()
        self.respelled: dict[str, None] = {}
        self._tables: list[tuple[Callable[[str], str], Sequence[str], dict[str, list[int]]]] = []
        for spell in (str, key_of):
            for labels in (standards.ids, standards.names):
                table = defaultdict(list)
                for row, label in enumerate(labels):
                    table[spell(label)].append(row)
                self._tables.append((spell, labels, table))

    def rows(self, name: str) -> tuple[list[int], str]:
        """Those that answer to a name, and how the first of them spells it."""
        for spell, labels, table in self._tables if name else ():
            if rows := table.get(spell(name)):
                return rows, labels[rows[0]]
        return [], name

    def find(self, name: str) -> int | None:
        rows, spelling = self.rows(name)
        values = self.standards.values
        if any((values[row] != values[rows[0]]).any() for row in rows):
            raise SpecrecError(
                f"{self.standards.source} has {len(rows)} different standards that answer to {name}. "
                "Keep one, or give each its own id."
            )
        if spelling != name:
            self.respelled[f"{name} and {spelling}"] = None
        self.used.update(rows)
        return rows[0] if rows else None

    def require(self, name: str) -> int:
        if (row := self.find(name)) is None:
            raise SpecrecError(
                f"{self.standards.source} has no sample {name!r}. Give {option('standard')} one of "
                f"{listing(self.standards.ids)}."
            )
        return row


def _by_name_or_number(standards: Spectra, batches: Spectra, notes: list[str]) -> tuple[_Index, list[int | None]]:
    """Each batch's standard. Numbers that only count a file's rows are used only if one side has nothing else."""
    sources = f"{standards.source} and {batches.source}"
    unnamed = [side for side in (standards, batches) if _are_numbers(side.ids) and not side.names]
    index = _Index(_without_count(standards))
    rows = _by_name_or_id(index, _number_as_id(_without_count(batches)))
    is_by_count = len(unnamed) == 2 and any(_is_count(side.ids) for side in unnamed)
    if unnamed and all(row is None for row in rows):
        index = _Index(standards)
        rows = _by_name_or_id(index, _number_as_id(batches))
        is_by_count = True
    if len(unnamed) == 2 and _may_count_differently(standards.ids, batches.ids):
        warn(
            "pairing",
            f"{sources} were paired by the numbers of their rows, but one may count from 0 and the other from 1. "
            "Check the pairs, or give the samples names.",
            subject=batches.source,
        )
    elif is_by_count:
        notes.append(assumption("pairing", f"{sources} do not both name their samples, so their numbers pair them."))
    return index, rows


def _without_count(spectra: Spectra) -> Spectra:
    """The samples without a label that only counts them, if they have another."""
    if any(spectra.names) and (_is_count(spectra.ids) or pandas_numbers(spectra.ids)):
        return replace(spectra, ids=spectra.names, names=())
    return replace(spectra, names=()) if _is_count(spectra.names) else spectra


def _number_as_id(spectra: Spectra) -> Spectra:
    """Samples that have a number and a name, with the number as their id, which is tried last."""
    if _are_numbers(spectra.names) and not _are_numbers(spectra.ids):
        return replace(spectra, ids=spectra.names, names=spectra.ids)
    return spectra


def _are_numbers(labels: Sequence[str]) -> bool:
    return bool(labels) and all(label.isdecimal() and len(label) <= _MOST_DIGITS for label in labels)


def _is_count(labels: Sequence[str]) -> bool:
    """Whether labels are the numbers from 0 or 1 on, in any order. Other numbers may be the codes of shades."""
    if not _are_numbers(labels):
        return False
    numbers = set(map(int, labels))
    return min(numbers) <= 1 and max(numbers) - min(numbers) + 1 == len(numbers)


def _may_count_differently(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two sets of row numbers may have different origins, as pandas' and an instrument's have."""
    is_from_pandas = [pandas_numbers(ids) is not None for ids in (one, other)]
    is_from_zero = [pandas_numbers(ids) == tuple(ids) or counts_from_zero(ids) for ids in (one, other)]
    if set(one) == set(other) or all(is_from_pandas) or all(is_from_zero):
        return False
    return any(is_from_pandas) or (_is_count(one) and _is_count(other) and ("0" in one) != ("0" in other))


def _by_name_or_id(index: _Index, batches: Spectra) -> list[int | None]:
    """A name that tells one standard comes first, since an instrument's ids often only count its readings."""
    rows, clashes = [], []
    their_names = _number_as_id(index.standards).names or [""] * len(index.standards)
    for own_id, name in zip(batches.ids, batches.names or [""] * len(batches), strict=True):
        named = index.rows(name)[0]
        row = index.find(name if len(named) == 1 else _telling_part(index, own_id, batches.source))
        theirs = "" if row is None else their_names[row]
        if name and theirs and row not in named:
            clashes.append(f"{own_id} ({name} against {theirs})")
        rows.append(row)
    if clashes:
        warn(
            "pairing",
            f"{batches.source}: matched by id although the names differ: {listing(clashes)}. Check these pairs.",
            subject=batches.source,
        )
    return rows


def _telling_part(index: _Index, own_id: str, source: str) -> str:
    """The part of an id that names a standard. `apply` gives ids such as rust/centre: an object, then its region."""
    whole, spelling = index.rows(own_id)
    item, slash, region = own_id.partition("/")
    if not slash or (whole and spelling == own_id):
        return own_id
    by_item, by_region = index.rows(item)[0], index.rows(region)[0]
    if by_item and by_region and by_item != by_region:
        warn(
            "pairing",
            f"{source}: both parts of {own_id} name a standard, and {item} was taken. Check that pair.",
            subject=source,
        )
    return item if by_item else region if by_region and not whole else own_id


def _rows_in_role(spectra: Spectra, batches: bool) -> list[int]:
    return [row for row, standard in enumerate(spectra.standards) if bool(standard) == batches]


def _in_role(spectra: Spectra, batches: bool, notes: list[str]) -> Spectra:
    """Of a file that holds both standards and batches, those that it was given for."""
    rows = _rows_in_role(spectra, batches)
    if not 0 < len(rows) < len(spectra):
        return spectra
    used, other = ("batches", "standards") if batches else ("standards", "batches")
    unused = listing(spectra.ids[row] for row in _rows_in_role(spectra, not batches))
    text = f"{spectra.source} was given for its {used}, so its {other} are not used: {unused}."
    notes.append(assumption("left-out", text, spectra.source))
    return spectra.take(rows)


def _from_one_file(spectra: Spectra, only: str | None) -> tuple[Spectra, Spectra]:
    standards, batches = _rows_in_role(spectra, False), _rows_in_role(spectra, True)
    if only is not None:
        standards = [_Index(spectra).require(only)]
        batches = [row for row in batches or range(len(spectra)) if row not in standards]
    if not standards or not batches:
        raise SpecrecError(
            f"{spectra.source} does not hold both standards and batches. Give a second file with the batches"
            + (f", or name the standard among its samples with {option('standard')}." if only is None else ".")
        )
    return spectra.take(standards), spectra.take(batches)
