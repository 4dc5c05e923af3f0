"""Every method by name, and cross-validation of any of them."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from specrec import swarm
from specrec.arrays import Floats
from specrec.colorimetry.viewing import illuminant_of
from specrec.errors import SpecrecError, listing, warn, wrong_type
from specrec.estimators.auto import fit_auto
from specrec.estimators.classic import fit_pinv, fit_wiener
from specrec.estimators.kernel import fit_kernel
from specrec.estimators.perceptual import fit_perceptual
from specrec.estimators.ridge import fit_ridge
from specrec.estimators.subsets import Subsets
from specrec.estimators.swarms import fit_swarm
from specrec.estimators.training import Fitted, Training
from specrec.estimators.virtual_patches import fit_with_prior
from specrec.formats import read_spectra
from specrec.formats.arguments import SpectraLike, curves_of, spectra_of
from specrec.matching.repeats import Labels
from specrec.resampling import resample
from specrec.spectra import Spectra
from specrec.spelling import option


@dataclass(frozen=True)
class _Entry:
    """What `Method`, the sweep and the scikit-learn classes know of a method.

    Attributes:
        fit: takes a `Training`, the seed and the settings. If `batch` is over 1 it takes `Subsets` and the settings,
            and returns a list.
        settings: the fields of `Method` that it takes. Every method takes `prior` and `robust` besides.
        batch: the most subsets of the lights that a sweep fits at once. More make NumPy's calls longer, and so freer of
            the interpreter lock. Fewer share the last tasks out more evenly.
        is_linear: whether the result is a matrix.
        is_robust: whether its models have the robust step unless told otherwise. Published methods stay as published.
    """

    fit: Callable[..., Any]
    settings: tuple[str, ...] = ()
    batch: int = 1
    is_linear: bool = True
    is_robust: bool = False


FOLDS = 10  # of a fit's cross-validation: each fold then keeps nine patches in ten, and errs nearly as the whole does
_SWARM_SETTINGS = ("particles", "iterations", "whiten")
_RIG_SETTINGS = ("camera", "light_spectra")  # These reach a method as `Training.system`.
METHODS = {
    "auto": _Entry(fit_auto, batch=16, is_robust=True),
    "pinv": _Entry(fit_pinv, batch=64),
    "wiener": _Entry(fit_wiener, ("noise", *_RIG_SETTINGS), batch=64),
    "ridge": _Entry(fit_ridge, ("penalty", "offset", "weighting"), batch=16, is_robust=True),
    "perceptual": _Entry(fit_perceptual, ("illuminants", "spectral_weight", "offset"), batch=16, is_robust=True),
    "kernel": _Entry(fit_kernel, is_linear=False, is_robust=True),
} | {name: _Entry(partial(fit_swarm, algorithm=name), _SWARM_SETTINGS) for name in swarm.ALGORITHMS}


@dataclass(frozen=True, eq=False)
class Method:
    """A method of estimating reflectance, with its settings.

    A setting left at None is chosen from the training patches, or takes its default. A setting that the method does
    not take is an error.

    Parameters
    ----------
    name : str, default "auto"
        "auto", "kernel", "perceptual", "ridge", "wiener", "pinv", or a swarm of `specrec.swarm.ALGORITHMS`.
    particles, iterations : int, optional
        For swarms: 50 and 1000 by default.
    whiten : bool, optional
        For swarms: search in coordinates where the channels are uncorrelated. False by default.
    noise : float, optional
        For wiener: the standard deviation of a response, in the responses' units.
    camera : path, Spectra or DataFrame, optional
        For wiener: each channel's spectral sensitivity, at any scale.
    light_spectra : path, Spectra or DataFrame, optional
        With `camera`: the spectral power of each light that is not named for a standard one. Its id is its name.
    prior : path, Spectra, DataFrame or array of shape (n_spectra, 31), optional
        For every method: measured reflectance of the material to be estimated, as a 0-1 factor. It need not have been
        photographed. An array runs from 400 to 700 nm. The model's ``details["prior"]`` holds the weight that it got.
    penalty : float, optional
        For ridge: the penalty on the matrix, as a share of the responses' total power.
    offset : bool, optional
        For ridge and perceptual: whether to add a constant spectrum to the matrix's product.
    weighting : float, optional
        For ridge: a patch of luminance factor Y weighs about ``Y ** -weighting``.
    illuminants : sequence of str, path or Spectra, optional
        For perceptual: the CIE illuminants or measured lamps to minimise ΔE00 under. By default, that of the scores.
    spectral_weight : float, optional
        For perceptual: the ΔE00 that an RMSE of 1 costs. 20 by default.
    robust : bool, optional
        For every method: whether the model takes noise and the lamps' unequal shading out of responses before its map.
        By default it does for auto, kernel, perceptual and ridge. The map itself is the same either way.

    Examples
    --------
    >>> import specrec
    >>> specrec.Method("ridge", penalty=1e-4)
    Method('ridge', penalty=0.0001)
    """

    name: str = "auto"
    particles: int | None = None
    iterations: int | None = None
    whiten: bool | None = None
    noise: float | None = None
    camera: Spectra | None = None
    light_spectra: Spectra | None = None
    prior: Spectra | None = None
    penalty: float | None = None
    offset: bool | None = None
    weighting: float | None = None
    illuminants: tuple[str, ...] | None = None
    spectral_weight: float | None = None
    robust: bool | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", method_name(self.name))
        if unused := _unused([self.name], self.settings):
            raise SpecrecError(unused[0])
        if self.camera is None and self.light_spectra is not None:
            raise SpecrecError(
                f"The lights' spectra are used only with the camera's sensitivities. Give {option('camera')}."
            )
        object.__setattr__(self, "robust", checked_robust(self.robust))
        if self.illuminants is not None:
            given = (
                [self.illuminants] if isinstance(self.illuminants, str | os.PathLike | Spectra) else self.illuminants
            )
            object.__setattr__(self, "illuminants", tuple(map(illuminant_of, given)))
        for name in _RIG_SETTINGS:
            if (curves := getattr(self, name)) is not None:
                object.__setattr__(self, name, curves_of(curves, name))
        if self.prior is not None:
            object.__setattr__(self, "prior", library_of(self.prior))

    def __repr__(self) -> str:
        return f"Method({', '.join([repr(self.name), *(f'{key}={value!r}' for key, value in self.settings.items())])})"

    @classmethod
    def several(cls, names: list[str], **settings: Any) -> list[Method]:
        """Several methods that share one set of settings, for a sweep.

        Parameters
        ----------
        names : list of str
            The methods.
        **settings
            Any parameters of `Method`. Each goes to the methods that take it. One that none takes draws a warning.

        Returns
        -------
        list of Method
        """
        names = [method_name(name) for name in names]
        for message in _unused(names, [key for key, value in settings.items() if value is not None]):
            warn("unused-option", message)
        if settings.get("prior") is not None:
            settings["prior"] = library_of(settings["prior"])  # A file is read once.
        return [cls(name, **{key: settings.get(key) for key in _settings_of(name)}) for name in names]

    @property
    def settings(self) -> dict[str, Any]:
        """dict : The settings that were given, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def is_swarm(self) -> bool:
        """bool : Whether it is a particle swarm."""
        return self.name in swarm.ALGORITHMS

    @property
    def is_linear(self) -> bool:
        """bool : Whether its result is a matrix."""
        return METHODS[self.name].is_linear

    @property
    def is_robust(self) -> bool:
        """bool : Whether its model has the robust step."""
        return METHODS[self.name].is_robust if self.robust is None else self.robust

    @property
    def is_expensive(self) -> bool:
        """bool : Whether one fit takes long enough to be worth a thread of its own."""
        return self.batch == 1

    @property
    def batch(self) -> int:
        """int : The most subsets of the lights that a sweep fits at once."""
        return METHODS[self.name].batch

    def fit(self, training: Training, seed: int = 0, history: bool = False) -> Fitted:
        """Fit one set of patches. This is the step inside `specrec.fit`, which is the function to call.

        Parameters
        ----------
        training : Training
            Responses with their reflectance.
        seed : int, default 0
            For a swarm, for a prior's virtual patches, and for the patches on which kernel chooses its form.
        history : bool, default False
            Whether a swarm keeps its convergence.

        Returns
        -------
        Fitted
            The predictor, and what the method chose.
        """
        extras = {"history": True} if history and self.is_swarm else {}
        return self._fit(Subsets.whole(training), seed, extras)[0]

    def fit_subsets(self, subsets: Subsets, seed: int = 0) -> list[Fitted]:
        """Fit each of several subsets of the channels, together where the method allows. A sweep calls this.

        Parameters
        ----------
        subsets : Subsets
            One set of patches, and the channels of each subset.
        seed : int, default 0
            As for `fit`.

        Returns
        -------
        list of Fitted
            One for each subset.
        """
        return self._fit(subsets, seed, {})

    def _fit(self, subsets: Subsets, seed: int, extras: dict[str, Any]) -> list[Fitted]:
        entry = METHODS[self.name]
        own = set(entry.settings) - set(_RIG_SETTINGS)
        settings = {key: value for key, value in self.settings.items() if key in own} | extras

        def fit_each(some: Subsets, **more: Any) -> list[Fitted]:
            if entry.batch > 1:
                return list(entry.fit(some, **settings, **more))
            return [entry.fit(training, seed=seed, **settings) for training in some.each()]

        if self.prior is None:
            return fit_each(subsets)
        library = resample(self.prior, subsets.training.wavelengths).values
        if "camera" in entry.settings and subsets.training.system is not None:  # Its formula has a place for a prior.
            return fit_each(subsets, prior=library)
        return [
            fit_with_prior(lambda both: fit_each(Subsets.whole(both))[0], training, plain, library, seed)
            for training, plain in zip(subsets.each(), fit_each(subsets), strict=True)
        ]


