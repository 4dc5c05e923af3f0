"""Files of camera responses: the responses table, and the .ti3 files of Argyll's scanin."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from specrec.arrays import repeated
from specrec.errors import SpecrecError, keeps_warnings, listing, warn, wrong_type
from specrec.findings import Finding, is_simulated, reworded, simulated_data
from specrec.formats.disk.atomic import StrPath, encoded, write_all
from specrec.formats.disk.sidecar import CHECK_ROUNDING, sidecar_bytes, sidecar_of
from specrec.formats.instruments.cgats import is_cgats, read_tables
from specrec.formats.instruments.headings import is_id_heading, labels_of
from specrec.formats.text.csv_text import csv_text, unescaped
from specrec.formats.text.damage import warn_if_cut
from specrec.formats.text.decoding import check_path, decode, read_bytes
from specrec.formats.text.delimited import split_text
from specrec.formats.text.json_values import numbers, typed
from specrec.formats.text.sheet import HEAD_ROWS, Row, Sheet, has_decimals, is_number, named_width, with_corner
from specrec.formats.text.workbook import is_workbook, read_first_table
from specrec.labels import is_labelled
from specrec.matching.patch_ids import cell_of, key_of
from specrec.responses import Responses
from specrec.spelling import option

_RGB = ("R", "G", "B")
_IMAGES = {".tif", ".tiff", ".png", ".jpg", ".jpeg", ".dng", ".raw"}
_BRIGHTEST = 2.0  # Flat-fielding can take a response past 1, but not this far.
_PROBED_ROWS = 3  # A header has numbers this close below it; a row of units may come between.


def is_responses_source(path: StrPath) -> bool:
    """Whether a source is a file, or a folder of .ti3 files without images, and so is for `read_responses`."""
    source = Path(path)
    if not source.is_dir():
        return source.exists()
    suffixes = {file.suffix.lower() for file in _files(source)}
    return ".ti3" in suffixes and not suffixes & _IMAGES


@keeps_warnings
def read_responses(path: StrPath) -> Responses:
    """Read the camera's responses to a chart's patches.

    Parameters
    ----------
    path : str or path-like
        A table or a workbook with headings such as ``id,A:R,A:G,A:B``. Or a .ti3 file of Argyll's scanin, which is one
        light. Or a folder with a .ti3 file for each light.

    Returns
    -------
    Responses
        M patches × C channels, taken to be linear and to reach 1 at saturation.
    """
    check_path(path)
    if Path(path).is_dir():
        return _read_folder(Path(path))
    source, content = str(path), read_bytes(path)
    notes: tuple[str, ...] = ()
    if is_workbook(content):
        responses = read_first_table(content, source, lambda sheet: _from_table(sheet, Path(path).stem))
    else:
        text, notes = decode(content, source)
        warn_if_cut(text, source)
        responses = _from_ti3(text, path) if is_cgats(text) else _from_table(split_text(text, source), Path(path).stem)
    if responses is None:
        raise SpecrecError(
            f"{source} holds no responses: no columns named LIGHT:CHANNEL have numbers below them. "
            "Give a table with a header such as id,A:R,A:G,A:B,D65:R,…, a .ti3 file, or a folder of images."
        )
    if responses.values.max() > _BRIGHTEST:
        warn(
            "response-scale",
            f"{source}: responses reach {responses.values.max():g}, where 1 is saturation. A model fitted to them "
            "suits only tables on the same scale: divide them by the saturation level to use it on images.",
            subject=source,
        )
    return replace(responses, source=source, notes=(*notes, *responses.notes, *_marks(Path(path), content, responses)))


def responses_text(responses: Responses) -> str:
    """The responses table: `id,A:R,A:G,…`, one patch a row. Numbers read back exactly; flags are not kept."""
    rows = ([name, *values] for name, values in zip(responses.ids, responses.values.tolist(), strict=True))
    return csv_text([["id", *responses.channels], *rows])


def responses_files(responses: Responses, path: Path) -> dict[StrPath, str | bytes]:
    """The content of a table, and of the sidecar that marks it as simulated. An earlier table's mark is withdrawn."""
    table = encoded(responses_text(responses))
    sidecar = sidecar_of(path)
    simulated = is_simulated(responses.notes)
    if not simulated and not sidecar.is_file():
        return {path: table}
    content: dict[str, object] = {"sha256": hashlib.sha256(table).hexdigest(), "simulated": simulated}
    if simulated:
        content["check"] = dict(zip(responses.channels, responses.values.T.round(4).tolist(), strict=True))
    return {path: table, sidecar: sidecar_bytes(path, content)}


