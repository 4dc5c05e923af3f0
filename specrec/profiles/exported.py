"""What every export shares: the colours that it is fitted and checked on, and its account of itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.correction.stored import as_photographed
from specrec.display import WithFindings
from specrec.errors import SpecrecError, listing
from specrec.inputs.published import classic_average
from specrec.model import Model
from specrec.predictors import KernelMap
from specrec.profiles.tristimulus import colour_errors
from specrec.spelling import option

_MIXTURES = 2000  # more colours than a DNG table has numbers (1,404)
_EXPOSURES = (0.8, 1.2)  # so that the mixtures fill a volume around the training colours


@dataclass(frozen=True, eq=False, repr=False)
class ExportedFile(WithFindings):
    """One file that `export` wrote: what it expects, what it gives, and its error.

    Attributes
    ----------
    path : pathlib.Path
        Where it is.
    form : str
        What it holds, such as "ICC profile: matrix and curves".
    expects, gives : str
        The values that go in and come out, in words.
    viewing : Viewing
        The illuminant and observer of its colours and of its errors.
    from_model : dict
        The "mean" and "max" ΔE00 between the file and the model, and the "count" of colours. Those are the training
        colours and mixtures of them.
    from_reference : dict or None
        The same between the file and the reference, on the training patches. This is optimistic. It is None if the
        model has not kept its patches. Any uneven light that the fit found is taken out of them.
    details : dict
        Numbers that the file's user needs, such as a perfect white's response. A dual-illuminant profile has them
        under "lights", for each light.
    notes : tuple of str
        What was assumed or decided for this file.
    from_photograph : dict or None
        `from_reference` on the first training source's own values, with its uneven light left in. Other software gets
        this from that photograph.
    """

    path: Path
    form: str
    expects: str
    gives: str
    viewing: Viewing
    from_model: dict[str, float]
    from_reference: dict[str, float] | None
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    from_photograph: dict[str, float] | None = None

    def _summary(self) -> dict[str, object]:
        return {"path": self.path, "form": self.form, "mean ΔE00 from the model": f"{self.from_model['mean']:.2f}"}

    def to_dict(self) -> dict[str, Any]:
        """Give the same in plain JSON types.

        Returns
        -------
        dict
            The attributes, with "illuminant" and "observer" in place of `viewing`.
        """
        plain = {name: value for name, value in vars(self).items() if name != "viewing"}
        return plain | vars(self.viewing) | {"path": str(self.path), "notes": list(self.notes)}


@dataclass(frozen=True, eq=False)
class ModelColours:
    """A model as a map to relative XYZ, with its channels in the order of `columns`."""

    model: Model
    viewing: Viewing
    columns: tuple[int, ...]

    @classmethod
    def of_rgb(cls, model: Model, viewing: Viewing, wanted: str) -> ModelColours:
        """Red, green and blue under one light. Any other model is refused, as something that `wanted` cannot hold."""
        if len(model.lights) > 1:
            raise SpecrecError(
                f"{wanted} describes one RGB picture, but the model needs {len(model.lights)} lights "
                f"({listing(model.lights)}). Fit again with one, as in `specrec fit … --lights {model.lights[0]}`, or "
                f"export a plain matrix with {option('xyz')}."
            )
        names = [channel.rpartition(":")[2].upper() for channel in model.channels]
        letters = [name[0] if name in ("RED", "GREEN", "BLUE") else name for name in names]
        if sorted(letters) != ["B", "G", "R"]:
            raise SpecrecError(
                f"{wanted} needs the channels R, G and B, but the model has {listing(model.channels)}. "
                f"Export a plain matrix with {option('xyz')}, or name a table's columns LIGHT:R, LIGHT:G and LIGHT:B."
            )
        return cls(model, viewing, tuple(map(letters.index, "RGB")))

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.model.channels[column] for column in self.columns)

    def __call__(self, responses: Floats) -> Floats:
        return self.model.predictor.predict(responses[:, np.argsort(self.columns)]) @ self._weights

    @property
    def is_matrix(self) -> bool:
        return not isinstance(self.model.predictor, KernelMap)

    @cached_property
    def affine(self) -> tuple[Floats, Floats]:
        """The matrix (3 × C) and offset (3) that the model is, or that a kernel model leans on."""
        predictor = self.model.predictor
        linear = predictor.matrix if isinstance(predictor, KernelMap) else predictor
        return self._weights.T @ linear.matrix[:, self.columns], linear.offset @ self._weights

    @cached_property
    def white(self) -> Floats:
        """A perfect white's response, as the training patches imply it."""
        return self._responses_to(np.ones((1, len(self.model.wavelengths))))[0]

    @cached_property
    def patches(self) -> Floats:
        """The training responses. Where an old model file lacks them, those expected of a ColorChecker stand in."""
        model = self.model
        if model.patches is not None:
            return model.patches.responses[:, self.columns]
        if isinstance(model.predictor, KernelMap):
            return model.predictor.inputs[:, self.columns]
        classic = classic_average()
        reflectance = np.array([np.interp(model.wavelengths, classic.wavelengths, row) for row in classic.values])
        return np.maximum(self._responses_to(reflectance), 0)

    @property
    def measured(self) -> Floats | None:
        """The XYZ of `patches` by their reference, if the model has kept it."""
        return None if self.model.patches is None else self.model.patches.reflectance @ self._weights

    @cached_property
    def probes(self) -> Floats:
        """`patches`, then mixtures of two of them at slightly other exposures."""
        random = np.random.default_rng(0)
        first, second = np.maximum(random.choice(self.patches, (2, _MIXTURES)), 0)
        share = random.random((_MIXTURES, 1))
        mixtures = (share * np.sqrt(first) + (1 - share) * np.sqrt(second)) ** 2
        return np.vstack([self.patches, mixtures * random.uniform(*_EXPOSURES, (_MIXTURES, 1))])

    @cached_property
    def probed(self) -> Floats:
        """The model's XYZ of `probes`."""
        return self(self.probes)

    def errors(
        self, render: Callable[[Floats], Floats], usable: np.ndarray | None = None
    ) -> tuple[dict[str, float], dict[str, float] | None]:
        """`from_model` and `from_reference` of a file that renders responses so. `usable` picks among `probes`."""
        usable = np.ones(len(self.probes), bool) if usable is None else usable
        rendered = render(self.probes[usable])
        from_model = _summary(colour_errors(self.probed[usable], rendered))
        if self.measured is None:
            return from_model, None
        measured = self.measured[usable[: len(self.patches)]]
        return from_model, _summary(colour_errors(measured, rendered[: len(measured)]))

    def photograph_errors(self, render: Callable[[Floats], Floats]) -> dict[str, float] | None:
        """`from_photograph` of a file that renders responses so."""
        if self.measured is None:
            return None
        rows, responses = as_photographed(self.model)
        return _summary(colour_errors(self.measured[rows], render(responses[:, self.columns])))

    def _responses_to(self, reflectance: Floats) -> Floats:
        return np.asarray(self.model.forward.predict(reflectance)[:, self.columns])

    @cached_property
    def _weights(self) -> Floats:
        return self.viewing.relative_weights(self.model.wavelengths)


def conditions(model: Model) -> str:
    """The end of a sentence on what a file expects."""
    return f"under even light {' and '.join(model.lights)}, at the exposure of the training capture"


def _summary(errors: Floats) -> dict[str, float]:
    return {"mean": float(errors.mean()), "max": float(errors.max()), "count": len(errors)}
