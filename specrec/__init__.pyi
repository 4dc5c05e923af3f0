from . import (
    estimators as estimators,
    report as report,
    simulation as simulation,
    swarm as swarm,
    validation as validation,
)
from ._version import __version__ as __version__
from .advice import NextStep as NextStep
from .chart import Chart as Chart
from .colorimetry import Viewing as Viewing, delta_e as delta_e
from .correction.result import LightingCorrection as LightingCorrection
from .design.result import LightDesign as LightDesign
from .diagnostics.forecast import Forecast as Forecast
from .errors import SpecrecError as SpecrecError, SpecrecWarning as SpecrecWarning
from .estimators.methods import Method as Method
from .findings import Finding as Finding
from .formats import (
    read_curves as read_curves,
    read_responses as read_responses,
    read_spectra as read_spectra,
    write_responses as write_responses,
    write_spectra as write_spectra,
)
from .formats.chart_file import read_chart as read_chart
from .formats.model_file import load_model as load_model, save_model as save_model
from .imaging import Captures as Captures, ImageOptions as ImageOptions, LightFiles as LightFiles
from .inputs.extraction import Extraction as Extraction
from .inputs.matched import match_reference as match_reference
from .inputs.reference import read_reference as read_reference
from .model import Model as Model
from .regions import Region as Region
from .report import write_report as write_report
from .report.job import run_job as run_job
from .responses import Responses as Responses
from .scores import Score as Score
from .spectra import Spectra as Spectra
from .workflows.apply.batch import Batch as Batch
from .workflows.apply.result import Reconstruction as Reconstruction
from .workflows.apply.workflow import apply as apply, apply_many as apply_many, mean_spectrum as mean_spectrum
from .workflows.calibration import Calibration as Calibration
from .workflows.compare import Comparison as Comparison, compare as compare
from .workflows.design import design_lights as design_lights
from .workflows.detect import Detection as Detection, detect as detect
from .workflows.evaluate import Evaluation as Evaluation, evaluate as evaluate
from .workflows.export import Export as Export, export as export
from .workflows.extract import extract as extract
from .workflows.fit import fit as fit
from .workflows.forecast import forecast as forecast
from .workflows.run.workflow import JobResult as JobResult
from .workflows.sensitivities import Sensitivities as Sensitivities, sensitivities as sensitivities
from .workflows.sweep.result import Sweep as Sweep
from .workflows.sweep.saved import read_sweep as read_sweep
from .workflows.sweep.workflow import sweep_lights as sweep_lights
