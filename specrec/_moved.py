"""The released names of modules, classes and fields that have since moved, which users' pickles and imports give."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType, SimpleNamespace
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

# Each released module, and those that hold its contents now. One with none was a package.
_MODULES: dict[str, tuple[str, ...]] = {
    # Release 0.1
    "calibrate": ("workflows.fit",),
    "capture": ("inputs.photographs", "workflows.extract", "workflows.detect"),
    "diagnostics": ("diagnostics.patches",),
    "evaluation": ("workflows.evaluate",),
    "job": ("workflows.run.workflow", "report.job"),
    "reconstruct": ("workflows.apply.workflow",),
    "samples": ("inputs.loading", "inputs.sources"),
    "sweep": ("workflows.sweep.workflow",),
    "sweep_result": ("workflows.sweep.result",),
    "formats.spectra_file": ("formats.instruments.spectra_file",),
    "imaging.captures": ("imaging.frames.light_files",),
    "imaging.options": ("imaging.frames.options",),
    # Release 0.2
    "workflows.steps": (),
    "estimators.capture_model": (),
    "estimators.capture_model.expectation": ("estimators.camera.expectation",),
    "estimators.capture_model.from_anchors": ("correction.from_anchors",),
    "estimators.capture_model.from_charts": ("correction.from_charts",),
    "estimators.capture_model.one_light": ("correction.one_light",),
    "estimators.capture_model.priors": ("estimators.camera.priors",),
    "estimators.sensitivities": ("estimators.camera.sensitivities",),
    "estimators.sensitivities_noise": ("estimators.camera.response_noise",),
    "estimators.sensitivities_priors": ("estimators.camera.known_cameras",),
    "estimators.tristimulus": ("profiles.tristimulus",),
    "imaging.denoising": ("cube.denoising",),
    "workflows.apply": ("workflows.apply.workflow",),
    "workflows.run": ("workflows.run.workflow",),
    "workflows.steps.application": ("workflows.apply.workflow",),
    "workflows.steps.batch": ("workflows.apply.batch",),
    "workflows.steps.border": ("inputs.border", "correction.from_border"),
    "workflows.steps.budget": ("diagnostics.budget",),
    "workflows.steps.colour_table": ("profiles.colour_table",),
    "workflows.steps.correcting": ("correction.options",),
    "workflows.steps.cube_noise": ("cube.noise",),
    "workflows.steps.diagnostics": ("diagnostics.patches",),
    "workflows.steps.disagreement": ("diagnostics.disagreement",),
    "workflows.steps.export_dcp": ("profiles.dcp",),
    "workflows.steps.export_icc": ("profiles.icc",),
    "workflows.steps.export_matrix": ("profiles.matrix",),
    "workflows.steps.exported": ("profiles.exported",),
    "workflows.steps.extraction": ("inputs.extraction",),
    "workflows.steps.job_file": ("workflows.run.job_file",),
    "workflows.steps.loading": ("inputs.loading", "inputs.sources"),
    "workflows.steps.object_lighting": ("correction.objects",),
    "workflows.steps.photographs": ("inputs.photographs",),
    "workflows.steps.pixel_values": ("profiles.pixel_values",),
    "workflows.steps.placing": ("inputs.placing",),
    "workflows.steps.plan": ("workflows.sweep.plan",),
    "workflows.steps.products": ("cube.products",),
    "workflows.steps.protection": ("inputs.protection",),
    "workflows.steps.published": ("inputs.published",),
    "workflows.steps.region_means": ("cube.region_means",),
    "workflows.steps.response_image": ("cube.response_image",),
    "workflows.steps.samples": ("inputs.samples",),
    "workflows.steps.single_pixels": ("inputs.single_pixels",),
    "workflows.steps.spectral_image": ("cube.spectral_image",),
    "workflows.steps.standardising": ("correction.result", "correction.anchoring"),
    "workflows.steps.sweep_result": ("workflows.sweep.result",),
    "workflows.steps.sweep_scoring": ("workflows.sweep.scoring",),
    "workflows.steps.testing": ("correction.test_set",),
    "workflows.steps.training_set": ("correction.training_set",),
    "workflows.sweep": ("workflows.sweep.workflow",),
    # Release 0.3
    "correction.baseline": ("correction.result",),
    "correction.mix_ups": ("correction.choice",),
    "correction.object_lighting": ("correction.objects",),
    "correction.transfer": ("correction.anchoring",),
    "noise": ("noise",),
    "workflows.apply.application": ("workflows.apply.request",),
}
_NAMES = {
    "Anchored": "AnchorFit",
    "Correcting": "LightingOptions",
    "Evening": "IlluminationFit",
    "Handling": "FrameProcessing",
    "ObjectLighting": "ObjectCorrector",
    "Standardising": "LightingCorrection",
    "_Unnamed": "Unnamed",
    "even_out": "estimate_illumination",
    "with_doubt": "add_gain_noise",
}
# Classes that are gone. Pickles hold them only as cached values, which nothing reads any more.
_RETIRED = ("Baseline", "Standard")


def released_names(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a released module, which finds each of its names where that lies now."""

    def find(name: str) -> Any:
        if name in _RETIRED:
            return SimpleNamespace
        for place in () if name.startswith("__") else _MODULES[module.removeprefix("specrec.")]:
            names = vars(importlib.import_module(f"specrec.{place}"))
            for candidate in (name, _NAMES.get(name)):
                if candidate in names:
                    return names[candidate]
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def renamed_fields(**new_names: str) -> Callable[[_Class], _Class]:
    """Let a class open its released pickles, and answer to its fields' released names: `old="new"`."""

    def restore(self: object, state: dict[str, Any]) -> None:
        vars(self).update({new_names.get(name, name): value for name, value in state.items()})

    def decorate(cls: _Class) -> _Class:
        for old, new in new_names.items():
            setattr(cls, old, property(attrgetter(new)))
        setattr(cls, "__setstate__", restore)  # noqa: B010 (a type checker knows no such attribute)
        return cls

    return decorate


class _Finder:
    """Asked last, and only for a module that no file answers to."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, rest = name.partition(".")
        if package != "specrec" or rest not in _MODULES:
            return None
        return ModuleSpec(name, self, is_package=not _MODULES[rest])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = released_names(module.__name__)


def answer_to_released_names() -> None:
    sys.meta_path.append(_Finder())