def library_of(given: SpectraLike, wavelengths: Floats | None = None) -> Spectra:
    """A prior on these wavelengths, or else on its own. A plain array's own are 400 to 700 nm."""
    if isinstance(given, str | os.PathLike):
        given = read_spectra(given, wavelengths=None)
    library = spectra_of(given, wavelengths, "prior")
    if library.colour_only:
        raise SpecrecError(f"{library.source} holds only colours, and a prior needs spectra. Give measured spectra.")
    return library


def checked_robust(given: object) -> bool | None:
    """The keyword `robust`, for which None is the default of the method or the model."""
    if not isinstance(given, bool | np.bool_ | None):
        raise wrong_type("robust", given, "True, False, or None for the default")
    return None if given is None else bool(given)


def method_name(text: str) -> str:
    """The canonical name of a method, in any case."""
    if not isinstance(text, str):
        raise wrong_type("method", text, 'a name such as "auto", or a Method')
    name = text.strip().lower()
    if name in METHODS:
        return name
    try:
        return swarm.algorithm_name(text)
    except SpecrecError:
        near = difflib.get_close_matches(name, METHODS, n=1)
        hint = f"Did you mean {near[0]}? " if near else ""
        raise SpecrecError(f"There is no method {text!r}. {hint}Choose among {listing(METHODS, 20)}.") from None


def fold_masks(groups: Labels, folds: int, seed: int) -> list[np.ndarray]:
    """For each fold, the samples that it holds out. Repeats stay together. No folds under three materials."""
    if folds == 1 or folds < 0:
        raise SpecrecError(f"Cross-validation cannot have {folds} fold. Give 2 or more, or 0 to do without it.")
    materials, members = np.unique(groups, return_inverse=True)
    count = min(folds, len(materials)) if len(materials) >= 3 else 0
    places = np.random.default_rng(seed).permutation(len(materials))[members]
    return [places % count == fold for fold in range(count)]


def _settings_of(name: str) -> tuple[str, ...]:
    return (*METHODS[name].settings, "prior", "robust")


def _unused(names: list[str], settings: Iterable[str]) -> list[str]:
    """A message for each setting that none of these methods takes."""
    messages = []
    for setting in settings:
        if not any(setting in _settings_of(name) for name in names):
            users = (
                "swarms" if setting in _SWARM_SETTINGS else listing(n for n in METHODS if setting in _settings_of(n))
            )
            messages.append(
                f"The setting {setting!r} is for {users}, and does nothing for {listing(names)}. "
                "Leave it out, or change the method."
            )
    return messages
