"""How a next step is put into words for a shell."""

import shlex
import subprocess
import sys
from contextvars import copy_context
from types import SimpleNamespace

import pytest
from hypothesis import given, strategies as st

from specrec import NextStep, advice
from specrec.advice import Invocation, invocation


def line_after(running, step):
    def spell():
        invocation.set(running)
        return step.line

    return copy_context().run(spell)


def test_a_step_replaces_the_option_that_was_given_and_keeps_the_others():
    step = NextStep("Why.", "fit", ("--method", "kernel"), again=True)
    assert step.line == "specrec fit … --method kernel"
    given_before = (("--method", "auto"), ("--light-order", "-,A"), ("--keep-flagged", None))
    words = shlex.split(line_after(Invocation("fit", ("my captures",), given_before), step))
    assert words == ["specrec", "fit", "my captures", "--light-order=-,A", "--keep-flagged", "--method", "kernel"]


@pytest.mark.parametrize(
    ("name", "there", "objects", "free"),
    [
        ("cube.hdr", [], 1, "cube.hdr"),
        ("cube.hdr", ["cube.img", "cube-2.hdr"], 1, "cube-3.hdr"),
        ("cube-2.tif", ["cube-2.tif"], 1, "cube-3.tif"),
        ("{name}.tif", ["vase.tif"], 2, "{name}-2.tif"),
        ("page.html", ["page-vase.html"], 2, "page-2.html"),
        ("a[1].csv", ["a[1].csv"], 1, "a[1]-2.csv"),
    ],
)
def test_an_output_gets_a_name_that_is_free(name, there, objects, free, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for taken in there:
        (tmp_path / taken).touch()
    step = NextStep("Why.", "apply", ("m.json", *["object"] * objects, "-o", name))
    assert shlex.split(step.line)[-1] == free


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(advice, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delenv("MSYSTEM", raising=False)
    monkeypatch.setenv("PROMPT", "$P$G")


def test_windows_gets_the_quotes_of_its_own_shells(on_windows, monkeypatch):
    step = NextStep("Why.", "apply", (r"C:\data\m.json", r"C:\R&D\$5 note"))
    assert step.line == r'specrec apply C:\data\m.json "C:\R&D\$5 note"'
    monkeypatch.delenv("PROMPT")  # PowerShell
    assert step.line == r'specrec apply C:\data\m.json "C:\R&D\`$5 note"'
    monkeypatch.setenv("MSYSTEM", "MINGW64")  # Git Bash
    assert tuple(shlex.split(step.line)[2:]) == step.arguments


@pytest.mark.parametrize("word", ["my data\\", 'a "b" c', 'a \\"b', "Smith, J\\l.csv"])
def test_a_quoted_word_on_windows_is_as_pythons_own_library_writes_it(on_windows, word):
    assert NextStep("Why.", "fit", (word,)).line == subprocess.list2cmdline(["specrec", "fit", word])


@pytest.mark.skipif(sys.platform == "win32", reason="a POSIX shell's quoting")
@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1).filter(lambda word: word[0] != "-"))
def test_any_name_survives_a_posix_shell(word):
    assert shlex.split(NextStep("Why.", "fit", (word,)).line) == ["specrec", "fit", word]