def _marks(path: Path, table: bytes, responses: Responses) -> list[Finding]:
    """That the table is simulated, if its sidecar says so. Sorting or editing a table does not make it measured."""
    sidecar = sidecar_of(path)
    if not sidecar.is_file():
        return []
    try:
        content = json.loads(read_bytes(sidecar))
        if not isinstance(content, dict) or content.get("simulated") is not True:
            return []
        if content.get("sha256") == hashlib.sha256(table).hexdigest():
            return [simulated_data(path)]
        is_edited = _holds_rows_of(typed(content.get("check", {}), "check", dict), responses)
    except (ValueError, RecursionError) as error:
        raise SpecrecError(
            f"{sidecar} should say whether {path.name} is simulated, but is damaged: {error}. Write the table again, "
            "or delete that file."
        ) from None
    if is_edited:
        remedy = f" The table has changed since {sidecar.name} said so. If it now holds measurements, delete that file."
        return [reworded(simulated_data(path), after=remedy)]
    warn(
        "stale-provenance",
        f"{sidecar} describes an earlier, simulated table. {path.name} holds other values, and is taken to be "
        "measured. If it is, delete that file.",
        subject=str(path),
    )
    return []


def _holds_rows_of(columns: dict[str, list[float]], responses: Responses) -> bool:
    """Whether most rows of the shorter table are in both. They may have been sorted, cut, renamed or rounded."""
    from scipy.spatial import KDTree  # It is slow to import.

    shared = [channel for channel in responses.channels if channel in columns]
    if not shared:
        return False
    recorded = np.column_stack([numbers(columns, channel, None) for channel in shared])
    distances, _ = KDTree(recorded).query(responses.with_channels(shared).values, p=np.inf)
    return bool(np.count_nonzero(distances <= CHECK_ROUNDING) > min(len(recorded), len(distances)) / 2)


def write_responses(responses: Responses, path: StrPath) -> None:
    """Write responses as a CSV table, with one patch a row. Their flags are not kept.

    Simulated responses are marked so in NAME.specrec.json, beside the table.

    Parameters
    ----------
    responses : Responses, pandas.DataFrame or xarray.DataArray
        M patches × C channels, each named as LIGHT:CHANNEL.
    path : str or path-like
        The file to write.
    """
    if not isinstance(responses, Responses):
        if not is_labelled(responses):
            raise wrong_type("responses", responses, "Responses, or a DataFrame labelled with channels")
        responses = Responses(responses)
    write_all(responses_files(responses, Path(path)))


def _from_table(sheet: Sheet, light: str) -> Responses | None:
    index, corner = _header_index(sheet.rows, light), _channels_down(sheet.rows)
    if corner is not None and (index is None or index >= corner):
        sheet = sheet.transposed(corner)
        index = _header_index(sheet.rows, light)
    if index is None:
        return None
    header, below = sheet.rows[index], sheet.rows[index + 1 :]
    if 0 in _channels(header, light):
        header = with_corner(header, below)
    channels = _channels(header, light)
    rows = sheet.body(header, below, list(channels))
    sheet.check_widths(rows, max(channels) + 1, named_width(header))
    unused = [
        repr(heading)
        for column, heading in enumerate(header.cells[1:], 1)
        if column not in channels and not is_id_heading(heading) and is_number(rows[0].cell(column))
    ]
    if unused:
        warn(
            "unread-columns",
            f"{sheet.source}: the numbers under {listing(unused)} are not used. A channel is named LIGHT:CHANNEL.",
            subject=sheet.source,
        )
    return _responses(sheet, header, rows, channels)


def _channels(header: Row, light: str) -> dict[int, str]:
    """The channel names by column. Plain R, G and B are those of one light, named for the file."""
    parts = {column: unescaped(cell).rpartition(":") for column, cell in enumerate(header.cells) if ":" in cell}
    named = {column: f"{own.strip()}:{name.strip()}" for column, (own, _, name) in parts.items() if own and name}
    plain = {column: f"{light}:{cell}" for column, cell in enumerate(header.cells) if cell in _RGB}
    return plain if len(plain) == len(_RGB) and not named else named


def _header_index(rows: list[Row], light: str) -> int | None:
    """The row with the most channels that have numbers below them."""
    counts = []
    for index, header in enumerate(rows[:HEAD_ROWS], 1):
        below = rows[index : index + _PROBED_ROWS]
        counts.append(sum(any(is_number(row.cell(column)) for row in below) for column in _channels(header, light)))
    return counts.index(max(counts)) if any(counts) else None


