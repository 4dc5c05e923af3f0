"""Independent tasks on all cores, or on a Dask cluster."""

import functools
import pickle
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from specrec._version import __version__
from specrec.errors import SpecrecError, issue, silenced
from specrec.findings import Finding
from specrec.spelling import Reader, option, reader

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 30  # A scheduler that is silent for so long counts as lost.
_WORKER_SECONDS = 20  # long enough for a worker to start, or to be restarted
_POLL_SECONDS = 0.5
_TASKS_AHEAD = 2000
_RESUME = "Then run the same command: with an output folder, it resumes where it stopped."

Task = TypeVar("Task")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how many steps are finished and how many there are."""


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    label: str = "Working",
    if_fatal: Callable[[Task], Result] | None = None,
) -> Generator[Result, None, None]:
    """Yield `function(task)` for each task, in order, as the results arrive.

    Local workers are threads, since the heavy code (NumPy, OpenCV, the numba kernels) releases the interpreter lock
    and threads cannot outlive the program. If a task fails, those that have not begun are dropped.
    For a `scheduler`, the function and the tasks must be picklable.

    A task's warnings come back with its result and are raised on the calling thread. So they reach the workflow's
    result, and in the same order, wherever the tasks ran.

    A task on which a cluster's workers die time after time ends the work, unless `if_fatal` gives a result in its
    place. Dask also blames the tasks that were merely beside it, so each suspect is then tried alone, and comes last.
    """
    if jobs is not None and jobs < 1:
        raise SpecrecError(
            f"{jobs} workers cannot do the work. Give {option('jobs', 1)} or more, or leave it out for all cores."
        )
    if progress:
        progress(label, 0, len(tasks))
    if scheduler is None:
        results = _on_threads(function, tasks, jobs)
    else:
        results = _on_cluster(function, tasks, scheduler, if_fatal)
    with closing(results):
        for done, result in enumerate(results, start=1):
            yield result
            if progress:
                progress(label, done, len(tasks))


@functools.lru_cache(maxsize=1)
def _blas_libraries(imported_modules: int) -> list[Any]:
    """The search takes longer than a small fit. A new library comes with a new module, so only then is it repeated."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _BlasLimit:
    """BLAS's thread count belongs to the process, so the last of several overlapping users restores it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._before: dict[str, tuple[Any, int]] = {}

    def acquire(self) -> None:
        libraries = _blas_libraries(len(sys.modules))
        with self._lock:
            self._users += 1
            for library in libraries:
                self._before.setdefault(library.filepath, (library, library.num_threads))
                library.set_num_threads(1)

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            while self._before and not self._users:
                library, threads = self._before.popitem()[1]
                library.set_num_threads(threads)


_blas_limit = _BlasLimit()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep linear algebra to one thread for a while, when the workers already fill the cores."""
    _blas_limit.acquire()
    try:
        yield
    finally:
        _blas_limit.release()


@dataclass(frozen=True)
class _Outcome:
    """What a worker sends back: a task's warnings, and its result or its refusal of the input."""

    warnings: list[Finding]
    result: Any = None
    refusal: SpecrecError | None = None

    @classmethod
    def of(cls, function: Callable[[Any], Any], task: Any) -> "_Outcome":
        with silenced() as warnings:
            try:
                return cls(warnings, function(task))
            except SpecrecError as error:
                return cls(warnings, refusal=error)

    def deliver(self) -> Any:
        issue(self.warnings)
        if self.refusal:
            raise self.refusal
        return self.result


def _on_threads(
    function: Callable[[Task], Result], tasks: Sequence[Task], jobs: int | None
) -> Generator[Result, None, None]:
    if jobs == 1 or len(tasks) < 2:
        yield from map(function, tasks)
        return
    from concurrent.futures import ThreadPoolExecutor

    from joblib import cpu_count  # It knows a container's share of the cores.

    context = copy_context()
    with ThreadPoolExecutor(jobs or cpu_count()) as pool:
        # A context can be entered by one thread at a time, so each task gets a copy.
        outcomes = pool.map(lambda task: context.copy().run(_Outcome.of, function, task), tasks)
        try:
            for outcome in outcomes:
                yield outcome.deliver()
        finally:
            pool.shutdown(cancel_futures=True)


