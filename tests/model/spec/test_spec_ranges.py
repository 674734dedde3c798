"""Each key takes the range that its message names, and no more. The checker's margins rest on some of these."""

import math
import re
from typing import Annotated

import pytest
from pydantic import TypeAdapter, ValidationError

from oppgen.model.spec.schema import SECTIONS

NUMBER = r"(\d+(?:\.\d+)?(?:e-?\d+)?)"
RANGE = re.compile(rf"a (whole )?number (from|above) {NUMBER} (to|and at most|and below) {NUMBER}")
FIELDS = {
    ".".join((*keys, field.alias or name)): field
    for keys, section in SECTIONS.items()
    for name, field in section.model_fields.items()
}
# m ends at its last code, just below the 2 of its message.
RANGED = [key for key, field in FIELDS.items() if RANGE.match(field.description) and "m" not in key.split(".")]


def accepts(key, value):
    try:
        TypeAdapter(Annotated[FIELDS[key].annotation, *FIELDS[key].metadata, None]).validate_python(value)
    except ValidationError:
        return False
    return True


@pytest.mark.parametrize("key", RANGED)
def test_a_number_is_taken_up_to_each_end_of_its_range_and_not_beyond(key):
    whole, first, low, last, high = RANGE.match(FIELDS[key].description).groups()
    for end, inwards, is_in in (float(low), 1, first == "from"), (float(high), -1, last != "and below"):
        near = [int(end) + side if whole else math.nextafter(end, side * math.inf) for side in (inwards, -inwards)]
        assert [accepts(key, each) for each in (near[0], int(end) if whole else end, near[1])] == [True, is_in, False]


@pytest.mark.parametrize(
    ("key", "taken", "refused"),
    [
        ("converter.levels", [[-16, 16], [-0.0005, 0.0005]], [[-16.001, 16.001], [-0.0004, 0.0004], [0]]),
        ("converter.levels", [[-1, 0, 1]], [[-1, 0, 2], [-2, 0, 1], [-1, 0.5, 1], [-1, -0.5, 1]]),
        ("pattern.m", [1e-300, 65535 / 32768], [0, 1.99997, []]),
        ("harmonics", [{"199": [-100, 100]}], [{"201": 0}, {"3": [-100.1, 0]}, {"3": [0, 100.1]}, {"3": [0, 1, 2]}]),
        ("grid_code.percent", [{"2": 0.001, "199": 100}], [{"1": 1}, {"200": 1}, {"5": 0.0009}, {"5": 100.1}]),
        ("grid_code.background", [{"5": 0, "7": 100}], [{"5": -1e-300}, {"5": 100.1}]),
        ("grid_code.grid_h", [[0, 1e9]], [[-1e-300, 1], [2, 1], [1], [1, 2, 3]]),
        ("load.operating_points_a", [[[-1e6, 1e6]]], [[], [[1]], [[1, 2, 3]], [[0, 1.1e6]], [[1, 2], [1, 2]]]),
    ],
)
def test_a_list_or_a_table_is_taken_up_to_its_limits_and_not_beyond(key, taken, refused):
    assert [each for each in taken + refused if accepts(key, each)] == taken
