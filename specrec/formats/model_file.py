"""The model file: JSON that gives back the same predictions, bit for bit."""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from specrec.error_band import ErrorBand, PriorBand
from specrec.errors import SpecrecError, wrong_type
from specrec.formats.disk.atomic import StrPath, encoded, write_text
from specrec.formats.disk.guard import refuse_earlier_input
from specrec.formats.model_lighting import lighting_content, read_chart_areas, read_lighting
from specrec.formats.text.csv_text import csv_text, number_text
from specrec.formats.text.decoding import read_bytes
from specrec.formats.text.json_values import numbers, plain, typed
from specrec.formats.text.viewing_json import read_viewing, viewing_content
from specrec.model import Model, Patches
from specrec.noise import PixelNoise
from specrec.predictors import Covariance, ExtrapolationBlend, KernelMap, MatrixMap, TrainingRange
from specrec.preparation import Preparation
from specrec.responses import Responses
from specrec.robust import RobustStep, light_numbers
from specrec.spectra import Spectra

if TYPE_CHECKING:
    from specrec.formats.arguments import HasModel

FORMAT = "specrec model"
FORMAT_VERSION = 4
_ADDED: dict[int, dict[str, Any]] = {
    2: {"noise": None, "lighting": None, "patches": None},
    3: {"colour_only": False, "table_decoding": "", "band": None},
    4: {"robust": None},
}
"""The keys that each format version added, with what an earlier file is taken to hold."""
_SCORES = ("train", "cross_validation", "test", "forecast")
_FILE_SHA256 = "_file_sha256"  # kept on a loaded model as a cached property would be, so a changed copy loses it
_MOST_LEVELS = 20
_NUMBER_LIST = re.compile(r"\[\n[-+\d\s.,e]+\]")


def save_model(model: Model | HasModel, path: StrPath) -> None:
    """Write a model file, whole or not at all.

    Parameters
    ----------
    model : Model, Calibration or JobResult
        A model, or a result that holds one.
    path : str or path-like
        The JSON file to write.
    """
    found = getattr(model, "model", model)
    if not isinstance(found, Model):
        raise wrong_type("model", model, "a Model or the result of fit(), and then the path")
    if not isinstance(path, str | os.PathLike):
        raise wrong_type("path", path, "the path of the file to write")
    refuse_earlier_input(path, found.inputs)
    write_text(path, model_text(found))


def model_text(model: Model) -> str:
    """The content of a model file."""
    preparation = model.preparation.to_dict() if model.preparation else None
    lights = preparation["lights"] if preparation else {}
    # Release 0.3 refuses a preparation with a key that it does not know, but passes over one beside it.
    cameras = {name: light.pop("camera") for name, light in lights.items() if "camera" in light}
    # It would pass over the step and the frames' gain maps, and give other spectra. It would call a model with a
    # lamp damaged. It reads any other model rightly.
    misread = model.step or model.viewing.lamp or any("gain_map" in light for light in lights.values())
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION if misread else 3,
        "software": model.software,
        "method": model.method,
        "details": model.details,
        "seed": model.seed,
        "viewing": viewing_content(model.viewing),
        "colour_only": model.colour_only,
        "simulated": model.simulated,
        "scores": model.scores,
        "inputs": model.inputs,
        "preparation": preparation,
        "cameras": cameras,
        "table_decoding": model.table_decoding,
        "wavelengths": plain(model.wavelengths),
        "channels": model.channels,
        **(plain(model.predictor) if isinstance(model.predictor, MatrixMap) else _kernel_content(model.predictor)),
        "training_range": plain(model.training_range),
        "forward": plain(model.forward),
        "noise": model.noise and model.noise.to_dict(),
        "lighting": lighting_content(model.lighting),
        "chart_areas": [plain(area) for area in model.chart_areas],
        "patches": plain(model.patches),
        "band": plain(model.band),
        "robust": model.step and {key: value for key, value in plain(model.step).items() if key != "lights"},
    }
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False)
    return _NUMBER_LIST.sub(lambda match: "".join(match[0].split()).replace(",", ", "), text) + "\n"


def model_sha256(model: Model) -> str:
    """The SHA-256 of the file that a model was loaded from, or else of the one that it would be saved as."""
    return vars(model).get(_FILE_SHA256) or hashlib.sha256(encoded(model_text(model))).hexdigest()


def _kernel_content(kernel: KernelMap) -> dict[str, Any]:
    """The file's key for the kernel's inputs is "anchors"."""
    return {"kernel": {"anchors" if name == "inputs" else name: value for name, value in plain(kernel).items()}}


