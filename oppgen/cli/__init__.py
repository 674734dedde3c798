"""The `oppgen` command. Each command imports its stage when it runs, so that help and errors come at once."""

import contextlib
import logging
import sys
import traceback
from collections.abc import Iterator
from typing import Annotated

import typer

import oppgen
from oppgen.cli import audit, commands, console
from oppgen.support.errors import CheckError, InputError, OppgenError

_FAILED, _BAD_INPUT, _INTERNAL_ERROR = 1, 2, 3
_log = logging.getLogger(__name__)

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

    Exit status: 0 success, 1 a proof, check or audit failed, 2 bad input, 3 an internal error.
    """


@contextlib.contextmanager
def _statuses() -> Iterator[None]:
    """Turn an error into its exit status before typer sees it: typer ends some, such as EOFError, with status 1."""
    try:
        yield
    except typer.Exit:
        raise
    except (OppgenError, OSError) as error:
        _log.error("%s", error)
        if isinstance(error, InputError | OSError):
            sys.exit(_BAD_INPUT)
        sys.exit(_FAILED if isinstance(error, CheckError) else _INTERNAL_ERROR)
    except Exception:
        _log.error("oppgen itself failed, which says nothing about the table:\n%s", traceback.format_exc().rstrip())
        sys.exit(_INTERNAL_ERROR)


for _command in (
    commands.init,
    commands.build,
    commands.solve,
    commands.verify,
    commands.show,
    commands.assess,
    commands.emit,
    commands.check,
    audit.audit,
    commands.report,
):
    app.command()(_statuses()(_command))


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    console.escape_what_cannot_be_printed()
    with console.messages(), _statuses():
        app(arguments, prog_name="oppgen")
