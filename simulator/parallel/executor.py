"""Run a job's tasks wherever there are cores, and give each result as it comes."""

import contextlib
import functools
import importlib.util
import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from typing import Any, Protocol

import attrs

from marketdata.errors import InputError
from marketdata.threads import cores
from simulator.parallel.payload import Payload, pack, perform, receive
from simulator.scenarios.scenario import Scenario

MAX_WORKERS = 1024
_START = 2.0  # about the seconds that a new process takes to be ready
_CLUSTER_QUEUE = 4096  # tasks handed to a scheduler at a time


class Job(Protocol):
    """Numbered tasks. A result depends on nothing but the job and the number."""

    @property
    def scenarios(self) -> Sequence[Scenario]: ...

    def __call__(self, task: int) -> Any: ...


@attrs.frozen
class WorkerPool:
    """Where to work: on `workers` local cores (default all), or on a Dask `scheduler`."""

    workers: int | None = None
    scheduler: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= MAX_WORKERS:
            raise InputError(f"workers must be from 1 to {MAX_WORKERS:,}, not {self.workers:,}.")
        if self.scheduler is None:
            return
        if self.workers is not None:
            raise InputError("a scheduler has its own workers: give one of the two.")
        if not self.scheduler.strip():
            raise InputError("the scheduler's address is empty.")
        if importlib.util.find_spec("distributed") is None:
            raise InputError("a scheduler needs Dask: pip install 'hedgesim[cluster]'.")

    def map(
        self, job: Job, tasks: Sequence[int], *, threads: bool = False
    ) -> Generator[tuple[int, Any], None, None]:
        """Each task with its result, in any order. `threads` suit a job that releases the GIL."""
        workers = min(self.workers or cores(), len(tasks))
        if self.scheduler is not None and tasks:
            from simulator.parallel.cluster import cluster_executor

            payload = pack(job, with_files=True)
            with cluster_executor(self.scheduler, payload) as executor:
                work = functools.partial(perform, payload.key)
                yield from _gather(executor, work, tasks, _CLUSTER_QUEUE)
        elif workers <= 1:
            yield from ((task, job(task)) for task in tasks)
        elif threads:
            pool = futures.ThreadPoolExecutor(
                workers, initializer=_move_apart, initargs=(itertools.count(),)
            )
            try:
                yield from _gather(pool, job, tasks, 4 * workers)
            finally:
                pool.shutdown(cancel_futures=True)
        else:
            if self.workers is None:
                tasks = yield from _while_short(job, tasks)
            if tasks:
                payload = pack(job, with_files=False)
                with _processes(min(workers, len(tasks)), payload) as executor:
                    work = functools.partial(perform, payload.key)
                    yield from _gather(executor, work, tasks, 2 * workers)


def _move_apart(numbers: Iterator[int]) -> None:
    """Start this thread on a core of its own. Linux can leave new ones on one core for a while."""
    if hasattr(os, "sched_setaffinity"):
        allowed = sorted(os.sched_getaffinity(0))
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, [allowed[next(numbers) % len(allowed)]])
            os.sched_setaffinity(0, allowed)


def _while_short(job: Job, tasks: Sequence[int]) -> Generator[tuple[int, Any], None, Sequence[int]]:
    """Work here until processes would repay their start. Returns the tasks that are left."""
    spent = 0.0
    for done, task in enumerate(tasks):
        started = time.monotonic()
        result = job(task)
        spent += time.monotonic() - started
        if not done:
            spent = max(spent - _START, 0.0)  # the first task also loads the compiled code
        yield task, result
        left = len(tasks) - done - 1
        if left > 1 and spent / (done + 1) * left > 2 * _START:
            return tasks[-left:]
    return ()


def _gather(
    executor: futures.Executor, work: Callable[[int], Any], tasks: Sequence[int], queue: int
) -> Iterator[tuple[int, Any]]:
    waiting = iter(tasks)
    running: dict[futures.Future[Any], int] = {}
    while True:
        for task in itertools.islice(waiting, queue - len(running)):
            running[executor.submit(work, task)] = task
        if not running:
            return
        for done in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
            yield running.pop(done), done.result()


@contextlib.contextmanager
def _processes(workers: int, payload: Payload) -> Iterator[futures.Executor]:
    """loky's processes, unlike the standard library's, do not run the user's script again."""
    import loky

    pool = loky.ProcessPoolExecutor(workers, initializer=_start, initargs=(payload, os.getpid()))
    try:
        yield pool
    except futures.BrokenExecutor as error:
        raise ChildProcessError(
            "a worker process died, perhaps because memory ran out. Try fewer workers."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _start(payload: Payload, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends us
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    receive(payload)


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers, and they would wait for ever."""
    if sys.platform == "win32":
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:  # an orphan gets a new parent
            time.sleep(1.0)
    os._exit(1)
