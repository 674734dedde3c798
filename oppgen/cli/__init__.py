"""The `oppgen` command. Each command imports its stage when it runs, so that help and errors come at once."""

import logging
import sys
from typing import Annotated

import typer

import oppgen
from oppgen.cli import audit, commands, console
from oppgen.support.errors import InputError, OppgenError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"oppgen {oppgen.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Optimal pulse patterns for power converters, with proved bounds and checked firmware.

    Exit status: 0 success, 1 a proof, check or audit failed, 2 bad input.
    """


for _command in (
    commands.init,
    commands.build,
    commands.solve,
    commands.verify,
    commands.show,
    commands.emit,
    commands.check,
    audit.audit,
    commands.report,
):
    app.command()(_command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    with console.messages():
        try:
            app(arguments, prog_name="oppgen")
        except (OppgenError, OSError) as error:
            logging.getLogger(__name__).error("%s", error)
            sys.exit(2 if isinstance(error, InputError | OSError) else 1)
