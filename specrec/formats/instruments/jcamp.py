"""JCAMP-DX (McDonald and Wilks, Applied Spectroscopy 42, 1988) with plain numbers, in one block or several."""

import re
from collections.abc import Iterator

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.formats.instruments import quantities, statements
from specrec.formats.instruments.contents import Contents, Reading, listed_values
from specrec.formats.instruments.headings import Label
from specrec.formats.text.sheet import is_number, number

_START = re.compile(r"\s*##\s*TITLE\s*=", re.IGNORECASE)
_NM_PER_UNIT = {"NANOMETERS": 1, "NM": 1, "WAVELENGTH(NM)": 1, "MICROMETERS": 1000}
_SIGNAL_TITLE = re.compile(r"(?:^|: *)(?:dark|reference)(?: spectrum)?$", re.IGNORECASE)  # Ocean's other two blocks.
_TABLES = ("XYPOINTS", "XYDATA")

_Block = dict[str, tuple[int, list[str]]]


def is_jcamp(text: str) -> bool:
    return _START.match(text) is not None


def jcamp_contents(text: str, source: str) -> Contents:
    blocks = [block for block in _blocks(text) if block.keys() & _TABLES]
    if not blocks:
        raise _unread(source, "has no XYPOINTS or XYDATA")
    readings = [_reading(block, source) for block in blocks]
    return Contents("JCAMP-DX", readings, says_percent=statements.says_percent(_value(one, "YUNITS") for one in blocks))


def _blocks(text: str) -> Iterator[_Block]:
    """Each block's labels, with their line and the lines of their values."""
    block: _Block = {}
    label = ""
    for count, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("$$")[0].strip()
        if line.startswith("##"):
            name, _, value = line.partition("=")
            label = re.sub(r"[#\s/_-]", "", name).upper()
            if label == "TITLE":
                yield block
                block = {}
            block[label] = (count, [value.strip()])
        elif line and label:
            block[label][1].append(line)
    yield block


def _value(block: _Block, label: str) -> str:
    return block[label][1][0] if label in block else ""


def _reading(block: _Block, source: str) -> Reading:
    unit = _value(block, "XUNITS")
    if not (factor := _NM_PER_UNIT.get(unit.upper().replace(" ", ""))):
        raise _unread(source, f"gives its wavelengths in {unit or 'no unit'}, not in nm")
    line = next(block[table][0] for table in _TABLES if table in block)
    bands, values = _points(block, source)
    title, quantity = _value(block, "TITLE"), quantities.declared(_value(block, "YUNITS"))
    label = Label(title, "", "", quantity=quantities.SIGNAL if _SIGNAL_TITLE.search(title) else quantity)
    order = np.argsort(bands)
    wavelengths = tuple(np.round(factor * bands[order], 9).tolist())
    return Reading(label, wavelengths, values[order] * _number(block, "YFACTOR", 1), f"line {line}")


def _points(block: _Block, source: str) -> tuple[Floats, Floats]:
    """The X and Y of a block. By the standard a comma parts two numbers, but some programs write decimal commas."""
    line, (form, *lines) = next(block[table] for table in _TABLES if table in block)
    standard = [re.split(r"[\s,;]+", row.strip(",;")) for row in lines]
    if not lines or not all(is_number(cell) for row in standard for cell in row):
        raise _unread(source, "has compressed numbers, or none")
    with_commas = [re.split(r",?\s+|;\s*", row.strip(",;")) for row in lines]
    is_possible = all(len(row) > 1 and all(is_number(cell) and "." not in cell for cell in row) for row in with_commas)
    readings = [standard, with_commas] if is_possible else [standard]
    # Pairs that are split wrongly do not run one way. A list of Y alone has no such check, unless NPOINTS is there.
    for rows in reversed(readings) if "++" in form else readings:
        if "++" in form:
            values = listed_values([cell for row in rows for cell in row[1:]], source, "line", line)
            bands = np.linspace(_number(block, "FIRSTX", 0), _number(block, "LASTX", 0), len(values))
        else:
            pairs = listed_values([cell for row in rows for cell in row], source, "line", line)
            bands, values = pairs[::2] * _number(block, "XFACTOR", 1), pairs[1::2]
        if len(bands) == len(values) == _number(block, "NPOINTS", len(values)) and _run_one_way(bands):
            return bands, values
    raise SpecrecError(f"{source}, line {line}: the JCAMP-DX values do not fit their wavelengths. Export it again.")


def _number(block: _Block, label: str, default: float) -> float:
    value = number(_value(block, label))
    return value if value is not None and abs(value) < 1e30 else default


def _run_one_way(bands: Floats) -> bool:
    return len(bands) > 1 and bands.min() > 0 and abs(np.sign(np.diff(bands)).sum()) == len(bands) - 1


def _unread(source: str, cause: str) -> SpecrecError:
    return SpecrecError(f"{source} is JCAMP-DX that {cause}, which is not read. Export it as CSV, in nm.")
