"""What `specrec apply` prints."""

import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING

from specrec.cli import terminal
from specrec.cli.evaluation_text import print_correction, print_parts
from specrec.errors import listing

if TYPE_CHECKING:
    from specrec.colorimetry import Viewing
    from specrec.correction.result import LightingCorrection
    from specrec.imaging.registration.alignment import Alignment
    from specrec.provenance import Spread
    from specrec.spectra import Spectra
    from specrec.spots.learning import MeasuredSpots
    from specrec.workflows.apply.workflow import Batch, Reconstruction

_COUNTS = {
    "clipped": "Clipped or void",
    "uncovered": "Not covered by every light",
    "misaligned": "Perhaps misaligned",
    "implausible": "Like no surface",
    "outside_range": "Outside the training range",
    "outside_footprint": "Outside the chart's footprint",
    "blank": "Left without a spectrum",
    "highlights": "Left out as gloss",
    "outside_srgb": "Outside the sRGB gamut",
    "outside_rgb": "Outside the gamut of --rgb",
}
_COLUMNS = 100
_MOST_BANDS = 41  # that are printed in rows without -v; a finer spectrum is thinned
_BANDS_IN_ROW = 11
_MOST_DRIFTS = 2  # lights that get a line each without -v


def print_one(result: "Reconstruction", viewing: "Viewing", colour_only: bool) -> None:
    if colour_only:  # Its band is around spectra that were never measured.
        result = replace(result, spectra_uncertainty=None)
    saved = any(path.suffix.lower() in (".csv", ".txt", ".cgats") for path in result.files)
    if terminal.is_verbose() and result.size:
        _print_details(result)
    if result.correction and _is_news(result):
        _print_correction(result.correction)
    for text in (_extent(result, viewing), str(result.spots or ""), *_error(result)):
        _paragraph(text)
    if result.suggested_spots:
        _paragraph(
            f"Suggested {len(result.suggested_spots)} spots. Measure them, save their spectra under these ids, and "
            "give both files to --spots and --spot-reference."
        )
        terminal.table(
            ["Spot", "x", "y", "Width", "Height"], ([name, *box] for name, box in result.suggested_spots.items())
        )
    if terminal.is_verbose() and result.spots:
        _print_spots(result.spots)
    if terminal.is_verbose():
        rows = "Plain area" if _is_of_areas(result) else "Mean of the spectra"
        print_parts({rows: result.expected_error, "One pixel": result.expected_pixel_error})
    if result.size and result.spectra and (terminal.is_verbose() or not saved):
        if result.regions:
            _print_colours("Region", result.spectra, viewing)
        else:
            _print_spectrum(result.spectra, result.spectra_uncertainty)


def print_batch(batch: "Batch", viewing: "Viewing") -> None:
    results = batch.results
    corrections = {name: one.correction for name, one in results.items() if one.correction and _is_news(one)}
    if len({(str(one), str(one.drift)) for one in corrections.values()}) == 1:
        _print_correction(next(iter(corrections.values())))
    else:
        for name, correction in corrections.items():
            print(f"{name}:")
            _print_correction(correction)

    def cells(name: str) -> list[str]:
        if name not in results:
            return ["failed", "", "", "", "", ""]
        one, doubts = results[name], len(results[name].warnings)
        shares = (
            f"{one.counts.get(key, 0) / one.counts['total']:.2%}" for key in ("blank", "misaligned", "outside_range")
        )
        error = "" if one.expected_delta_e is None else f"{one.expected_delta_e:.2f}"
        state = "1 warning" if doubts == 1 else f"{doubts} warnings" if doubts else "done"
        if one.distrust:
            state = "not trusted"
        return [state, f"{one.counts['total']:,}", *shares, error]

    header = ["Object", "Result", "Pixels or rows", "No spectrum", "Misaligned", "Extrapolated", "Expected ΔE00"]
    terminal.table(header, ([name, *cells(name)] for name in batch.sources), 2)
    if batch.skipped:
        _paragraph(
            f"Skipped {len(batch.skipped):,} of {len(batch.sources):,} objects, which an earlier run finished with the "
            f"same model, options and frames: {listing(batch.skipped, 4)}. --redo does them again."
        )
    for name, one in results.items():
        if one.spots:
            _paragraph(f"{name}: {one.spots}")
    if stated := {name: one for name, one in results.items() if one.expected_error}:
        pixels = {name: one.expected_pixel_delta_e for name, one in stated.items() if one.expected_pixel_delta_e}
        of_pixels = listing(f"{name} {error:.2f}" for name, error in pixels.items())
        unknowns = dict.fromkeys(sentence for one in stated.values() for sentence in one.unknowns)
        _paragraph(f"The errors are for {viewing}.", f"Those of one pixel: {of_pixels}." if pixels else "", *unknowns)
        if terminal.is_verbose():
            print_parts({name: one.expected_error for name, one in stated.items()})
    if batch.spectra:
        print()
        _print_colours("Mean of", batch.spectra, viewing)


