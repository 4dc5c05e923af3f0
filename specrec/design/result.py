"""A set of designed lights, with what is forecast for them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from specrec.advice import NextStep
from specrec.colorimetry import Viewing
from specrec.display import WithFindings, optional_module
from specrec.findings import as_json
from specrec.formats.disk.atomic import StrPath, write_text
from specrec.formats.instruments.spectra_file import spectra_text
from specrec.spectra import Spectra

Errors = dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class LightDesign(WithFindings):
    """The lights that `design_lights` found. Every figure is simulated.

    An error is a dict of the mean ΔE00 (``"delta_e"``) and the mean RMSE of reflectance as a 0-1 factor (``"rmse"``).

    Attributes
    ----------
    lights : Spectra
        The L lights, named L1, L2, …, from 380 to 780 nm by 1. Each has a peak of 1.
    channels : Spectra
        Each light times each sensitivity, named LIGHT:CHANNEL, as exposed. The highest peak is 1.
    recipes : dict of str to dict of str to float
        For each light, its emitters and their shares of its radiant power from 380 to 780 nm. The shares sum to 1.
    weights : dict of str to dict of str to float
        The same mixes as factors on the emitters' spectra as they were given. Each light's largest is 1.
    exposures : dict of str to float
        The exposure that each light needs, over that of all emitters at equal power, for one total radiant power.
    forecasts : dict of str to dict
        The error with the ``"designed"`` lights, with the best found of ``"one_fewer"`` (unless L is 1), and with
        ``"A+D65"``.
    tolerances : dict of str to dict of str to dict
        The error if every emitter is off in ``"wavelength"`` by 3 nm, or in ``"power"`` by 5%. Each is given for
        lights that were off ``"before_calibration"`` and for lights that drifted ``"after_calibration"``.
    surfaces : str
        The spectra that the lights were designed for.
    wavelengths : tuple of float
        Where reflectance was scored, in nm.
    viewing : Viewing
        The illuminant and observer of ΔE00.
    pixels : int
        How many pixels are averaged in one reading.
    search : str
        How the lights were found.
    next_step : NextStep or None
        The command to run next.
    notes, warnings : tuple of Finding
        What was assumed, and what limits trust in the result.
    """

    lights: Spectra
    channels: Spectra
    recipes: dict[str, dict[str, float]]
    weights: dict[str, dict[str, float]]
    exposures: dict[str, float]
    forecasts: dict[str, Errors]
    tolerances: dict[str, dict[str, Errors]]
    surfaces: str
    wavelengths: tuple[float, ...]
    viewing: Viewing
    pixels: int
    search: str
    next_step: NextStep | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def save(self, path: StrPath) -> None:
        """Write the lights' spectra as a CSV table, which `read_curves` and ``specrec simulate --lights`` read.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        write_text(path, spectra_text(self.lights))

    def to_dict(self) -> dict[str, Any]:
        """Everything but the spectra, in plain JSON types.

        Returns
        -------
        dict
            What ``specrec design --json`` prints.
        """
        lights = [
            {"name": name, "exposure": self.exposures[name], "recipe": recipe, "weights": self.weights[name]}
            for name, recipe in self.recipes.items()
        ]
        return {
            "simulated": True,
            "lights": lights,
            **{name: getattr(self, name) for name in ("forecasts", "tolerances", "surfaces", "pixels", "search")},
            "wavelengths": list(self.wavelengths),
            "illuminant": self.viewing.illuminant,
            "observer": self.viewing.observer,
            "next_step": self.next_step and self.next_step.to_dict(),
            **as_json(self.findings),
        }

    def to_pandas(self) -> Any:
        """The recipes as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each light and emitter, which are its index. The columns are share, weight and exposure.
        """
        rows = [
            (light, emitter, share, self.weights[light][emitter], self.exposures[light])
            for light, recipe in self.recipes.items()
            for emitter, share in recipe.items()
        ]
        columns = ["light", "emitter", "share", "weight", "exposure"]
        return optional_module("pandas").DataFrame(rows, columns=columns).set_index(columns[:2])

    def _summary(self) -> dict[str, object]:
        errors = self.forecasts["designed"]
        return {
            **{light: " + ".join(recipe) for light, recipe in self.recipes.items()},
            "simulated forecast": f"ΔE00 {errors['delta_e']:.2f}, RMSE {errors['rmse']:.3f}",
        }
