import csv
import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import specrec
from specrec import SpecrecError, SpecrecWarning, Spectra, Viewing, simulation
from specrec.colorimetry import colour_science
from specrec.report.comparison import comparison_html
from specrec.workflows.compare import compare

GRID = np.arange(400, 701, 10)


def greys(levels, names=()):
    return Spectra(np.outer(list(levels.values()), np.ones(31)), ids=tuple(levels), names=names)


def pairs(result):
    return [(row.batch, row.standard) for row in result.rows]


def qtx(*samples):
    """Each sample is a standard's name, a batch's name or None, and a flat reflectance in percent."""
    text = ""
    for standard, batch, level in samples:
        section, key = ("BATCH", "BAT") if batch else ("STANDARD", "STD")
        text += f"[{section}_DATA 0]\nSTD_NAME={standard}\n" + f"BAT_NAME={batch}\n" * bool(batch)
        text += f"{key}_REFLPOINTS=31\n{key}_REFLINTERVAL=10\n{key}_REFLLOW=400\n{key}_R={f'{level},' * 30}{level}\n"
    return text


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    specrec.write_spectra(greys({"slate": 0.2, "chalk": 0.8}), "standards.txt")
    specrec.write_spectra(greys({"chalk": 0.801, "slate": 0.22}), "batches.csv")
    return "standards.txt", "batches.csv"


def test_every_figure_agrees_with_colour_science_from_the_spectra():
    colour = colour_science()
    standards = simulation.stand_in_training().take(range(6))
    batches = replace(standards, values=standards.values * (1.03 + 0.05 * np.sin(GRID / 25)))
    observer = colour.MSDS_CMFS["CIE 1964 10 Degree Standard Observer"]

    def lab(spectra, light):
        curves = [colour.SpectralDistribution(row, GRID) for row in (np.ones(31), *spectra.values)]
        with colour.utilities.suppress_warnings(colour_runtime_warnings=True):
            white, *xyz = (colour.sd_to_XYZ(curve, observer, colour.SDS_ILLUMINANTS[light]) for curve in curves)
        return colour.XYZ_to_Lab(np.array(xyz) / 100, colour.XYZ_to_xy(white))

    standard, batch = lab(standards, "D65"), lab(batches, "D65")
    step = colour.Lab_to_LCHab(batch) - colour.Lab_to_LCHab(standard)
    expected = {
        "delta_l": step[:, 0],
        "delta_a": (batch - standard)[:, 1],
        "delta_b": (batch - standard)[:, 2],
        "delta_c": step[:, 1],
        "de2000": colour.delta_E(standard, batch),
        "difference": colour.delta_E(standard, batch, method="CMC"),
        "metamerism_index": colour.delta_E(lab(standards, "A"), lab(batches, "A") - batch + standard, method="CMC"),
    }
    rows = compare(standards, batches, formula="cmc").rows
    for name, values in expected.items():
        np.testing.assert_allclose([getattr(row, name) for row in rows], values, atol=0.002, err_msg=name)
    assert np.array_equal(np.sign([row.delta_h for row in rows]), np.sign(step[:, 2]))


def test_a_metameric_match_passes_and_shows_in_the_index():
    weights, wave = Viewing().weights(GRID), 0.2 * np.sin(GRID / 17)
    black = wave - weights @ np.linalg.lstsq(weights, wave, rcond=None)[0]
    (row,) = compare(greys({"grey": 0.4}), Spectra([0.4 + black]), second_illuminant="F11").rows
    assert (row.verdict, row.difference) == ("pass", pytest.approx(0, abs=1e-9))
    assert row.metamerism_index > 1


def test_batches_find_their_standards_in_any_order_and_spelling():
    result = compare(
        greys({"A1": 0.2, "Navy": 0.1, "spare": 0.5}), Spectra(np.ones((3, 31)), ids=("navy", "A01", "A01"))
    )
    assert pairs(result) == [("navy", "Navy"), ("A01", "A1"), ("A01", "A1")]
    assert re.search("no batch of spare.*navy and Navy", " ".join(result.notes))


def test_an_exact_id_comes_before_a_similar_one():
    assert pairs(compare(greys({"red+": 0.2, "red-": 0.3}), greys({"red-": 0.3}))) == [("red-", "red-")]
    with pytest.raises(SpecrecError, match="2 different standards that answer to red"):
        compare(greys({"red+": 0.2, "red-": 0.3}), greys({"red": 0.3}))


def test_names_come_before_an_instruments_running_numbers():
    standards = greys({"1": 0.2, "2": 0.8}, ("slate", "chalk"))
    assert pairs(compare(standards, greys({"1": 0.8, "2": 0.2}, ("chalk", "slate")))) == [("1", "2"), ("2", "1")]
    with pytest.raises(SpecrecError, match="No batch"):
        compare(standards, greys({"1": 0.8}, ("rust",)))
    coded = greys({"4711": 0.2, "815": 0.8}, ("slate", "chalk"))
    with pytest.warns(SpecrecWarning, match=r"names differ: 4711 \(rust against slate\)"):
        compare(coded, greys({"4711": 0.8}, ("rust",)))


