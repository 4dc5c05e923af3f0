"""The bare map for many responses at once: a camera's live frames, and long tables."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import number_table
from specrec.errors import SpecrecError, listing
from specrec.labels import indexed_by, is_labelled
from specrec.parallel import run_tasks, single_threaded_blas
from specrec.predictors import KernelMap, MatrixMap, Predictor
from specrec.responses import Responses

_BLOCK_PIXELS = 1 << 15  # so that a block's responses stay in the processor's cache from one pass to the next
# A pixel costs NumPy as much as its kernel's inputs and about 70 more. Past this many in all, that takes the second or
# so that repays loading numba.
_FIXED_INPUTS, _WORTH_COMPILING = 70, 400_000_000
_GAIN_OF_DOUBLES = 5  # In double precision, so many times fewer repay it.
_FRAMES = 100  # An image is taken for one of so many, which share the cost of loading.

Fill = Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]]
"""Takes M × C responses, and the M × N array to put their spectra in."""


def quickest(predictor: Predictor, pixels: int, precision: Any = np.float32) -> Fill:
    """The quickest way to the spectra of so many pixels. The ways agree to within the rounding of `precision`."""
    if not isinstance(predictor, KernelMap) or not predictor.is_curved or predictor.covariance.power not in (0.5, 1):
        return predictor.fill
    is_single = precision == np.float32
    work = pixels * (len(predictor.inputs) + _FIXED_INPUTS) * (1 if is_single else _GAIN_OF_DOUBLES)
    if work < _WORTH_COMPILING:
        return predictor.fill
    return predictor.compiled(predictor.pixel_precision if is_single else np.float64).fill


def predict_table(predictor: Predictor, responses: NDArray[np.float64], jobs: int | None) -> NDArray[np.float64]:
    """M × C to M × N."""
    if len(responses) <= _BLOCK_PIXELS:
        return predictor.predict(responses)
    return _in_blocks(predictor, responses[:, None], len(responses), jobs)[:, 0]


def predict_image(predictor: Predictor, image: NDArray[Any], jobs: int | None) -> NDArray[Any]:
    """H × W × C to H × W × N."""
    return _in_blocks(predictor, image, _FRAMES * image.shape[0] * image.shape[1], jobs)


def _in_blocks(predictor: Predictor, image: NDArray[Any], expected_pixels: int, jobs: int | None) -> NDArray[Any]:
    height, width, channels = image.shape
    precision = np.float32 if image.itemsize <= 4 else np.float64
    cube = np.empty((height, width, predictor.shape[0]), precision)
    if not cube.size:
        return cube
    by_blas = False
    fill = quickest(predictor, expected_pixels, precision)
    # BLAS's threads spin for a while after each of the caller's own products, and would take the cores from others.
    # So where they can share out the work themselves, they do.
    if isinstance(predictor, MatrixMap) and jobs is None and width > 1:
        by_blas = True
        fill = _whole_product(predictor, width, precision)
    rows = max(_BLOCK_PIXELS // width, 1)

    def convert(top: int) -> None:
        responses = image[top : top + rows].reshape(-1, channels).astype(precision, copy=False)
        spectra = cube[top : top + rows].reshape(len(responses), -1)
        is_finite = np.isfinite(responses)
        if is_finite.all():
            fill(responses, spectra)
        else:
            fill(np.where(is_finite, responses, 0), spectra)
            spectra[~is_finite.all(axis=1)] = np.nan

    with nullcontext() if by_blas else single_threaded_blas():
        list(run_tasks(convert, range(0, height, rows), jobs=1 if by_blas else jobs))
    return cube


def _whole_product(matrix: MatrixMap, width: int, precision: Any) -> Fill:
    """For whole rows of an image, in one product that is large enough for BLAS's threads."""
    terms = matrix.matrix.T.astype(precision, order="C")
    offsets = np.tile(matrix.offset.astype(precision), width)  # NumPy is slow over rows as short as a spectrum.

    def fill(responses: NDArray[Any], out: NDArray[Any]) -> NDArray[Any]:
        np.matmul(responses, terms, out=out)
        if matrix.offset.any():
            image_rows = out.reshape(-1, len(offsets))
            image_rows += offsets
        return out

    return fill


def as_image(given: Any, channels: Sequence[str]) -> NDArray[Any] | None:
    """Floats of H × W × C, in the order of `channels`. None for what is not an image, and so may be a table."""
    if isinstance(given, Responses):
        return None
    if is_labelled(given):
        given = indexed_by(given, "light", "channel")
        # With three dimensions, "light" and "channel" leave one for the samples of a table.
        has_lights = {"light", "channel"} <= set(getattr(given, "dims", ()))
        if getattr(given, "ndim", 0) != 3 + has_lights:
            return None
        image = _by_channel_names(given.stack(column=("light", "channel")) if has_lights else given, channels)
    elif np.ma.isMaskedArray(given):
        image = given.filled(np.nan) if given.dtype.kind == "f" else given.data
    else:
        image = number_table(given, "responses", "responses")
    if image.ndim != 3:
        return None
    _check_channels(image.shape, channels)
    if image.dtype.kind != "f":
        raise SpecrecError(
            f"The image holds {image.dtype.name} values, and its full scale is not known. Give linear shares of full "
            "scale, such as image / np.float32(4095) for 12 bits with black at 0. Or give the frames to apply()."
        )
    return image


def _by_channel_names(array: Any, channels: Sequence[str]) -> NDArray[Any]:
    """A DataArray's values, with the dimension that names the channels last and in their order."""
    named = [name for name in array.dims if array[name].dtype.kind in "OU"]
    dimension = "channel" if "channel" in array.dims else (named or array.dims)[-1]
    image = array.transpose(..., dimension).to_numpy()
    if dimension not in array.coords:
        return image
    # A row of column numbers is matched as any table is, and so comes back in the order that is wanted.
    numbers = array[dimension].copy(data=np.arange(array.sizes[dimension]))
    order = Responses.from_labelled(numbers, channels).values[0].astype(int)
    return image if np.array_equal(order, numbers) else image[..., order]


def _check_channels(shape: tuple[int, ...], channels: Sequence[str]) -> None:
    if shape[2] == len(channels):
        return
    if shape[0] == len(channels):
        remedy = "If its channels come first, give np.moveaxis(image, 0, -1)."
    else:
        remedy = "Join the lights' frames in that order, as with np.dstack(frames)."
    raise SpecrecError(
        f"The image's shape is {shape}, but the model needs height × width × {len(channels)}, for the channels "
        f"{listing(channels, 12)}. {remedy}"
    )
