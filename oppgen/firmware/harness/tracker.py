"""Step the emitted tracker from Python, for example in a simulated drive."""

import subprocess
import tempfile
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple, Self

from oppgen.firmware.codegen import emit, tracker
from oppgen.firmware.fixedpoint import Status
from oppgen.firmware.harness.program import Program
from oppgen.model.table import Table
from oppgen.support.errors import CheckError, InputError
from oppgen.support.files import StrPath

_UINT32, _INT32, _INT16 = range(2**32), range(-(2**31), 2**31), range(-(2**15), 2**15)


class Event(NamedTuple):
    tick: int
    leg: int
    level: int


class Plan(NamedTuple):
    """NAME_plan_t, and the status of the step."""

    events: tuple[Event, ...]
    ripple_alpha: int
    ripple_beta: int
    alpha: int
    beta: int
    pulses: int
    status: Status


class Tracker:
    """The compiled C of a table, in a process of its own. Arguments and results have the names and units of the C.

    It compiles the code in `directory`, or else emits the table's. Close it, or use it in a `with` statement.
    """

    AUTO, CARRIER = tracker.AUTO, tracker.CARRIER

    def __init__(
        self, table: Table, timer_hz: int, period: int, switching_hz: int = 0, *, directory: StrPath | None = None
    ) -> None:
        resources = ExitStack()
        self._finalize = weakref.finalize(self, resources.close)
        folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="oppgen-")))
        if directory is None:
            emit(table, "c", directory := folder / "source")
        command = Program.build(table, Path(directory), folder).command("-", "tracker", "-")
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        resources.callback(_stop, self._process)
        config = {"timer_hz": timer_hz, "period": period, "switching_hz": switching_hz}
        if self._ask(0, *(_whole(name, value, _UINT32) for name, value in config.items()), 0, 0)[0]:
            self.close()
            raise InputError(f"timer_hz = {timer_hz}, period = {period}: neither may be 0, nor period above 2^24")

    def step(self, alpha: float, beta: float, half_dc: float, speed: float, pulses: int = AUTO) -> Plan:
        """Plan one control period. Each argument is rounded, and must then fit its type in NAME_demand_t."""
        volts = {"alpha": alpha, "beta": beta, "half_dc": half_dc}
        numbers = [_whole(name, value, _INT16) for name, value in volts.items()]
        answer = self._ask(1, *numbers, _whole("speed", speed, _INT32), _whole("pulses", pulses, range(2**16)))
        status, in_use, taken_alpha, taken_beta, ripple_alpha, ripple_beta, _, *events = answer
        edges = tuple(map(Event, events[::3], events[1::3], events[2::3]))
        return Plan(edges, ripple_alpha, ripple_beta, taken_alpha, taken_beta, in_use, Status(status))

    def close(self) -> None:
        self._finalize()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, *numbers: int) -> list[int]:
        assert self._process.stdin and self._process.stdout
        if not self._finalize.alive:
            raise InputError("this Tracker is closed")
        with suppress(OSError):
            print(*numbers, file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline().split()
        if len(answer) < 7:
            raise CheckError("the code has no tracker; emit it again" if answer == ["none"] else "the tracker crashed")
        return list(map(int, answer))


def _stop(process: subprocess.Popen[str]) -> None:
    with suppress(OSError), process:
        process.kill()


def _whole(name: str, value: float, allowed: range) -> int:
    if not allowed[0] <= value <= allowed[-1]:
        raise InputError(f"{name} = {value}: it must be from {allowed[0]} to {allowed[-1]}")
    return round(value)
