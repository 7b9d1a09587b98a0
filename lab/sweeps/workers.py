"""Where a sweep's jobs run: in this process, on the local cores, or on a Dask cluster."""

import logging
import multiprocessing.connection
import os
import signal
import textwrap
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, Protocol

from viterbium.boards.link.engine import LabBoard
from viterbium.lab.sweeps.blocks import count_blocks, count_on_chip
from viterbium.lab.sweeps.counts import Counts
from viterbium.lab.sweeps.trial import TESTER, Trial
from viterbium.sim_model import InputError, ViterbiumError

log = logging.getLogger(__name__)
_CONNECT_SECONDS = 10
_JOBS_A_WORKER = 2
_RESTARTS = 3
#: No threads for numpy, and glibc keeps one job's memory for the next.
_WORKER_SETTINGS = {
    "OMP_NUM_THREADS": "1",
    "MALLOC_TRIM_THRESHOLD_": str(1 << 28),
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
}
#: A worker holds this while it may be sending a result, half of which would hang the pool.
_between_jobs = threading.Lock()


class Job(NamedTuple):
    """Some consecutive blocks of a trial."""

    trial: Trial
    indices: range


class Done(NamedTuple):
    """A job with each block's counts, or a chip's for them all, and the time that it took."""

    job: Job
    counts: list[Counts]
    seconds: float


def work(job: Job, board: LabBoard | None = None) -> Done:
    """Do a job."""
    start = time.monotonic()
    if board and job.trial.noise == TESTER:
        counts = [count_on_chip(job.trial, job.indices, board)]
    else:
        counts = count_blocks(job.trial, job.indices, board)
    return Done(job, counts, time.monotonic() - start)


class Workers(Protocol):
    """Something that takes jobs and returns them done, in any order."""

    def has_room(self) -> bool:
        """Whether another job would keep a worker busier."""

    def submit(self, job: Job) -> None:
        """Take a job."""

    def collect(self) -> list[Done]:
        """Wait a short while, and return the jobs that are done."""


class ThisProcess:
    """One job at a time, on ``board`` if there is one."""

    def __init__(self, board: LabBoard | None = None) -> None:
        self._board = board
        self._jobs: list[Job] = []

    def has_room(self) -> bool:
        return not self._jobs

    def submit(self, job: Job) -> None:
        self._jobs.append(job)

    def collect(self) -> list[Done]:
        return [work(self._jobs.pop(), self._board)]


def _finished(futures: Iterable[Future]) -> set[Future]:
    return wait(futures, timeout=1, return_when=FIRST_COMPLETED).done


class LocalCores:
    """Worker processes. If one is killed, they all start again, and so do their jobs."""

    def __init__(self, count: int) -> None:
        self._count = count
        #: Each job under way, and how often the workers have died while it was.
        self._jobs: dict[Future, tuple[Job, int]] = {}
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        lifeline, self._lifeline = context.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(self._count, context, _join_pool, (lifeline,))
        with _starting_workers():
            for _ in range(self._count):  # a process starts only when there is work for it
                self._executor.submit(int)

    def close(self) -> None:
        """End the workers, without waiting for their jobs."""
        self._lifeline.close()
        self._executor.shutdown()

    def has_room(self) -> bool:
        return len(self._jobs) < _JOBS_A_WORKER * self._count

    def submit(self, job: Job, deaths: int = 0) -> None:
        try:
            future = self._executor.submit(_work_in_pool, job)
        except BrokenProcessPool as error:  # for `collect` to mend
            (future := Future()).set_exception(error)
        self._jobs[future] = job, deaths

    def collect(self) -> list[Done]:
        finished = _finished(self._jobs)
        if not any(isinstance(each.exception(), BrokenProcessPool) for each in finished):
            self._jobs = {each: job for each, job in self._jobs.items() if each not in finished}
            return [each.result() for each in finished]
        lost, self._jobs = self._jobs.values(), {}
        if any(deaths == _RESTARTS for _, deaths in lost):
            raise ViterbiumError(
                "the workers keep dying, as for want of memory, or in a script with no "
                "'if __name__ == \"__main__\":' around its sweep; resume with `workers=1`"
            )
        self.close()
        self._start()
        for job, deaths in lost:
            self.submit(job, deaths + 1)
        return []


def _join_pool(lifeline: Connection) -> None:
    """Have a new worker end when ``lifeline`` closes, as it does if the sweep is killed, too."""

    def end_with_the_sweep() -> None:
        multiprocessing.connection.wait([lifeline])
        _between_jobs.acquire(timeout=1)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _between_jobs.acquire()
    threading.Thread(target=end_with_the_sweep, daemon=True).start()


def _work_in_pool(job: Job) -> Done:
    _between_jobs.release()
    try:
        return work(job)
    finally:
        _between_jobs.acquire()


@contextmanager
def _starting_workers() -> Iterator[None]:
    """Processes that start in this block ignore Ctrl-C, and have a worker's settings."""
    with ExitStack() as stack:
        for name in _WORKER_SETTINGS.keys() - os.environ.keys():
            os.environ[name] = _WORKER_SETTINGS[name]
            stack.callback(os.environ.pop, name)
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGINT, signal.SIG_IGN)
            stack.callback(signal.signal, signal.SIGINT, before)
        yield


@contextmanager
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except (ViterbiumError, MemoryError):
        raise
    except Exception as error:  # Dask has many kinds, and passes on the workers' own
        reason = f"{type(error).__name__}: {textwrap.shorten(str(error), 100)}"
        raise ViterbiumError(
            f"the cluster failed ({reason}); check that it runs, with this Viterbium on each "
            "machine, then resume with the same command"
        ) from error


class Cluster:
    """A Dask scheduler's workers. Dask runs a lost worker's jobs again on another."""

    def __init__(self, address: str) -> None:
        self._client = _connect(address)
        self._executor = self._client.get_executor(pure=False)
        self._futures: set[Future] = set()
        self._threads, self._counted_at = -1, -float("inf")

    def close(self) -> None:
        """Leave the cluster, which drops our jobs."""
        self._client.close()

    @_cluster_errors()
    def has_room(self) -> bool:
        if time.monotonic() - self._counted_at > 2:  # workers may come and go
            threads = sum(self._client.nthreads().values())
            if not threads and self._threads:
                log.warning("the scheduler has no workers; waiting for one")
            self._threads, self._counted_at = threads, time.monotonic()
        return len(self._futures) < _JOBS_A_WORKER * max(1, self._threads)

    @_cluster_errors()
    def submit(self, job: Job) -> None:
        self._futures.add(self._executor.submit(work, job))

    @_cluster_errors()
    def collect(self) -> list[Done]:
        finished = _finished(self._futures)
        self._futures -= finished
        return [future.result() for future in finished]


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "`scheduler` needs Dask; install the package's cluster extra "
            "(pip install 'dask[distributed]')"
        ) from None
    # Their logs are tracebacks of failures that Dask either mends or raises.
    names = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")
    for logger in map(logging.getLogger, names):
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        get_address_host_port(address)
    except (NotImplementedError, ValueError):
        raise InputError(f"`scheduler` takes tcp://HOST:PORT, not {address}") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise ViterbiumError(
            f"cannot reach a scheduler at {address} ({error}); start `dask scheduler`, and "
            "give the address that it prints"
        ) from None


def cluster(workers: int, scheduler: str | None) -> AbstractContextManager[Workers]:
    """Join ``scheduler``, or else start local workers."""
    return closing(Cluster(scheduler) if scheduler else LocalCores(workers))
