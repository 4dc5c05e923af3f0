"""Calls on several threads leave the process as they found it, and keep their warnings apart."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from threadpoolctl import threadpool_info, threadpool_limits

import specrec
from specrec import simulation
from specrec.errors import collected_warnings, silenced, warn
from specrec.parallel import run_tasks, single_threaded_blas


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def test_blas_is_restored_by_the_last_user_even_if_that_was_not_the_first():
    with threadpool_limits(2, user_api="blas"):
        before, first, second = blas_threads(), single_threaded_blas(), single_threaded_blas()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before


def test_silence_on_one_thread_does_not_reach_another():
    with pytest.warns(specrec.SpecrecWarning, match="elsewhere"), collected_warnings() as here, silenced():
        warn("trial", "here")
        other = threading.Thread(target=warn, args=("trial", "elsewhere"))
        other.start()
        other.join()
    assert here == []


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_workers_warnings_reach_the_caller_in_the_order_of_the_tasks(jobs):
    def task(number):
        threading.Event().wait(0.02 * (number == 0))
        warn("trial", f"task {number}")
        if number == 2:
            raise specrec.SpecrecError("refused")

    with pytest.warns(specrec.SpecrecWarning), collected_warnings() as found, pytest.raises(specrec.SpecrecError):
        list(run_tasks(task, range(3), jobs=jobs))
    assert found == ["task 0", "task 1", "task 2"]


def test_a_failed_task_drops_those_that_have_not_begun():
    begun = []

    def task(number):
        begun.append(number)
        if not number:
            raise ZeroDivisionError
        threading.Event().wait(0.01)

    with pytest.raises(ZeroDivisionError):
        list(run_tasks(task, range(10_000), jobs=2))
    assert len(begun) < 10_000


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
def test_concurrent_fits_agree_with_one_alone(tmp_path):
    chart = specrec.Chart.grid(6, 4)
    reference = replace(simulation.stand_in_training()[:24], ids=chart.ids)
    simulation.render_captures(tmp_path, reference, chart, lights=["A", "D65"], size=(320, 240))

    def fit(_):
        return specrec.fit(tmp_path, reference, chart=chart, method="ridge", folds=2)

    alone = fit(0)
    with threadpool_limits(2, user_api="blas"):
        before = list(warnings.filters), blas_threads()
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(fit, range(4)))
        assert (warnings.filters, blas_threads()) == before
    for result in together:
        assert result.model.matrix.tolist() == alone.model.matrix.tolist()
        assert result.warnings == alone.warnings


@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")
def test_a_fit_holds_the_warnings_of_its_frames_with_one_worker_and_with_two(tmp_path):
    """The frames state a black level that was taken off already, which is found as each is read."""
    chart = specrec.Chart.grid(6, 4)
    reference = replace(simulation.stand_in_training()[::10], ids=chart.ids)
    simulation.render_captures(tmp_path, reference, chart, lights=["A", "D65"], size=(240, 180))
    frames = [tmp_path / "A.tif", tmp_path / "D65.tif"]
    for path in frames:
        pixels = tifffile.imread(path)
        tifffile.imwrite(path, pixels, extratags=[(50714, "I", 1, int(2 * np.quantile(pixels, 0.15)))])
    alone, together = (
        specrec.fit(tmp_path, reference, chart=chart, method="pinv", folds=0, jobs=jobs).warnings for jobs in (1, 2)
    )
    assert [one.subject for one in alone if one.kind == "black-level"] == [str(path) for path in frames]
    assert together == alone
