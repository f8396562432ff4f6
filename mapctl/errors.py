"""The errors a user can meet. Each carries its exit status and reads as one line."""

import shlex
import sys


class MapctlError(Exception):
    """Base of every error that mapctl raises on purpose."""

    exit_status = 1


class ImageError(MapctlError, ValueError):
    """One image cannot be read, restored or written. A batch reports it and goes on."""


class UsageError(MapctlError, ValueError):
    """An option, a config or a file that one of them names is wrong. Nothing was written."""

    exit_status = 2


class BusyError(MapctlError):
    """Another run holds the output folder."""

    exit_status = 75


def how_to_install(requirement: str) -> str:
    """The command names this Python, since under pipx a bare `pip` belongs to another."""
    return f'Run: {shlex.quote(sys.executable)} -m pip install "{requirement}"'
