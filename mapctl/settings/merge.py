"""From what the user gave to checked settings. A flag overrides a config."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mapctl.errors import UsageError
from mapctl.settings.grid import grid_fault
from mapctl.settings.local import local_fault
from mapctl.settings.spec import is_psf_file, spelt_out, suggestion
from mapctl.settings.table import OPTIONS, Settings, key_of


def option_named(key: str, where: str) -> str:
    """The option that a config's key or an argument's name stands for."""
    name = key.strip().removeprefix("--").replace("-", "_")
    if name not in OPTIONS:
        raise UsageError(f"{where}: unknown key '{key}'. {suggestion(key, map(key_of, OPTIONS))}")
    return name


def read_value(name: str, value: object, where: str | None = None) -> Any:
    """The canonical form of an option's value. `where` is its place in a config."""
    try:
        result = OPTIONS[name].kind.read(value)
    except ValueError as error:
        subject = f"{where}: {key_of(name)}" if where else f"--{key_of(name)}"
        raise UsageError(f"{subject}: {error}, not '{str(value)[:80]}'.") from None
    if name == "psf":
        return tuple(map(spelt_out, result))
    return spelt_out(result) if name in ("response", "scan") else result


def settings_for(
    command: str, flags: Mapping[str, object], config: Mapping[str, Any] | None = None
) -> Settings:
    """Check `flags`, and lay them over the values of a config, which `read_value` has read.

    A flag that the command or the method has no use for is an error. Such a key in a config is
    passed over, so that one file can serve several commands.
    """
    given = {name: read_value(name, value) for name, value in flags.items() if value is not None}
    inherited = dict(config or {})
    for loser, winner in (("snr", "noise"), ("noise", "snr")):
        if winner in given:
            inherited.pop(loser, None)
    if "prior" not in given and ("section" in given or given.get("solver", "newton") != "newton"):
        inherited.pop("prior", None)
    if "section" in given and inherited.get("solver") == "newton":
        del inherited["solver"]
    values = inherited | given
    merged = Settings(**values)
    for name in given:
        if not merged.uses(command, name):
            raise _misplaced(command, name, merged)
    settings = Settings(**{name: v for name, v in values.items() if merged.uses(command, name)})
    # A config's `grid: auto` goes with its `psf: auto`, and gives way to whatever needs one PSF.
    is_optional = "grid" not in given and inherited.get("psf") == ("auto",)
    if (
        is_optional
        and settings.grid == "auto"
        and (command != "restore" or grid_fault(command, settings))
    ):
        settings = replace(settings, grid=None)
    if "model" in given and command == "restore" and settings.psf != ("auto",):
        raise UsageError("--model says what --psf auto looks for. Remove it, or give --psf auto.")
    if "refine" in given and settings.refine and settings.psf in (("auto",), ("none",)):
        raise UsageError("--refine improves a guess at the PSF. Remove it, or give --psf a guess.")
    if "recentre" in given and not any(map(is_psf_file, settings.psf)):
        raise UsageError("--recentre moves a PSF that is read from a file. Remove it.")
    return _completed(command, settings)


def _misplaced(command: str, name: str, settings: Settings) -> UsageError:
    option, flag = OPTIONS[name], f"--{key_of(name)}"
    if command not in option.commands:
        return UsageError(f"{flag} is not an option of {command}. Remove it.")
    chosen = zip(("--method", "--solver", "--prior"), settings.chosen, strict=False)
    return UsageError(
        f"{flag} does not apply to {' '.join(map(' '.join, chosen))}. "
        f"Remove it, or use {' or '.join(_ways_to(option.only, settings))}."
    )


def _ways_to(users: Sequence[str], settings: Settings) -> Iterator[str]:
    """The flags that choose these methods, solvers or priors."""
    for name in ("method", "solver", "prior"):
        if words := [word for word in users if word in OPTIONS[name].kind.choices]:
            needs_map = name != "method" and settings.method != "map"
            yield f"{'--method map with ' * needs_map}--{name} {'|'.join(words)}"


def _completed(command: str, settings: Settings) -> Settings:
    """Fill in the defaults that depend on the command or on other options."""
    if settings.uses(command, "psf"):
        if not settings.psf:
            raise UsageError(
                "--psf is missing. Give a file, a shape such as disk:radius=4, or in restore auto."
            )
        if "auto" in settings.psf and (command != "restore" or len(settings.psf) > 1):
            raise UsageError(
                "--psf auto works only in restore, and with no other --psf. Run estimate-psf first."
            )
        settings = replace(settings, boundary=_boundary(command, settings.boundary))
    if fault := local_fault(command, settings) or _frames_fault(settings):
        raise UsageError(fault)
    if settings.grid not in (None, "1x1") and (fault := grid_fault(command, settings)):
        raise UsageError(fault)
    if settings.snr is not None and settings.noise != "auto":
        raise UsageError("--noise and --snr both set the noise. Give one of them.")
    if settings.range and settings.dtype == "float32":
        raise UsageError("--range scales integers. Give --dtype uint8 or uint16.")
    if settings.window and settings.prototype:
        raise UsageError("--window and --prototype cannot be used together. Give one of them.")
    if settings.window and settings.boundary != "unknown":
        raise UsageError(
            f"--window is for an unknown background, and not --boundary {settings.boundary}. "
            "Give one of them."
        )
    if command == "restore" and settings.method == "map":
        _, solver, prior = settings.chosen
        if solver != "newton" and prior != "gaussian":
            raise UsageError(
                f"--solver {solver} works with --prior gaussian alone. "
                f"Use --solver newton for --prior {prior}."
            )
        settings = replace(settings, solver=solver, prior=prior)
    return settings


def _frames_fault(settings: Settings) -> str | None:
    """Why these settings do not go with `--combine`, or need it."""
    if not settings.combine:
        return "--upsample needs several frames. Add --combine." if settings.upsample else None
    if settings.preview:
        return "--preview shows one picture. Remove it, or try --combine on a few frames."
    if settings.boundary in ("periodic", "dark"):
        return f"frames that move have no --boundary {settings.boundary}. Remove it."
    has_cells = settings.grid not in (None, "1x1") and settings.psf != ("auto",)
    if has_cells and (settings.upsample or 1) > 1:
        return "--upsample takes one PSF for each frame, and no --grid of them. Remove one."
    return None


def _boundary(command: str, boundary: str | None) -> str:
    """Each command reads the other's word, so that one config can serve both."""
    if command == "degrade":
        return "reflect" if boundary in (None, "unknown") else str(boundary)
    return "unknown" if boundary in (None, "valid") else str(boundary)
