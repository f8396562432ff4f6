"""One run: take the output folder, skip what is up to date, and do the rest."""

import contextlib
import errno
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from mapctl.batch.finding.plan import Plan
from mapctl.batch.finding.shards import Shard, locked
from mapctl.batch.job import Job, Result, Watcher, is_stream
from mapctl.batch.records.report import Report
from mapctl.batch.records.sidecars import Records
from mapctl.batch.running import signals
from mapctl.batch.running.local import run_locally
from mapctl.batch.running.work import explained
from mapctl.batch.task import Task
from mapctl.errors import ImageError, MapctlError, UsageError
from mapctl.files.atomic import clear_leftovers, write_error


def run_batch(task: Task, plan: Plan, watcher: Watcher, conclude: Callable[[Report], None]) -> None:
    """`conclude` is given the report while the folder is still held, after a signal too."""
    settings = task.settings
    report = Report(task, [job.input for job in (*(r.job for r in plan.faults), *plan.jobs)])
    with ExitStack() as stack:
        client = None
        if settings.scheduler and not settings.dry_run:
            from mapctl.batch.running import cluster

            client = stack.enter_context(cluster.connected(settings.scheduler))
        if plan.folder and not settings.dry_run:
            _hold(Path(plan.folder), Shard.of(settings.shard), stack, watcher)
        records = Records(task, plan.folder)

        def finish(result: Result) -> None:
            report.add(result)
            watcher.finish(result)

        try:
            for fault in plan.faults:
                finish(fault)
            jobs = _outdated(task, plan, records, finish)
            if settings.dry_run:
                results: Generator[Result, None, None] = (Result(job, "planned") for job in jobs)
            else:
                _clear(_folders(task, plan.jobs, records))
                stack.callback(lambda: _clear(_folders(task, jobs, records)))
                watcher.begin(len(jobs))
                results = (
                    cluster.run_on_cluster(client, task, jobs, watcher.note)
                    if client
                    else run_locally(task, jobs, watcher.advance)
                )
            with contextlib.closing(results):
                for result in results:
                    with signals.held():
                        result = _recorded(result, records)
                        report.add(result)
                    watcher.finish(result)
                    signals.check()
        except signals.Interrupted as stop:
            report.stopped = stop.name
            for job in plan.jobs:
                if job.input not in report:
                    cause = f"{job.title}: the run was stopped by {stop.name}. Run it again."
                    report.add(Result(job, "failed", cause))
            conclude(report)
            raise
        conclude(report)


def _hold(folder: Path, shard: Shard, stack: ExitStack, watcher: Watcher) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_held = stack.enter_context(locked(folder, shard))
    except OSError as error:
        kind = MapctlError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO) else UsageError
        raise kind(str(write_error(folder, error))) from None
    if not is_held:
        watcher.note(f"{folder}: its file system has no locks, so another run would go unnoticed.")


def _outdated(
    task: Task, plan: Plan, records: Records, finish: Callable[[Result], None]
) -> list[Job]:
    if task.settings.force or not plan.folder:
        return plan.jobs
    jobs = []
    for job in plan.jobs:
        if record := records.current(job):
            finish(Result(job, "skipped", record=record))
        else:
            jobs.append(job)
    return jobs


def _recorded(result: Result, records: Records) -> Result:
    """Records are written here, which overlaps them with the workers' next images."""
    if result.status == "done":
        try:
            records.save(result.job, result.record)
        except ImageError as error:
            return Result(result.job, "failed", explained(error, result.job))
    return result


def _folders(task: Task, jobs: Sequence[Job], records: Records) -> set[Path]:
    targets = [path for job in jobs for path in job.written.values()]
    targets += [p for p in (task.settings.report, task.settings.html) if p and not is_stream(p)]
    names = {target.rpartition("/")[0] + "/" if "/" in target else "." for target in targets}
    return {*map(Path, names), *([records.hidden, records.hidden.parent] if records.hidden else [])}


def _clear(folders: Iterable[Path]) -> None:
    for folder in folders:
        clear_leftovers(folder)
