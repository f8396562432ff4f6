"""The entry point. It imports only click, so that `mapctl --help` is instant."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any

import click

from mapctl import __version__
from mapctl.errors import MapctlError, UsageError

COMMANDS = {
    "restore": "Make blurred, noisy images sharp.",
    "degrade": "Blur sharp images and add noise.",
    "estimate-noise": "Measure the noise in images.",
    "estimate-psf": "Find the blur of images from the images themselves.",
    "residual": "Show what a restored image leaves unexplained.",
    "report": "Make a before-and-after web page from a run's report.",
    "bench": "Compare the methods, or repeat the papers' experiments.",
    "init": "Print a config: every option explained, or one for a kind of image.",
    "completion": "Print the script for Tab completion in a shell.",
}


class _Commands(click.Group):
    """Loads a command's module only when the command is used."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            module = importlib.import_module(f"mapctl.cli.{cmd_name.replace('-', '_')}")
            command: click.Command = module.command
            return command
        if ctx.resilient_parsing or cmd_name.startswith("-"):
            return None
        from mapctl.settings.spec import suggestion

        raise UsageError(f"unknown command '{cmd_name}'. {suggestion(cmd_name, COMMANDS)}")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[Any]:
        from click.shell_completion import CompletionItem

        names = (name for name in COMMANDS if name.startswith(incomplete))
        options = click.Command.shell_complete(self, ctx, incomplete)
        return [CompletionItem(name, help=COMMANDS[name]) for name in names] + options


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="%(prog)s %(version)s")
def cli() -> None:
    """Make blurred, noisy images sharp (deconvolution).

    \b
      mapctl restore blurred.png -o sharp.png --psf auto
      mapctl restore scans/ -o restored/ --psf disk:radius=4

    The model is g = s(Hf) + n. The image g is a sharp scene f, blurred by H, recorded through a
    tone curve s, with noise n. `mapctl COMMAND --help` lists a command's options.
    """


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status. Every error is printed here, as one line."""
    try:
        status = cli.main(arguments, "mapctl", standalone_mode=False)
        if sys.stdout is not None:
            sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return UsageError.exit_status
    except click.ClickException as error:
        path = (
            error.ctx.command_path
            if isinstance(error, click.UsageError) and error.ctx
            else "mapctl"
        )
        return _fail(f"{error.format_message()} See `{path} --help`.", error.exit_code)
    except MapctlError as error:
        return _fail(str(error), error.exit_status)
    except (click.Abort, KeyboardInterrupt):
        return _fail("stopped by SIGINT.", 130)
    except MemoryError:
        return _fail("out of memory. Set --memory to what is free.", 1)
    except OSError as error:
        _discard_output()
        if isinstance(error, BrokenPipeError):
            return 1
        cause = (error.strerror or str(error)).lower()
        return _fail(
            f"{error.filename or 'cannot read or write'}: {cause}. Check the path and the disk.", 1
        )
    except Exception as error:
        if os.environ.get("MAPCTL_TRACEBACK"):
            raise
        return _fail(f"unexpected {type(error).__name__}: {error}. Please report it as a bug.", 1)
    return status if isinstance(status, int) else 0


def main() -> None:
    gc.set_threshold(50_000)  # importing makes many objects and no garbage
    status = run(sys.argv[1:])
    gc.freeze()  # nor need they be searched once more on the way out
    sys.exit(status)


def _fail(message: str, status: int) -> int:
    from mapctl.cli.terminal import say

    say(message)
    return status


def _discard_output() -> None:
    """What cannot be flushed now would be reported again as the interpreter exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
