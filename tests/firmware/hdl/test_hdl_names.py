from dataclasses import replace

import pytest

import oppgen
from oppgen.model.spec import validated


@pytest.mark.parametrize(
    ("name", "target", "reason"),
    [("small", "verilog", "reserved word"), ("Entity", "vhdl", "reserved word"), ("a__b", "vhdl", "underscore")],
)
def test_a_name_that_an_hdl_forbids_still_serves_for_c(small_table, tmp_path, name, target, reason):
    table = replace(small_table, spec=validated(replace(small_table.spec, name=name)))
    with pytest.raises(oppgen.InputError, match=f'name = "{name}" .*{reason}'):
        oppgen.emit(table, target, tmp_path)
    assert not list(tmp_path.iterdir())
    oppgen.emit(table, "c", tmp_path)
    assert oppgen.check(table, tmp_path).passed
