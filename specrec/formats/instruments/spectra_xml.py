"""Spectra in XML: CxF3 (ISO 17972, with CxF/X-4 and i1Profiler's .mxf) and IES TM-27-14."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from specrec.chart import cell_id
from specrec.errors import SpecrecError
from specrec.formats.instruments import quantities
from specrec.formats.instruments.contents import Contents, NoSpectraError, Reading, even_grid, listed_values, tagged
from specrec.formats.instruments.headings import Label, condition_in, labels_of, split_specular
from specrec.formats.instruments.tables.layout import table_contents
from specrec.formats.text.decoding import refuse_dtd
from specrec.formats.text.sheet import Row, Sheet, number

_START = re.compile(r"\s*<[?!A-Za-z]")
_MACHINE_NAME = re.compile(r"M[0-3]_Measurement_?")  # i1Profiler's objects are M0_Measurement1, …
_INDEX = re.compile(r"[0-9]{1,4}")


def is_xml(text: str) -> bool:
    return _START.match(text) is not None and (text.rstrip().endswith(">") or "<?xml" in text[:100])


def parsed(text: str, source: str) -> Element:
    """The document's root, with no namespaces in its tags."""
    refuse_dtd(text, source)
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise SpecrecError(f"{source} is not well-formed XML ({error}). Export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def xml_contents(text: str, source: str) -> Contents:
    root = parsed(text, source)
    contents = _cxf(root, source) or _tm2714(root, source)
    if not contents and root.tag.lower() == "cxf" and root.find("Resources") is None:
        raise SpecrecError(f"{source} is CxF 1 or 2, which is not read. Export it as CxF3 or CGATS.")
    if not contents:
        raise NoSpectraError(
            f"{source} holds no spectra: it has no ReflectanceSpectrum of CxF3. "
            "Export the measurements again as CxF3 or CGATS, with their spectral data."
        )
    return contents


def cxf_values(root: Element, tag: str) -> list[tuple[Label, int, Element, Element]]:
    """Each colour value of this kind: its label, the number of its object, its element and its ColorSpecification."""
    specifications = {element.get("Id"): element for element in root.iter("ColorSpecification")}
    measured = [
        (count, sample, value)
        for count, sample in enumerate(root.iter("Object"), 1)
        for value in sample.iterfind(f"ColorValues/{tag}")
    ]
    found = []
    labels = _labels([entry[1] for entry in measured]) if measured else []
    for label, (count, sample, value) in zip(labels, measured, strict=True):
        specification = specifications.get(value.get("ColorSpecification"), Element(""))
        mode = split_specular(specification.findtext(".//SphereGeometry", "").strip())[1]
        hints = (sample.get("ObjectType", ""), specification.findtext(".//DeviceIllumination", ""))
        condition = next(filter(None, map(condition_in, hints)), "")
        quantity = quantities.declared(specification.findtext(".//MeasurementType", "").removeprefix("Colorimetric_"))
        found.append(
            (Label(label.id, label.name, mode or label.specular, condition, quantity), count, value, specification)
        )
    return found


def _cxf(root: Element, source: str) -> Contents | None:
    readings = []
    for label, count, spectrum, specification in cxf_values(root, "ReflectanceSpectrum"):
        stated = next(specification.iter("WavelengthRange"), Element(""))
        values = listed_values((spectrum.text or "").split(), source, "object", count)
        first = number(spectrum.get("StartWL") or stated.get("StartWL", ""))
        wavelengths = even_grid(first, number(stated.get("Increment", "")), len(values), f"{source}, object {count}")
        readings.append(Reading(label, wavelengths, values, f"object {count}"))
    return Contents("CxF3", readings, "fraction") if readings else None


def _labels(samples: list[Element]) -> list[Label]:
    """Each object's name; for i1Profiler's numbered objects, the name or the place that their tags give."""
    names = [sample.get("Name") or sample.get("Id", "") for sample in samples]
    if not all(_MACHINE_NAME.match(name) for name in names):
        return labels_of([("id", [name.strip() for name in names])], len(names))
    tags = [{tag.get("Name"): tag.get("Value", "").strip() for tag in sample.iter("Tag")} for sample in samples]
    one_page = len({own.get("Page") for own in tags}) == 1
    cells = [own.get("SampleName") or (_cell(own) if one_page else "") for own in tags]
    numbers = [_MACHINE_NAME.sub("", name) for name in names]
    usable = all(cells) and len(set(cells)) == len(set(numbers))
    return labels_of([("id", cells if usable else numbers)], len(names))


def _cell(tags: dict[str | None, str]) -> str:
    column, row = tags.get("Column", ""), tags.get("Row", "")
    return cell_id(int(column), int(row)) if _INDEX.fullmatch(column) and _INDEX.fullmatch(row) else ""


def _tm2714(root: Element, source: str) -> Contents | None:
    points = root.iterfind("SpectralDistribution/SpectralData")
    rows = [
        Row(count, (point.get("wavelength", "?"), (point.text or "").strip())) for count, point in enumerate(points, 1)
    ]
    contents = table_contents(Sheet(source, rows, "value"))
    quantity = quantities.declared(root.findtext("SpectralDistribution/SpectralQuantity", ""))
    return contents and Contents("IES TM-27-14", tagged(contents.readings, quantity=quantity))
