"""Where a sweep's jobs run. Few are in flight at a time, so memory stays flat."""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any

from ...environment.errors import InputError
from ..series import path_of
from .jobs import Job, Outcome, perform, reason

Outcomes = Generator[Outcome, None, None]

_KILLED = "its worker was killed, perhaps for lack of memory"
# The workers fill the cores between them.
_ONE_THREAD = dict.fromkeys(
    ["GRIDPACT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
)
# So that workers do not outlive a sweep that was itself killed.
_IDLE_SECONDS = 30


def on_processes(jobs: Iterator[Job], workers: int) -> Outcomes:
    """Each worker has a pool of its own, because a killed worker breaks its whole pool."""
    from loky import ProcessPoolExecutor

    running: dict[Future[Outcome], tuple[int, Any]] = {}

    def start_next(pool: Any = None) -> None:
        if (job := next(jobs, None)) is not None:
            pool = pool or ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
            running[pool.submit(perform, job)] = job.number, pool
        elif pool is not None:
            pool.shutdown(kill_workers=True)

    try:
        for _ in range(workers):
            start_next()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, pool = running.pop(future)
                if (error := future.exception()) is None:
                    start_next(pool)
                    yield future.result()
                else:
                    pool.shutdown(kill_workers=True)
                    start_next()
                    killed = isinstance(error, BrokenExecutor) and "terminated" in str(error)
                    yield Outcome(number, failure=_KILLED if killed else reason(error))
    finally:
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)


def connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In Gridpact's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}). Check the address."
        ) from None


def on_cluster(jobs: Iterator[Job], client: Any, tell: Callable[[str], None]) -> Outcomes:
    """Each data file goes to the cluster once, so the machines need no shared disk."""
    from distributed import KilledWorker, as_completed

    sent: dict[str, Any] = {}
    numbers: dict[Any, int] = {}
    finished: Any = as_completed(loop=client.loop)

    def contents(files: Iterable[str]) -> dict[str, Any]:
        for file in set(files) - set(sent):
            with suppress(OSError):  # The run reports a missing file in its own words.
                # As a task rather than scattered, so that it survives the loss of a worker.
                sent[file] = client.submit(bytes, path_of(file).read_bytes(), pure=False)
        return {file: sent[file] for file in files if file in sent}

    def fill() -> None:
        threads = sum(client.nthreads().values())
        if not threads:
            tell("waiting for a worker to join the cluster")
        while len(numbers) < 2 * max(threads, 1) and (job := next(jobs, None)) is not None:
            future = client.submit(perform, job, contents(job.files), pure=False)
            numbers[future] = job.number
            finished.add(future)

    fill()
    for future in finished:
        number = numbers.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = Outcome(number, failure=_KILLED)
        except Exception as error:
            outcome = Outcome(number, failure=reason(error))
        future.release()
        yield outcome
        if client.status != "running":
            raise InputError("the Dask scheduler went away. Run the sweep again to continue it.")
        fill()
