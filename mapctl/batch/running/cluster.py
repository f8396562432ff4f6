"""Run jobs on a Dask cluster whose workers see the same files."""

import contextlib
import logging
import math
import queue
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mapctl import __version__, progress
from mapctl.batch.budget import MB, Cluster, Share
from mapctl.batch.job import Job, PutOff, Result
from mapctl.batch.running.work import do_job, refused
from mapctl.batch.task import Task
from mapctl.errors import ImageError, UsageError, how_to_install
from mapctl.files.images.source import one_line

CONNECT_SECONDS = 5.0  # longer suits a slow network, and delays the error for a wrong address
_IN_FLIGHT = 4096  # enough to keep any cluster busy, and few enough to spare its scheduler
_ASKING_SECONDS = 2.0  # for which a cancelled job may compute on. Less burdens the scheduler.
_UNPAUSED = 0.8  # of its memory limit: Dask pauses a worker that holds more
_KILLED = "every worker that took it died. Give them more memory, and check the file."
_DASK_BYTES = 50 * MB  # what a worker holds beyond a process of mapctl's own


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client. A scheduler that does not answer is a `UsageError`."""
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(
            "--scheduler needs mapctl's 'cluster' extra. " + how_to_install("mapctl[cluster]")
        ) from None
    # These would print the traceback of a fault that is reported here in one line.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:
        cause = "no answer" if isinstance(error, OSError) else one_line(error)
        raise UsageError(
            f"--scheduler {address}: cannot connect ({cause}). "
            "Start `dask scheduler`, or check the address."
        ) from None
    try:
        yield client
    finally:
        with contextlib.suppress(Exception):
            client.close()


def run_on_cluster(
    client: Any, task: Task, jobs: Sequence[Job], note: Callable[[str], None]
) -> Generator[Result, None, None]:
    """The scheduler gives the jobs of a worker that dies to the others. After several deaths it
    blames all that those workers held, so these are tried once more, each alone."""
    if jobs and not client.nthreads():
        note(f"{task.settings.scheduler}: waiting for a worker to join.")
    task = replace(task, directory=str(Path.cwd()))
    at_once = min(task.settings.jobs or _IN_FLIGHT, len(jobs))
    suspects = []
    for end in _sent(client, task, jobs, at_once):
        if isinstance(end, Result):
            yield end
        else:
            suspects.append(end)
    for job in suspects:
        [end] = _sent(client, task, [job], 1) if at_once > 1 else [job]
        yield end if isinstance(end, Result) else Result(job, "failed", f"{job.title}: {_KILLED}")


def _sent(client: Any, task: Task, jobs: Sequence[Job], at_once: int) -> Iterator[Result | Job]:
    """Each job's result, or the job itself if it was blamed for the death of workers."""
    waiting, finished = deque(jobs), queue.SimpleQueue[Any]()
    running: dict[Any, Job] = {}
    shared = None
    try:
        while (waiting or running) and client.status == "running":
            # As a task's result, and not as scattered data, it outlives the workers that hold it.
            if shared is None:
                shared = client.submit(_held, _Parcel(task), pure=False)
            while waiting and len(running) < at_once:
                job = waiting.popleft()
                future = client.submit(
                    _on_worker, shared, _Parcel(job), __version__, len(jobs), pure=False
                )
                running[future] = job
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=0.5)
            except queue.Empty:
                continue
            if client.status == "running":
                yield _result(future, running.pop(future))
    finally:
        if running and client.status == "running":  # while the output folder is still held
            with contextlib.suppress(Exception):
                client.cancel(list(running))
    for job in (*running.values(), *waiting):
        yield Result(job, "failed", f"{job.title}: the scheduler went away. Run again.")


