import re
import shutil
import subprocess
from dataclasses import replace

import pytest

import specrec
from specrec.formats.text.latex_text import escaped

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
NAMES = {"A": "[a_1]%&#$", "D65": "{é}~^\\<ß°", "FL11": "*光λ--ø"}
PAPER = r"""\documentclass[twocolumn]{article}
\usepackage{booktabs,graphicx}
\begin{document}
\listoftables\input{table}\typeout{The paper goes on.}
\end{document}
"""


@pytest.fixture(scope="module")
def result(rig):
    responses = rig.train.responses.with_lights(list(NAMES))
    channels = [f"{NAMES[light]}:{band}" for light, band in (name.split(":") for name in responses.channels)]
    methods = ["pinv", specrec.Method("bbpso+c", particles=8, iterations=15)]
    return specrec.sweep_lights(
        replace(responses, channels=tuple(channels)),
        rig.train.spectra,
        methods=methods,
        sizes=[1, 3],
        repeats=2,
        folds=2,
        illuminant="D50",
        observer=2,
    )


def table(sweep):
    return next(text for path, text in sweep.files("").items() if path.name == "table.tex")


def test_the_caption_says_how_the_figures_were_made(result):
    caption = table(result).partition(r"\caption")[2].partition(r"\label")[0]
    facts = ["D50", r"2$^\circ$", "training patches, by 2-fold", "2 seeds", "8 particles, 15 iterations", "simulated"]
    assert [fact for fact in facts if fact not in caption] == []
    measured = replace(result.samples, responses=replace(result.samples.responses, notes=()))
    assert "simulated" not in table(replace(result, samples=measured))


def test_the_caption_says_what_departs_from_the_paper(result):
    colours = replace(result.samples, reference=replace(result.samples.reference, colour_only=True))
    robust = result.settings | {"pinv": specrec.Method("pinv", robust=True)}
    for words, changes in {
        "held only colours": {"samples": colours},
        "For PI, specrec's robust step": {"settings": robust},
        "the light's field": {"basis": "the other patches; each fold estimated the light's field anew"},
    }.items():
        assert words in table(replace(result, **changes))
    assert "only colours" not in table(result) and "robust" not in table(result)


def test_the_cells_are_the_summarys(result):
    lines = [line for line in table(result).splitlines() if line.startswith(("Single", "Three"))]
    figures = [row.delta_e_over_seeds for row in result.summary] + [row.best.over_seeds() for row in result.summary]
    assert re.findall(r"\d+\.\d\d", " ".join(lines)) == re.findall(r"\d+\.\d\d", " ".join(map(str, figures)))
    bold = re.findall(r"\\textbf\{(.*?)\}", " ".join(lines[:2]))
    least = [min(row.delta_e_over_seeds.mean for row in result.summary if row.method == m) for m in result.methods]
    assert sorted(bold) == sorted(f"{mean:.2f}" for mean in least)


def test_escaping():
    assert escaped("a_1 50% R&D #2 e\u0301 光\n") == r"a\_1 50\% R\&D \#2 \'{e} [U+5149] "


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("name", ["table.tex", "paper.tex"])
def test_it_compiles_alone_and_in_a_paper(result, tmp_path, name):
    result.save(tmp_path)
    assert (tmp_path / "table.tex").read_bytes().isascii()
    every_character = escaped("".join(map(chr, range(0x500))))
    (tmp_path / "paper.tex").write_text(PAPER.replace(r"\listoftables", every_character + r"\listoftables"))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout
    assert (tmp_path / name).with_suffix(".pdf").stat().st_size
    assert "Missing character" not in (tmp_path / name).with_suffix(".log").read_text("latin-1")
    assert ("The paper goes on." in run.stdout) == (name == "paper.tex")