def _on_cluster(
    function: Callable[[Task], Result], tasks: Sequence[Task], address: str, if_fatal: Callable[[Task], Result] | None
) -> Generator[Result, None, None]:
    """Dask is handed bytes, which it does not search for keys of its own, and nothing that it cannot compute again.

    Bytes come back too. A finding is spelt as it is unpickled, and Dask's own threads do not know its reader.
    """
    with _connected(address) as client:
        from cloudpickle import dumps
        from distributed import KilledWorker

        shared = client.submit(_checked, dumps(function), __version__, pure=False)

        def submit(number: int) -> tuple[int, Any]:
            task = dumps(tasks[number])
            return number, client.submit(_call, shared, task, reader.get(), pure=False, priority=-number)

        futures = map(submit, range(len(tasks)))
        waiting = deque(islice(futures, _TASKS_AHEAD))
        suspects: deque[int] = deque()
        while waiting or suspects:
            is_alone = not waiting
            number, future = submit(suspects.popleft()) if is_alone else waiting.popleft()
            try:
                outcome = pickle.loads(_result(client, future, address))
            except KilledWorker:
                if if_fatal is None:
                    raise
                if is_alone:
                    yield if_fatal(tasks[number])
                else:
                    suspects.append(number)
            else:
                future.release()  # Or the loss of its worker would have it done again.
                yield outcome.deliver()
            waiting.extend(islice(futures, 1))


def _checked(function: bytes, version: str) -> bytes:
    if version != __version__:
        raise SpecrecError(f"A Dask worker has specrec {__version__}, not {version}. Install the same on every worker.")
    return function


@functools.lru_cache(maxsize=1)
def _unpacked(function: bytes, for_reader: Reader) -> Any:
    """Once on each worker, for all the tasks."""
    return pickle.loads(function)


def _call(function: bytes, task: bytes, for_reader: Reader) -> bytes:
    from cloudpickle import dumps

    def call() -> _Outcome:
        reader.set(for_reader)
        return _Outcome.of(_unpacked(function, for_reader), pickle.loads(task))

    return bytes(dumps(copy_context().run(call)))


def _result(client: Any, future: Any, address: str) -> Any:
    """Wait for one task, for as long as there are a scheduler and a worker to do it."""
    staffed = time.monotonic()
    while future.status != "error":
        with suppress(TimeoutError):
            future.exception(timeout=_POLL_SECONDS)
            return future.result(timeout=_ANSWER_SECONDS)  # Its worker may be lost before it is fetched.
        if client.sync(client.scheduler.ncores, callback_timeout=_ANSWER_SECONDS):
            staffed = time.monotonic()
        elif time.monotonic() - staffed > _WORKER_SECONDS:
            raise SpecrecError(
                f"The Dask cluster at {address} has had no workers for {_WORKER_SECONDS:g} s: none was started, or "
                f"all were lost. Start one with `dask worker {address}`. {_RESUME}"
            )
    return future.result()


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """A client, with what goes wrong on the cluster put in words. A task's own error passes through."""
    import asyncio
    import logging
    from concurrent.futures import CancelledError

    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise SpecrecError(
            f"{option('scheduler')} needs Dask. Install specrec with its cluster extra: pip install '.[cluster]' in "
            "its folder."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SpecrecError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, or run `dask scheduler`."
        ) from None
    log = logging.getLogger("distributed.client")  # It would print a traceback for a loss that is reported below.
    log.addFilter(quiet := lambda _: client.status == "running")
    try:
        yield client
    except SpecrecError:
        raise
    except KilledWorker:
        raise SpecrecError(
            f"Workers of the Dask cluster at {address} died, time after time, on one task. Their logs say why; too "
            f"little memory is the usual cause. {_RESUME}"
        ) from None
    except (Exception, asyncio.CancelledError) as error:
        if client.status != "running" or isinstance(error, OSError | CancelledError | asyncio.CancelledError):
            raise SpecrecError(
                f"The Dask scheduler at {address} was lost, or dropped the work. Start it again. {_RESUME}"
            ) from None
        if isinstance(error, ImportError) or "deserializ" in str(error):
            raise SpecrecError(
                f"The Dask cluster at {address} cannot load the work ({error.__cause__ or error}). Install this "
                f"specrec where its scheduler and every worker run. {_RESUME}"
            ) from None
        raise
    finally:
        with suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)
        log.removeFilter(quiet)
