"""The illuminant and the observer of a reference that has only colours: as given, stated, shown or assumed."""

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing, lab_to_xyz, xyz_to_lab
from specrec.errors import warn
from specrec.findings import assumption
from specrec.formats.instruments.colours import Colours
from specrec.formats.instruments.scale import MANY_SAMPLES, contradiction
from specrec.spectra import WAVELENGTHS
from specrec.spelling import option

_USUAL = ("D50", 2)  # Of ISO 13655, of the ICC, and of Argyll's and the chart makers' files.
_COMMON = ("D50", "D65", "D55", "D75", "C", "A")
_FLUORESCENT = ("FL2", "FL5", "FL10", "FL11")  # Those of Argyll and of booths whose white is no daylight's.
_FAR_APART = ("D50", "D65", "A")  # The illuminants that greys can tell from each other.
_SAME_WHITE = 0.003  # Tables of one white differ by a third of this; the two observers' whites by twice as much.
_GREY = 4.0  # C*ab. A grey under D65 has a chroma of about 11 when it is taken for one under D50.
_FEWEST_GREYS = 3
_DARKEST_GREY = 30  # L*. A black is neutral under any illuminant.
_LARGEST_FACTOR = 3.0  # An XYZ above this is in percent, as with reflectance.


def viewing_of(
    colours: Colours, scale: str | None, illuminant: str | None, observer: int | None
) -> tuple[Viewing, tuple[str, ...]]:
    """What the user gives, or else what the file states or shows, and notes. The rest is assumed, with a warning."""
    source = colours.source
    stated = colours.viewing
    shown = _shown_by_white(colours)
    light = illuminant or stated.illuminant or (shown and shown.illuminant) or stated.mentioned
    degrees = observer or stated.observer or (shown and shown.observer)
    # Only XYZ values show their illuminant. Lab values are relative to it.
    greys = None if light or colours.lab is not None else _neutral_under(colours, Viewing(*_USUAL), scale)
    viewing = Viewing(light or greys or _USUAL[0], degrees or _USUAL[1])
    if not (light and degrees):
        missing = [name for name, known in (("illuminant", light), ("observer", degrees)) if not known]
        why = "its greys are neutral there" if greys else "that is usual for charts"
        warn(
            "reference-viewing",
            f"{source} does not state its {' or '.join(missing)}. {viewing} is assumed, as {why}. "
            f"Check that, and give {' and '.join(option(f'reference-{name}') for name in missing)}.",
            subject=source,
        )
    _warn_of_contradictions(colours, viewing, shown, scale)
    if light and not (illuminant or stated.illuminant or shown):
        said = f"{source} mentions {light}, which is taken for its illuminant."
        return viewing, (assumption("reference-viewing", said, subject=source),)
    return viewing, ()


def relative_xyz(colours: Colours, viewing: Viewing, scale: str | None) -> Floats:
    """M × 3: X/Xn, Y/Yn and Z/Zn. Lab values come first, since they hold their own white."""
    white = np.array(colours.viewing.white or _white(viewing))
    if colours.lab is not None:
        relative = lab_to_xyz(colours.lab)
        return relative if colours.lab_white is None else relative * colours.lab_white / white
    assert colours.xyz is not None
    largest = colours.xyz.max()
    is_percent = scale == "percent" if scale else largest > _LARGEST_FACTOR
    if is_percent != (largest > _LARGEST_FACTOR) and (not is_percent or len(colours.xyz) >= MANY_SAMPLES):
        raise contradiction(colours.source, str(scale), f"the largest of its XYZ values is {largest:.4g}")
    return colours.xyz / (100 if is_percent else 1) / white


def _warn_of_contradictions(colours: Colours, viewing: Viewing, shown: Viewing | None, scale: str | None) -> None:
    source = colours.source
    stated = colours.viewing
    evidence = {
        "states": viewing.changed(stated.illuminant, stated.observer),
        "states the white of" if stated.white else "has XYZ and Lab values that fit": shown,
    }
    for how, other in evidence.items():
        if other and other != viewing:
            said = f"{source} {how} {other}, but its colours are taken as under {viewing}. Check which is right."
            warn("reference-viewing", said, subject=source)
    if stated.white and not shown:
        warn(
            "reference-viewing",
            f"{source} states a white point that is no common CIE illuminant's. Its colours are relative to that "
            f"white, and are taken as under {viewing}.",
            subject=source,
        )
    if other_light := _neutral_under(colours, viewing, scale):
        remedy = f"Check its illuminant, and give {option('reference-illuminant')}."
        if colours.lab is not None:
            remedy = "Its Lab values may have been worked out with another white than their illuminant's. Check them."
        warn(
            "greys-not-neutral",
            f"{source} is taken as under {viewing}, where its greys are not neutral. It has greys that are neutral "
            f"under {other_light}. {remedy}",
            subject=source,
        )


def _shown_by_white(colours: Colours) -> Viewing | None:
    """The conditions whose white point the file states, or which takes its XYZ to its Lab values if it has both."""
    names: tuple[str, ...] = _COMMON
    if colours.viewing.white:
        white = np.array(colours.viewing.white)
        names = (colours.viewing.illuminant,) if colours.viewing.illuminant else (*_COMMON, *_FLUORESCENT)
    elif colours.lab is not None and colours.xyz is not None:
        white = colours.xyz.sum(axis=0) / np.maximum(lab_to_xyz(colours.lab).sum(axis=0), 1e-9)
    else:
        return None
    candidates = [Viewing(name, observer) for name in names for observer in (2, 10)]
    misses = [np.abs(white - white[1] * _white(one)).max() for one in candidates]
    return candidates[int(np.argmin(misses))] if min(misses) < _SAME_WHITE * white[1] else None


def _neutral_under(colours: Colours, viewing: Viewing, scale: str | None) -> str | None:
    """Another illuminant, if the colours have several greys against its white and far fewer against this one's."""
    relative = relative_xyz(colours, viewing, scale)
    whites = {name: _white(viewing.changed(name, None)) for name in _FAR_APART}
    counts = {name: _grey_count(relative * _white(viewing) / white) for name, white in whites.items()}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] >= max(_FEWEST_GREYS, 2 * _grey_count(relative)) else None


def _grey_count(relative: Floats) -> int:
    lightness, a, b = xyz_to_lab(relative).T
    return int(np.sum((np.hypot(a, b) < _GREY) & (lightness > _DARKEST_GREY)))


def _white(viewing: Viewing) -> Floats:
    return viewing.weights(WAVELENGTHS).sum(axis=0)
