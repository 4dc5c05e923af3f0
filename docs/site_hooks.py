"""MkDocs hooks: the README is the site's first page, and the API reference lists whatever is public."""

import importlib
import inspect
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PACKAGES = ("specrec", *(f"specrec.{name}" for name in ("estimators", "report", "simulation", "swarm", "validation")))
_OUTSIDE_LINK = re.compile(r"\[([^\]]+)\]\(\.\./([^)]+)\)")


def on_files(files: Files, config: Any) -> Files:
    """Add the pages that are not in docs/, and the files outside it that pages link to."""
    pages = {"index.md": (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")}
    pages |= {f"reference/{package}.md": _reference(package) for package in PACKAGES}
    for page in (ROOT / "docs").glob("*.md"):
        for _, target in _OUTSIDE_LINK.findall(page.read_text("utf-8")):
            if (ROOT / target).is_file() and target != "README.md":
                pages[target] = (ROOT / target).read_text("utf-8")
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point links that leave docs/ at the site's copies. A link to a folder becomes plain text."""
    if "/" in page.file.src_uri:  # From a subfolder, ../ stays within docs/.
        return markdown

    def relinked(link: re.Match[str]) -> str:
        text, target = link.groups()
        return text if (ROOT / target).is_dir() else f"[{text}]({target.replace('README.md', 'index.md')})"

    return _OUTSIDE_LINK.sub(relinked, markdown)


def _reference(package: str) -> str:
    module = importlib.import_module(package)
    kinds: dict[str, list[str]] = {"Functions": [], "Classes": [], "Constants": []}
    for name in sorted(module.__all__):
        thing = getattr(module, name)
        if not inspect.ismodule(thing) and not name.startswith("_"):
            kind = "Classes" if inspect.isclass(thing) else "Functions" if callable(thing) else "Constants"
            kinds[kind].append(f"::: {package}.{name}\n    options:\n      heading_level: 3\n")
    sections = (f"## {kind}\n\n" + "\n".join(entries) for kind, entries in kinds.items() if entries)
    return f"# `{package}`\n\n" + "\n".join(sections)
