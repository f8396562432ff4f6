"""What every job of a run shares. It is checked once, and sent whole to each worker."""

import hashlib
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mapctl.batch.budget import Budget
from mapctl.batch.records.stamps import digest
from mapctl.engine.setup import Setup
from mapctl.files.assets import load_assets
from mapctl.settings.method import DENOISING_PRIORS
from mapctl.settings.table import Settings, key_of


@dataclass(frozen=True)
class Task:
    command: str
    setup: Setup
    budget: Budget
    recipe: str
    """A digest of all that shapes an output, besides its input."""
    config: dict[str, Any]
    """The settings, as a config that is good from any folder."""
    former_recipe: str
    """The same, as release 1.0.0 made it. It had --keep-outliers only for the default method."""
    directory: str = ""
    """What relative paths start from, for a worker whose own folder is another."""

    @classmethod
    def of(cls, command: str, settings: Settings) -> "Task":
        """Raises `UsageError` for whatever is wrong, before any image is opened."""
        # The files are hashed first: one that changes in between then has its outputs redone.
        recipe = former = _recipe(command, settings)
        if settings.keep_outliers and not {*DENOISING_PRIORS} & {*settings.chosen}:
            former = _recipe(command, replace(settings, keep_outliers=False))
        setup = Setup.of(settings, load_assets(settings))
        config = settings.with_paths(os.path.abspath).as_config(command)
        config |= {key: value for key in ("format", "memory") if (value := getattr(settings, key))}
        return cls(command, setup, Budget.of(setup), recipe, config, former)

    @property
    def settings(self) -> Settings:
        return self.setup.settings

    def located(self, path: str) -> str:
        return os.path.join(self.directory, path)  # noqa: PTH118


def _recipe(command: str, settings: Settings) -> str:
    """Files count by their content. Options at their defaults are left out, so that a version of
    mapctl with more options finds the outputs of this one up to date."""
    contents = {path: _content(path) for _, path in settings.named_files()}
    chosen = settings.with_paths(lambda path: contents.get(path, path)).as_config(command)
    defaults = {key_of(name): value for name, value in vars(Settings()).items()}
    stated = {key: value for key, value in chosen.items() if value != defaults[key]}
    text = json.dumps([command, settings.format, stated], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _content(path: str) -> str:
    """A pipe can be read only once, so it is like no other. The reader reports a missing file."""
    try:
        return digest(path) if Path(path).is_file() else os.urandom(16).hex()
    except OSError:
        return ""
