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
from oppgen.firmware.harness.tracking.plans import INIT, OPERATE, SENSE, SET_CYCLES, STEP, STOP
from oppgen.model.table import Table
from oppgen.support.errors import CheckError, InputError
from oppgen.support.files import StrPath

_UINT32, _INT32 = range(2**32), range(-(2**31), 2**31)
_UINT16, _INT16 = range(2**16), range(-(2**15), 2**15)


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

    Close it, or use it in a `with` statement.

    Args:
        table: The table whose code is run.
        timer_hz: Ticks in a second.
        period: Ticks in a control period, from 1 to 2^24.
        switching_hz: The devices' greatest mean switching frequency. 0 stands for the table's default.
        cycles: The timer's cycles in a period, each with two edges of a leg at most. 0 means no limit.
        directory: Where the table's C was emitted. Without it, the code is emitted afresh.
    """

    AUTO, CARRIER = tracker.AUTO, tracker.CARRIER

    def __init__(
        self,
        table: Table,
        timer_hz: int,
        period: int,
        switching_hz: int = 0,
        cycles: int = 0,
        *,
        directory: StrPath | None = None,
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
        numbers = [_whole(name, value, _UINT32) for name, value in config.items()]
        status, burst, has_checks = self._ask(INIT, *numbers, 0, 0)
        self._is_current = burst != 0  # `sense` and `set_cycles` came with the burst
        self._has_checks, self._flags = bool(has_checks), 0
        if status != Status.OK:
            self.close()
            raise InputError(f"timer_hz = {timer_hz}, period = {period}: neither may be 0, nor period above 2^24")
        if cycles != 0:
            self._set_cycles(_whole("cycles", cycles, _UINT16), period)

    def sense(self, current_alpha: float, current_beta: float, midpoint: float = 0, dead_time: float = 0) -> None:
        """Tell the tracker of the real converter. It holds for every later step, until the next call.

        Each argument is rounded, and must then fit its type in NAME_sensed_t.

        Args:
            current_alpha: The fundamental current in the middle of the period to be planned, times the load's
                inductance. It is in the ledger's unit: the demand's unit times periods.
            current_beta: Its quadrature partner.
            midpoint: Half of the lower capacitor's voltage less the upper's, in the demand's unit.
            dead_time: In ticks.
        """
        currents = _whole("current_alpha", current_alpha, _INT32), _whole("current_beta", current_beta, _INT32)
        others = _whole("midpoint", midpoint, _INT16), _whole("dead_time", dead_time, _UINT32)
        _require_routine("sense", self._is_current)
        self._send(SENSE, *currents, *others, 0)

    def operate(self, current_d: float, current_q: float) -> None:
        """Select the operating point that suits a current. It holds for every later step, until the next call.

        Args:
            current_d: The current wanted along the rotor's flux, in peak milliamperes.
            current_q: That along q.
        """
        self._send(OPERATE, _whole("current_d", current_d, _INT32), _whole("current_q", current_q, _INT32), 0, 0, 0)

    def step(self, alpha: float, beta: float, half_dc: float, speed: float, pulses: int = AUTO) -> Plan:
        """Plan one control period. Each argument is rounded, and must then fit its type in NAME_demand_t.

        Args:
            alpha: The mean voltage wanted over the period, that of phase a, in any unit.
            beta: Its quadrature partner.
            half_dc: Vdc/2, in the same unit.
            speed: The fundamental's phase travelled in a period, with 2^32 to a turn.
            pulses: A pulse number of the table, AUTO or CARRIER. With two levels, 0 is six-step.
        """
        volts = {"alpha": alpha, "beta": beta, "half_dc": half_dc}
        numbers = [_whole(name, value, _INT16) for name, value in volts.items()]
        status, plan = self._plan(STEP, *numbers, _whole("speed", speed, _INT32), _whole("pulses", pulses, _UINT16))
        return plan._replace(status=Status(status))

    def stop(self) -> tuple[bool, Plan]:
        """In place of a step, plan one period of the way to rest.

        Returns:
            Whether every leg is there at the period's end, and the plan. Its status is OK.
        """
        _require_routine("stop", self._has_checks)
        on_the_way, plan = self._plan(STOP, 0, 0, 0, 0, 0)  # The demand serves only the monitor, which is not asked.
        return not on_the_way, plan

    @property
    def flags(self) -> int:
        """Bit s is set for each status s that held in the last step, other than OK."""
        _require_routine("flags", self._has_checks)
        return self._flags

    def close(self) -> None:
        """End the process, and remove its files."""
        self._finalize()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _plan(self, *call: int) -> tuple[int, Plan]:
        answer = self._ask(*call)
        status, self._flags, _, in_use, alpha, beta, ripple_alpha, ripple_beta, _, *events = answer
        edges = tuple(map(Event, events[::3], events[1::3], events[2::3]))
        return status, Plan(edges, ripple_alpha, ripple_beta, alpha, beta, in_use, Status.OK)

    def _set_cycles(self, cycles: int, period: int) -> None:
        if not self._is_current:
            self.close()
            raise CheckError("the code's tracker has no `set_cycles`; emit it again")
        if self._ask(SET_CYCLES, cycles, 0, 0, 0, 0) != [Status.OK]:
            self.close()
            raise InputError(f"cycles = {cycles}: it must divide the period of {period} ticks")

    def _send(self, *numbers: int) -> None:
        if not self._finalize.alive:
            raise InputError("this Tracker is closed")
        with suppress(OSError):  # A crash shows in the next answer.
            print(*numbers, file=self._process.stdin, flush=True)

    def _ask(self, *numbers: int) -> list[int]:
        assert self._process.stdout
        self._send(*numbers)
        answer = self._process.stdout.readline()
        if answer == "none\n":
            raise CheckError("the code has no tracker; emit it again")
        if not answer.endswith("\n"):
            raise CheckError("the tracker crashed")
        return list(map(int, answer.split()))


def _require_routine(routine: str, is_there: bool) -> None:
    if not is_there:
        raise CheckError(f"the code's tracker has no `{routine}`; emit it again")


def _stop(process: subprocess.Popen[str]) -> None:
    with suppress(OSError), process:
        process.kill()


def _whole(name: str, value: float, allowed: range) -> int:
    if not allowed[0] <= value <= allowed[-1]:
        raise InputError(f"{name} = {value}: it must be from {allowed[0]} to {allowed[-1]}")
    return round(value)
