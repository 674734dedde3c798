"""Find what is wrong with a spec's machine, operating points and limits on torque and loss."""

from collections.abc import Iterator

from oppgen.model.machine import Limits, Machine, size_of
from oppgen.model.spec import limits
from oppgen.model.spec.messages import assignment, toml_value
from oppgen.model.spec.model import Spec

_POINTS = "load.operating_points_a, such as [[-230, 190]]"


def machine_faults(spec: Spec) -> Iterator[str]:
    if spec.machine:
        yield from _of_machine(spec, spec.machine)
    if spec.objective == "machine":
        yield from _needs(spec, 'pattern.objective = "machine"', "machine")
    own = {f"pulses.{each.pulses}.limits": each.limits for each in spec.by_pulses}
    for table, given in {"limits": spec.limits, **own}.items():
        yield from _of_limits(spec, table, given or Limits())
    if len(spec.curves) > limits.MAX_CURVES:
        yield (
            f"load.operating_points_a: with {len(spec.pulses)} pulse numbers they give {len(spec.curves)} curves,"
            f" and a table holds {limits.MAX_CURVES}"
        )


def _of_machine(spec: Spec, machine: Machine) -> Iterator[str]:
    if spec.phases != 3:
        yield "machine: needs converter.phases = 3"
    for table in ("filter", "grid_code"):
        if getattr(spec, table):
            yield f"{table}: must be left out, because [machine] is the load"
    if max(machine.ld_h / machine.lq_h, machine.lq_h / machine.ld_h) > limits.MAX_SALIENCY:
        given = assignment(("machine", "lq_h"), machine.lq_h)
        yield f"{given}: must be within {limits.MAX_SALIENCY} times machine.ld_h either way; check their units"
    for point in spec.operating_points:
        terms = machine.flux_wb + abs(machine.ld_h * point.real)
        if size_of(machine.flux(point)) <= limits.LEAST_FLUX_SHARE * terms:
            yield (
                f"load.operating_points_a: at {toml_value([point.real, point.imag])} the machine has no flux,"
                " so it has no voltage and no load angle"
            )


def _of_limits(spec: Spec, table: str, given: Limits) -> Iterator[str]:
    if given.switching_w is not None:
        yield from _needs(spec, f"{table}.switching_w = {given.switching_w:g}", "device")
    if given.torque_nm:
        yield from _needs(spec, f"{table}.torque_nm", "machine")


def _needs(spec: Spec, key: str, table: str) -> Iterator[str]:
    lacking = [f"a table [{table}]"] * (getattr(spec, table) is None) + [_POINTS] * (not spec.operating_points)
    if lacking:
        yield f"{key}: needs {' and '.join(lacking)}"
