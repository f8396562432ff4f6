"""What restore, degrade and residual share: plan a run, show it, and report on it."""

import contextlib
import sys
from pathlib import Path
from typing import Any

from mapctl.batch.finding.inputs import unread_warning
from mapctl.batch.finding.plan import plan_run
from mapctl.batch.job import STREAM
from mapctl.batch.records.report import Report
from mapctl.batch.records.strict_json import to_json, write_json
from mapctl.batch.run import run_batch
from mapctl.batch.running.targets import prepared
from mapctl.batch.task import Task
from mapctl.cli.options import Request
from mapctl.cli.terminal import say
from mapctl.cli.watching import Display
from mapctl.errors import UsageError


def run_command(command: str, request: Request, display: Display | None = None) -> int:
    """Returns the exit status."""
    settings, display = request.settings, display or Display(request.settings)
    if not settings.output and command != "residual":
        raise UsageError("-o is missing. Give a file, a folder, or - for standard output.")
    if STREAM in (settings.output, settings.residual) and sys.stdout.isatty():
        raise UsageError("an image is not written to a terminal. Redirect it, or give -o a file.")
    task = Task.of(command, settings)
    plan = plan_run(settings, request.config, request.name)
    unread = [unread_warning(path) for path in plan.unread]
    for line in unread:
        display.note(f"warning: {line}")
    for line in plan.empty:  # under -q too: the folder may be a share that is not mounted
        say(line)
    summary: dict[str, Any] = {}

    def conclude(report: Report) -> None:
        display.close()
        report.warnings += [*request.warnings, *unread, *plan.empty]
        summary.update(report.as_json())
        if settings.report == STREAM:
            print(to_json(summary, indent=2), flush=True)
        elif settings.report and not settings.dry_run:
            write_json(Path(settings.report), summary)
        if settings.html and not settings.dry_run and not report.stopped:
            from mapctl.view.page import write_page

            write_page(summary, prepared(settings.html))
        if plan.folder or len(summary["images"]) > 1:
            display.note(_last_line(summary))

    with contextlib.closing(display):
        run_batch(task, plan, display, conclude)
    return 1 if summary["counts"]["failed"] else 0


def _last_line(summary: dict[str, Any]) -> str:
    counts = [f"{count:,} {status}" for status, count in summary["counts"].items()]
    counts += [f"{len(summary['unread']):,} not read"] * bool(summary["unread"])
    line = f"{', '.join(counts)} in {summary['seconds']:.1f} s"
    if older := summary["older"]:
        line += f". An older release made {older:,} of the skipped outputs: --refresh redoes them."
    return line
