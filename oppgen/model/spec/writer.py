"""Write a spec as TOML that reads back to the same spec."""

from collections import Counter
from dataclasses import asdict

from oppgen.model.spec.messages import toml_value
from oppgen.model.spec.model import Spec
from oppgen.model.spec.reader import parse_spec
from oppgen.support.errors import InputError


def dump_spec(spec: Spec) -> str:
    """Every key with its value, defaults included, and the grid written out."""
    sections: dict[str, dict[str, object]] = {
        "converter": _pick(spec, "levels", "phases", "fundamental_hz", "interlock_us"),
        "pattern": _pick(spec, "pulses", "m", "unipolar", "objective", "symmetry"),
        "harmonics": {str(order): [low, high] for order, low, high in spec.harmonics},
        "load": asdict(spec.load) if spec.load else {},
        "filter": asdict(spec.filter) if spec.filter else {},
        "grid_code": asdict(spec.grid_code) if spec.grid_code else {},
        "certificate": _pick(spec, "gap", "interval_gap"),
        "firmware": _pick(spec, "max_excess", "harmonic_tolerance"),
    }
    lines = [f"name = {toml_value(spec.name)}"]
    for title, entries in sections.items():
        if entries:
            lines += [
                "",
                f"[{title}]",
                *(f"{key} = {toml_value(value)}" for key, value in entries.items() if value is not None),
            ]
    return "\n".join(lines) + "\n"


def validated(spec: Spec) -> Spec:
    """Hold a spec that was made in Python to the rules of a file, and sort its lists. Raises InputError."""
    if not isinstance(spec, Spec):
        raise TypeError(f"a Spec is needed, not {spec!r}; load_spec reads one from a file")
    for order, count in Counter(limit[0] for limit in spec.harmonics).items():
        if count > 1:
            raise InputError(f"spec: harmonics limits order {order} twice; give one interval for each order")
    return parse_spec(dump_spec(spec))


def _pick(spec: Spec, *keys: str) -> dict[str, object]:
    return {key: getattr(spec, key) for key in keys}
