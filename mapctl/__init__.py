"""Restore blurred, noisy images under the model g = s(Hf) + n.

Only the names in `__all__` are public. The functions are loaded on first use, so that the command
line starts without NumPy.
"""

from mapctl.errors import MapctlError

TYPE_CHECKING = False  # importing `typing` would slow `mapctl --help`
if TYPE_CHECKING:
    from mapctl.api import degrade, estimate_noise, estimate_psf, residual, restore

__version__ = "1.2.0"
__all__ = ["MapctlError", "degrade", "estimate_noise", "estimate_psf", "residual", "restore"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'mapctl' has no attribute '{name}'")
    from mapctl import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
