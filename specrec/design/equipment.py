"""A camera and the emitters that could light its subject, checked and brought to one grid."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from specrec.arrays import Floats, frozen, repeated
from specrec.design.surfaces import BANDS, interpolation
from specrec.errors import SpecrecError, listing, warn
from specrec.findings import Finding, Level, assumption
from specrec.resampling import span
from specrec.simulation.rig import FINE, NOTABLE, check_camera, on_fine_grid, range_notes
from specrec.spectra import Spectra
from specrec.spelling import option

MODELLED_LEDS = {
    405: 15,
    420: 16,
    450: 20,
    470: 25,
    505: 30,
    525: 35,  # InGaN
    565: 100,  # a lime phosphor, since no die is efficient there
    590: 16,
    615: 18,
    635: 18,
    660: 22,
    680: 24,
    700: 26,  # AlInGaP and AlGaAs
}
"""Each peak with its width in nm, which is about that at half maximum: round figures, and no maker's."""

_UNSEEN = 0.002  # of the camera's peak sensitivity. Measured curves have a floor of stray light not far below this.


def modelled_leds() -> Spectra:
    """`MODELLED_LEDS` by Ohno's formula, as colour-science has it in `sd_single_led_Ohno2005`."""
    peaks, widths = np.array(list(MODELLED_LEDS.items())).T
    bell = np.exp(-(((FINE - peaks[:, None]) / widths[:, None]) ** 2))
    names = tuple(f"LED-{peak}" for peak in MODELLED_LEDS)
    note = (
        f"With no {option('emitters')}, {len(names)} modelled LEDs are used. Measure real ones before you build a "
        "light."
    )
    return Spectra(
        (bell + 2 * bell**5) / 3, FINE, names, source="modelled LEDs", notes=(assumption("modelled-emitters", note),)
    )


@dataclass(frozen=True, eq=False)
class Equipment:
    """A camera (C channels) and the E emitters that it sees, on `FINE`, and nowhere negative."""

    camera: Spectra
    emitters: Spectra
    notes: tuple[str, ...]

    @classmethod
    def of(cls, camera: Spectra, emitters: Spectra, count: int) -> Equipment:
        """Refuses emitters that cannot make `count` different lights for this camera."""
        check_camera(camera)
        for curves in (camera, emitters):
            if twice := repeated(curves.ids):
                raise SpecrecError(f"{curves.source} has more than one curve named {listing(twice)}. Rename them.")
        sensitivities, powers = (np.maximum(on_fine_grid(curves), 0) for curves in (camera, emitters))
        if not sensitivities.any():
            raise SpecrecError(f"{camera.source} has no sensitivity within {span(FINE)}. Check its wavelengths.")
        whole = np.maximum(emitters.values, 0) @ _widths(emitters.wavelengths)
        seen = (powers @ sensitivities.T).max(axis=1) > _UNSEEN * sensitivities.max() * whole
        _check_enough(camera, emitters, seen, powers[seen], count)
        usable = emitters.take(np.flatnonzero(seen).tolist())
        _warn_of_signal_outside(camera, usable)
        return cls(
            Spectra(sensitivities, FINE, camera.ids, source=camera.source),
            Spectra(powers[seen], FINE, usable.ids, source=emitters.source),
            (*camera.notes, *emitters.notes, *_assumptions(camera), *_assumptions(usable)),
        )

    def whites(self, powers: Floats) -> Floats:
        """… × C: what a perfect white reads under lights (… × 401), for one and the same exposure."""
        return powers @ self.camera.values.T

    def channels(self, powers: Floats) -> Floats:
        """… × C × N: the matrices that take reflectance on `BANDS` to responses under lights (… × 401)."""
        return (powers[..., None, :] * self.camera.values) @ _from_bands().T

    def exposures(self, powers: Floats) -> Floats:
        """The exposure that each light needs, over that of all emitters at equal power, at one total radiant power."""
        every = (self.emitters.values / self.emitters.values.sum(axis=1, keepdims=True)).mean(axis=0)
        return self.whites(every).max() * powers.sum(axis=-1) / self.whites(powers).max(axis=-1)


@functools.cache
def _from_bands() -> Floats:
    return frozen(interpolation(BANDS, FINE))


def _widths(wavelengths: Floats) -> Floats:
    return np.gradient(wavelengths) if len(wavelengths) > 1 else np.ones(1)


def _check_enough(camera: Spectra, emitters: Spectra, seen: np.ndarray, powers: Floats, count: int) -> None:
    unseen = [name for name, is_seen in zip(emitters.ids, seen, strict=True) if not is_seen]
    blind = f"{camera.source} sees next to nothing of {listing(unseen)} within {span(FINE)}"
    if not seen.any():
        raise SpecrecError(f"{emitters.source}: {blind}. Give emitters that it can see, with wavelengths in nm.")
    different = len(np.unique((powers / powers.max(axis=1, keepdims=True)).round(6), axis=0))
    if different < count:
        raise SpecrecError(
            f"{emitters.source}: {count} lights need at least {count} different emitters that the camera sees, and it "
            f"has {different}{f' ({blind})' if unseen else ''}. Add emitters, or lower {option('count')}."
        )
    if unseen:
        warn("unseen-emitter", f"{blind}. Left out.")


def _warn_of_signal_outside(camera: Spectra, emitters: Spectra) -> None:
    """A sensor with no infrared filter sees more of a tungsten lamp than the design allows for."""
    grid = emitters.wavelengths
    sensitivity = np.interp(grid, camera.wavelengths, np.maximum(camera.values, 0).sum(axis=0), left=0, right=0)
    signals = np.maximum(emitters.values, 0) * sensitivity * _widths(grid)
    leaks = signals[:, (grid < FINE[0]) | (grid > FINE[-1])].sum(axis=1) > NOTABLE * signals.sum(axis=1)
    if leaks.any():
        warn(
            "emitter-out-of-range",
            f"{camera.source} also sees {listing(np.array(emitters.ids)[leaks], 4)} outside {span(FINE)}, which the "
            "design leaves out. It holds only with a filter that blocks ultraviolet and infrared.",
            subject=camera.source,
        )


def _assumptions(curves: Spectra) -> list[str]:
    """What was done about curves that stop short, and about negative values."""
    notes = range_notes(curves)
    if curves.values.min() < 0:
        is_notable = (curves.values.min(axis=1) < -NOTABLE * curves.values.max(axis=1)).any()
        text = f"{curves.source} has negative values. They are taken as 0."
        notes.append(Finding(text, "negative-values", Level.ASSUMPTION if is_notable else Level.NOTE, curves.source))
    return notes
