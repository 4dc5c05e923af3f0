"""What a program can rely on: public names, their parameters and attributes, and each command's flags."""

import dataclasses
import inspect
import re
import typing

import typer.main

import specrec
from specrec.cli.app import app

SUBPACKAGES = ("estimators", "report", "simulation", "swarm", "validation")


def surface():
    """For each public name, its `positional` parameters in order, all its `names`, and those that are `required`."""
    found = {}
    for package in (specrec, *(getattr(specrec, name) for name in SUBPACKAGES)):
        for name in package.__all__:
            _describe(f"{package.__name__}.{name}", getattr(package, name), found)
    for name, command in typer.main.get_command(app).commands.items():
        options = [one for one in command.params if one.param_type_name == "option"]
        flags = [flag for one in options for flag in (*one.opts, *one.secondary_opts)]
        found[f"specrec {name}"] = {
            "positional": [one.param_type_name for one in command.params if one not in options],
            "names": sorted(flags),
            "required": sorted(one.opts[0] for one in options if one.required),
        }
    return dict(sorted(found.items()))


def modules():
    """The module in which each public function and class is defined, by which a pickle refers to it."""
    found = {}
    for package in (specrec, *(getattr(specrec, name) for name in SUBPACKAGES)):
        for name in package.__all__:
            thing = getattr(package, name)
            if callable(thing) and thing.__module__.startswith("specrec"):
                found[f"{package.__name__}.{name}"] = thing.__module__
    return found


def _describe(path, thing, found):
    found[path] = {"positional": [], "names": [], "required": []}
    if not str(getattr(thing, "__module__", "")).startswith("specrec") or not callable(thing):
        return
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        found[path] = _parameters(thing)
    if inspect.isclass(thing):
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        for name in {*dir(thing), *fields}:
            if not name.startswith("_"):
                _describe(f"{path}.{name}", getattr(thing, name, None), found)
    elif inspect.isfunction(thing):
        # What a function returns is public too, by its attributes, whatever its class is called.
        returned = [*typing.get_overloads(thing), thing][0].__annotations__.get("return")
        returned = inspect.unwrap(thing).__globals__.get(returned) if isinstance(returned, str) else returned
        if dataclasses.is_dataclass(returned):
            names = {*dir(returned), *(field.name for field in dataclasses.fields(returned))}
            found[f"{path}()"] = {"positional": [], "names": sorted(n for n in names if n[0] != "_"), "required": []}


def _parameters(function):
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    named = [one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    names = [one.name for one in named]
    for one in parameters:
        if unpacked := re.search(r"Unpack\[(?:[\w.]+\.)?(\w+)\]", str(one.annotation)):
            names += inspect.unwrap(function).__globals__[unpacked[1]].__annotations__
    return {
        "positional": [one.name for one in named if one.kind != one.KEYWORD_ONLY],
        "names": sorted(names),
        "required": sorted(one.name for one in named if one.default is one.empty),
    }
