"""Carry values between a spec's file and a Spec, for whichever keys `schema.py` declares."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pydantic.fields import FieldInfo

from oppgen.model.spec.model import Spec
from oppgen.model.spec.schema import BY_ORDER, BY_PULSES, Document, Section, keys_of


class Entry(NamedTuple):
    """One key with its value in a Spec."""

    table: str
    """Such as "converter". Empty for a key above the first table."""
    key: str
    value: Any
    by_order: bool
    """Whether the value is rows that each start with a harmonic's order. The file has them as a table."""

    @property
    def name(self) -> str:
        """Such as "converter.levels"."""
        return f"{self.table}.{self.key}" if self.table else self.key


def spec_of(document: Document) -> Spec:
    """The Spec that a validated file describes."""
    return Spec(**_attributes(document))


def _attributes(table: Section) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    for name, field in keys_of(type(table)).values():
        value = getattr(table, name)
        if BY_PULSES in field.metadata:
            given = sorted((int(pulses), own) for pulses, own in value.items() if own.model_fields_set)
            attributes[name] = tuple(own.holder(pulses, **_attributes(own)) for pulses, own in given)
        elif not isinstance(value, Section):
            attributes[name] = value
        elif value.holder:
            attributes[name] = value.holder(**_attributes(value))
        else:
            attributes |= _attributes(value)
    return attributes


def entries(spec: Spec) -> Iterator[Entry]:
    """Each key that has a value in `spec`, defaults included, in the order of the file."""
    return _entries("", Document, spec)


def _entries(table: str, section: type[Section], holder: object) -> Iterator[Entry]:
    for key, (attribute, field) in keys_of(section).items():
        inner, name = section.section(attribute), f"{table}.{key}" if table else key
        if inner is None:
            yield from _entry(table, key, getattr(holder, attribute), field)
        elif BY_PULSES in field.metadata:
            for own in getattr(holder, attribute):
                yield from _entries(f"{name}.{own.pulses}", inner, own)
        elif inner_holder := getattr(holder, attribute) if inner.holder else holder:
            # A table that is given and empty is a value too.
            yield from list(_entries(name, inner, inner_holder)) or [Entry(table, key, (), by_order=True)]


def _entry(table: str, key: str, value: Any, field: FieldInfo) -> list[Entry]:
    by_order = BY_ORDER in field.metadata
    if by_order and isinstance(value, Mapping):  # A program may give the rows as the file does.
        value = tuple(value.items())
    # Where the default is None, no rows are a value: they replace the rows of the whole table.
    unset = value is None or (by_order and field.default is not None and len(value) == 0)
    return [] if unset else [Entry(table, key, value, by_order)]
