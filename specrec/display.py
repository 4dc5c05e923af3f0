"""How values and results show themselves: in a line at the prompt, as a table in a notebook, and through pandas."""

from __future__ import annotations

import html
import importlib
from collections.abc import Mapping
from types import ModuleType

from specrec.errors import SpecrecError
from specrec.findings import Finding, Level, as_finding, distinct

_LONGEST_ITEM = 80  # characters of one entry of a repr
_MOST_WARNINGS = 10  # in a notebook


class Displayed:
    """Gives a dataclass a short repr and an HTML one. Declare it with `repr=False`, and write `_summary`."""

    def _summary(self) -> Mapping[str, object]:
        """A few labelled facts, such as {"method": "auto", "mean ΔE00": "0.77"}. One that is None is left out."""
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = [f"{label}: {_shortened(text)}" for label, text in self._facts()]
        if count := len(getattr(self, "warnings", ())):
            facts.append(f"warnings: {count}")
        return f"<{self._title()} {'; '.join(facts)}>"

    def _repr_html_(self) -> str:
        facts = [*self._facts(), *(("warning", text) for text in getattr(self, "warnings", ())[:_MOST_WARNINGS])]
        left = ' style="text-align:left"'
        rows = "".join(
            f"<tr><th{left}>{html.escape(label)}</th><td{left}>{html.escape(text)}</td></tr>" for label, text in facts
        )
        return f"<table><caption{left}><b>{self._title()}</b></caption>{rows}</table>"

    def _title(self) -> str:
        return next(kind.__name__ for kind in type(self).__mro__ if not kind.__name__.startswith("_"))

    def _facts(self) -> list[tuple[str, str]]:
        return [(label, str(value)) for label, value in self._summary().items() if value is not None]


class WithFindings(Displayed):
    """A value or a result with `notes` and `warnings`, and perhaps a `next_step`."""

    def __post_init__(self) -> None:
        for name, level in (("notes", Level.NOTE), ("warnings", Level.WARNING)):
            if name in vars(self):
                object.__setattr__(self, name, tuple(as_finding(text, level) for text in vars(self)[name]))

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The warnings, the notes and any next step together, each with its kind."""
        warnings = distinct(getattr(self, "warnings", ()), level=Level.WARNING)
        step = getattr(self, "next_step", None)
        return distinct(warnings, getattr(self, "notes", ()), [step.finding] if step else [])


def optional_module(name: str) -> ModuleType:
    """pandas or xarray, which are imported only for someone who asks for their types."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise SpecrecError(f"This needs {name}, which is not installed. Run: pip install {name}") from None


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_ITEM else f"{text[: _LONGEST_ITEM - 1]}…"
