"""Follow symbolic links to folders, and still come to an end."""

# Paths stay text here: a Path for each of a million names is slow.
# ruff: noqa: PTH100, PTH114, PTH118, PTH120

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Route:
    """How a search came to a folder."""

    above: tuple[str, ...]
    """The real path of each folder on the way, from the search's first."""
    links: int
    entered: set[str]
    """The real path of every folder that the search has entered, by any route."""

    @classmethod
    def to(cls, folder: str) -> "Route":
        return cls((os.path.realpath(folder),), 0, set())

    def into(self, folder: str) -> "Route | None":
        """None if it leads back into the route, or by a second link to where the search has been:
        folders that all link to one another have more routes than could be walked."""
        real, links = os.path.realpath(folder), self.links + os.path.islink(folder)
        if any(is_within(path, real) for path in self.above):
            return None
        if links > 1 and real in self.entered:
            return None
        self.entered.add(real)
        return Route((*self.above, real), links, self.entered)


def is_within(path: str, folder: str) -> bool:
    """Of two real paths, whether the first is the second or lies under it."""
    return path == folder or path.startswith(os.path.join(folder, ""))


def links_to(path: str) -> int:
    """How many of the folders in a path are links."""
    count, folder = 0, os.path.dirname(os.path.abspath(path))
    while folder != os.path.dirname(folder):
        count, folder = count + os.path.islink(folder), os.path.dirname(folder)
    return count
