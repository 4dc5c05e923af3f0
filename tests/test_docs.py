"""The manual's snippets and the examples run as they stand, and its links lead somewhere."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import specrec

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)
    assert len(namespace) > 1


@pytest.mark.slow(sample=2)
@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_examples_run(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example)])
    monkeypatch.syspath_prepend(example.parent)
    runpy.run_path(str(example), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_use_real_options_and_links_exist(page, cli):
    text = page.read_text("utf-8").replace("\\\n", " ")
    for command, rest in re.findall(
        r"(?m)(?:^|`|\$ )specrec ([a-z]+)\b([^`\n#&]*)", "\n".join(re.findall(r"(?s)```.*?```|`[^`]*`", text))
    ):
        run = cli(command, "--help")
        assert run.code == 0, command
        assert set(re.findall(r"--[a-z-]+", rest)) <= set(re.findall(r"--[a-z-]+", run.out)), rest
    for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", text):
        assert (page.parent / target).exists(), target


def test_the_manual_names_the_whole_public_api():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in specrec.__all__:
        assert getattr(specrec, name)
        assert re.search(rf"\b{name}\b", manual), name
