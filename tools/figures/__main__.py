"""Print one table of docs/evidence.md, which says what each folder must hold.

python -m tools.figures NAME [FOLDER...] [--limit N] [--keep-peers] [--write]
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

from tools.figures import page
from tools.figures.running import FigureError, Request

# Each is a module here with a function `table`. The values name the folders that it takes.
FIGURES = {
    "benchmark": ("RESULTS",),
    "known": ("SET12", "LEVIN", "KODAK", "CURVES"),
    "guessed": ("SET12",),
    "blind": ("KOHLER", "LEVIN", "LAI"),
    "pairs": ("DPDD", "GOPRO"),
    "verdicts": ("SHAKEN",),
    "stacks": ("STACKS",),
    "flux": (),
    "errors": (),
    "speed": ("SET12", "LEVIN", "KODAK"),
    "memory": (),
    "papers": (),
}


def maker(name: str) -> Callable[[Request], page.Table]:
    return import_module(f"tools.figures.{name}").table


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m tools.figures", description=__doc__.split("\n")[0])
    commands = parser.add_subparsers(dest="name", required=True, metavar="NAME")
    for name, folders in FIGURES.items():
        command = commands.add_parser(name, help=" ".join(folders) or "takes no folder")
        for folder in folders:
            command.add_argument(folder, type=Path)
        either = command.add_mutually_exclusive_group()
        either.add_argument("--write", action="store_true", help="put the table on the page")
        if name not in ("benchmark", "flux", "papers"):
            either.add_argument("--limit", type=int, metavar="N", help="try only N cases")
        if name == "known":
            command.add_argument(
                "--keep-peers", action="store_true", help="copy the peers' scores from the page"
            )
    arguments = parser.parse_args(words)
    if getattr(arguments, "limit", None) is not None and arguments.limit < 1:
        parser.error("--limit must be at least 1")
    return arguments


def main(words: Sequence[str] | None = None) -> None:
    given = vars(parse(words))
    name = given["name"]
    folders = tuple(given[folder].resolve() for folder in FIGURES[name])
    try:
        table = maker(name)(Request(folders, given.get("limit"), given.get("keep_peers", False)))
    except FigureError as error:
        sys.exit(str(error))
    print(page.markdown(table), end="")
    if given["write"]:
        page.write(name, table)


if __name__ == "__main__":
    main()
