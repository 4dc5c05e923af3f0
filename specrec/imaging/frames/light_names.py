"""Which light a capture was taken under: by its name, or by its place in an order that the user gives."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from specrec.errors import SpecrecError, listing
from specrec.spelling import option

CORRECTIONS = {"dark": "dark", "darks": "dark", "flat": "flat", "flats": "flat"}
WHITE = ("white", "whites")  # flats if they are laid out like the captures, and else a light
SKIP = "-"  # in a light order, a capture that is not to be read


def spelt_as(name: str, names: Collection[str]) -> str | None:
    """The one of `names` that is this name, without regard to case unless two of them differ only by it."""
    if name in names:
        return name
    alike = [other for other in names if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def role_of(entry: str) -> tuple[str, str]:
    """What an entry of a light order stands for: "frame", "dark", "flat" or "skip", and its light ("" for all)."""
    first, _, light = entry.partition("/")
    if first.lower() in CORRECTIONS:
        return CORRECTIONS[first.lower()], light
    return ("skip", "") if entry == SKIP else ("frame", entry)


def lights_in_order(order: Sequence[str]) -> list[str]:
    """The lights of a light order, once each and as first spelt."""
    lights: dict[str, str] = {}
    for role, light in map(role_of, order):
        if role == "frame":
            lights.setdefault(light.casefold(), light)
    return list(lights.values())


def checked_order(order: object) -> tuple[str, ...] | None:
    """A light order as a tuple, from a list of names or from one text with commas between them."""
    if order is None:
        return None
    entries = order.split(",") if isinstance(order, str) else order
    if not isinstance(entries, list | tuple) or not all(isinstance(one, str) and one.strip() for one in entries):
        raise SpecrecError(
            f"{option('light-order')} cannot be {order!r}. Give each capture's light in turn, such as A,D65."
        )
    entries = tuple(one.strip() for one in entries)
    if not (lights := lights_in_order(entries)):
        raise SpecrecError(f"{option('light-order')} names no light. Give each capture's light in turn, such as A,D65.")
    for entry in entries:
        if (light := role_of(entry)[1]) and not spelt_as(light, lights):
            raise SpecrecError(
                f"{option('light-order')} has {entry}, but no capture of light {light}. Add it, or correct this."
            )
    return entries


def assigned(captures: Sequence[str], order: Sequence[str], source: str) -> dict[str, tuple[str, str]] | None:
    """Each capture's role and light, or None if the captures are named for their lights already."""
    lights = lights_in_order(order)
    named = [light for light in lights if spelt_as(light, captures)]
    if len(named) == len(lights):
        return None
    if len(captures) != len(order):
        raise SpecrecError(
            f"{source} holds {len(captures)} capture{'s' * (len(captures) > 1)} ({listing(captures, 12)}), but "
            f"{option('light-order')} has {len(order)} entr{'ies' if len(order) > 1 else 'y'}. Give one for each "
            f"capture, in that order. Give a light again for a repeat, and {SKIP} for a capture to leave out."
        )
    roles = {}
    for capture, (role, light) in zip(captures, map(role_of, order), strict=True):
        roles[capture] = role, spelt_as(light, lights) or ""
        if (own := spelt_as(capture, lights)) and roles[capture] != ("frame", own):
            raise SpecrecError(
                f"{source}: {capture} is named for light {own}, but {option('light-order')} gives it another place. "
                f"The captures are taken in the order {listing(captures, 12)}. Correct the order or the name."
            )
    return roles
