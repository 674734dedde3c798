"""What the C harness is told of a table: the numbers of firmware_tests/setup.h."""

from collections.abc import Sequence

from oppgen.firmware.fixedpoint import TURN, interlock_phase
from oppgen.firmware.harness.coverage import served_limits
from oppgen.model.curve import Curve
from oppgen.model.table import Table, branches_of


def setup_text(table: Table, measured: Curve) -> str:
    """The harness then measures harmonics and distortion as the curve `measured` defines them."""
    spec = table.spec
    share, orders, weights = measured.current.series
    by_order = dict(zip(orders.tolist(), weights.tolist(), strict=True))
    parts: list[float | Sequence[float]] = [
        *(spec.phases, spec.shape.mirrored, max(map(interlock_phase, spec.curves))),
        *(spec.interlock_us * 1e-9 * TURN, spec.levels),
        [limit.order for limit in measured.lowest.harmonic_limits],
        share,
        [by_order.get(order, 0.0) for order in range(1, int(orders.max(initial=0)) + 1, 2)],
        [branch.curve_id.key for branch in table.branches],
        [interlock_phase(spec.curve_of(branch)) for branch in table.branches],
        [high for curve in spec.curves for high in served_limits(branches_of(table, curve))],
    ]
    numbers: list[float] = []
    for part in parts:
        numbers += [len(part), *part] if isinstance(part, Sequence) else [part]  # a list starts with its length
    return "\n".join(repr(float(number)) for number in numbers)