def _print_correction(correction: "LightingCorrection") -> None:
    if terminal.is_verbose() or len(correction.drift) <= _MOST_DRIFTS:
        print_correction(correction)
        return
    changes = (f"{light} {moved.exposure - 1:+z.1%}" for light, moved in correction.drift.items())
    _paragraph(f"Lighting correction: {correction}. Exposure drift: {listing(changes)}.")


def _is_news(result: "Reconstruction") -> bool:
    """Whether its lighting correction is worth printing."""
    return terminal.is_verbose() or bool(result.drift)


def _extent(result: "Reconstruction", viewing: "Viewing") -> str:
    """What was measured."""
    total, blank = result.counts["total"], result.counts.get("blank", 0)
    if not result.size:
        outside = f" Outside the training range: {listing(result.outside, 20 if terminal.is_verbose() else 6)}."
        return f"Estimated {total} {'spectrum' if total == 1 else 'spectra'}.{outside if result.outside else ''}"
    lacking = f", of which {blank:,} have no spectrum" if blank else ""
    spreads = _spreads(result.spectra)
    skipped = sum(spread.highlights for spread in spreads if spread)
    gloss = f" {skipped:,} were left out as gloss." if result.skip_highlights else ""
    if result.regions and result.spectra and result.only_means:
        several = "spectrum of 1 region" if len(result.spectra) == 1 else f"spectra of {len(result.spectra)} regions"
        return f"Estimated the mean {several}, from {total:,} pixels{lacking}.{gloss}"
    text = "Estimated {}×{} pixels{}.".format(*result.size, lacking)
    if result.spectra and not result.regions:
        lightness, a, b = viewing.lab(result.spectra.values[0], result.spectra.wavelengths)
        text += f" Their mean has L* {lightness:z.2f}, a* {a:z.2f}, b* {b:z.2f} ({viewing})."
        if spread := spreads[0]:
            text += f" They lie {spread.delta_e:.2f} ΔE00 from it on average."
    return text + gloss


def _spreads(means: "Spectra | None") -> "list[Spread | None]":
    return [known.spread if known else None for known in means.provenance] if means else []


def _error(result: "Reconstruction") -> list[str]:
    """How far to trust it."""
    if result.distrust:
        return [f"These spectra are not to be trusted. No error can be stated, since {', and '.join(result.distrust)}."]
    sentences = []
    if error := result.expected_error:
        if _is_of_areas(result):
            text = f"Expected error: {error} for the mean of a plain area"
        else:
            widths = result.spectra_uncertainty
            band = f", and ±{widths.values.mean():.3f} in reflectance (the 95% band's mean)" if widths else ""
            text = f"Expected error: {error}{band}"
        pixel = result.expected_pixel_delta_e
        sentences.append(text + (f", and {pixel:.2f} ΔE00 for one pixel." if pixel else "."))
        if result.robust and not result.denoised and _is_of_areas(result):
            # The step pulls each noisy pixel towards the chart's mean colour, and that does not average out.
            sentences.append("Take such means by --regions: an average of the pixels keeps much of one pixel's error.")
        sentences.append(" ".join(result.unknowns))
    elif _is_of_areas(result) and any(one.kind == "impossible-reflectance" for one in result.findings):
        sentences.append(
            "Expected error: none for the whole image, since part of it lies far outside 0-1. If that is only the "
            "background, give --region for the object."
        )
    if names := _distrusted(result):
        sentences.append(f"Not to be trusted, and with no stated error: {listing(names)}.")
    return sentences


