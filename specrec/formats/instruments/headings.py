"""What the headings and labels in instrument files mean."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from specrec.formats.instruments import quantities
from specrec.formats.text.csv_text import unescaped
from specrec.formats.text.sheet import has_decimals, is_number
from specrec.matching.patch_ids import cell_of, key_of

_SHORTEST_NM, LONGEST_NM = 100, 5000  # Array spectrometers start near 180 nm, and solar tables end at 4000 nm.
_GAP = r"[\s_.:=()\[\]%#'-]{0,6}"
_BAND_WORD = r"spectral|spectrum|spec|pct|dec|data|at|reflectance|refl|wavelength|wave|wl|lambda|band|nm|[rwxλ]"
_BAND = re.compile(
    rf"(?:{_GAP}(?:{_BAND_WORD})){{0,3}}[\s_:=(\[#']{{0,3}}([0-9]{{3,4}}(?:[.,][0-9]+)?|[0-9][.,][0-9]+e\+?0*[23])"
    rf"(?:{_GAP}nm(?:{_GAP}r)?)?{_GAP}",
    re.IGNORECASE,
)
_WAVELENGTH_HEADING = re.compile(
    r"(wavelengths?|wavelen|wave|wv?l|wlength|lambda|λ|wellenlänge|longueurdonde|spectral|band)?(in)?"
    r"(nm|[µμu]m|microns?|(nano|micro)met(er|re)s?)?"
)
_OWN_ID_HEADING = re.compile(r"(sample)?id")  # As specrec writes it, over ids that may be any text.
_CONDITION_HEADING = re.compile(r"mode|cond|illum|filter|measur")
_QUANTITY_HEADING = re.compile(r"mode|type|quantity|unit|measur")
_CONDITION = re.compile(r"M[0-3](?:$|[\s(:-])")
_PLACE_HEADING = re.compile(r"(sample|patch)?(loc|location|position)|patch")
_ID_HEADING = re.compile(r"(sample|patch|colou?r|data)?(id|no|nr|number)|sample|index|reading")
_ROW_HEADING = re.compile(r"|unnamed0|index")
_MOMENT = re.compile(r"[0-9]:[0-9]{2}|[0-9]{1,4}([-/. ])\w{1,9}\1[0-9]{2,4}")  # a time or a date
_VERDICT = re.compile(r"pass(ed)?|fail(ed)?|warn(ing)?|ok|ng|yes|no|true|false", re.IGNORECASE)
_NAME_HEADING = re.compile(r"(sample|patch|(user)?colou?r|data|trial|batch)?(name|label)s?")
_SPECULAR = {
    "included": r"sci|spin|(?:spec(?:ular)?[\s_.]*)?inc(?:l|luded)?",
    "excluded": r"sce|spex|(?:spec(?:ular)?[\s_.]*)?exc(?:l|luded)?",
}
_SPECULAR_TAIL = re.compile(
    r"(?:^|[\s_(\[/-]{1,3})(?:" + "|".join(f"(?P<{mode}>{words})" for mode, words in _SPECULAR.items()) + r")[)\]]?$",
    re.IGNORECASE,
)
_MOST_QUANTITIES = 8  # Kinds of cell in a column that names quantities.
_LOOKED_AT = 2000  # Cells of a column that decide what kind of column it is.

Column = tuple[str, Sequence[str]]
"""A heading, and a cell for each sample."""


class Label(NamedTuple):
    """What a file says about one sample. Each part may be empty.

    Attributes:
        condition: the illumination of ISO 13655, "M0" to "M3".
        quantity: one of those in `quantities`.
        standard: the id of the standard that it is a batch of.
    """

    id: str
    name: str
    specular: str
    condition: str = ""
    quantity: str = ""
    standard: str = ""


def wavelength_of(cell: str) -> float | None:
    """The wavelength in nm that a cell such as 400, 400nm, R400 or SPECTRAL_NM_400 names, or None."""
    found = _BAND.fullmatch(cell)
    value = float(found[1].replace(",", ".")) if found else 0
    return value if _SHORTEST_NM <= value <= LONGEST_NM else None


def is_wavelength_heading(cell: str) -> bool:
    letters = _letters(cell)
    return bool(letters and _WAVELENGTH_HEADING.fullmatch(letters))


def is_id_heading(cell: str) -> bool:
    return _rank(cell) is not None


def split_specular(text: str) -> tuple[str, str]:
    """Text such as "A1 (SCI)" as ("A1", "included"). The mode is empty if the text ends in none."""
    found = _SPECULAR_TAIL.search(text)
    return (text[: found.start()], str(found.lastgroup)) if found else (text, "")


def condition_in(text: str) -> str:
    """The one measurement condition that a text names, or empty."""
    found = set(re.findall(r"(?<![A-Za-z0-9])M[0-3](?![A-Za-z0-9])", text))
    return found.pop() if len(found) == 1 else ""


def labels_of(columns: Sequence[Column], count: int) -> list[Label]:
    """The labels of `count` samples, from the columns that hold no values."""
    blank = [""] * count
    modes = next((cells for _, cells in columns if _mostly(cells, _SPECULAR_TAIL.match)), blank)
    conditions = next((cells for heading, cells in columns if _are_conditions(heading, cells)), blank)
    kinds = next((cells for heading, cells in columns if _are_quantities(heading, cells)), blank)
    others = [(heading, cells) for heading, cells in columns if all(cells is not tag for tag in (modes, conditions))]
    others = [(heading, cells) for heading, cells in others if cells is not kinds] or others
    if modes is not blank:
        others = [(heading, _filled_pairs(cells, modes)) for heading, cells in others]
    # A sample is there once for each condition and quantity, so the ids are judged within one of them.
    alike = [row for row in range(min(count, _LOOKED_AT)) if (conditions[row], kinds[row]) == (conditions[0], kinds[0])]
    ids, names, *_ = [*_id_columns(others, alike), blank, blank]
    if modes is blank and _mostly(ids, _SPECULAR_TAIL.search):
        modes = ids
    if kinds is blank:  # Then a name may say it, as "leaf absorbance" does.
        texts = [cells for heading, cells in others if not _OWN_ID_HEADING.fullmatch(_letters(heading))]
        telling = (cells for cells in texts if cells is ids or _mostly(cells, quantities.mentioned))
        found = list(map(quantities.mentioned, next(telling, blank)))
    else:
        found = [quantities.headed(cell) or quantities.mentioned(cell) for cell in kinds]
    return [
        Label(unescaped(first), unescaped(second), split_specular(mode)[1], lamp and condition_in(lamp), quantity)
        for first, second, mode, lamp, quantity in zip(ids, names, modes, conditions, found, strict=True)
    ]


def _are_conditions(heading: str, cells: Sequence[str]) -> bool:
    """M1, M2 and M3 are also the ids of patches, but then they come once each."""
    is_told = bool(_CONDITION_HEADING.search(heading.casefold())) or len(set(cells)) < len(cells)
    return not is_id_heading(heading) and is_told and _mostly(cells, _CONDITION.match)


def _are_quantities(heading: str, cells: Sequence[str]) -> bool:
    """Whether a column says what each row holds. One of names does so only if they say nothing else."""
    is_told, distinct = _QUANTITY_HEADING.search(heading.casefold()), set(cells[:_LOOKED_AT])
    if _OWN_ID_HEADING.fullmatch(_letters(heading)) or (len(distinct) > _MOST_QUANTITIES and not is_told):
        return False
    if not any(map(quantities.mentioned, distinct)):
        return bool(is_told) and _mostly(cells, quantities.headed)
    return bool(is_told) or _mostly(cells, quantities.headed)


def _filled_pairs(cells: Sequence[str], modes: Sequence[str]) -> list[str]:
    """A column in which the second of two specular modes takes the first one's cell where it has none."""
    return [cell or (cells[row - 1] if row and modes[row] != modes[row - 1] else "") for row, cell in enumerate(cells)]


