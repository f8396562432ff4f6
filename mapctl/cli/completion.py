"""mapctl completion."""

import click
from click.shell_completion import get_completion_class


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def command(ctx: click.Context, shell: str) -> None:
    """Print the script that completes commands, flags and their values.

    \b
      eval "$(mapctl completion bash)"     in ~/.bashrc
      eval "$(mapctl completion zsh)"      in ~/.zshrc
      mapctl completion fish | source      in ~/.config/fish/config.fish
    """
    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(completer(ctx.find_root().command, {}, "mapctl", "_MAPCTL_COMPLETE").source())
