"""Why a run from a sidecar or a report may not give the picture that the earlier run gave."""

import os
from collections.abc import Iterator
from pathlib import Path

from mapctl import __version__
from mapctl.batch.job import is_stream
from mapctl.batch.records.recipes import Recipe
from mapctl.batch.records.stamps import digest
from mapctl.errors import UsageError
from mapctl.files.text.config import Config, EarlierRun
from mapctl.settings.merge import settings_for
from mapctl.settings.table import Settings

_EFFECT = "so the picture may differ."


def differences(path: str, config: Config, settings: Settings) -> Iterator[str]:
    """`config` was read from `path`, and `settings` are those of this run."""
    if config.release not in (None, __version__):
        yield f"{path} was written by mapctl {config.release}, and this is {__version__}, {_EFFECT}"
    if earlier := config.earlier:
        changed = _changed_assets(earlier, config, settings)
        if settings.input == (earlier.input,) and _differs(earlier.input, earlier.input_content):
            changed.append(earlier.input)
        yield from (f"{name} has changed since {path} was written, {_EFFECT}" for name in changed)


def _changed_assets(earlier: EarlierRun, config: Config, settings: Settings) -> list[str]:
    used = dict.fromkeys(os.path.abspath(path) for _, path in settings.named_files())  # noqa: PTH100
    if earlier.assets is not None:
        return [path for path in used if _differs(path, earlier.assets.get(path))]
    # Release 1.0.0 recorded one digest for the settings and all the files that they name.
    try:
        recipe = Recipe.of(earlier.command, settings_for(earlier.command, {}, config.values))
    except UsageError:
        return []
    is_used = recipe.contents and recipe.contents.keys() <= used.keys()
    is_changed = earlier.recipe not in (None, recipe.digest)
    return [" or ".join(recipe.contents)] if is_used and is_changed else []


def _differs(path: str, content: str | None) -> bool:
    """A file that cannot be read is for its reader to report."""
    try:
        is_stored = not is_stream(path) and not Path(path).is_fifo()
        return bool(content) and is_stored and digest(path) != content
    except OSError:
        return False