def _channels_down(rows: list[Row]) -> int | None:
    """The index of the header, if the channels run down the first column and the patches across."""
    start = len(rows)
    while start and ":" in rows[start - 1].cells[0] and any(map(is_number, rows[start - 1].cells)):
        start -= 1
    if not 0 < start < len(rows) or has_decimals(rows[start - 1].cells):
        return None
    corner, *across = rows[start - 1].cells
    if not _channels(Row(0, tuple(across)), "any"):
        return start - 1
    # Ids such as A:1 have the form of a channel too. They are ids if the other side is plainly not.
    ids_across = all(cell_of(key_of(cell)) for cell in across if cell) and not is_id_heading(corner)
    return start - 1 if ids_across and not any(cell_of(key_of(row.cells[0])) for row in rows[start:]) else None


def _responses(sheet: Sheet, header: Row, rows: list[Row], channels: dict[int, str]) -> Responses:
    values = sheet.numbers(rows, list(channels))
    if (blank := np.isnan(values)).any():
        row, column = np.argwhere(blank)[0]
        raise sheet.error(rows[row], f"no value for {list(channels.values())[column]}. Fill it in or remove the patch.")
    others = [column for column in range(named_width(header)) if column not in channels]
    labels = labels_of([(header.cells[column], [row.cell(column) for row in rows]) for column in others], len(rows))
    ids = tuple(label.id for label in labels)
    if not any(ids):
        ids = ()
        sheet.notes.append(f"{sheet.source} gives no ids, so its patches are numbered from 1 in the file's order.")
    elif not all(ids):
        raise sheet.error(rows[ids.index("")], "the patch has no id. Name it or remove it.")
    return Responses(values, tuple(channels.values()), ids, source=sheet.source, notes=tuple(sheet.notes))


def _from_ti3(text: str, path: StrPath) -> Responses:
    """The device values of a .ti3 file, which run from 0 to 100."""
    table, light = read_tables(text, str(path))[0], Path(path).stem
    header, *rows = table.sheet.rows
    channels = {table.fields.index(f"RGB_{name}"): f"{light}:{name}" for name in _RGB if f"RGB_{name}" in table.fields}
    is_camera = table.identifier == "CTI3" and table.keywords.get("DEVICE_CLASS", "INPUT").upper() == "INPUT"
    responses = _responses(table.sheet, header, rows, channels) if is_camera and rows and len(channels) == 3 else None
    if responses is None or not responses.values.any():
        raise SpecrecError(
            f"{path} is CGATS, but holds no camera responses. Give a .ti3 file from Argyll's scanin, with DEVICE_CLASS "
            f"INPUT and values in RGB_R, RGB_G and RGB_B. Measured spectra go with {option('reference')}."
        )
    note = f"{path} was read as the light {light}, with RGB from 0 to 100 that is taken to be linear."
    return replace(responses, values=np.round(responses.values / 100, 14), notes=(*responses.notes, note))


def _read_folder(folder: Path) -> Responses:
    lights = [read_responses(file) for file in _files(folder) if file.suffix.lower() == ".ti3"]
    if not lights:
        raise SpecrecError(f"{folder} holds no .ti3 file. Give a folder with one for each light, or a responses table.")
    wanted = {key_of(name): name for name in lights[0].ids}
    blocks = []
    for light in lights:
        keys = [key_of(name) for name in light.ids]
        if twice := set(repeated(keys)):
            names = dict.fromkeys(name for name, key in zip(light.ids, keys, strict=True) if key in twice)
            raise SpecrecError(f"{light.source} has {listing(names)} more than once. Give each patch its own id.")
        rows = {key: row for row, key in enumerate(keys)}
        odd = [name for key, name in wanted.items() if key not in rows]
        if odd := odd or [light.ids[row] for key, row in rows.items() if key not in wanted]:
            raise SpecrecError(
                f"Only one of {lights[0].source} and {light.source} has {listing(odd)}. Read the same chart in both."
            )
        blocks.append(light.values[[rows[key] for key in wanted]])
    channels = tuple(channel for light in lights for channel in light.channels)
    notes = tuple(note for light in lights for note in light.notes)
    return Responses(np.hstack(blocks), channels, lights[0].ids, source=str(folder), notes=notes)


def _files(folder: Path) -> list[Path]:
    """A folder's files by name, without hidden ones such as the ._ twins that macOS makes."""
    files = (file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
    return sorted(files, key=lambda file: file.name)