def _id_columns(columns: Sequence[Column], rows: Sequence[int]) -> list[Sequence[str]]:
    """The columns that can serve as ids, the most telling first: cells such as A1, then names, then numbers."""
    ranked = []
    counts = []
    for index, (heading, cells) in enumerate(columns):
        sample = [cells[row] for row in rows]
        distinct = len(set(sample) - {""})
        # Each sample may be there in both specular modes, so half the ids may be repeats.
        places = 2 * distinct >= len(sample) and all(cell_of(key_of(cell)) for cell in sample)
        measured = has_decimals(sample) and not is_wavelength_heading(heading)
        rank = _rank(heading)
        if distinct and (rank is not None or (places and distinct > 2) or (index == 0 and not measured)):
            telling = all(sample) and 2 * distinct >= len(sample)
            named = len(sample) in (distinct, 2 * distinct) and not all(map(is_number, sample))
            ranked.append(((not telling, rank is None, not places, not named, rank or 0, index), cells))
            if _is_row_number(heading, sample):
                counts.append(cells)
    found = [cells for _, cells in sorted(ranked, key=lambda entry: entry[0])]
    if (
        found
        and all(cells[row].isdecimal() for cells in found for row in rows)
        and (names := _any_names(columns, rows))
    ):
        is_count = any(found[0] is count for count in counts)
        found.insert(0 if is_count and len({names[row] for row in rows} - {""}) == len(rows) else 1, names)
    # The number of a row may stand in for an id, but it is no second name.
    return [*found[:1], *(cells for cells in found[1:] if all(cells is not count for count in counts))]


def _any_names(columns: Sequence[Column], rows: Sequence[int]) -> Sequence[str]:
    """The column of words that best tells the samples apart, under a heading in any language. It may be empty."""

    def words(cells: Sequence[str]) -> int:
        return len({cells[row] for row in rows if _is_word(cells[row])})

    others = (cells for heading, cells in columns if _rank(heading) is None and _mostly(cells, _is_word))
    best = max(others, key=words, default=())
    return best if best and words(best) > 1 and not _mostly(best, _VERDICT.fullmatch) else ()


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not is_number(cell) and not _MOMENT.search(cell)


def _is_row_number(heading: str, cells: Sequence[str]) -> bool:
    """Whether a column is the numbers that pandas, R or an instrument's list puts before the rows."""
    return bool(_ROW_HEADING.fullmatch(_letters(heading))) and heading != "#" and all(map(str.isdecimal, cells))


def _rank(heading: str) -> int | None:
    kinds = (_PLACE_HEADING, _ID_HEADING, _NAME_HEADING)
    letters = "no" if heading == "#" else _letters(heading)
    return next((rank for rank, kind in enumerate(kinds) if kind.fullmatch(letters)), None)


def _mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    sample = cells[:_LOOKED_AT]
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())
