"""Many objects on a real Dask cluster on loopback, whose worker is a process with another working directory."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import specrec
from specrec import SpecrecError
from specrec.formats.disk.shared_storage import SharedStorage

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
NAMES = ("rust", "glossy", "torn", "chalk")
OUTPUTS = ("-o", "out/{name}.hdr", "--viewer", "out/{name}.html", "--mean", "out/all.csv", "--no-register")


@pytest.fixture(scope="module")
def client():
    """A lost worker is started again. Its first death is held against all the tasks that it had."""
    settings = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        pytest.importorskip("dask").config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(scheduler_kwargs={"allowed_failures": 0}, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture
def objects(lab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, patch in zip(NAMES, (47, 48, 50, 60), strict=True):
        gloss = 1 + 99 * np.eye(24, 32)[..., None] * (name == "glossy")
        lab.shoot(tmp_path / name, lab.on_chart[np.full((24, 32), patch)] * gloss)
    Path("torn/A.tif").write_bytes(Path("torn/A.tif").read_bytes()[:300])


def messages(run):
    return sorted(line for line in run.err.splitlines() if line.startswith(("Warning", "Error", "Note", "Wrote")))


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_worker_dies_in_mid_write_and_the_files_are_those_of_a_local_run(lab, cli, client, objects):
    def plant(log):
        from specrec.cube.products import Drafts

        finish = Drafts.finish

        def die_on_glossy(drafts, *arguments):
            if drafts.subject.source == "glossy":
                log.write_text(str(list(Path("out").iterdir())))
                os._exit(9)
            finish(drafts, *arguments)

        Drafts.finish = die_on_glossy

    command = ("apply", lab.model_file, *NAMES, *OUTPUTS, "--json")
    local = cli(*command)
    expected = files_in("out")
    shutil.rmtree("out")
    client.run(plant, Path("death.txt").absolute())
    remote = cli(*command, "--scheduler", client.scheduler.address)
    assert ".glossy.img." in Path("death.txt").read_text()
    assert files_in("out") == expected and not list(Path().glob(".*"))
    assert remote.code == local.code == 1
    assert remote.out.replace(f" --scheduler {client.scheduler.address}", "") == local.out  # The next step names it.
    assert messages(remote) == messages(local) and "glossy: 24 of 768" in remote.err
    again = cli(*command, "--scheduler", client.scheduler.address)
    assert json.loads(again.out)["skipped"] == ["rust", "glossy", "chalk"]


def test_a_lone_object_has_its_pixels_its_guards_and_the_callers_spelling(lab, client, objects):
    keywords = {"register": False, "scheduler": client.scheduler.address}
    with pytest.raises(SpecrecError, match="is not within --region"):
        specrec.apply(lab.model, "rust", region=(0, 0, 8, 8), regions={"far": (9, 9, 4, 4)}, **keywords)
    remote = specrec.apply(lab.model, "rust", "cube.npy", **keywords)
    local = specrec.apply(lab.model, "rust", register=False)
    np.testing.assert_array_equal(remote.cube, local.cube)
    np.testing.assert_array_equal(remote.mask, local.mask)
    with pytest.raises(SpecrecError, match=r"frames in memory.*leave out --scheduler"):
        specrec.apply(lab.model, {light: np.ones((8, 8, 3), "u2") for light in lab.model.lights}, **keywords)
    with pytest.raises(SpecrecError, match="is an input"):
        specrec.apply_many(lab.model, ["rust", "chalk"], {"srgb": "{name}/A.tif"}, **keywords)


def test_a_worker_with_a_disk_of_its_own_is_a_clear_error(lab, client, objects, monkeypatch):
    shutil.copytree("rust", "own/rust")
    made = SharedStorage.__init__
    monkeypatch.setattr(SharedStorage, "__init__", lambda self, folder, tokens: made(self, folder / "own", tokens))
    for outputs, source in (({"output": "{name}.npy"}, "rust"), ({}, "chalk")):
        with pytest.raises(SpecrecError, match=r"worker on .* does not see .*own"):
            specrec.apply_many(lab.model, [source], outputs, scheduler=client.scheduler.address)
    assert list(Path("own").iterdir()) == [Path("own/rust")]


def test_an_object_that_keeps_killing_workers_is_named_and_leaves_nothing(lab, client, objects, monkeypatch):
    from specrec.workflows.apply import many

    class Killer(many.Work):
        def __call__(self, task):
            if task.name == "glossy":
                task.outputs[0].with_name(f".glossy.npy.{self.mark}01234567.partial").touch()
                os._exit(9)
            return super().__call__(task)

    monkeypatch.setattr(many, "Work", Killer)
    Path("out").mkdir()
    outputs = {"output": Path("out/{name}.npy").absolute()}
    batch = specrec.apply_many(
        lab.model, ["glossy", "rust"], outputs, register=False, scheduler=client.scheduler.address
    )
    assert "glossy: Dask workers died" in batch.failures["glossy"] and list(batch.results) == ["rust"]
    assert {path.name.partition(".")[0] for path in Path("out").iterdir()} == {"rust"}
