"""Sweeps and validation runs on a real Dask cluster of worker processes, on loopback."""

import importlib
import socket

import pytest

import specrec
from specrec import Method, SpecrecError
from specrec.parallel import run_tasks

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as made:
        yield made


def sweep(rig, iterations=10, **keywords):
    methods = ["wiener", Method("gcbbpso", iterations=iterations)]
    return specrec.sweep_lights(rig.train.responses, rig.train.spectra, methods=methods, **keywords)


def test_a_sweep_equals_a_local_one_even_when_a_worker_is_lost(rig, cluster):
    lost = []

    def kill_a_worker(label, done, total):
        if done == 3:
            process = next(iter(cluster.workers.values())).process.process._process
            process.kill()
            lost.append(process)

    iterations = 100  # so many that there is work left when the worker is lost
    remote = sweep(rig, iterations, repeats=2, scheduler=cluster.scheduler_address, progress=kill_a_worker)
    local = sweep(rig, iterations, repeats=2)
    assert (remote.subsets, remote.comparisons) == (local.subsets, local.comparisons)
    assert not lost[0].is_alive()


def test_validation_equals_a_local_run(cli, cluster):
    command = ("validate", "--algorithms", "spso,gcbbpso", "--functions", "rastrigin", "--runs", 4, "--iterations", 50)
    remote = cli(*command, "--json", "--scheduler", cluster.scheduler_address).json["results"]
    assert len(remote) == 2
    assert remote == cli(*command, "--json").json["results"]
    assert cluster.scheduler.n_tasks > 0


def test_an_absent_scheduler_is_a_clear_error(rig, monkeypatch):
    monkeypatch.setattr("specrec.parallel._CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(SpecrecError, match="No Dask scheduler answers"):
            sweep(rig, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


@pytest.fixture
def small_cluster(monkeypatch):
    """One single-threaded worker, in this process but behind a real socket."""
    monkeypatch.setattr("specrec.parallel._WORKER_SECONDS", 0.3)
    monkeypatch.setattr("specrec.parallel._POLL_SECONDS", 0.05)
    monkeypatch.setattr("specrec.parallel._CONNECT_SECONDS", 2)
    monkeypatch.setattr("specrec.parallel._TASKS_AHEAD", 1)
    settings = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    brief = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "1s"})
    with brief, distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as made:
        yield made


def test_one_single_threaded_worker_does_the_work(small_cluster):
    def where(task):
        return task, distributed.get_worker().address

    (worker,) = small_cluster.workers.values()
    done = list(run_tasks(where, [("a", 1), ("b", 2)], scheduler=small_cluster.scheduler_address))
    assert done == [(("a", 1), worker.address), (("b", 2), worker.address)]


def test_a_tasks_own_error_comes_through(small_cluster):
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda task: 1 / task, [1, 0], scheduler=small_cluster.scheduler_address))


def test_a_worker_that_lacks_the_code_is_a_clear_error(small_cluster):
    class Absent:
        def __reduce__(self):
            return importlib.import_module, ("specrec.absent",)

    with pytest.raises(SpecrecError, match=r"cannot load the work .*specrec\.absent"):
        list(run_tasks(Absent(), [1], scheduler=small_cluster.scheduler_address))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lost", "after", "message"),
    [("workers", 0, "has had no workers"), ("workers", 2, "has had no workers"), ("scheduler", 2, "was lost")],
)
def test_a_loss_is_a_clear_error_and_the_sweep_resumes(rig, small_cluster, tmp_path, lost, after, message):
    def lose(label, done, total):
        if done == after and label == "Sweeping":
            for part in list(small_cluster.workers.values()) if lost == "workers" else [small_cluster.scheduler]:
                small_cluster.sync(part.close)

    with pytest.raises(SpecrecError, match=f"{message}.*resumes"):
        sweep(rig, scheduler=small_cluster.scheduler_address, output=tmp_path, progress=lose)
    labels = []
    resumed = sweep(rig, output=tmp_path, progress=lambda label, *_: labels.append(label))
    assert resumed.subsets == sweep(rig).subsets
    assert any("Resuming" in label for label in labels) == bool(after)
