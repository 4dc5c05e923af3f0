"""What the lines above a table say that it holds."""

import re
from collections.abc import Iterable, Sequence

from specrec.findings import assumption, warning
from specrec.formats.instruments import quantities
from specrec.formats.instruments.quantities import ABSORBANCE, OTHER, RADIANCE, REFLECTANCE, SIGNAL, TRANSMITTANCE

# Keys that have no other use than to name the quantity, so that a value that is not known is not reflectance.
_DECLARATION = re.compile(
    r"(?:^|[,;])\W*(?:y[\s_-]*(?:axis[\s_]*)?(?:units?|label|mode)|ordinate[\s_]*(?:units?|label|mode|type)"
    r"|(?:spectral|measured)[\s_]?quantity|photometric[\s_]*(?:mode|value(?:\stype)?))\s*[:=\s]\s*([^,;]*)",
    re.IGNORECASE,
)
# Keys that also say other things, as in "Type: Mineral" and "Mode: M1". Only a known quantity counts.
_STATEMENT = re.compile(
    r"(?:^|[,;])\W*(?:y(?:[\s_-]*axis)?|ordinate(?:\s\w+)?|units?|quantity|spectrum\sfile\sis"
    r"|(?:(?:meas\w*|spectr\w+|data|technique|scan)[\s_]*)?(?:mode|type)|measurement)\s*[:=\s]\s*([^,;]*)",
    re.IGNORECASE,
)
_NO_WHITE = re.compile(r"reference spectrum present:\s*no\b|not compared to a white reference", re.IGNORECASE)
_OCEANVIEW = re.compile(r"Data from (.*) Node")  # By default the file is named for the step that made its values.
_OCEANVIEW_STEPS = {
    "reflect": REFLECTANCE,
    "irradiance": RADIANCE,
    "absorbance": ABSORBANCE,
    "subt[0-9]": SIGNAL,
    "transmission": "",
}
_SILENT = re.compile(r">>>>>Begin|Text conversion of header file")  # Ocean and ASD head every quantity alike.
_OF_A_LAMP = re.compile(r"(?<![a-z])(?:CCT|lux|PPFD|illuminance)(?![a-z])", re.IGNORECASE)
_OF_REFLECTANCE = re.compile(r"refl(?!ector)", re.IGNORECASE)
_ARBITRARY = re.compile(r"refl\w*\W+(?:a\.\s?u\b|arb)", re.IGNORECASE)
_TITLES = (REFLECTANCE, TRANSMITTANCE, ABSORBANCE, RADIANCE, quantities.DERIVED)  # Said by a line that says no more.
_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)


def stated(lines: Sequence[str]) -> str:
    """The quantity that a file's header states, as in "Y Units: Reflectance", or empty. The last statement holds."""
    if lines and lines[0].startswith("PE FL"):  # PerkinElmer's fluorimeters leave their unit blank.
        return RADIANCE
    declared = found = ""
    for index, whole in enumerate(lines):
        line = whole[: quantities.LONGEST]
        is_unit = index > 1 and lines[index - 2] == "#GR"  # PerkinElmer: the wavelengths' unit, then the values'.
        values = [line] if is_unit else _DECLARATION.findall(line)
        declared = next(filter(None, map(quantities.declared, values)), declared)
        said = [quantities.headed(value) or quantities.mentioned(value) for value in _STATEMENT.findall(line)]
        alone = [kind for kind in [quantities.headed(line)] if kind in _TITLES]
        found = next((kind for kind in (*said, *alone, _oceanview_step(whole)) if kind not in ("", OTHER)), found)
    return declared or found


def denies_white(lines: Iterable[str]) -> bool:
    """Whether a header says that no white reference was measured, without which nothing is reflectance."""
    return any(_NO_WHITE.search(line) for line in lines)


def says_percent(texts: Iterable[str]) -> bool:
    """Whether headings or a header give reflectance, or what is taken for it, in percent."""
    return any(_PERCENT.search(text) and (quantities.headed(text) or stated([text])) == REFLECTANCE for text in texts)


def quantity_findings(lines: Sequence[str], source: str, *, is_stated: bool) -> list[str]:
    """Findings on whether the values under a header are reflectance."""
    if any(_ARBITRARY.search(line) for line in lines):
        return [
            warning(
                "quantity-assumed",
                f"{source} gives reflectance in arbitrary units. Check that a perfect white would read 1, or 100 %.",
                source,
            )
        ]
    if is_stated:
        return []
    others = [kind for line in lines if (kind := quantities.mentioned(line)) in (ABSORBANCE, TRANSMITTANCE, RADIANCE)]
    others += [TRANSMITTANCE for line in lines if _OCEANVIEW.match(line) and "transmission" in line.lower()]
    others += ["a light source" for line in lines if _OF_A_LAMP.search(line)]
    if others and not any(map(_OF_REFLECTANCE.search, lines)):
        return [
            warning(
                "quantity-assumed",
                f"{source} speaks of {others[0]}, but its values were taken for reflectance. Check that they are.",
                source,
            )
        ]
    if any(_SILENT.match(line) for line in lines):
        return [
            assumption(
                "quantity-assumed",
                f"{source} does not say which quantity it holds. Its values were taken for reflectance.",
                subject=source,
            )
        ]
    return []


def _oceanview_step(line: str) -> str:
    """The quantity of the last step that OceanView's first line names. Transmission serves for reflected light too."""
    if not (name := _OCEANVIEW.match(line)):
        return ""
    steps = [(at.start(), kind) for step, kind in _OCEANVIEW_STEPS.items() for at in re.finditer(step, name[1].lower())]
    return max(steps, default=(0, ""))[1]