def test_all_against_one_standard():
    lots, expected = greys({"lot 1": 0.2, "lot 2": 0.3}), [("lot 1", "slate"), ("lot 2", "slate")]
    assert pairs(compare(greys({"slate": 0.2}), lots)) == expected
    assert pairs(compare(greys({"chalk": 0.8, "slate": 0.2}), lots, standard="slate")) == expected
    assert pairs(compare(greys({"lot 1": 0.2, "slate": 0.2, "lot 2": 0.3}), standard="slate")) == expected


def test_a_qtx_file_says_whose_batch_each_is(tmp_path):
    both, later = tmp_path / "both.qtx", tmp_path / "later.qtx"
    both.write_text(qtx(("slate", None, 20), ("slate", "1b", 20.1), ("chalk", None, 80), ("chalk", "1b", 70)))
    later.write_text(qtx(("chalk", None, 50), ("chalk", "2a", 80)))
    for result in compare(both), compare(both, both), compare(greys({"chalk": 0.8, "slate": 0.2}), both):
        assert [(row.standard, row.verdict) for row in result.rows] == [("slate", "pass"), ("chalk", "fail")]
    result = compare(both, later)
    assert (pairs(result), result.passed) == ([("2a", "chalk")], True)
    assert any("its standards are not used: chalk" in note for note in result.notes)
    with pytest.warns(SpecrecWarning, match="no standard for 1b"):
        assert pairs(compare(greys({"chalk": 0.8}), both)) == [("1b", "chalk")]


def test_a_real_qtx_file(real_data):
    path = real_data / "exports" / "332hs628.qtx"
    stated = re.findall(r"BATCH_DATA.*\nSTD_NAME=(.*)\n(?:.*\n)*?BAT_NAME=(.*)", path.read_text("cp1252"))
    assert len(stated) > 4
    assert pairs(compare(path)) == [(batch, standard) for standard, batch in stated]


@pytest.fixture(scope="module")
def fitted(rig):
    return specrec.fit(rig.train.responses, rig.train.spectra, method="pinv", lights=["A"], folds=3)


def test_a_verdict_within_the_models_error_at_that_colour_is_too_close_to_call(fitted):
    pair = greys({"slate": 0.2}), greys({"lot": 0.3})
    (error,), difference = fitted.model.expected_delta_e(pair[1]), compare(*pair).rows[0].difference
    found = [compare(*pair, tolerance=difference + n * error, model=fitted) for n in (-1.1, -0.9, 0.9, 1.1)]
    assert [(one.passed, one.rows[0].too_close_to_call) for one in found] == [
        *((False, False), (False, True), (True, True), (True, False))
    ]
    colours = simulation.stand_in_test().take(range(15, 25))
    result = compare(colours, colours, model=fitted.model, illuminant="A", tolerance=20)
    margins = [row.margin for row in result.rows]
    assert margins == pytest.approx(fitted.model.expected_delta_e(colours, Viewing("A"))) and np.ptp(margins) > 0.1
    assert (result.model_error, result.second_viewing) == (pytest.approx(np.mean(margins)), Viewing())


def test_a_poor_test_score_widens_the_margins_and_an_old_model_goes_by_its_scores(fitted):
    pair, model = (greys({"slate": 0.2}), greys({"lot": 0.3})), fitted.model

    def margin(**changes):
        return compare(*pair, tolerance=50, model=replace(model, **changes)).rows[0].margin

    tested = [margin(scores=model.scores | {"test": {"delta_e": {"mean": mean}}}) for mean in (0.01, 10, 20)]
    assert tested[0] == margin() < tested[1] == pytest.approx(tested[2] / 2)
    assert margin(band=None) > 0  # as from a file of version 2
    assert margin(band=None, patches=None) == pytest.approx(fitted.cross_validation.delta_e.mean())
    with pytest.raises(SpecrecError, match="its error is not known"):
        margin(band=None, patches=None, scores={"train": model.scores["train"]})


def test_a_model_that_is_too_coarse_is_called_so_in_every_form(fitted, cli, files):
    fitted.save("model.json")
    errors = fitted.model.expected_delta_e(specrec.read_spectra("batches.csv"))
    for tolerance, coarse in ((0.99 * errors.max(), True), (1.01 * errors.max(), False)):
        options = (*files, "--model", "model.json", "--tolerance", tolerance)
        run = cli("compare", *options, "--report", "page.html")
        said = ["too coarse" in text for text in (run.out, run.err, Path("page.html").read_text("utf-8"))]
        assert [*said, json.loads(cli("compare", *options, "--json").out)["model_too_coarse"]] == [coarse] * 4


