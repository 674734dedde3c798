"""The commands. Their docstrings are their help."""

import os
from enum import StrEnum
from importlib import resources
from json import dumps
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import oppgen
from oppgen.cli import options
from oppgen.cli.console import progress_display
from oppgen.cli.uncertified import flag_uncertified
from oppgen.support.errors import CheckError, InputError
from oppgen.support.files import require_distinct, write_atomically


class Target(StrEnum):
    c = "c"
    verilog = "verilog"
    vhdl = "vhdl"
    verilog_player = "verilog-player"
    vhdl_player = "vhdl-player"
    fmu = "fmu"
    csv = "csv"


def init(
    file: Annotated[Path, Argument(metavar="[FILE]", help="Where to write it.")] = Path("spec.toml"),
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented spec to start from."""
    if os.path.lexists(file) and not force:
        raise InputError(f"{file} exists; name another file, or replace it with --force")
    write_atomically(file, (resources.files("oppgen") / "model" / "spec" / "example.toml").read_bytes())
    typer.echo(f"Wrote {file}. Edit it, then run: oppgen build {file} -o build")


def build(
    spec: options.SpecFile,
    output: options.OutputFolder,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    solver: options.Solver = "native",
    degree: options.Degree = None,
    nodes: options.Nodes = None,
    time_limit: options.TimeLimit = None,
    strict: options.Strict = False,
) -> None:
    """The main job: solve, verify, emit C, check and report."""
    wanted = oppgen.load_spec(spec)
    settings = oppgen.Settings(solver=solver, degree=degree, nodes=nodes, time_limit=time_limit)
    with progress_display() as progress:
        built = oppgen.build(wanted, output, settings=settings, jobs=jobs, scheduler=scheduler, progress=progress)
    from oppgen.cli.listing import grid_text

    paragraphs = built.verification.summary(), grid_text(built.table), built.checked.summary()
    typer.echo("\n\n".join(filter(None, paragraphs)) + "\n")
    _print_written(*built.files)
    flag_uncertified(built.table, strict)


def solve(
    spec: options.SpecFile,
    output: options.OutputFile,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    solver: options.Solver = "native",
    degree: options.Degree = None,
    nodes: options.Nodes = None,
    time_limit: options.TimeLimit = None,
    strict: options.Strict = False,
) -> None:
    """Find and certify the best pattern at each point of the grid.

    After an interruption or a change to the spec, the same command reuses the finished points.
    """
    wanted = oppgen.load_spec(spec)
    require_distinct(output, spec)
    settings = oppgen.Settings(solver=solver, degree=degree, nodes=nodes, time_limit=time_limit)
    with progress_display() as progress:
        table = oppgen.solve(wanted, output, settings=settings, jobs=jobs, scheduler=scheduler, progress=progress)
    from oppgen.model.interval import interval_verdict
    from oppgen.model.table import verdict

    typer.echo(f"Solved {verdict(table.points)}.")
    if table.intervals:
        typer.echo(f"Solved {interval_verdict(table.intervals)}.")
    _print_written(output)
    flag_uncertified(table, strict)


def verify(file: options.TableFile, jobs: options.Jobs = None, strict: options.Strict = False) -> None:
    """Prove every stored claim again, trusting no solver."""
    with progress_display() as progress:
        verification = oppgen.verify(file, jobs=jobs, progress=progress)
    typer.echo(verification.summary())
    if not verification.passed:
        raise CheckError(f"{file} does not hold: {verification.failures[0]}")
    flag_uncertified(verification.table, strict)


def show(file: options.TableFile, json: options.Json = False) -> None:
    """Print the table as it is stored. To prove its claims, use verify."""
    from oppgen.cli.listing import as_json, as_text

    typer.echo((as_json if json else as_text)(oppgen.load(file)))


def assess(
    file: options.TableFile,
    hz: Annotated[float, Option("--hz", metavar="F", help="The fundamental frequency; negative in reverse.")],
    current: Annotated[tuple[float, float], Option(metavar="D Q", help="The fundamental current, in peak amperes.")],
    m: Annotated[float | None, Option("--m", metavar="M", help="The modulation index. Default: the machine's.")] = None,
    pulses: Annotated[int | None, Option(metavar="N", help="Default: what NAME_AUTO would play.")] = None,
    switching_hz: Annotated[float | None, Option(metavar="S", help="For NAME_AUTO. Default: the table's.")] = None,
    json: options.Json = False,
) -> None:
    """Tell what a table does to a drive: ripple, torque ripple and losses, beside two carriers."""
    found = oppgen.assess(file, hz, current, m=m, pulses=pulses, switching_hz=switching_hz)
    typer.echo(dumps(found.as_dict(), indent=2) if json else found.summary())


def emit(
    file: options.TableFile,
    output: options.OutputFolder,
    target: Annotated[Target, Option(help="What to generate.")] = Target.c,
    jobs: options.Jobs = None,
) -> None:
    """Generate C, Verilog, VHDL, an FMU or CSV from a table.

    The code's banner states what the table's intervals prove, so a table with intervals is verified first.
    """
    from oppgen.pipeline.emit import banner_claims_proof

    table, verification = oppgen.load(file), None
    if banner_claims_proof(table, target.value):
        with progress_display() as progress:
            verification = oppgen.verify(file, jobs=jobs, progress=progress)
        if not verification.passed:
            raise CheckError(f"no code was written. {verification.summary()}")
        table = verification.table
    _print_written(*oppgen.emit(table, target.value, output, verification=verification))


def check(
    file: options.TableFile,
    directory: Annotated[Path, Argument(metavar="DIR", help="The folder with the emitted code.")],
) -> None:
    """Compile the code found in DIR, run it and simulate the current."""
    table = oppgen.load(file)
    checked = oppgen.check(table, directory)
    typer.echo(checked.summary())
    if not checked.passed:
        raise CheckError(f"the code in {directory} failed its check")


def report(
    file: options.TableFile,
    output: options.OutputFile,
    pulses: Annotated[int | None, Option(help="The pulse number of the pattern to show.")] = None,
    m: Annotated[float | None, Option("--m", help="The modulation index of the pattern to show.")] = None,
    jobs: options.Jobs = None,
) -> None:
    """Verify a table, and write its plots and figures as one HTML page."""
    require_distinct(output, file)
    with progress_display() as progress:
        verification = oppgen.verify(file, jobs=jobs, progress=progress)  # The file's size bounds this work.
        table = verification.table
        page = oppgen.report(table, output, verification=verification, pulses=pulses, m=m, jobs=jobs, progress=progress)
    _print_written(page)


def _print_written(*paths: Path) -> None:
    for path in paths:
        typer.echo(f"Wrote {path}")
