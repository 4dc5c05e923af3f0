"""An option is declared once, and its flag, its job key and its keyword agree."""

import ast
import inspect
import textwrap
from dataclasses import fields

import pytest
from named_options import options as flags_by_command

import specrec
from specrec.options.declaration import declared, flag_name
from specrec.options.fitting import FitOptions, ScoringOptions
from specrec.options.images import ImageFields
from specrec.options.methods import MethodOptions
from specrec.options.references import ReferenceOptions
from specrec.workflows.run.job_file import read_job


@pytest.mark.parametrize(
    ("command", "function", "group"),
    [("fit", "fit", FitOptions), ("sweep", "sweep_lights", FitOptions), ("evaluate", "evaluate", ScoringOptions)],
)
def test_every_declared_option_has_its_flag_and_its_keyword(command, function, group):
    for one in (group, ImageFields, *([MethodOptions, ReferenceOptions] if group is FitOptions else [])):
        for keyword, declaration in declared(one).items():
            assert f"--{flag_name(keyword, declaration)}" in flags_by_command()[command]
            assert keyword in inspect.signature(getattr(specrec, declaration.owner or function)).parameters


@pytest.mark.parametrize("function", ["fit", "sweep_lights"])
def test_a_public_function_hands_on_every_option(function):
    tree = ast.parse(textwrap.dedent(inspect.getsource(getattr(specrec, function))))
    (call,) = (node for node in ast.walk(tree) if isinstance(node, ast.Call) and ast.unparse(node.func) == "FitOptions")
    assert {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords} == {
        field.name: field.name for field in fields(FitOptions)
    }


def test_a_job_gives_what_the_flags_and_the_keywords_give(cli, rig, tmp_path):
    job = tmp_path / "job.toml"
    job.write_text(
        f'seed = 3\nilluminant = "A"\nobserver = 2\nlights = ["A", "D65"]\n'
        f"[train]\nsource = '{rig.train.table}'\nreference = '{rig.train.reference}'\nexclude = ['B1']\n"
        '[references]\nwavelengths = [420, 680, 20]\n[sweep]\nmethods = ["pinv"]\n'
        '[fit]\nmethod = "ridge"\nlights = ["A", "D65"]\nfolds = 3\n[settings]\npenalty = 0.001\noffset = false\n',
        "utf-8",
    )
    assert read_job(job).options.seed == 3
    flags = "--seed 3 --illuminant A --observer 2 --lights A,D65 --exclude B1 --wavelengths 420-680:20 --method ridge"
    from_flags = cli(
        "fit", *rig.arguments, *flags.split(), "--folds=3", "--penalty=0.001", "--no-offset", "--json"
    ).json
    from_keywords = specrec.fit(
        rig.train.table,
        specrec.read_spectra(rig.train.reference, wavelengths=range(420, 681, 20)),
        seed=3,
        illuminant="A",
        observer=2,
        lights=["A", "D65"],
        exclude="B1",
        folds=3,
        method=specrec.Method("ridge", penalty=0.001, offset=False),
    )
    from_job = specrec.run_job(job).calibration
    for result in (from_keywords, from_job):
        assert result.cross_validation.delta_e.mean() == pytest.approx(
            from_flags["cross_validation"]["delta_e"]["mean"]
        )


@pytest.mark.parametrize("nested", [list, tuple, set])
def test_any_collection_gives_each_source_its_own_exclusions(rig, nested):
    sources = [rig.train.responses, rig.test.responses]
    references = [rig.train.spectra, rig.test.spectra]
    result = specrec.fit(sources, references, exclude=[nested(["A1"]), nested(["B1"])], method="pinv", folds=0)
    assert [list(part.left_out) for part in result.samples.sources] == [["A1"], ["B1"]]
    for wrong in (["A1", nested(["B1"])], [nested(["A1"])] * 3):
        with pytest.raises(specrec.SpecrecError, match="--exclude"):
            specrec.fit(sources, references, exclude=wrong, method="pinv", folds=0)


QUICK = {"method": "pinv", "folds": 0, "lights": ["A"]}
USES_OF_SPECTRA = {
    "reference": lambda train, read: specrec.fit(train.responses, read, **QUICK),
    "prior": lambda train, read: specrec.fit(train.responses, train.spectra, prior=read, **QUICK),
    "a method's prior": lambda train, read: specrec.fit(
        train.responses, train.spectra, **QUICK | {"method": specrec.Method("pinv", prior=read)}
    ),
    "forecast": lambda train, read: specrec.forecast(specrec.fit(train.responses, train.spectra, **QUICK), read),
    "compare": lambda train, read: specrec.compare(train.spectra, read),
}


@pytest.mark.parametrize("use", USES_OF_SPECTRA)
def test_a_warning_of_reading_reaches_a_later_result(rig, tmp_path, use):
    table = tmp_path / "gap.csv"
    spectra = rig.train.spectra
    bands = [*range(10), *range(16, 31)]
    specrec.write_spectra(specrec.Spectra(spectra.values[:, bands], spectra.wavelengths[bands], spectra.ids), table)
    with pytest.warns(specrec.SpecrecWarning) as raised:
        read = specrec.read_spectra(table)
    result = USES_OF_SPECTRA[use](rig.train, read.take(range(24)) if "prior" in use else read)
    assert [warning.kind for warning in result.warnings] == [raised[0].message.finding.kind] == ["wavelength-gap"]