def test_a_model_of_colours_alone_draws_a_warning(fitted):
    with pytest.warns(SpecrecWarning, match="plausible, not measured"):
        compare(greys({"a": 0.2}), greys({"a": 0.2}), tolerance=50, model=replace(fitted.model, colour_only=True))


def test_dataframes_go_by_their_labels_and_come_back_as_one():
    standards = simulation.stand_in_training().take(range(4))
    batches = replace(standards, values=1.02 * standards.values)
    shuffled = batches.to_pandas().iloc[::-1, ::-1].rename(index={batches.ids[0]: "stray"})
    with pytest.warns(SpecrecWarning, match="no standard for stray"):
        table = compare(standards.to_pandas(), shuffled).to_pandas()
    expected = compare(standards, batches)
    assert table.index.tolist() == [*batches.ids[:0:-1], "stray"] and table.verdict["stray"] == "no standard"
    assert table.delta_a[list(batches.ids[1:])].tolist() == pytest.approx([row.delta_a for row in expected.rows[1:]])
    assert ["batch", *table.columns] == expected.table_text().splitlines()[0].split(",")
    assert repr(expected) == "<Comparison tolerance: 1 ΔE00 (D65/10°); pass: 4; fail: 0>"
    with pytest.raises(SpecrecError, match="`model` cannot be of type int"):
        compare(standards, batches, model=3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tolerance": float("nan")}, "tolerance cannot be"),
        ({"formula": "de94"}, "no formula"),
        ({"cmc": (0, 1)}, "cannot weigh"),
        ({"second_illuminant": "d65"}, "two lights"),
        ({"standard": "rust"}, "no sample 'rust'"),
        ({"batches": None}, "Give a second file"),
        ({"batches": greys({"rust": 0.3})}, "No batch in .* has the id of a standard"),
        ({"batches": greys({"slate": 20})}, "0-1 factor"),
    ],
)
def test_what_cannot_be_judged_is_refused(keywords, message):
    with pytest.raises(SpecrecError, match=message):
        compare(greys({"slate": 0.2, "chalk": 0.8}), **{"batches": greys({"slate": 0.2})} | keywords)


def test_the_command_gives_one_verdict_in_every_form(cli, files):
    run = cli("compare", *files, "-o", "out.csv", "--report", "page.html")
    assert run.code == 3
    assert re.search(r"chalk +chalk +pass .*\nslate +slate +FAIL +\+2\.19 .* lighter\n", run.out)  # 116·(∛0.22 - ∛0.2)
    with Path("out.csv").open(encoding="utf-8") as stream:
        assert [(row["batch"], row["verdict"]) for row in csv.DictReader(stream)] == [
            ("chalk", "pass"),
            ("slate", "fail"),
        ]
    assert re.search(r"ΔL\* +Δa\* +Δb\* ", run.out) and Path("out.csv").read_text("utf-8").endswith(",lighter\n")
    assert "1 of 2 batches fails" in Path("page.html").read_text("utf-8")
    result = cli("compare", *files, "--formula", "cmc", "--cmc", "1:1", "--tolerance", 2.5, "--json").json
    assert (result["passed"], result["counts"]["pass"], result["cmc_l"]) == (True, 2, 1)
    assert result["batches"][1]["description"] == "lighter"
    assert result["batches"][1]["difference"] == result["batches"][1]["cmc"]


def test_a_batch_without_a_standard_never_looks_like_a_pass(cli, files):
    specrec.write_spectra(greys({"chalk": 0.8, "rust": 0.3}), "batches.csv")
    run = cli("compare", *files, "-o", "out.csv")
    assert run.code == 1 and "no standard for rust" in run.err
    assert Path("out.csv").read_text("utf-8").splitlines()[-1].startswith("rust,,no standard")


def test_save_spares_the_files_that_were_compared(files):
    with pytest.raises(SpecrecError, match="is an input"):
        compare(*files).save("batches.csv")


def test_names_stay_text_and_swatches_have_their_colour():
    name = '=1+1"><script>alert(1)</script>'
    result = compare(greys({name: 0.2}), greys({name: 0.5}))
    assert next(csv.DictReader(result.table_text().splitlines()))["batch"] == f"'{name}"
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(comparison_html(result))
    assert "script" not in dict(tags)
    fills = [found["style"] for _, found in tags if found.get("class") == "swatch"]
    assert fills == ["background: #7c7c7c", "background: #bcbcbc"] * 3
    standard, batch = (found["points"].split() for tag, found in tags[-8:] if tag == "polyline")
    assert len(standard) == len(batch) == 31
    assert float(batch[0].split(",")[1]) < float(standard[0].split(",")[1])


def test_the_page_of_a_comparison_is_not_written_over_its_table(tmp_path):
    table = tmp_path / "greys.csv"
    specrec.write_spectra(specrec.Spectra([[0.2] * 31]), table)
    result = specrec.compare(table, table)
    specrec.write_report(tmp_path / "page.html", result)
    with pytest.raises(specrec.SpecrecError, match="is an input"):
        specrec.write_report(table, result)
