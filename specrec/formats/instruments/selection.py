"""One reflectance for each sample, from a file that has other quantities, both specular modes or several conditions."""

from dataclasses import replace
from itertools import pairwise

from specrec.errors import SpecrecError, listing, warn
from specrec.findings import Finding, assumption, warning
from specrec.formats.instruments import quantities
from specrec.formats.instruments.contents import Contents, Reading
from specrec.formats.instruments.headings import split_specular
from specrec.spelling import option

SPECULAR_MODES = ("included", "excluded")
CONDITIONS = ("M0", "M1", "M2", "M3")
_NEVER_NAMES = (quantities.ABSORBANCE, quantities.TRANSMITTANCE, quantities.DERIVED)


def select_reflectance(contents: Contents, source: str) -> Contents:
    """The contents without the readings that the file says are something else."""
    kept = [one for one in contents.readings if one.label.quantity in ("", quantities.REFLECTANCE)]
    others = [one for one in contents.readings if one.label.quantity not in ("", quantities.REFLECTANCE)]
    if not kept:
        kinds = " and ".join(dict.fromkeys(one.label.quantity for one in others))
        remedy = "Export reflectance, or correct the heading if that is wrong."
        if kinds == quantities.NO_WHITE:
            remedy = "Measure a white reference first, then the samples, and export their reflectance."
        raise SpecrecError(f"{source} holds {kinds}, not reflectance. {remedy}")
    if len({one.label.id for one in kept}) == 1 and kept[0].label.quantity and quantities.is_no_name(kept[0].label.id):
        kept = [one._replace(label=one.label._replace(id="", name="")) for one in kept]
    notes = (_left_out(others, kept, source),) if others else ()
    # Under specrec's own heading an id may be any text, so it only raises a doubt.
    named = [one.label.id for one in kept if quantities.mentioned(one.label.id) in _NEVER_NAMES]
    despite_id = f"{source}: {listing(named)} was taken for reflectance, despite its id. Check it."
    findings = (warning("quantity-assumed", despite_id, source),) if named else ()
    return replace(
        contents, readings=kept, notes=(*contents.notes, *notes), as_reflectance=(*contents.as_reflectance, *findings)
    )


def select_emission(contents: Contents, source: str) -> Contents:
    """The contents, unless the file says that they are a material's and not a light's."""
    for reading in contents.readings:
        quantity = quantities.REFLECTANCE if reading.provenance else reading.label.quantity
        if quantity in (quantities.REFLECTANCE, *_NEVER_NAMES):
            raise SpecrecError(
                f"{source} holds {quantity}, not a lamp's spectrum. Give the lamp's spectral power, or correct the "
                "heading if that is wrong."
            )
    return contents


def _left_out(others: list[Reading], kept: list[Reading], source: str) -> Finding:
    """What was taken for another quantity. Among plain names that is a warning, since it may be a name too."""
    skipped = listing(
        (f"{one.label.id} in {one.where} ({one.label.quantity})".removeprefix(" in ") for one in others), 20
    )
    text = f"{source}: only reflectance is read, and not {skipped}."
    names = tuple(one.label.id for one in kept if one.label.id)
    belong = all(one.label.id.startswith(names) for one in others)  # as "Ochre SD" does beside "Ochre"
    if belong or all(one.label.quantity for one in kept) or not names:
        return assumption("left-out", text, source)
    return warning("left-out", f"{text} Rename any that is a sample.", source)


def select_specular(readings: list[Reading], mode: str | None, source: str) -> tuple[list[Reading], list[str]]:
    """The readings in one specular mode, and notes. Of pairs the default is excluded, as a camera avoids the gloss."""
    held = {reading.label.specular for reading in readings} - {""}
    bare = [_without_mode(reading) for reading in readings] if held and len(readings) > 1 else readings
    if len(held) < 2:
        return bare, _only(held, mode, "specular", source)
    if mode is None and not _paired(bare):
        warn(
            "specular-mode",
            f"{source} mixes samples measured with specular included and excluded. Give {option('specular')} to take "
            "one kind.",
            subject=source,
        )
        return readings, []
    chosen = mode or "excluded"
    if unstated := [reading for reading in readings if not reading.label.specular]:
        warn("specular-mode", _unstated(unstated, "specular mode", source), subject=source)
    kept = [reading for reading in bare if reading.label.specular in (chosen, "")]
    note = f"{source} holds both specular modes; specular {chosen} is used: {len(kept)} of {len(bare)} measurements."
    return kept, [
        note if mode else assumption("specular-mode", f"{note} Give {option('specular', 'included')} for the others.")
    ]


def select_condition(readings: list[Reading], condition: str | None, source: str) -> tuple[list[Reading], list[str]]:
    """The readings under one measurement condition, by default the file's first, and notes."""
    held = list(dict.fromkeys(reading.label.condition for reading in readings if reading.label.condition))
    if len(held) < 2 or (condition and condition not in held):
        return readings, _only(set(held), condition, "condition", source)
    chosen = condition or held[0]
    if unstated := [reading for reading in readings if not reading.label.condition]:
        warn("measurement-condition", _unstated(unstated, "condition", source), subject=source)
    kept = [reading for reading in readings if reading.label.condition in (chosen, "")]
    note = f"{source} holds the conditions {listing(held)}; {chosen} is used."
    return kept, [
        note if condition else assumption("measurement-condition", f"{note} {option('condition')} chooses among them.")
    ]


def _unstated(readings: list[Reading], what: str, source: str) -> str:
    """Readings with a blank or mistyped cell are kept, though they may be of the kind that is left out."""
    names = listing(f"{one.label.id} in {one.where}".removeprefix(" in ") for one in readings)
    return (
        f"{source}: the {what} of {names} is missing or not understood. Such a measurement is kept, and may not be "
        "like the others. Correct the file."
    )


def _only(held: set[str], wanted: str | None, name: str, source: str) -> list[str]:
    """Check a choice against a file that leaves nothing to choose."""
    if wanted and held and wanted not in held:
        raise SpecrecError(
            f"{source} holds only measurements with {name} {listing(sorted(held))}, not {wanted}. "
            f"Leave out {option(name)}, or give another file."
        )
    if wanted and not held:
        warn(
            "unused-option",
            f"{source} does not say how it was measured, so {option(name, wanted)} changes nothing.",
            subject=source,
        )
    return [f"{source} was measured with {name} {value}." for value in held]


def _without_mode(reading: Reading) -> Reading:
    return reading._replace(label=reading.label._replace(id=split_specular(reading.label.id)[0] or reading.label.id))


def _paired(readings: list[Reading]) -> bool:
    """Whether the two modes are of the same samples: they share ids, or take turns all through the file."""
    included, excluded = ({r.label.id for r in readings if r.label.specular == mode} for mode in SPECULAR_MODES)
    in_turns = len(readings) > 2 and all(
        one.label.specular != other.label.specular for one, other in pairwise(readings)
    )
    return 2 * len(included & excluded) >= max(len(included), len(excluded)) or in_turns
