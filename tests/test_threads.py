"""Calls on several threads leave the process as they found it, and keep their warnings apart."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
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