def _distrusted(result: "Reconstruction") -> list[str]:
    return list(result.spectra.distrusted) if result.spectra else []


def _is_of_areas(result: "Reconstruction") -> bool:
    """Whether its expected error is that of an image's plain areas, and not of its `spectra`."""
    return bool(result.size) and not (result.only_means or result.regions)


def _print_details(result: "Reconstruction") -> None:
    assert result.size
    if result.alignments:
        rows = (
            [light, one.motion, "yes" if one.resampled else "no", *_shift_cells(one), one.tiles]
            for light, one in result.alignments.items()
        )
        terminal.table(["Light", "Motion", "Moved", "Shift in x", "Shift in y", "Tiles that agree"], rows, 3)
        print()
    total = result.counts["total"]
    whole = total == result.size[0] * result.size[1]
    counts = {"All, {}×{}".format(*result.size) if whole else "In the regions": total}
    counts |= {label: result.counts[name] for name, label in _COUNTS.items() if name in result.counts}
    terminal.table(["Pixels", "Count", "Share"], ([name, f"{n:,}", f"{n / total:.2%}"] for name, n in counts.items()))
    print()


def _print_spots(spots: "MeasuredSpots") -> None:
    rows = (
        [
            name,
            f"{one.gain:.3f}",
            f"{one.rmse_before:.4f}",
            f"{one.rmse:.4f}",
            f"{one.delta_e_before:.2f}",
            f"{one.delta_e:.2f}",
        ]
        for name, one in spots.scores.items()
    )
    print()
    terminal.table(["Spot", "Camera / instrument", "RMSE before", "Left out", "ΔE00 before", "Left out"], rows)
    _paragraph(
        f"Taken: {spots.shape_share:.0%} of the correction that leaves colours alone, and {spots.colour_share:.0%} of "
        f"that of hue and chroma. The instrument's offset is {spots.offset:+z.3f}."
    )
    print()


def _print_spectrum(mean: "Spectra", widths: "Spectra | None") -> None:
    bands = list(zip(mean.wavelengths, mean.values[0], strict=True))
    if terminal.is_verbose():
        print()
        rows = [[f"{nm:g}", f"{value:.4f}"] for nm, value in bands]
        if widths:
            rows = [[*row, f"±{half:.4f}"] for row, half in zip(rows, widths.values[0], strict=True)]
        terminal.table(["nm", "Mean reflectance", *(["95% band"] if widths else [])], rows)
        return
    bands = bands[:: (len(bands) - 1) // _MOST_BANDS + 1]
    for first in range(0, len(bands), _BANDS_IN_ROW):
        row = bands[first : first + _BANDS_IN_ROW]
        print(f"{row[0][0]:g}-{row[-1][0]:g} nm:" + "".join(f"{value:z8.4f}" for _, value in row))


def _print_colours(heading: str, means: "Spectra", viewing: "Viewing") -> None:
    rows = []
    colours = viewing.lab(means.values, means.wavelengths)
    for name, lab, spread in zip(means.ids, colours, _spreads(means), strict=True):
        of_pixels = [f"{spread.pixels:,}", f"{spread.delta_e:.2f}"] if spread else ["", ""]
        rows.append([name, *(f"{value:z.2f}" for value in lab), *of_pixels])
    terminal.table([heading, f"L* ({viewing})", "a*", "b*", "Pixels", "Spread (ΔE00)"], rows)


def _shift_cells(alignment: "Alignment") -> list[str]:
    if alignment.shift is None or alignment.error is None:
        return ["", ""]
    return [f"{shift:+z.2f} ± {error:.2f}" for shift, error in zip(alignment.shift, alignment.error, strict=True)]


def _paragraph(*sentences: str) -> None:
    if text := " ".join(filter(None, sentences)):
        print(textwrap.fill(text, _COLUMNS, break_long_words=False, break_on_hyphens=False))
