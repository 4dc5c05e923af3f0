"""From a source and its reference to a scored model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from specrec.chart import Chart
from specrec.colorimetry import Illuminant
from specrec.errors import collected_warnings
from specrec.estimators.methods import FOLDS, Method
from specrec.formats.arguments import SpectraLike
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import ImageOptions
from specrec.imaging.frames.options import Corners
from specrec.inputs.loading import Reference, load_pair
from specrec.inputs.sources import Source
from specrec.options.declaration import whole_number
from specrec.options.fitting import FitOptions
from specrec.parallel import Progress
from specrec.workflows.calibration import Calibration
from specrec.workflows.fitting import calibrate, check_options, method_of, prepare_patches, with_prior
from specrec.workflows.robust_choice import robust_methods

__all__ = ["Calibration"]


def fit(
    source: Source | Sequence[Source],
    reference: Reference | Sequence[Reference] | None = None,
    *,
    chart: StrPath | Chart | Sequence[StrPath | Chart | None] | None = None,
    lights: Sequence[str] | None = None,
    method: str | Method = "auto",
    prior: SpectraLike | None = None,
    robust: bool | None = None,
    illuminant: Illuminant = "D65",
    observer: int = 10,
    even_light: str = "auto",
    images: ImageOptions | None = None,
    order: str | None = None,
    exclude: str | Sequence[str] | Sequence[list[str]] = (),
    keep_flagged: bool = False,
    test: Source | None = None,
    test_chart: StrPath | Chart | None = None,
    test_reference: Reference | None = None,
    test_corners: Corners | None = None,
    anchors: str | Sequence[str] | None = None,
    white: str | None = None,
    folds: int = FOLDS,
    seed: int = 0,
    overlays: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit a model to a chart's responses and its measured reflectance, and score it.

    Parameters
    ----------
    source : path, dict of arrays, Captures, Extraction, Responses, DataFrame or array_like of shape (M, C)
        The chart under each light: a folder of captures, frames in memory by light, or a table of patch responses.
        Give a list for several sources. Each has its own lighting, and the model is on the first one's scale.
    reference : path, Spectra, DataFrame or array_like of shape (M, 31), optional
        The patches' measured reflectance, as 0-1 factors, or a list with one for each source. The model takes its
        wavelengths; a file is read at 400-700 nm by 10. Without it, a "cc24" is taken to be the published average.
    chart : str, path or Chart, or a list of those, optional
        Such as "sg140", "cc24", "20x12" or a chart file. Captures need it. A table needs it for `even_light`.
    lights : list of str, default all
        The lights to use. For a plain array, the lights that its columns divide among.
    method : str or Method, default "auto"
        Such as "auto", "kernel" or "pinv", or a `Method` with settings.
    prior : path, Spectra, DataFrame or array_like of shape (L, N), optional
        Measured spectra of the material that the model is for. They need not be photographed.
    robust : bool, optional
        Whether noise and the lamps' unequal shading are taken out of responses before the map. By default they are
        for auto, kernel, ridge and perceptual, and not for the published methods.
    illuminant : str, path or Spectra, default "D65"
        The CIE illuminant or measured lamp of the scores, and of any choice that the method makes by colour.
    observer : {2, 10}, default 10
        Their standard observer.
    even_light : {"auto", "on", "off"}, default "auto"
        Whether to estimate uneven light from the chart and correct it. "auto" does so if held-out patches gain.
    images : ImageOptions, optional
        How to read the frames: their depth, black level, encoding and so on.
    order : {"rows", "columns"}, default "rows"
        How a reference's plain numbers run over the chart.
    exclude : str or list of str, optional
        Ids of training patches to leave out. With several sources, give a list for each, or write "SOURCE/ID".
    keep_flagged : bool, default False
        Use patches that are clipped, hidden or show glare. Otherwise they are left out.
    test : as `source`, optional
        One more source to score the model on. It has no say in the fit.
    test_chart, test_reference : as `chart` and `reference`, default the training ones
        The test's chart and its measured reflectance.
    test_corners : array_like of shape (4, 2), optional
        The centres of the test chart's corner patches, in pixels, in place of a search.
    anchors : str or list of str, optional
        Ids of test patches, or "border", that set that capture's exposure, flare and uneven light. They are not scored.
    white : str, optional
        The id of a white or light grey test patch. The exposure is set from this patch alone.
    folds : int, default 10
        Of the cross-validation; 0 for none.
    seed : int, default 0
        Of the folds, the virtual patches and any swarm.
    overlays : bool, default False
        Keep pictures of what was sampled, for a report.
    jobs : int, default all cores
        The number of threads.
    progress : callable, optional
        Called as ``progress(label, done, total)``.

    Returns
    -------
    Calibration
        The model, its scores and its forecast.

    Examples
    --------
    >>> import specrec
    >>> chart = specrec.simulation.stand_in_test()
    >>> responses = specrec.simulation.simulate_responses(chart, ["A", "D65"], noise=3e-4)
    >>> result = specrec.fit(responses, chart, folds=3)
    >>> result.model.lights
    ('A', 'D65')
    >>> bool(result.cross_validation.delta_e.mean() < 1)
    True
    """
    options = FitOptions(
        chart=chart,
        exclude=exclude,
        keep_flagged=keep_flagged,
        even_light=even_light,
        jobs=jobs,
        images=images,
        order=order,
        overlays=overlays,
        progress=progress,
        anchors=anchors,
        white=white,
        illuminant=illuminant,
        observer=observer,
        lights=lights,
        prior=prior,
        robust=robust,
        seed=seed,
        test=test,
        test_chart=test_chart,
        test_reference=test_reference,
        test_corners=test_corners,
    )
    folds = whole_number("folds", folds, 0)
    (method,) = robust_methods([method_of(method, "method")], options.robust)
    with collected_warnings() as warnings:
        check_options(options)
        samples, tested = load_pair(source, reference, options)
        (method,) = with_prior([method], options.prior, samples.reference.wavelengths)
        patches = prepare_patches(samples, [method], options)
        result = calibrate(patches, tested, method, folds, options)
    return replace(result, warnings=tuple(warnings))
