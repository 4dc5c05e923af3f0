"""Whether reflectance is in percent or a 0-1 factor."""

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing, warn
from specrec.findings import assumption
from specrec.spectra import Spectra
from specrec.spelling import option

SCALES = ("percent", "fraction")
_PLAIN_PEAK = 1.3  # Brightened paper reaches about 1.2.
_FLUORESCENT_PEAK = 3.0  # Daylight-fluorescent paints stay below this.
_LOWEST = -0.05  # Noise takes a black a little below 0, but not this far.
_BLACKEST_PERCENT = 0.1  # A density of 3. The deepest glossy prints reach about 2.8.
_FLAT = 2  # A spectrum whose highest value is under so many times its lowest could be a black's.
MANY_SAMPLES = 5  # So many samples are never all darker than 1.3 %.
_RANGE_OF_BLACKS = 5  # Surface reflection keeps blacks within so many times of each other, at every wavelength.
_JUDGED_NM = (400, 700)  # Beyond this an array spectrometer's values can be wild.


def as_factor(spectra: Spectra, given: str | None, stated: str | None, headed: bool = False) -> tuple[Floats, str]:
    """The values as a 0-1 factor, and a note on how the scale was decided.

    Args:
        given: the user's choice, which is refused only if the values rule it out.
        stated: what the file or its format says. It settles what the values leave open.
        headed: whether a heading says percent. That settles less, as people write it over fractions too.
    """
    visible = (spectra.wavelengths >= _JUDGED_NM[0]) & (spectra.wavelengths <= _JUDGED_NM[1])
    judged = spectra.values[:, visible] if visible.any() else spectra.values
    peaks, floors = judged.max(axis=1), judged.min(axis=1)
    is_few = len(peaks) < MANY_SAMPLES
    hinted = "percent" if headed and is_few and peaks.max() > _PLAIN_PEAK else None
    if given:
        _check_given(spectra.source, judged, given, is_said_in_percent=headed or stated == "percent")
    scale = given or _decide(spectra, peaks, floors, stated or hinted)
    if headed and is_few and not given and scale == "fraction":
        warn(
            "reflectance-scale",
            f"{spectra.source} says percent, but its values look like fractions. For a black, give "
            f"{_for_file(spectra.source, 'percent')}.",
            subject=spectra.source,
        )
    divisor = 100 if scale == "percent" else 1
    # An estimate may well dip below 0, and its provenance says whether it goes too far.
    is_measured = np.array([row is None for row in spectra.provenance] or [True])
    impossible = (peaks > _FLUORESCENT_PEAK * divisor) | (is_measured & (floors < _LOWEST * divisor))
    too_dark = (scale == "percent" != stated) & (peaks <= _PLAIN_PEAK)
    too_dark[too_dark] = np.quantile(judged[too_dark], 0.2, axis=1) < _BLACKEST_PERCENT  # Noise spoils the ends.
    faults = {
        f"far below 0 or above {_FLUORESCENT_PEAK:g}": impossible,
        "below that of any black, as if given as a fraction": too_dark,
    }
    for fault, rows in faults.items():
        if rows.any():
            names = listing(spectra.ids[row] for row in np.flatnonzero(rows))
            warn(
                "impossible-reflectance",
                f"{spectra.source}: {names} would have a reflectance {fault}. Check those samples and the scale.",
                subject=spectra.source,
            )
    override = _for_file(spectra.source, "fraction" if scale == "percent" else "percent")
    reason = "as asked" if given else f"the largest is {peaks.max():.4g}; {override} overrides this"
    if scale == "fraction":
        note = f"{spectra.source}: values were read as fractions, 0-1 ({reason})."
        # In percent these would all be blacks, and a black is flat. Above the plain peak they would have to fluoresce.
        may_be_black = is_few and bool((floors > np.maximum(peaks / _FLAT, _BLACKEST_PERCENT)).all())
        is_guess = not (given or stated) and (may_be_black or peaks.max() > _PLAIN_PEAK)
        return spectra.values, assumption("reflectance-scale", note) if is_guess else note
    # Rounding gives the digits that the file has: 4.947 / 100 alone is 0.049470000000000004.
    factors = np.round(spectra.values / 100, 14)
    return factors, f"{spectra.source}: values were read as percent ({reason})."


def contradiction(source: str, given: str, evidence: str) -> SpecrecError:
    """The refusal of a scale that was given for a file, or for all files, and cannot be this one's."""
    (other,) = set(SCALES) - {given}
    return SpecrecError(
        f"{source} cannot be read as {given}: {evidence}. Give a scale only for the file that needs it, or give "
        f"{_for_file(source, other)}."
    )


def _for_file(source: str, scale: str) -> str:
    return option("scale", f"{source}={scale}")


def _check_given(source: str, values: Floats, given: str, is_said_in_percent: bool) -> None:
    peaks = values.max(axis=1)
    top = peaks.max()
    if given == "fraction" and np.median(peaks) > _FLUORESCENT_PEAK:
        raise contradiction(source, given, f"its values reach {top:.4g}, and no surface reflects so much")
    if given == "fraction" or is_said_in_percent or top > _FLUORESCENT_PEAK or np.median(peaks) > _PLAIN_PEAK:
        return
    # In percent these would all be blacks. A low quantile stands for the darkest value, as noise spoils the ends.
    darkest = np.quantile(values, 0.2, axis=1).min()
    could_be_colours = top <= _PLAIN_PEAK or darkest < _BLACKEST_PERCENT
    if could_be_colours and top > _RANGE_OF_BLACKS * darkest:
        evidence = f"its values run from about {darkest:.2g} to {top:.4g}, as colours do in fractions and blacks do not"
        raise contradiction(source, given, evidence)
    if top <= _PLAIN_PEAK and len(peaks) >= MANY_SAMPLES:
        warn(
            "reflectance-scale",
            f"{source} was read as percent, so all its samples are blacks below {top:.2g} %. If they are not, give "
            f"{_for_file(source, 'fraction')}.",
            subject=source,
        )


def _decide(spectra: Spectra, peaks: Floats, floors: Floats, stated: str | None) -> str:
    top, mostly_low = peaks.max(), np.median(peaks) <= _PLAIN_PEAK
    largest = f"{top:.4g} in {spectra.ids[int(peaks.argmax())]}"
    if top > 100 * _FLUORESCENT_PEAK:
        raise SpecrecError(
            f"{spectra.source}: values reach {largest}, too much for reflectance even in percent. "
            "Export reflectance and not counts, and remove any row of totals."
        )
    if top > _FLUORESCENT_PEAK:
        if not mostly_low or stated == "percent":
            return "percent"
        fault = f"most samples stay below {_PLAIN_PEAK:g}, like fractions, but values reach {largest}, like percent"
    elif stated == "percent" and top <= _PLAIN_PEAK and len(peaks) >= MANY_SAMPLES:
        fault = f"its format gives percent, but the largest value is {largest}, like a fraction"
    elif stated or (mostly_low and floors.max() <= _PLAIN_PEAK):  # What fluoresces also absorbs somewhere.
        return stated or "fraction"
    else:
        fault = f"values reach {largest}, which may be a fluorescent sample as a fraction or a black in percent"
    raise SpecrecError(
        f"{spectra.source}: {fault}. Check the values, then give {_for_file(spectra.source, 'percent')} or "
        f"{_for_file(spectra.source, 'fraction')}."
    )