class _Parcel:
    """Keeps Dask from looking into a dataclass for tasks, and building it anew."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _held(parcel: _Parcel) -> _Parcel:
    return parcel


def _on_worker(shared: _Parcel, parcel: _Parcel, version: str, jobs: int) -> Result:
    from distributed import get_worker

    task, job, worker = shared.content, parcel.content, get_worker()
    if version != __version__:
        cause = f"its worker has mapctl {__version__}, and this is {version}. Install the same."
        return Result(job, "failed", f"{job.title}: {cause}")
    if not Path(task.located(job.input)).exists():
        cause = "its worker cannot see it. Mount the files at the same path on every machine."
        return Result(job, "failed", f"{job.title}: {cause}")
    lease, limit = _Lease(worker), worker.memory_manager.memory_limit
    with _spread(task, jobs) as cluster, progress.listening(lease.confirm):
        task = replace(task, cluster=cluster)
        return within_limit(task, job, limit, worker.state.nthreads, lease.glance)


class _Lease:
    """Dask cannot stop a running task. So a job asks the scheduler whether it is still wanted:
    now and then while it computes, and just before each file takes its name."""

    def __init__(self, worker: Any) -> None:
        from distributed import get_client

        self._client: Any = get_client()
        self._address, self._key = worker.address, worker.get_current_task()
        self._asked = time.monotonic()

    def confirm(self, *_: object) -> None:
        if self._key not in self._client.processing([self._address])[self._address]:
            raise ImageError("its run was stopped, so nothing was written.")

    def glance(self, *_: object) -> None:
        if time.monotonic() - self._asked > _ASKING_SECONDS:
            self._asked = time.monotonic()
            self.confirm()


@contextlib.contextmanager
def _spread(task: Task, jobs: int) -> Iterator[Cluster | None]:
    """With fewer files than the cluster has threads, a job of volumes sends out their tiles, and a
    set of frames the work on each."""
    from distributed import get_client, worker_client

    is_divisible = task.command == "restore" and (task.setup.has_depth or task.settings.combine)
    own: Any = get_client() if is_divisible else None
    threads = sum(own.nthreads().values()) if own else 0
    threads = min(threads, task.settings.jobs or threads)
    if jobs >= threads:
        yield None
        return
    warnings.filterwarnings("ignore", "Sending large graph")  # a tile is one
    with worker_client() as client:
        yield Cluster(math.ceil(threads / jobs) + 1, partial(_sent_out, client))


def _sent_out(client: Any, solve: Callable[[Any], Any], tile: Any) -> Any:
    from distributed import KilledWorker

    future = client.submit(_solved, _Parcel((solve, tile)), pure=False, priority=1)
    try:
        return future.result().content
    except KilledWorker:
        raise ImageError(_KILLED) from None


def _solved(parcel: _Parcel) -> _Parcel:
    solve, tile = parcel.content
    return _Parcel(solve(tile))


def within_limit(
    task: Task, job: Job, limit: int | None, threads: int, listener: progress.Listener
) -> Result:
    """Do a job in a worker that may hold `limit` bytes, and does so many jobs at once."""
    most = share = task.budget.whole.room
    if limit:
        room = int(_UNPAUSED * limit) - task.budget.process - _DASK_BYTES
        most, share = min(most, room), min(most, room // threads)
    is_limited = most < task.budget.whole.room
    own = replace(task, budget=replace(task.budget, total=task.budget.process + max(share, 1)))
    end = do_job(own, job, Share(1, share), listener)
    while isinstance(end, PutOff) and share < end.needed <= most:
        share = end.needed
        end = do_job(own, job, Share(1, share), listener)
    if isinstance(end, Result):
        return end
    if not is_limited:
        return refused(task, end)
    needed = math.ceil(
        (max(end.needed, end.enough) + task.budget.process + _DASK_BYTES) / _UNPAUSED / MB
    )
    cause = f"it needs a worker of {needed:,} MiB. Raise the workers' --memory-limit."
    return Result(job, "failed", f"{job.title}: {cause}")


def _result(future: Any, job: Job) -> Result | Job:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        result: Result = future.result()
    except KilledWorker:
        return job
    except CancelledError:
        cause = "the scheduler dropped it. Run again."
    except Exception as error:
        cause = f"the cluster failed on it ({one_line(error)}). Check that its workers have mapctl."
    else:
        return result
    return Result(job, "failed", f"{job.title}: {cause}")
