"""The experiments of the four papers, and their plots."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from mapctl.bench import cappellini, davarian, hunt, trussell
from mapctl.bench.claims import Experiment, Plot
from mapctl.errors import UsageError, how_to_install
from mapctl.files.atomic import atomic_write, write_error

_MARKED = 20  # a series of more points than this is a plain line


def experiments() -> Iterator[Experiment]:
    for paper in (hunt, trussell, cappellini, davarian):
        yield from paper.experiments()


def check_plots(folder: Path) -> None:
    if find_spec("matplotlib") is None:
        raise UsageError("--plots needs mapctl's 'plots' extra. " + how_to_install("mapctl[plots]"))
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder}: not a folder. Give --plots a folder, which need not exist.")


def draw(plot: Plot, folder: Path) -> None:
    """As NAME.png. A series whose label ends in "paper" is dashed, in the next one's colour."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.2), dpi=110, layout="constrained")
    axes, colour = figure.add_subplot(), 0
    for series in plot.series:
        is_quoted = series.label.endswith("paper")
        style = ("o" if len(series.x) <= _MARKED else "") + ("--" if is_quoted else "-")
        axes.plot(series.x, series.y, style, color=f"C{colour}", label=series.label, markersize=4)
        colour += not is_quoted
    axes.set(title=plot.title, xlabel=plot.x_label, ylabel=plot.y_label)
    axes.set_yscale("log" if plot.log_y else "linear")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(folder, error) from error
    with atomic_write(folder / f"{plot.name}.png") as stream:
        figure.savefig(stream, format="png")
