"""Where a sweep's jobs run. Few are in flight at a time, so memory stays flat."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any

from ...environment.errors import InputError
from ...negotiation.core.processes import one_worker
from ..scenario.series import path_of
from .jobs import Job, Outcome, perform, reason

Outcomes = Generator[Outcome, None, None]

_KILLED = "its worker was killed, perhaps for lack of memory"


def on_processes(jobs: Iterator[Job], workers: int) -> Outcomes:
    """Each worker has a pool of its own, because a killed worker breaks its whole pool."""
    running: dict[Future[Outcome], tuple[int, Any]] = {}

    def start_next(pool: Any = None) -> None:
        if (job := next(jobs, None)) is not None:
            pool = pool or one_worker()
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
            '--scheduler needs Dask. In Gridpact\'s folder, run: pip install ".[cluster]"'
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
    in_flight: dict[Any, Job] = {}
    suspects: list[Job] = []
    finished: Any = as_completed(loop=client.loop)

    def submit(job: Job) -> Any:
        for file in set(job.files) - set(sent):
            with suppress(OSError):  # The run reports a missing file in its own words.
                # As a task rather than scattered, so that it survives the loss of a worker.
                sent[file] = client.submit(bytes, path_of(file).read_bytes(), pure=False)
        contents = {file: sent[file] for file in job.files if file in sent}
        return client.submit(perform, job, contents, pure=False)

    def outcome_of(job: Job, future: Any) -> Outcome:
        try:
            return future.result()
        except KilledWorker:
            return Outcome(job.number, failure=_KILLED)
        except Exception as error:
            if client.status != "running":
                raise InputError("the Dask scheduler went away. Run the sweep again.") from None
            return Outcome(job.number, failure=reason(error))
        finally:
            future.release()

    def fill() -> None:
        threads = sum(client.nthreads().values())
        if not threads:
            tell("waiting for a worker to join the cluster")
        while len(in_flight) < 2 * max(threads, 1) and (job := next(jobs, None)) is not None:
            in_flight[future := submit(job)] = job
            finished.add(future)

    fill()
    for future in finished:
        job = in_flight.pop(future)
        if (outcome := outcome_of(job, future)).failure == _KILLED:
            suspects.append(job)
        else:
            yield outcome
        fill()
    # Dask also blames the runs that were only queued on a killed worker. Alone, those succeed.
    for job in suspects:
        yield outcome_of(job, submit(job))
