"""Every group of options. A message that names one of their options is spelt by its declaration."""

from specrec.options.applying import ApplyOptions, OutputOptions
from specrec.options.batches import BatchOptions
from specrec.options.fitting import FitOptions
from specrec.options.images import ImageFields
from specrec.options.methods import MethodOptions
from specrec.options.references import ReferenceOptions

GROUPS = (ApplyOptions, OutputOptions, BatchOptions, FitOptions, ImageFields, MethodOptions, ReferenceOptions)
