"""Play plans through the example's timers on timer_models.c, and read the gates. The benchmark uses this too."""

from dataclasses import replace
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
from firmware_tables import WARNINGS, run

from oppgen.firmware.codegen.hdl import layout

LEAD = 20
"""In ticks: how long DMA takes, and how long before a cycle's end its interrupt comes."""

INTERLOCK = 100
"""In ticks: how long the example's stop waits each time."""


class Fault(IntEnum):
    NONE = 0
    LATE_PLAN = 1
    LATE_INTERRUPT = 2
    MISSED_MATCH = 3


class Gates(NamedTuple):
    changes: np.ndarray
    """Rows of tick, leg, pair, upper and lower. Tick 0 is the start of the first plan."""
    stopped_at: int | None

    def of(self, leg, pair):
        """The rows of tick, upper and lower."""
        return self.changes[(self.changes[:, 1] == leg) & (self.changes[:, 2] == pair)][:, [0, 3, 4]]

    def levels(self, leg, pairs):
        """The tick at which a switch of the leg turned off, and the level that the leg had after the dead time."""
        edges = []
        for pair in range(pairs):
            rows = self.of(leg, pair)[1:]  # the first row enables the gates
            edges += [(off[0], 1 if on[1] else -1) for off, on in zip(rows[::2], rows[1::2], strict=False)]
        ticks, steps = np.array(sorted(edges)).reshape(-1, 2).T
        return ticks, pairs // 2 + np.cumsum(steps)

    def trace(self, fixed):
        """As the player's bench gives its gates, so that the same rules can judge them."""
        ticks, pairs = np.unique(self.changes[:, 0]), len(fixed.spec.levels) - 1
        trace = {"clock": np.append(ticks[0] - 1, ticks)}
        for number, leg in enumerate(layout.legs(fixed)):
            bits = np.zeros((len(ticks) + 1, 2), dtype=int)
            for pair in range(pairs):
                rows = self.of(number, pair)
                gates = np.vstack([[0, 0], rows[:, 1:]])
                bits += gates[np.searchsorted(rows[:, 0], trace["clock"], side="right")] << pair
            trace[f"upper{leg.suffix}"], trace[f"lower{leg.suffix}"] = bits.T
        return trace


class Timers:
    def __init__(self, spec, source: Path, *flags):
        self.spec, self.program, name = spec, source / "timer_models", spec.name
        names = f'-DEXAMPLE="{name}-example.c"', f"-DTABLE={name}", f"-DUPPER_TABLE={name.upper()}", f"-I{source}"
        sources = Path(__file__).with_suffix(".c"), source / f"{name}.c"
        run("gcc", "-O2", *WARNINGS, *flags, f"-DINTERLOCK={INTERLOCK}", *names, *sources, "-o", self.program)

    def play(self, kind, period, cycles, dead_time, plans, fault=Fault.NONE, fault_tick=0):
        """Each plan is a list of (tick, leg, level). Two plans with no edge follow the last."""
        levels, lines = [(len(self.spec.levels) - 1) // 2] * self.spec.phases, []
        for plan in [*plans, [], []]:
            lines.append(" ".join(map(str, [*levels, len(plan), *np.ravel(plan)])))
            for _, leg, level in plan:
                levels[leg] = level
        numbers = period, cycles, dead_time, LEAD, int(fault), fault_tick + period
        output = run(self.program, kind, *map(str, numbers), stdin="\n".join(lines).encode())
        rows = np.array(output.split(), dtype=np.int64).reshape(-1, 5) - [period, 0, 0, 0, 0]
        stops = rows[rows[:, 1] < 0, 0]
        assert len(stops) <= 1
        return Gates(rows[rows[:, 1] >= 0], int(stops[0]) if len(stops) else None)

    def at_the_gates(self, kind, played, dead_time):
        """`played`, with the edges that the gates really made in place of those of its plans."""
        config = played.script.config
        gates = self.play(kind, config.period, config.cycles, dead_time, plans_of(played))
        assert gates.stopped_at is None
        legs = [gates.levels(leg, len(self.spec.levels) - 1) for leg in range(self.spec.phases)]
        ticks, levels = (np.concatenate(part) for part in zip(*legs, strict=True))
        leg = np.repeat(np.arange(len(legs)), [len(each) for each, _ in legs])
        order = np.lexsort((leg, ticks))
        period_of, tick = np.divmod(ticks[order], config.period)
        return replace(played, period_of=period_of, tick=tick, leg=leg[order], level=levels[order])


def plans_of(played):
    events = np.column_stack([played.tick, played.leg, played.level])
    return [events[played.period_of == period].tolist() for period in range(played.periods)]
