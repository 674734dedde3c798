"""Bounds on the instructions and the stack of a call on a Cortex-M4, from the ordinary -Os image.

The instructions are the longest path through the machine code, by implicit path enumeration: an integer program
chooses how often each edge of the control-flow graph is taken. What enters an instruction leaves it, each loop keeps
the bound that limits.py states for its loop in the C, and the whole call keeps the shared bounds. Any other branch
may go either way. The DWARF lines say which loop of the C a loop of the image is. What cannot be followed is refused.

The bounds hold for any inputs, but only for a state that the routines themselves have made. For example:

    bounds_of(CortexM4(rig, "plan_pair"), rated_config(rig.spec.highest_hz)).instructions("plan_pair")
"""

from .flow import OUTSIDE
from .image import Image
from .limits import loop_bounds, shared_bounds
from .paths import Bounds
from .refusal import NoBound
from .source import Source

__all__ = ["OUTSIDE", "Bounds", "Image", "NoBound", "Source", "bounds_of"]


def bounds_of(core, config, any_plan=True):
    """Those of the image of a tracker_cost.CortexM4. Without `any_plan`, the monitor gets only the tracker's plans."""
    image, source = Image(core.image, core.name), Source(core.rig.source / f"{core.name}.h", core.name)
    state, fixed = core.state_after_init(config)[image.offsets("tracker_t")["timing"] :], core.rig.design.fixed
    timing = {member: int.from_bytes(state[at : at + 4], "little") for member, at in image.offsets("timing_t").items()}
    if timing["period"] == 0:
        raise NoBound(f"the tracker refuses {config}")
    return Bounds(image, source, loop_bounds(fixed, timing, source.constants, any_plan), shared_bounds(fixed, timing))
