"""Run jobs on a Dask cluster whose workers see the same files."""

import contextlib
import logging
import queue
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mapctl import __version__
from mapctl.batch.budget import Share
from mapctl.batch.job import Job, PutOff, Result
from mapctl.batch.running.work import do_job, refused
from mapctl.batch.task import Task
from mapctl.errors import UsageError
from mapctl.files.images.source import one_line

CONNECT_SECONDS = 5.0  # longer suits a slow network, and delays the error for a wrong address
_IN_FLIGHT = 4096  # enough to keep any cluster busy, and few enough to spare its scheduler


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client. A scheduler that does not answer is a `UsageError`."""
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(
            "--scheduler needs Dask. Install mapctl with its 'cluster' extra."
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
    """The scheduler gives the jobs of a worker that dies to the others."""
    if jobs and not client.nthreads():
        note(f"{task.settings.scheduler}: waiting for a worker to join.")
    # As the result of a task, and not as scattered data, it outlives the workers that hold it.
    shared = client.submit(_held, _Parcel(replace(task, directory=str(Path.cwd()))), pure=False)
    waiting, finished = deque(jobs), queue.SimpleQueue[Any]()
    running: dict[Any, Job] = {}
    while waiting or running:
        while waiting and len(running) < (task.settings.jobs or _IN_FLIGHT):
            job = waiting.popleft()
            future = client.submit(_on_worker, shared, _Parcel(job), __version__, pure=False)
            running[future] = job
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=0.5)
        except queue.Empty:
            future = None
        if client.status != "running":
            break
        if future is not None:
            result = _result(future, running[future])
            del running[future]
            yield result
    for job in (*running.values(), *waiting):
        yield Result(job, "failed", f"{job.title}: the scheduler went away. Run again.")


class _Parcel:
    """Keeps Dask from looking into a dataclass for tasks, and building it anew."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _held(parcel: _Parcel) -> _Parcel:
    return parcel


def _on_worker(shared: _Parcel, parcel: _Parcel, version: str) -> Result:
    from distributed import get_worker

    task, job, worker = shared.content, parcel.content, get_worker()
    if version != __version__:
        cause = f"its worker has mapctl {__version__}, and this is {version}. Install the same."
        return Result(job, "failed", f"{job.title}: {cause}")
    if not Path(task.located(job.input)).exists():
        cause = "its worker cannot see it. Mount the files at the same path on every machine."
        return Result(job, "failed", f"{job.title}: {cause}")
    most, limit = task.budget.whole.room, worker.memory_manager.memory_limit
    room = most
    if limit and not task.settings.memory:
        # Dask pauses a worker at four fifths of its limit.
        room = min(most, int(0.8 * limit - task.budget.process) // worker.state.nthreads)
    end = do_job(task, job, Share(1, room), lambda _: None)
    while isinstance(end, PutOff) and room < end.needed <= most:
        room = end.needed
        end = do_job(task, job, Share(1, room), lambda _: None)
    return end if isinstance(end, Result) else refused(task, end)


def _result(future: Any, job: Job) -> Result:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        result: Result = future.result()
    except KilledWorker:
        cause = "every worker that took it died. Give them more memory, and check the file."
    except CancelledError:
        cause = "the scheduler dropped it. Run again."
    except Exception as error:
        cause = f"the cluster failed on it ({one_line(error)}). Check that its workers have mapctl."
    else:
        return result
    return Result(job, "failed", f"{job.title}: {cause}")