def matrix_text(model: Model) -> str:
    """G as CSV: a row for each wavelength and a column for each channel, then `offset` if the model has one."""
    columns = np.column_stack([model.matrix, model.offset]) if model.offset.any() else model.matrix
    header = ["wavelength", *model.channels, "offset"][: columns.shape[1] + 1]
    return csv_text([header, *([number_text(nm), *row] for nm, row in zip(model.wavelengths, columns, strict=True))])


def load_model(path: StrPath) -> Model:
    """Read a model file that this or any earlier release wrote. No code in it is run.

    Parameters
    ----------
    path : str or path-like
        The JSON file.

    Returns
    -------
    Model
        It gives the same estimates as the model that was saved, bit for bit.

    Examples
    --------
    >>> import pathlib, tempfile, specrec
    >>> chart = specrec.simulation.stand_in_test()
    >>> result = specrec.fit(specrec.simulation.simulate_responses(chart, ["D65"]), chart, folds=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     specrec.save_model(result, pathlib.Path(folder, "model.json"))
    ...     specrec.load_model(pathlib.Path(folder, "model.json")).channels
    ('D65:R', 'D65:G', 'D65:B')
    """
    if not isinstance(path, str | os.PathLike):
        raise wrong_type("path", path, "the path of a model file")
    stored = read_bytes(path)
    remedy = "Give a file that `specrec fit` wrote, or fit the model again."
    try:
        content = json.loads(stored)
    except (ValueError, RecursionError) as error:
        raise SpecrecError(f"{path} is not a model file: it is not whole JSON ({error}). {remedy}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise SpecrecError(f"{path} is JSON, but not a specrec model. {remedy}")
    if type(version := content.get("format_version")) is not int or not 1 <= version <= FORMAT_VERSION:
        raise SpecrecError(
            f"{path} has format_version {version!r}, and this specrec reads up to {FORMAT_VERSION}. Upgrade specrec."
        )
    try:
        model = _model(content)
        _check_plain(content, "the file", 0)
        vars(model)[_FILE_SHA256] = hashlib.sha256(stored).hexdigest()
        return model
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        problem = f"the key {error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise SpecrecError(f"{path} is a damaged model file: {problem}. {remedy}") from None


def _model(content: dict[str, Any]) -> Model:
    wavelengths = numbers(content, "wavelengths", None)
    names = tuple(typed(name, "a channel", str) for name in typed(content["channels"], "channels", list))
    bands, channels = len(wavelengths), len(names)
    # The values' own checks refuse wavelengths that do not rise, and channels that repeat or name no light.
    Spectra(np.zeros((1, bands)), wavelengths, source="wavelengths")
    Responses(np.zeros((1, channels)), names, source="channels")
    for version, added in _ADDED.items():
        if content["format_version"] < version:
            content = content | added
    span = content["training_range"]
    axes = numbers(span, "axes", channels, None)
    return Model(
        wavelengths,
        names,
        _kernel(content["kernel"], bands, channels) if "kernel" in content else _matrix(content, bands, channels),
        TrainingRange(axes, numbers(span, "low", axes.shape[1]), numbers(span, "high", axes.shape[1])),
        _matrix(content["forward"], channels, bands),
        preparation=_preparation(content["preparation"], typed(content.get("cameras", {}), "cameras", dict)),
        viewing=read_viewing(content["viewing"]),
        method=typed(content["method"], "method", str),
        details=typed(content["details"], "details", dict),
        seed=_seed(content["seed"]),
        scores=_scores(content["scores"]),
        inputs={name: typed(digest, name, str) for name, digest in typed(content["inputs"], "inputs", dict).items()},
        software=typed(content["software"], "software", str),
        noise=None if content["noise"] is None else PixelNoise.from_dict(content["noise"], names),
        chart_areas=read_chart_areas(content.get("chart_areas", [])),
        lighting=read_lighting(content["lighting"], names),
        patches=_patches(content["patches"], bands, channels),
        colour_only=typed(content["colour_only"], "colour_only", bool),
        simulated=typed(content.get("simulated", False), "simulated", bool),
        table_decoding=typed(content["table_decoding"], "table_decoding", str),
        band=_band(content["band"], bands),
        step=_step(content["robust"], names),
    )


def _preparation(content: object, cameras: dict[str, str]) -> Preparation | None:
    if content is None:
        return None
    preparation = Preparation.from_dict(content)
    lights = {name: replace(light, camera=cameras.get(name, "")) for name, light in preparation.lights.items()}
    return replace(preparation, lights=lights)


def _step(content: dict[str, Any] | None, names: tuple[str, ...]) -> RobustStep | None:
    if content is None:
        return None
    channels = len(names)
    moments = numbers(content, "moments", channels, channels)
    spread, evidence = (float(numbers(content, key)) for key in ("spread", "evidence"))
    variances = np.linalg.eigvalsh(moments)
    if not np.allclose(moments, moments.T) or not variances[-1] > 0 or variances[0] < -1e-9 * variances[-1]:
        raise ValueError("the robust step's moments are not those of any responses")
    if not (0 <= spread <= 10 and 0 <= evidence <= 1e6):
        raise ValueError("a term of the robust step is out of range")
    flare, typical = (numbers(content, key, channels) for key in ("flare", "typical"))
    flat_only = typed(content["flat_only"], "flat_only", bool)
    return RobustStep(light_numbers(names), flare, typical, moments, spread, evidence, flat_only)


def _band(content: dict[str, Any] | None, bands: int) -> ErrorBand | None:
    if content is None:
        return None
    slope, colours = numbers(content, "slope", bands), numbers(content, "colours", None, 3)
    errors, prior = numbers(content, "delta_e", len(colours)), None
    if (own := content["prior"]) is not None:
        axes = numbers(own, "axes", bands, None)
        prior = PriorBand(numbers(own, "slope", bands), axes, numbers(own, "centre", axes.shape[1]))
    if min(*slope, *errors, *(prior.slope if prior else ())) < 0:
        raise ValueError("a term of the band is negative")
    return ErrorBand(slope, colours, errors, typed(content["basis"], "basis", str), prior)


def _seed(seed: Any) -> int:
    if typed(seed, "seed", int) < 0:
        raise ValueError("the seed is negative")
    return seed


def _scores(content: Any) -> dict[str, Any]:
    for name, score in typed(content, "scores", dict).items():
        if name == "bare_map" and score is not None:
            _scores(score)
        if name in _SCORES and score is not None:
            numbers(typed(typed(score, name, dict)["delta_e"], "delta_e", dict), "mean")
            if name == "forecast":
                numbers(typed(score["rmse"], "rmse", dict), "mean")
            by_illuminant = typed(score.get("delta_e_by_illuminant", {}), "delta_e_by_illuminant", dict)
            for illuminant in by_illuminant:
                numbers(by_illuminant, illuminant)
    return content


def _patches(content: dict[str, Any] | None, bands: int, channels: int) -> Patches | None:
    if content is None:
        return None
    ids = tuple(typed(name, "a patch's id", str) for name in typed(content["ids"], "ids", list))
    return Patches(
        ids, numbers(content, "responses", len(ids), channels), numbers(content, "reflectance", len(ids), bands)
    )


def _matrix(content: dict[str, Any], outputs: int, inputs: int) -> MatrixMap:
    return MatrixMap(numbers(content, "matrix", outputs, inputs), numbers(content, "offset", outputs))


def _kernel(content: dict[str, Any], bands: int, channels: int) -> KernelMap:
    terms = content["covariance"]
    scalars = ("power", "constant", "amplitude", "length", "tone", "noise_growth")
    covariance = Covariance(
        numbers(terms, "scale", channels),
        numbers(terms, "mixing", channels, channels),
        *(float(numbers(terms, key)) for key in scalars),
    )
    noise, share = (float(numbers(content, key)) for key in ("noise", "matrix_share"))
    positive = min(covariance.power, covariance.length, noise, *covariance.scale) > 0
    if not positive or min(covariance.constant, covariance.amplitude) < 0:
        raise ValueError("a term of the kernel has the wrong sign")
    if covariance.power > 10:
        raise ValueError("the kernel's power is out of range")
    anchors = numbers(content, "anchors", None, channels)
    weights, spread = numbers(content, "weights", len(anchors), bands), numbers(content, "spread", bands)
    leaning = None
    if (far := content.get("leaning")) is not None:
        leaning = ExtrapolationBlend(numbers(far, "metric", channels + 1, channels + 1), float(numbers(far, "share")))
    matrix = _matrix(content["matrix"], bands, channels)
    return KernelMap(covariance, anchors, weights, noise, spread, matrix, share, leaning)


def _check_plain(value: Any, key: str, depth: int) -> None:
    """Refuse, in the fields that are only carried along too, what could not be written again."""
    if depth > _MOST_LEVELS:
        raise ValueError(f"{key} is nested too deep")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{key} cannot be {value}")
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else ((key, item) for item in value):
            _check_plain(item, name, depth + 1)
