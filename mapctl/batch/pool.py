"""Worker processes on this machine. Each has one job at a time, so a death has one cause."""

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait

from mapctl.batch import signals
from mapctl.batch.budget import Share
from mapctl.batch.job import Job, PutOff, Result
from mapctl.batch.task import Task
from mapctl.batch.work import do_job

_SET_PARENT_DEATH_SIGNAL = 1
_PROGRESS_SECONDS = 0.1
_READ_AHEAD_BYTES = 1 << 25


class _Worker:
    def __init__(self, task: Task, share: Share) -> None:
        # A fork starts with every library loaded, but only on Linux do they all survive one.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        context = (
            multiprocessing.get_context("fork")
            if can_fork
            else multiprocessing.get_context("spawn")
        )
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(theirs, task, share, os.getpid()), daemon=True
        )
        self.process.start()
        theirs.close()

    def end(self) -> str:
        """Returns how it ended. Whatever it was writing is hidden, and is cleared afterwards."""
        self.process.kill()
        self.process.join()
        self.pipe.close()
        code = self.process.exitcode or 0
        return f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with {code}"


def in_workers(
    task: Task, jobs: Sequence[Job], count: int, progress: Callable[[Job, float], None]
) -> Generator[Result | PutOff, None, None]:
    """Each job's end, as it comes. Closing the iterator ends the workers."""
    share, waiting = task.budget.shared_by(count), deque(jobs)
    workers: list[_Worker] = []
    busy: dict[Connection, tuple[_Worker, Job]] = {}

    def start() -> _Worker:
        with signals.held():
            workers.append(_Worker(task, share))
        return workers[-1]

    def assign(worker: _Worker) -> None:
        busy[worker.pipe] = worker, (job := waiting.popleft())
        with contextlib.suppress(OSError):  # a dead worker is noticed when its answer is read
            worker.pipe.send(job)
        if waiting:
            _read_ahead(waiting[0].input)

    try:
        while waiting and len(busy) < count:
            assign(start())
        while busy:
            for pipe in wait(list(busy)):
                assert isinstance(pipe, Connection)
                worker, job = busy[pipe]
                try:
                    message = pipe.recv()
                except (EOFError, OSError):
                    workers.remove(worker)
                    message = PutOff(job, share.room, died=worker.end())
                if isinstance(message, float):
                    progress(job, message)
                    continue
                del busy[pipe]
                if waiting:
                    assign(worker if worker in workers else start())
                yield message
    finally:
        for worker in workers:
            worker.end()


def _serve(pipe: Connection, task: Task, share: Share, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which decides
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, signals.STOPS)
    _die_with(parent)
    gc.freeze()  # the collector would copy every page that the parent shares
    lock, last = threading.Lock(), time.monotonic()

    def progress(done: float) -> None:
        nonlocal last
        with lock:
            if done < 1 and time.monotonic() - last > _PROGRESS_SECONDS:
                last = time.monotonic()
                pipe.send(float(done))

    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(do_job(task, pipe.recv(), share, progress))


def _die_with(parent: int) -> None:
    """An orphan must not go on writing to a folder whose lock has gone with its parent."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


def _read_ahead(path: str) -> None:
    """Have the kernel fetch the next input while the workers compute."""
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            try:
                os.posix_fadvise(descriptor, 0, _READ_AHEAD_BYTES, os.POSIX_FADV_WILLNEED)
            finally:
                os.close(descriptor)
