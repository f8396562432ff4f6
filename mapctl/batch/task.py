"""What every job of a run shares. It is checked once, and sent whole to each worker."""

import os
from dataclasses import dataclass, replace
from typing import Any

from mapctl.batch.budget import Budget, Cluster
from mapctl.batch.records.recipes import Recipe
from mapctl.errors import UsageError
from mapctl.files.assets import as_bands, assets_for, load_assets, may_be_bands
from mapctl.files.images.inputs import ImageFile
from mapctl.inputs.frames.stated import check_flat, for_frames
from mapctl.inputs.picture import Assets
from mapctl.inputs.setup import Setup
from mapctl.settings.table import Settings


@dataclass(frozen=True)
class Task:
    command: str
    setup: Setup
    budget: Budget
    recipe: Recipe
    config: dict[str, Any]
    """The settings, as a config that is good from any folder."""
    directory: str = ""
    """What relative paths start from, for a worker whose own folder is another."""
    cluster: Cluster | None = None
    """Set on a worker that may hand tiles to the others."""
    undecided: Assets | None = None
    """Set if the PSF is a cube that may be one of bands, which each image then decides."""

    @classmethod
    def of(cls, command: str, settings: Settings) -> "Task":
        """Raises `UsageError` for whatever is wrong, before any image is opened."""
        # The files are hashed first: one that changes in between then has its outputs redone.
        recipe = Recipe.of(command, settings)
        assets = for_frames(settings, load_assets(settings))
        undecided = assets if may_be_bands(settings, assets) else None
        try:
            setup = Setup.of(settings, assets)
        except UsageError:
            if not undecided:
                raise
            setup = Setup.of(settings, as_bands(assets))
        check_flat(setup)
        config = settings.with_paths(os.path.abspath).as_config(command)
        config |= {key: value for key in ("format", "memory") if (value := getattr(settings, key))}
        return cls(command, setup, Budget.of(setup), recipe, config, undecided=undecided)

    def for_image(self, image: ImageFile) -> tuple["Task", list[str]]:
        """With the PSF as this image takes it, and any warning of that."""
        if self.undecided is None:
            return self, []
        assets, warnings = assets_for(image, self.undecided)
        return replace(self, setup=Setup.of(self.settings, assets)), warnings

    @property
    def settings(self) -> Settings:
        return self.setup.settings

    def located(self, path: str) -> str:
        return os.path.join(self.directory, path)  # noqa: PTH118
