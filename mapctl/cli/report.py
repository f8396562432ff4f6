"""mapctl report."""

import sys
from pathlib import Path

import click

from mapctl.errors import UsageError


@click.command("report")
@click.argument("source", metavar="RUN.json", type=click.Path(readable=False))
@click.option(
    "-o",
    "--output",
    metavar="PAGE.html",
    type=click.Path(readable=False),
    required=True,
    help="The page to write.",
)
def command(source: str, output: str) -> None:
    """Make a before-and-after web page from a run's report.

    \b
      mapctl restore scans/ -o restored/ --psf psf.txt --report run.json
      mapctl report run.json -o run.html

    It is the page that `restore --html` writes. The pictures come from the run's inputs, outputs
    and sidecars as they are now. RUN.json may be - for standard input.
    """
    from mapctl.cli.startup import prepare

    prepare()
    from mapctl.batch.finding.clashes import check_writes
    from mapctl.batch.running.targets import prepared
    from mapctl.view.page import write_page
    from mapctl.view.runs import Run, parse_report

    if output in ("", "-") or output.endswith("/") or Path(output).is_dir():
        raise UsageError(f"{output or '-o'}: the page is one file. Give a name such as run.html.")
    report = parse_report(_read(source), "standard input" if source == "-" else source)
    if source != "-" and not Path(report["directory"]).is_dir():
        report["directory"] = str(Path(source).absolute().parent)  # the run's folder was moved
    check_writes([(output, "-o")], [source, *Run(report).files()])
    write_page(report, prepared(output))


def _read(source: str) -> bytes:
    """No more than the start of what is plainly not a report, such as an image."""
    if source == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("- reads a report from a pipe, and there is none. Give a file.")
    try:
        with click.open_file(source, "rb") as stream:
            data: bytes = stream.read(4096)
            if b"{" in data[:16] or data.lstrip().startswith(b"{"):
                data += stream.read()
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise UsageError(f"{source}: cannot read the report: {cause}. Check the path.") from error
    return data
