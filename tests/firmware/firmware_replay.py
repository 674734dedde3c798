"""Scripts for replay.c, and its build for the host."""

from pathlib import Path

import numpy as np
from firmware_tables import run, table_of, write_c

from oppgen.firmware.fixedpoint import TURN
from oppgen.firmware.harness.tracking.scripts import wild_scripts

REPLAY = Path(__file__).with_name("replay.c")
LOOKUP, START, COMMAND, NEXT_EDGE, TICKS, SELECT_PULSES, INT_MAXIMUM, PEEK_EDGE = range(8)
TRACKER_INIT, TRACKER_STEP, TRACKER_SENSE, TRACKER_SET_CYCLES, TRACKER_STOP, ROM_IS_INTACT = range(8, 14)
RESULT_WORDS = 48


def binding(name: str, folder: Path) -> list[str]:
    return [f"-DTABLE={name}", f'-DTABLE_HEADER="{name}.h"', f"-I{folder}"]


class Host:
    def __init__(self, program: Path) -> None:
        self.program = program

    @classmethod
    def build(cls, name: str, folder: Path, *flags: str, compiler: str = "gcc") -> "Host":
        source = write_c(name, folder)
        run(compiler, *flags, "-DREPLAY_MAIN", "-c", REPLAY, "-o", folder / "main.o")
        run(compiler, *flags, *binding(name, folder), REPLAY, source, folder / "main.o", "-o", folder / "replay")
        return cls(folder / "replay")

    def play(self, script) -> np.ndarray:
        output = run(self.program, stdin=np.asarray(script, dtype=np.uint32).tobytes())
        return np.frombuffer(output, dtype=np.uint32).reshape(len(script), RESULT_WORDS).astype(np.int64)


def lookup_script(pulses: int) -> np.ndarray:
    script = np.tile([LOOKUP, pulses, 0, 0], (1 << 16, 1))
    script[:, 2] = np.arange(1 << 16)
    return script


def tracker_script(name: str):
    """Two 16-bit arguments share a word. The dead time keeps only its lower half."""

    def steps(kind, *words):
        return np.column_stack([np.full(len(words[0]), kind), *words])

    yield [[ROM_IS_INTACT, 0, 0, 0]]
    for script in wild_scripts(table_of(name).spec, count=400):
        yield [[TRACKER_INIT, *script.config[:3]], [TRACKER_SET_CYCLES, script.config.cycles, 0, 0]]
        alpha, beta, half_dc, speed, pulses = script.demands.T % TURN
        kinds = np.where(script.stopping, TRACKER_STOP, TRACKER_STEP)
        calls = [steps(kinds, alpha % 65536 | beta % 65536 << 16, half_dc % 65536 | pulses << 16, speed)]
        if script.sensed is not None:
            current_alpha, current_beta, midpoint, dead_time = script.sensed.T % TURN
            calls.insert(
                0, steps(TRACKER_SENSE, current_alpha, current_beta, midpoint % 65536 | dead_time % 65536 << 16)
            )
        yield np.stack(calls, axis=1).reshape(-1, 4)


def mixed_script(name: str) -> np.ndarray:
    """Every code of the greatest pulse number, then seeded calls of every routine, with arguments good and bad."""
    spec, random = table_of(name).spec, np.random.default_rng(5)
    count = 20_000

    def words() -> np.ndarray:
        return random.integers(TURN, size=count) >> random.integers(33, size=count)

    pulses = random.choice([*spec.pulses, *spec.pulses, 0, 0x100 + spec.pulses[0], 0xFFFF], count)
    codes = random.integers(1 << 16, size=count)
    phases = np.cumsum(words() * random.choice([-1, 1], count)) % TURN
    arguments = {
        LOOKUP: (pulses, codes, codes),
        COMMAND: (pulses, codes, codes),
        NEXT_EDGE: (random.integers(spec.phases + 1, size=count), phases, random.integers(2, size=count)),
        PEEK_EDGE: (random.integers(spec.phases + 1, size=count), phases, random.integers(2, size=count)),
        TICKS: (words(), words(), words()),
        SELECT_PULSES: (words(), words(), pulses),
    }
    choices = np.array([np.column_stack([np.full(count, kind), *values]) for kind, values in arguments.items()])
    calls = choices[random.choice(len(arguments), count, p=[0.1, 0.1, 0.5, 0.1, 0.1, 0.1]), np.arange(count)]
    return np.vstack(
        [lookup_script(spec.pulses[-1]), [START, spec.pulses[0], 30000, 12345], calls, *tracker_script(name)]
    )
