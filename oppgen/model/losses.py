"""The losses of a leg's switches and diodes.

A leg with n pairs has the switches S1 to S(2n) from the positive rail down, and a diode across each. Three levels are
taken as an NPC, which also has the clamping diodes D5 and D6. Each result has an entry for each switch, then for each
diode. With more levels only the sums mean anything: the current then passes n devices, as with flying capacitors.
"""

import numpy as np

from oppgen.model.arrays import Floats, Ints
from oppgen.model.machine import Device

_NPC = 2
"""Its pairs."""


def device_names(pairs: int) -> list[str]:
    """Empty where the circuit is not known."""
    switches, diodes = range(1, 2 * pairs + 1), range(1, _devices(pairs) - 2 * pairs + 1)
    return [*(f"S{each}" for each in switches), *(f"D{each}" for each in diodes)] if pairs <= _NPC else []


def _devices(pairs: int) -> int:
    return 4 * pairs + (2 if pairs == _NPC else 0)


def _switch(pairs: int, step: int, outwards: bool) -> int:
    """The switch that makes the step above a level, while the current flows out of the leg or into it."""
    return pairs - 1 - step if outwards else 2 * pairs - 1 - step


def _diode(pairs: int, step: int, outwards: bool) -> int:
    """The diode that takes the current over from that switch, and recovers when it is turned on again."""
    if pairs == _NPC:
        return {(1, True): 8, (0, True): 7, (0, False): 9, (1, False): 4}[step, outwards]  # D5, D4, D6 and D1
    return 2 * pairs + _switch(pairs, step, not outwards)


def switching_losses(device: Device, heights: Floats, before: Ints, after: Ints, currents: Floats) -> Floats:
    """The joules of edges between these indices of levels, at these currents. `heights` are the steps in volts."""
    pairs = len(heights)
    joules = np.zeros(_devices(pairs))
    for step, volts in enumerate(heights):
        crosses = (np.minimum(before, after) <= step) & (step < np.maximum(before, after))
        shares = crosses * volts * np.abs(currents) / (device.reference_v * device.reference_a)
        for outwards in (True, False):
            own, turns_on = shares * ((currents > 0) == outwards), (after > before) == outwards
            on, off = own[turns_on].sum(), own[~turns_on].sum()
            joules[_switch(pairs, step, outwards)] += device.on_j * on + device.off_j * off
            joules[_diode(pairs, step, outwards)] += device.recovery_j * on
    return joules


def conduction_losses(device: Device, pairs: int, levels: Ints, currents: Floats, shares: Floats) -> Floats:
    """The watts of a leg that spends these shares of the time on these indices of levels, with these currents."""
    watts = np.zeros(_devices(pairs))
    for level in range(pairs + 1):
        for outwards in (True, False):
            own = shares * (levels == level) * ((currents > 0) == outwards)
            mean, square = np.sum(own * np.abs(currents)), np.sum(own * currents**2)
            for step in range(pairs):
                if (step < level) == outwards:
                    drop = (device.switch_v or 0.0) * mean + (device.switch_ohm or 0.0) * square
                    watts[_switch(pairs, step, outwards)] += drop
                else:
                    drop = (device.diode_v or 0.0) * mean + (device.diode_ohm or 0.0) * square
                    watts[_conducting_diode(pairs, level, step, outwards)] += drop
    return watts


def _conducting_diode(pairs: int, level: int, step: int, outwards: bool) -> int:
    """On a rail, an NPC's current passes both diodes of that side, and no clamping one."""
    if pairs == _NPC and level != 1:
        return 2 * pairs + _switch(pairs, step, not outwards)
    return _diode(pairs, step, outwards)
