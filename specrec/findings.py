"""One value for all that a result says besides its numbers: warnings, assumptions, notes and the next step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any

from specrec.spelling import Reader, mentioned, spelt

SIMULATED_FRAME = "Simulated by specrec"
"""The Software tag by which a TIFF frame is marked as simulated."""


class Level(StrEnum):
    """How much a finding matters."""

    WARNING = "warning"  # limits how far the result can be trusted
    ASSUMPTION = "assumption"  # a guess that could change a number, which commands print even without -v
    NOTE = "note"  # anything else that was found or decided
    NEXT_STEP = "next step"


class Finding(str):
    """A warning, an assumption, a note or a next step. It is also its own text, as a string.

    Parameters
    ----------
    text : str
        One or more sentences.
    kind : str, default "note"
        What was found, such as "clipped-pixels". A program should test this, since the wording may change.
    level : {"warning", "assumption", "note", "next step"}, default "note"
        How much it matters.
    subject : str, optional
        The file or source that it concerns, if it concerns one.
    options : list of str, optional
        The flags of the options that it names, such as "--even-light".

    Examples
    --------
    >>> import specrec
    >>> finding = specrec.Finding("A1 is clipped.", "flagged-patches", "warning", subject="captures")
    >>> finding.kind, "clipped" in finding
    ('flagged-patches', True)
    """

    kind: str
    level: Level
    subject: str
    options: tuple[str, ...]
    _message: str  # the text before its options are spelt

    def __new__(
        cls, text: str, kind: str = "note", level: str = "note", subject: object = "", options: Iterable[str] = ()
    ) -> Finding:
        message = text._message if isinstance(text, Finding) else text
        self = super().__new__(cls, spelt(message))
        named = tuple(dict.fromkeys((*options, *mentioned(message))))
        vars(self).update(kind=kind, level=Level(level), subject=str(subject), options=named, _message=message)
        return self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Finding cannot be changed.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Finding, (self._message, self.kind, str(self.level), self.subject, self.options)

    def to_dict(self) -> dict[str, Any]:
        """Give the finding as `--json` prints it.

        Returns
        -------
        dict
            Its "kind", "level", "subject", "text" and "options", in plain JSON types.
        """
        return {
            "kind": self.kind,
            "level": str(self.level),
            "subject": self.subject,
            "text": spelt(self._message),
            "options": list(self.options),
        }

    @classmethod
    def from_dict(cls, entry: Mapping[str, Any]) -> Finding:
        """Read a finding back.

        Parameters
        ----------
        entry : dict
            What `to_dict` gave.

        Returns
        -------
        Finding
        """
        return cls(entry["text"], entry["kind"], entry["level"], entry["subject"], entry["options"])


def warning(kind: str, text: str, subject: object = "") -> Finding:
    """A warning that travels with a value until `errors.issue` raises it. `errors.warn` raises one at once."""
    return Finding(text, kind, Level.WARNING, subject)


def assumption(kind: str, text: str, subject: object = "") -> Finding:
    return Finding(text, kind, Level.ASSUMPTION, subject)


def note(kind: str, text: str, subject: object = "") -> Finding:
    return Finding(text, kind, Level.NOTE, subject)


def simulated_data(source: object) -> Finding:
    """The mark of data that were not measured. It travels in their `notes`, and so into every result of theirs."""
    return assumption("simulated", f"{source}: these data are simulated, and say nothing of a real camera.", source)


def is_simulated(findings: Iterable[str]) -> bool:
    """Whether any data behind the value or result with these notes, or behind its model, are marked as simulated."""
    return any(as_finding(text).kind == "simulated" for text in findings)


def as_finding(text: str, level: Level = Level.NOTE) -> Finding:
    """A finding as it is. Plain text, as a user or an earlier release's pickle gives it, has its level as its kind."""
    return text if isinstance(text, Finding) else Finding(text, str(level), level)


def distinct(*groups: Iterable[str], level: Level = Level.NOTE) -> tuple[Finding, ...]:
    """The findings of several groups, in order and each once. `level` is that of plain text."""
    return tuple(dict.fromkeys(as_finding(text, level) for group in groups for text in group))


def reworded(text: str, before: str = "", after: str = "", subject: object = None) -> Finding:
    """The same finding with more words around it, and perhaps another subject."""
    finding = as_finding(text)
    subject = finding.subject if subject is None else subject
    return Finding(before + finding._message + after, finding.kind, finding.level, subject, finding.options)


def text_of(text: str, reader: Reader | None = None) -> str:
    """A finding's text for a reader. By default that is whoever called specrec, who may not be whoever made it."""
    return spelt(as_finding(text)._message, reader)


def as_json(findings: Iterable[Finding]) -> dict[str, list[Any]]:
    """The keys under which every result's `to_dict` gives its findings."""
    findings = list(findings)
    return {
        "notes": [text_of(finding) for finding in findings if finding.level in (Level.NOTE, Level.ASSUMPTION)],
        "warnings": [text_of(finding) for finding in findings if finding.level is Level.WARNING],
        "findings": [finding.to_dict() for finding in findings],
    }
