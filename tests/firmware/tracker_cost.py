"""The tracker's size and run time on a Cortex-M4, with `sense`. The tests and the benchmark share these."""

import struct

import numpy as np
from microcontrollers import RAM, Machine, link, section_bytes

from oppgen.firmware.codegen.tracker import AUTO
from oppgen.firmware.harness.tracking.plans import Script
from oppgen.firmware.harness.tracking.scripts import HALF_DC, SPEED, demands, rated_config, wild_scripts

CONFIG, SENSED, DEMAND, PLAN, STATE, MONITOR = (RAM + 0x1000 * k for k in range(6))
IN_A_DRIVE = ("tracker_init", "tracker_set_cycles", "tracker_sense", "tracker_step")
MONITORING = ("monitor_init", "monitor_accepts")


class CortexM4:
    """An image of the routines that every drive calls, and of `others`, with all that they call."""

    def __init__(self, rig, *others):
        self.rig, self.name, self.entries = rig, rig.spec.name, (*IN_A_DRIVE, *others)
        arguments = [rig.source / f"{self.name}.c", *(f"-Wl,-u,{self.name}_{entry}" for entry in self.entries)]
        path = rig.source / f"{'-'.join(['image', *others])}.elf"
        self.image = link("cortex_m4", arguments, f"{self.name}_tracker_step", path)
        self.code_bytes, self.constant_bytes = section_bytes(self.image, ".text"), section_bytes(self.image, ".rodata")
        self.machine = Machine("cortex_m4", self.image)
        self.machine.count_instructions()

    def instructions(self, scripts):
        """For each period that a step plans, those of `sense` and `step` together."""
        counts = []
        for entry, count in self.calls(scripts):
            if entry == "tracker_sense":
                sensing = count
            elif entry == "tracker_step":
                counts.append(sensing + count)
        return np.array(counts)

    def calls(self, scripts):
        """Play scripts with the routines that the image has. Yields each call's entry and its instructions."""
        for script in scripts:
            yield from self.start(script.config)
            for sensed, demand, stop in zip(script.sensed, script.demands, script.stopping, strict=True):
                self.machine.core.mem_write(SENSED, struct.pack("<2ihxxI", *sensed))
                self.machine.core.mem_write(DEMAND, struct.pack("<3hxxiH", *demand))
                yield self.call("tracker_sense", STATE, SENSED)
                if stop and "tracker_stop" in self.entries:
                    yield self.call("tracker_stop", STATE, PLAN)
                else:
                    yield self.call("tracker_step", STATE, DEMAND, PLAN)
                if "monitor_accepts" in self.entries:
                    yield self.call("monitor_accepts", MONITOR, DEMAND, PLAN)

    def start(self, config):
        self.machine.core.mem_write(CONFIG, struct.pack("<3I", *config[:3]))
        yield self.call("tracker_init", STATE, CONFIG)
        yield self.call("tracker_set_cycles", STATE, config.cycles)
        if "monitor_init" in self.entries:
            yield self.call("monitor_init", MONITOR, CONFIG)

    def call(self, entry, *arguments):
        self.machine.call(f"{self.name}_{entry}", *arguments)
        return entry, self.machine.instructions

    def state_after_init(self, config):
        list(self.start(config))
        return bytes(self.machine.core.mem_read(STATE, MONITOR - STATE))


def busy_scripts(spec, count=6000):
    """At the highest speed, with dead time and a midpoint that is off: a noisy sweep of m, and steps of every kind."""
    rng, config, periods = np.random.default_rng(0), rated_config(spec.highest_hz), np.arange(count)
    sweep = np.linspace(spec.m[0], spec.m[-1], count) + rng.normal(0, 0.01, count)
    steps = rng.uniform(0, 1.3, count)[periods // 30] * np.exp(1j * rng.normal(0, 0.2, count))[periods // 50]
    pulses = rng.choice([*spec.pulses, spec.pulses[-1], AUTO], count)[periods // 70]
    current = 0.25 * HALF_DC / SPEED * np.exp(1j * (SPEED * periods - 0.5))
    dead_time = 0.2 * spec.interlock_us * 1e-6 * config.timer_hz
    sensed = np.column_stack(np.broadcast_arrays(current.real, current.imag, 0.02 * HALF_DC, dead_time)).astype(int)
    return [
        Script("a sweep", config, demands(sweep, SPEED, spec.pulses[-1]), sensed),
        Script("steps", config, demands(steps, SPEED, pulses), sensed),
    ]


def any_bits_scripts(spec, count=1500):
    """The check's wild scripts that call `sense`, with the same configuration."""
    return [
        each
        for each in wild_scripts(spec, count)
        if each.config == rated_config(spec.highest_hz) and each.sensed is not None
    ]
